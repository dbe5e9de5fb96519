"""What there is to compute on, and how much to give it at a time."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import cast

import jax
from jax.sharding import NamedSharding, PartitionSpec
from jax.typing import ArrayLike

from .job import Job

CPU_CHUNK = 128  # options, which fit a core's cache
# An accelerator's chunk is up to so many times a CPU's, which gives each of its threads a few contour nodes.
WIDENING, STAGE_WIDENING = 256, 64
RUNG = 4  # between one size of chunk and the next, each of which is a program
MOST_BYTES = 2**30  # for a chunk, on an accelerator that does not say how much memory it has


def local_devices() -> list[jax.Device]:
    """All of this process's, unless the caller has chosen one with `jax.default_device`."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def _is_accelerator(device: jax.Device) -> bool:
    return device.platform != "cpu"


def on_accelerator() -> bool:
    return _is_accelerator(local_devices()[0])


def most_bytes() -> int:
    """For one chunk on an accelerator. Two are in flight, beside the caller's own arrays."""
    return (local_devices()[0].memory_stats() or {}).get("bytes_limit", 16 * MOST_BYTES) // 16


def transfers_are_guarded() -> bool:
    """Whether the caller has told JAX to refuse implicit transfers between the host and a device."""
    config = jax.config
    settings = config.jax_transfer_guard_host_to_device, config.jax_transfer_guard_device_to_host  # type: ignore[attr-defined]
    return any(str(setting).startswith("disallow") for setting in settings)


def is_resident(value: object) -> bool:
    """Whether it is an array that should stay where it is. A CPU's arrays cost the host nothing to read."""
    if not isinstance(value, jax.Array) or isinstance(value, jax.core.Tracer):
        return False
    return _is_accelerator(next(iter(value.devices()))) or transfers_are_guarded()


def beside_each_other(values: Sequence[ArrayLike]) -> list[jax.Array]:
    """Concrete values, each copied explicitly to where the largest resident one is, unless it is there already."""
    resident = [x for x in values if isinstance(x, jax.Array) and is_resident(x)]
    anchor = max(resident, key=lambda x: (x.sharding.num_devices, x.size))
    home: jax.sharding.Sharding | None = anchor.sharding if anchor.committed else None
    if isinstance(home, NamedSharding):
        home = NamedSharding(home.mesh, PartitionSpec())
    there = [x for x in resident if x.devices() == anchor.devices() and x.committed >= anchor.committed]

    def moved(x: ArrayLike) -> jax.Array:
        elsewhere = isinstance(x, jax.Array) and x.devices() != anchor.devices()
        return jax.device_put(x, home or (anchor.sharding if elsewhere else None))

    return [cast(jax.Array, x) if any(x is y for y in there) else moved(x) for x in values]


def for_batch(job: Job, length: int) -> Job:
    """On an accelerator a block is one chunk, so its program needs no loop, and is at most twice a device's share."""
    if not on_accelerator():
        return job._replace(widest=0)
    chunk, share = job.widest, -(-length // len(local_devices()))
    while chunk > 2 * share and chunk // RUNG >= min(job.chunk, CPU_CHUNK):
        chunk //= RUNG
    return job._replace(chunk=chunk, block=chunk, widest=0)


def thread_count(devices: Sequence[jax.Device]) -> int:
    """XLA runs a chunk's small loops on one core, so each spare core gets a thread. Two hide a GPU's transfers."""
    if _is_accelerator(devices[0]):
        return 2
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return -(-cores // len(devices))


def batch_widening() -> int:
    """How many times a CPU's batch it takes to keep every local device busy."""
    return len(local_devices()) * (2 if on_accelerator() else 1)
