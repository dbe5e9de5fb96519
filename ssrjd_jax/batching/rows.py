"""Run a function of one row over a batch, in code that is compiled for the batch's own shapes."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Hashable
from typing import TypeVar, cast

import jax
import numpy as np
from jax.typing import ArrayLike

from ..base.precision import float_type
from ..base.records import batch_length, is_traced, leaves
from .devices import CPU_CHUNK, WIDENING, beside_each_other, is_resident, transfers_are_guarded
from .job import Job
from .padding import sized
from .processes import from_hosts, is_splitting
from .resident import in_place
from .traced import in_program, mesh_of

Result = TypeVar("Result")


def over_rows(
    function: Callable[..., Result],
    arguments: tuple[object, ...],
    *settings: Hashable,
    chunk: int | None = None,
    cost: float = 1,
) -> Result:
    """`function(*arguments, *settings)` for each row of the batched leaves of `arguments`.

    Work on shared leaves is done once a chunk. `cost` is about how many options' worth of memory a row takes, and
    sets the default `chunk`. A concrete batch gives NumPy arrays, unless it is resident on a device.
    """
    if chunk is not None and not (isinstance(chunk, int | np.integer) and chunk > 0):
        raise ValueError(f"chunk_size = {chunk!r}: give a positive whole number of rows, or None")
    length, arguments = batch_length(arguments), sized(arguments, padded=False)
    values, structure = jax.tree.flatten(arguments)
    batched = tuple(leaf.batched for leaf in leaves(arguments))
    if chunk is None:
        chunk, widest = max(1, int(CPU_CHUNK / cost)), max(1, int(CPU_CHUNK * WIDENING / cost))
    else:
        chunk = widest = min(int(chunk), 1 << max(length, 64).bit_length()) if isinstance(length, int) else int(chunk)
    job = Job(function, settings, structure, batched, float_type(arguments, settings), chunk, widest)
    # Under a guard, even one shared array on a device keeps the batch there.
    watched = values if transfers_are_guarded() else itertools.compress(values, batched)
    if resident := any(map(is_resident, watched)) and not (is_traced(values) or is_splitting()):
        with jax.core.eval_context():  # the caller may be tracing something else
            values = beside_each_other(values)
    if length is None:
        # One dtype for Python's numbers and NumPy's, so that both share compiled code.
        return _one_row(job, [x if resident or is_traced(x) else job.cast(np.asarray(x)) for x in values])
    shared = [value for value, is_batch in zip(values, batched, strict=True) if not is_batch]
    batch = [value for value, is_batch in zip(values, batched, strict=True) if is_batch]
    if length == 0 or is_traced(values) or mesh_of(batch):
        return in_program(job, shared, batch)
    if resident:
        return cast(Result, in_place(job, shared, batch))
    return cast(Result, from_hosts(job, [np.asarray(x) for x in shared], [np.asarray(x) for x in batch]))


@functools.partial(jax.jit, static_argnums=0)
def _one_row(job: Job, values: list[ArrayLike]) -> object:
    return job.row(*values)


def on_device(tree: Result) -> Result:
    """Results as JAX's arrays, which is how users get them. Concrete ones stay so inside the caller's `jit`."""
    with jax.ensure_compile_time_eval():
        return jax.tree.map(lambda x: x if isinstance(x, jax.Array) else jax.device_put(x), tree)
