"""A concrete batch, split among the processes that `jax.distributed` has joined."""

from __future__ import annotations

import contextlib
import contextvars
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import jax
import numpy as np

from .hosted import from_host
from .job import Job

Result = TypeVar("Result")

_SPLITTING = contextvars.ContextVar("splitting", default=False)


@contextlib.contextmanager
def _splitting(on: bool) -> Iterator[None]:
    token = _SPLITTING.set(on)
    try:
        yield
    finally:
        _SPLITTING.reset(token)


def across_processes() -> contextlib.AbstractContextManager[None]:
    """Split each batch among all processes, and give each of them the whole result.

    Call `jax.distributed.initialize` first. Every process must then make the same calls with the same inputs,
    outside `jit`. With one process it changes nothing.

    Returns:
        A context manager, inside which batches are split.

    Example:
        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> with sj.across_processes():
        ...     prices = sj.price_batch(model, sj.CDS(0.0, 5.0, coupon=[0.01, 0.014]))
        >>> [round(price, 5) for price in prices.tolist()]
        [0.00952, -0.00952]
    """
    return _splitting(True)


def is_splitting() -> bool:
    return _SPLITTING.get() and jax.process_count() > 1


def shared_out(compute: Callable[[slice], Result], length: int, task: Callable[[], str], inputs: object) -> Result:
    """`compute(rows)` for all rows, of which this process does its share. All must agree on `task` and `inputs`."""
    if not is_splitting():
        return compute(slice(0, length))
    from jax.experimental.multihost_utils import process_allgather

    checksum = zlib.crc32(task().encode())
    for x in jax.tree.leaves(inputs):
        checksum = zlib.crc32(np.ascontiguousarray(x).data, checksum)
    if np.ptp(process_allgather(np.uint32(checksum))):
        raise ValueError("across_processes: the processes were given different inputs; give each the whole batch")
    share = -(-length // jax.process_count())
    # The last shares overlap, so that all have one length.
    starts = np.minimum(share * np.arange(jax.process_count()), length - share)
    start = starts[jax.process_index()]
    with _splitting(False):
        mine = compute(slice(start, start + share))

    def gather(rows: np.ndarray) -> np.ndarray:
        # As bytes, since JAX would round the host's float64 where it has that turned off.
        shares = process_allgather(np.ascontiguousarray(rows).reshape(-1).view(np.uint8)) if rows.size else rows
        shares = np.asarray(shares).view(rows.dtype).reshape(len(starts), *rows.shape)
        whole = np.empty((length, *rows.shape[1:]), rows.dtype)
        for start, part in zip(starts, shares, strict=True):
            whole[start : start + share] = part
        return whole

    return jax.tree.map(gather, mine)


def from_hosts(job: Job, shared: Sequence[np.ndarray], batch: Sequence[np.ndarray]) -> object:
    def compute(rows: slice) -> object:
        return from_host(job, shared, [x[rows] for x in batch])

    return shared_out(compute, len(batch[0]), job.describe, (shared, batch))
