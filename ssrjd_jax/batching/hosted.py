"""A concrete batch, fed from the host to every local device in blocks of one shape."""

from __future__ import annotations

import functools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from . import store
from .devices import local_devices, thread_count
from .job import Job

BLOCK_ROWS, MOST_CHUNKS = 4096, 32  # a device's share of a block: enough to hide the cost of a call


@functools.partial(jax.jit, static_argnums=(0, 1))
def run_block(job: Job, mesh: Mesh | None, shared: list[Array], block: list[Array], count: Array) -> Any:
    """The first `count` chunks of a block, whose axes are (chunks, the rows of each device's chunk in turn)."""

    def on_device(shared: list[Array], block: list[Array], count: Array) -> Any:
        chunk = jax.jit(lambda i: job.rows(shared, [x[i] for x in block]))
        shapes = jax.eval_shape(chunk, count)
        empty = jax.tree.map(lambda x: jnp.zeros((len(block[0]), *x.shape), x.dtype), shapes)

        def fill(i: Array, results: Any) -> Any:
            return jax.tree.map(lambda old, new: lax.dynamic_update_index_in_dim(old, new, i, 0), results, chunk(i))

        return lax.fori_loop(jnp.zeros_like(count), count, fill, empty)

    if mesh is None:
        return on_device(shared, block, count)
    whole, split = PartitionSpec(), PartitionSpec(None, mesh.axis_names)
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=(whole, split, whole), out_specs=split, check_vma=False)
    return sharded(shared, block, count)


def from_host(job: Job, shared: list[np.ndarray], batch: list[np.ndarray]) -> Any:
    """The results as NumPy arrays. Working memory is a block for each thread."""
    devices, length = local_devices(), len(batch[0])
    mesh = Mesh(np.array(devices), ("rows",)) if len(devices) > 1 else None
    threads, width = thread_count(devices), job.chunk * len(devices)
    chunks = min(max(BLOCK_ROWS // job.chunk, 1), MOST_CHUNKS)
    # A short batch part-fills its blocks, so that every thread has some.
    step = width * min(chunks, -(-length // (2 * threads * width)))
    shared = [job.cast(x) for x in shared]
    x64, device = jax.config.jax_enable_x64, jax.config.jax_default_device  # type: ignore[attr-defined]

    def cut(x: np.ndarray, start: int) -> np.ndarray:
        rows = job.cast(x[start : start + step])
        if spare := chunks * width - len(rows):
            rows = np.concatenate([rows, np.broadcast_to(rows[-1], (spare, *x.shape[1:]))])
        return rows.reshape(chunks, width, *x.shape[1:])

    def compute(start: int, most: int = step) -> Any:
        count = min(most, length - start)
        # These settings belong to a thread, so the caller's are carried over.
        with jax.enable_x64(x64), jax.default_device(device):
            block = [cut(x, start) for x in batch]
            found = store.call(run_block, (job, mesh), shared, block, np.int32(-(-count // width)))
            return jax.tree.map(lambda x: np.asarray(x).reshape(chunks * width, *x.shape[2:])[:count], found)

    def fill(start: int) -> None:
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(compute(start)), strict=True):
            whole[start : start + step] = part

    # Other threads also escape any trace that the caller is in.
    with ThreadPoolExecutor(threads) as pool:
        if length <= step:
            return pool.submit(compute, 0).result()
        blank = pool.submit(compute, 0, 0).result()  # no rows, and alone, so that only one thread compiles
        results = jax.tree.map(lambda x: np.empty((length, *x.shape[1:]), x.dtype), blank)
        list(pool.map(fill, range(0, length, step)))
    return results
