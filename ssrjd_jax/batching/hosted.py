"""A concrete batch, fed from the host to every local device in blocks of one shape."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from .devices import local_devices, thread_count
from .job import Job
from .programs import Request, Slot, program_for, unpack


@functools.cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "ssrjd_jax")


def request_for(job: Job, shared: Sequence[np.ndarray], batch: Sequence[np.ndarray]) -> Request:
    def slot(x: np.ndarray, skipped: int) -> Slot:
        return Slot(x.shape[skipped:], x.dtype if x.dtype.kind in "biu" else job.dtype)

    modes = jax.config.jax_enable_x64, jax.config.jax_threefry_partitionable  # type: ignore[attr-defined]
    slots = tuple(slot(x, 0) for x in shared), tuple(slot(x, 1) for x in batch)
    return Request(job, *slots, tuple(local_devices()), modes)


def from_host(job: Job, shared: Sequence[np.ndarray], batch: Sequence[np.ndarray]) -> object:
    """The results as NumPy arrays. Working memory is a block for each thread."""
    request, length = request_for(job, shared, batch), len(batch[0])
    program, (chunks, width, numbers) = program_for(request), request.block_shape
    threads, shared = thread_count(request.devices), [job.cast(x) for x in shared]
    # A short batch part-fills its blocks, so that every thread has some.
    rounds = -(-length // (threads * chunks * width))
    step = width * -(-length // (rounds * threads * width))
    columns = [x.reshape(length, math.prod(x.shape[1:])) for x in batch]

    def compute(start: int) -> list[np.ndarray]:
        count, block = min(step, length - start), np.empty((chunks * width, numbers), job.dtype)
        used = -(-count // width)
        with np.errstate(over="ignore"):
            np.concatenate([x[start : start + count] for x in columns], 1, block[:count], casting="unsafe")
        block[count : used * width] = block[count - 1]
        with jax.enable_x64(bool(request.modes[0])):  # the setting belongs to a thread
            found = np.asarray(program.run(np.int32(used), block.reshape(chunks, width, numbers), *shared))
        return unpack(found.reshape(chunks * width, found.shape[-1])[:count], program.results)

    if length <= step:
        return program.structure.unflatten(compute(0))
    results = [np.empty((length, *slot.shape), slot.dtype) for slot in program.results]

    def fill(start: int) -> None:
        for whole, part in zip(results, compute(start), strict=True):
            whole[start : start + step] = part

    if rounds == 1:  # waking a thread costs as much as a small block, so this one takes a share
        others = _pool(threads).map(fill, range(step, length, step))
        fill(0)
    else:
        others = _pool(threads).map(fill, range(0, length, step))
    list(others)
    return program.structure.unflatten(results)
