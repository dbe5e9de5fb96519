"""Run a function of one row over a batch, a chunk at a time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import float_type
from ..base.records import Record, as_nonnegative, batch_length, is_traced, leaves, nonnegative, number, spoil
from ..base.status import Status, first, unless
from . import store
from .devices import default_chunk
from .job import Job
from .processes import from_hosts
from .traced import in_program, mesh_of


def over_rows(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    *settings: Hashable,
    chunk: int | None = None,
    cost: float = 1,
) -> Any:
    """`function(*arguments, *settings)`, compiled, for each row of the batched leaves of `arguments`.

    `cost` is about how many options' worth of memory a row takes, and sets the default `chunk`.
    """
    if chunk is not None and not (isinstance(chunk, int | np.integer) and chunk > 0):
        raise ValueError(f"chunk_size = {chunk!r}: give a positive whole number of rows, or None")
    length = batch_length(arguments)
    values, structure = jax.tree.flatten(arguments)
    batched = tuple(leaf.batched for leaf in leaves(arguments))
    chunk = default_chunk(cost) if chunk is None else min(int(chunk), 1 << max(length or 0, 64).bit_length())
    job = Job(function, settings, structure, batched, float_type(arguments, settings), chunk)
    job = store.for_one_run(job, length or 1, cost)
    if length is None:
        # One dtype for Python's numbers and NumPy's, so that both share compiled code.
        values = [
            x if is_traced(x) or (isinstance(x, jax.Array) and not x.weak_type) else job.cast(np.asarray(x))
            for x in values
        ]
        return _one_row(job, values) if is_traced(values) else store.call(_one_row, (job,), values)
    shared = [value for value, is_batch in zip(values, batched, strict=True) if not is_batch]
    batch = [value for value, is_batch in zip(values, batched, strict=True) if is_batch]
    if length == 0 or is_traced(values) or mesh_of(batch):
        return in_program(job, shared, batch)
    return jax.device_put(from_hosts(job, [np.asarray(x) for x in shared], [np.asarray(x) for x in batch]))


@functools.partial(jax.jit, static_argnums=0)
def _one_row(job: Job, values: list[Any]) -> Any:
    return job.row(*values)


class _Points(Record):
    times: Any = number(rank=1)


def at_points(function: Callable[..., Array], record: Record, t: Any, *settings: Hashable) -> Array:
    """`function(record, t, *settings)` at times of any shape; for a batch, at one time or one a row."""
    t = as_nonnegative("t", t, "0.5 for six months from today")
    if np.ndim(t) == 0 or (batch_length(record) is not None and np.ndim(t) == 1):
        return over_rows(_checked_at, (record, t), function, settings)
    if batch_length(record) is not None:
        return over_rows(_checked_at, (record, _Points(t)), function, settings)
    return over_rows(_checked_at, (record, _Points(t.reshape(-1))), function, settings).reshape(t.shape)


def _checked_at(record: Record, t: Any, function: Callable[..., Array], settings: tuple[Any, ...]) -> Array:
    t = t.times if isinstance(t, _Points) else t
    record, status = record.screened()
    value = function(record, jnp.where(nonnegative(t), t, 0), *settings)
    return spoil(value, first(status, unless(nonnegative(t), Status.BAD_START)))
