"""A concrete batch that is on a device, and stays there. Small programs cut it into blocks and join the results."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

from .devices import local_devices
from .job import Job
from .programs import Request, Slot, prepared, unpack


@functools.partial(jax.jit, static_argnums=0)
def _first_offset(request: Request) -> Array:
    return jnp.zeros((), jnp.int32)


@functools.partial(jax.jit, static_argnums=0)
def _cut(request: Request, batch: list[Array], offset: Array) -> tuple[Array, Array, Array]:
    """How many chunks are in use, the block at `offset` in each device's share, and the next offset."""
    length, devices, room = len(batch[0]), len(request.devices), request.room
    share = -(-length // devices)
    rows = offset + share * jnp.arange(devices, dtype=jnp.int32)[:, None] + jnp.arange(room, dtype=jnp.int32)[None]
    rows = jnp.minimum(rows.ravel(), length - 1)
    columns = [x.reshape(length, math.prod(x.shape[1:]))[rows].astype(request.job.dtype) for x in batch]
    used = -(-jnp.minimum(share - offset, room) // request.job.chunk)
    return used, jnp.concatenate(columns, 1).reshape(request.block_shape), offset + room


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _joined(request: Request, slots: tuple[Slot, ...], length: int, blocks: list[list[Array]]) -> list[Array]:
    """From each block's results on each device."""
    devices, numbers = len(request.devices), blocks[0][0].shape[-1]
    share = -(-length // devices)
    found = jnp.concatenate([jnp.stack(block).reshape(devices, request.room, numbers) for block in blocks], 1)
    return unpack(found[:, :share].reshape(devices * share, numbers)[:length], slots)


@functools.partial(jax.jit, static_argnums=0)
def _cast(job: Job, values: list[Array]) -> list[Array]:
    return [job.cast(x) for x in values]


def in_place(job: Job, shared: Sequence[Array], batch: Sequence[Array]) -> object:
    """The results, on the device of the batch. One that is committed to its device is computed there alone."""
    home = next(iter(batch[0].devices()))
    alone = batch[0].committed or home not in local_devices()
    with jax.default_device(home) if alone else contextlib.nullcontext():
        common, rows = list(shared), list(batch)
        request, program = prepared(job, common, rows)
        length, several = len(rows[0]), len(request.devices) > 1
        with jax.core.eval_context():  # the caller may be tracing something else
            whole, split = request.shardings if several else (None, None)
            common, offset, blocks = jax.device_put(_cast(request.job, common), whole), _first_offset(request), []
            for _ in range(-(-length // (len(request.devices) * request.room))):
                used, block, offset = _cut(request, rows, offset)
                if several:
                    found = program.run(jax.device_put(used, whole), jax.device_put(block, split), *common)
                    # Shard by shard, since JAX would gather a whole array by way of the host.
                    shards = sorted(found.addressable_shards, key=lambda shard: shard.index[0].start)
                    blocks.append(jax.device_put([shard.data for shard in shards], home))
                else:
                    blocks.append([program.run(used, block, *common)])
            return program.structure.unflatten(_joined(request, program.results, length, blocks))
