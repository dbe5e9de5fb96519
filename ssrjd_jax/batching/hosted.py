"""A concrete batch, fed from the host to every local device in blocks of one shape."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from .devices import thread_count
from .job import Job
from .programs import prepared, unpack


@functools.cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "ssrjd_jax")


def from_host(job: Job, shared: Sequence[np.ndarray], batch: Sequence[np.ndarray]) -> object:
    """The results as NumPy arrays. Working memory is a block for each thread."""
    (request, program), length = prepared(job, shared, batch), len(batch[0])
    devices, threads, room = len(request.devices), thread_count(request.devices), request.room
    (_, chunk, numbers), shared = request.block_shape, [job.cast(x) for x in shared]
    # A short batch part-fills its blocks, so that every thread has some.
    rounds = -(-length // (threads * devices * room))
    step = devices * chunk * -(-length // (rounds * threads * devices * chunk))
    columns = [x.reshape(length, math.prod(x.shape[1:])) for x in batch]
    if length > step:  # once, and not with each block
        with jax.core.eval_context():  # the caller may be tracing something else
            shared = jax.device_put(shared, request.shardings[0] if devices > 1 else None)

    def compute(start: int) -> list[np.ndarray]:
        stop, block = min(start + step, length), np.empty((devices, room, numbers), job.dtype)
        share = -(-(stop - start) // devices)
        used = -(-share // chunk)
        for device, own in enumerate(block):
            first = min(start + device * share, stop - 1)
            count = min(share, stop - first)
            with np.errstate(over="ignore"):
                np.concatenate([x[first : first + count] for x in columns], 1, own[:count], casting="unsafe")
            own[count : used * chunk] = own[count - 1]
        with jax.enable_x64(bool(request.modes[0])):  # the setting belongs to a thread
            found = np.asarray(program.run(np.int32(used), block.reshape(request.block_shape), *shared))
        found = found.reshape(devices, room, found.shape[-1])[:, :share].reshape(devices * share, found.shape[-1])
        return unpack(found[: stop - start], program.results)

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
