"""What there is to compute on, and how much to give it at a time."""

from __future__ import annotations

import os
from collections.abc import Sequence

import jax

# A CPU's chunk fits a core's cache. An accelerator's gives each of its threads a few contour nodes.
CPU_CHUNK, ACCELERATOR_CHUNK = 128, 32_768
STAGE_WIDENING = 32


def local_devices() -> list[jax.Device]:
    """All of this process's, unless the caller has chosen one with `jax.default_device`."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def default_chunk(cost: float) -> int:
    rows = CPU_CHUNK if local_devices()[0].platform == "cpu" else ACCELERATOR_CHUNK
    return max(1, int(rows / cost))


def stage_chunk(rows: int) -> int:
    """A stage's chunk, given what suits a CPU."""
    return rows if local_devices()[0].platform == "cpu" else rows * STAGE_WIDENING


def thread_count(devices: Sequence[jax.Device]) -> int:
    """XLA runs a chunk's small loops on one core, so each spare core gets a thread. Two hide a GPU's transfers."""
    if devices[0].platform != "cpu":
        return 2
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return -(-cores // len(devices))
