"""A concrete batch, split among the processes that `jax.distributed` has joined."""

from __future__ import annotations

import contextlib
import contextvars
import zlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from .hosted import from_host
from .job import Job

_SPLITTING = contextvars.ContextVar("splitting", default=False)


@contextlib.contextmanager
def across_processes() -> Iterator[None]:
    """Inside, each batch is split among all processes, and each of them gets the whole result.

    Call `jax.distributed.initialize` first. Every process must then make the same calls with the same inputs,
    outside `jit`. With one process it changes nothing.
    """
    token = _SPLITTING.set(True)
    try:
        yield
    finally:
        _SPLITTING.reset(token)


def from_hosts(job: Job, shared: list[np.ndarray], batch: list[np.ndarray]) -> Any:
    if not _SPLITTING.get() or jax.process_count() == 1:
        return from_host(job, shared, batch)
    from jax.experimental.multihost_utils import process_allgather

    checksum = zlib.crc32(job.describe().encode())
    for x in (*shared, *batch):
        checksum = zlib.crc32(np.ascontiguousarray(x).data, checksum)
    if np.ptp(process_allgather(np.uint32(checksum))):
        raise ValueError("across_processes: the processes were given different inputs; give each the whole batch")
    length = len(batch[0])
    share = -(-length // jax.process_count())
    # The last shares overlap, so that all have one length.
    starts = np.minimum(share * np.arange(jax.process_count()), length - share)
    start = starts[jax.process_index()]
    parts = process_allgather(from_host(job, shared, [x[start : start + share] for x in batch]))

    def join(shares: np.ndarray) -> np.ndarray:
        whole = np.empty((length, *shares.shape[2:]), shares.dtype)
        for start, rows in zip(starts, shares, strict=True):
            whole[start : start + share] = rows
        return whole

    return jax.tree.map(join, parts)
