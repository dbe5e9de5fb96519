"""Run a function of one row over a batch, a cache-sized chunk at a time."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .precision import float_type
from .records import Record, as_nonnegative, batch_length, is_traced, leaves, nonnegative, number, spoil
from .status import Status, first, unless

CPU_CHUNK = 128
CHUNKS_PER_BLOCK = 32


class Job(NamedTuple):
    """All that decides the compiled code. The batch's length is no part of it."""

    function: Callable[..., Any]
    settings: tuple[Hashable, ...]
    structure: Any
    batched: tuple[bool, ...]
    dtype: np.dtype
    chunk: int

    def row(self, *values: Any) -> Any:
        arrays = [jnp.asarray(value).astype(self.dtype) for value in values]
        return self.function(*self.structure.unflatten(arrays), *self.settings)

    def rows(self, shared: list[Any], batch: list[Any]) -> Any:
        sources = {False: iter(shared), True: iter(batch)}
        values = [next(sources[batched]) for batched in self.batched]
        return jax.vmap(self.row, [0 if batched else None for batched in self.batched])(*values)


def over_rows(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    *settings: Hashable,
    chunk: int | None = None,
    cost: int = 1,
) -> Any:
    """`function(*arguments, *settings)`, compiled, for each row of the batched leaves of `arguments`.

    `cost` is about how many options' worth of memory a row takes, and sets the default `chunk`.
    """
    if chunk is not None and not (isinstance(chunk, int) and chunk > 0):
        raise ValueError(f"chunk_size = {chunk!r}: give a positive whole number of rows, or None")
    length = batch_length(arguments)
    values, structure = jax.tree.flatten(arguments)
    batched = tuple(leaf.batched for leaf in leaves(arguments))
    job = Job(function, settings, structure, batched, float_type(arguments), chunk or max(1, CPU_CHUNK // cost))
    if length is None:
        return _one_row(job, values)
    shared = [value for value, is_batch in zip(values, batched, strict=True) if not is_batch]
    batch = [value for value, is_batch in zip(values, batched, strict=True) if is_batch]
    if length == 0 or is_traced(values):
        return _traced(job, shared, batch)
    return _from_host(job, shared, batch, length)


@functools.partial(jax.jit, static_argnums=0)
def _one_row(job: Job, values: list[Any]) -> Any:
    return job.row(*values)


@functools.partial(jax.jit, static_argnums=0)
def _traced(job: Job, shared: list[Array], batch: list[Array]) -> Any:
    length = len(batch[0])
    if length <= job.chunk:
        return job.rows(shared, batch)

    def in_chunks(x: Array) -> Array:
        padded = jnp.pad(x, [(0, -length % job.chunk)] + [(0, 0)] * (x.ndim - 1), mode="edge")
        return padded.reshape(-1, job.chunk, *x.shape[1:])

    # Recomputing a chunk for its gradient keeps memory bounded.
    chunk = jax.checkpoint(lambda rows: job.rows(shared, rows), prevent_cse=False)
    results = lax.map(chunk, [in_chunks(x) for x in batch])
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:length], results)


@functools.partial(jax.jit, static_argnums=0)
def _block(job: Job, shared: list[Array], block: list[Array], count: Array) -> Any:
    """The first `count` chunks of a block of fixed shape."""
    chunk = jax.jit(lambda i: job.rows(shared, [x[i] for x in block]))
    shapes = jax.eval_shape(chunk, count)
    empty = jax.tree.map(lambda x: jnp.zeros((CHUNKS_PER_BLOCK, *x.shape), x.dtype), shapes)

    def fill(i: Array, results: Any) -> Any:
        return jax.tree.map(lambda old, new: lax.dynamic_update_index_in_dim(old, new, i, 0), results, chunk(i))

    return lax.fori_loop(jnp.zeros_like(count), count, fill, empty)


def _from_host(job: Job, shared: list[Any], batch: list[Any], length: int) -> Any:
    """Feed blocks to the device from one thread a core, since XLA runs small loops on one core."""
    size = job.chunk * CHUNKS_PER_BLOCK
    shared = [np.asarray(x, job.dtype) for x in shared]
    batch = [np.asarray(x) for x in batch]
    x64, device = jax.config.jax_enable_x64, jax.config.jax_default_device  # type: ignore[attr-defined]

    def cut(x: np.ndarray, start: int) -> np.ndarray:
        rows = x[start : start + size].astype(job.dtype, copy=False)
        if len(rows) < size:
            rows = np.concatenate([rows, np.repeat(rows[-1:], size - len(rows), axis=0)])
        return rows.reshape(CHUNKS_PER_BLOCK, job.chunk, *x.shape[1:])

    def compute(start: int, most: int = size) -> Any:
        count = min(most, length - start)
        # These settings belong to a thread, so the caller's are carried over.
        with jax.enable_x64(x64), jax.default_device(device):
            results = _block(job, shared, [cut(x, start) for x in batch], np.int32(-(-count // job.chunk)))
            return jax.tree.map(lambda x: np.asarray(x).reshape(size, *x.shape[2:])[:count], results)

    with ThreadPoolExecutor(_cores()) as pool:
        if length > size:
            pool.submit(compute, 0, 0).result()  # no rows, and alone, so that only one thread compiles
        blocks = list(pool.map(compute, range(0, length, size)))
    return jax.tree.map(lambda *parts: jax.device_put(np.concatenate(parts)), *blocks)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
    record, status = record._screened()
    value = function(record, jnp.where(nonnegative(t), t, 0), *settings)
    return spoil(value, first(status, unless(nonnegative(t), Status.BAD_START)))
