"""A job as a compiled program, which takes a block of rows as one matrix and gives back another.

Passing each leaf as an array of its own would cost more than a small batch's arithmetic.
"""

from __future__ import annotations

import functools
import itertools
import logging
import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec
from jax.tree_util import PyTreeDef

from . import cache
from .job import Floats, Job

MOST_CHUNKS = 32
MOST_PROGRAMS = 256  # kept in memory
OPTIMISES_QUICKLY = jax.__version_info__ < (0, 11)  # with the older code generator, which takes half the time

LOG = logging.getLogger("ssrjd_jax")


class Slot(NamedTuple):
    """One row of a leaf."""

    shape: tuple[int, ...]
    dtype: np.dtype


def unpack(matrix: Floats, slots: Sequence[Slot]) -> list[Floats]:
    edges = itertools.pairwise(itertools.accumulate((math.prod(slot.shape) for slot in slots), initial=0))
    return [
        matrix[:, left:right].reshape(len(matrix), *slot.shape).astype(slot.dtype, copy=False)
        for (left, right), slot in zip(edges, slots, strict=True)
    ]


class Request(NamedTuple):
    """A job, the types of its inputs, and where it runs."""

    job: Job
    shared: tuple[Slot, ...]
    batch: tuple[Slot, ...]
    devices: tuple[jax.Device, ...]
    modes: tuple[object, ...]  # the settings of JAX that change a trace

    @property
    def block_shape(self) -> tuple[int, int, int]:
        """(chunks, the rows of each device's chunk in turn, numbers in a row)"""
        chunks = min(max(self.job.block // self.job.chunk, 1), MOST_CHUNKS)
        return chunks, self.job.chunk * len(self.devices), sum(math.prod(slot.shape) for slot in self.batch)

    @property
    def arguments(self) -> tuple[jax.ShapeDtypeStruct, ...]:
        slots = Slot((), np.dtype(np.int32)), Slot(self.block_shape, self.job.dtype), *self.shared
        return tuple(jax.ShapeDtypeStruct(*slot) for slot in slots)

    def on_block(self, count: Array, block: Array, *shared: Array) -> tuple[Array, object]:
        """The results of the first `count` chunks, and a tree with no rows that shows how to unpack them."""
        job, outline = self.job, []

        def on_device(count: Array, block: Array, *shared: Array) -> Array:
            @jax.jit
            def chunk(i: Array) -> Array:
                found = job.rows(shared, unpack(block[i], self.batch))
                outline.append(jax.tree.map(lambda x: np.zeros((0, *x.shape[1:]), x.dtype), found))
                columns = [x.reshape(job.chunk, math.prod(x.shape[1:])) for x in jax.tree.leaves(found)]
                return jnp.concatenate([x.astype(job.dtype) for x in columns], 1)

            def fill(i: Array, results: Array) -> Array:
                return lax.dynamic_update_index_in_dim(results, chunk(i), i, 0)

            empty = jnp.zeros((len(block), *jax.eval_shape(chunk, count).shape), job.dtype)
            return lax.fori_loop(jnp.zeros_like(count), count, fill, empty)

        if len(self.devices) == 1:
            return on_device(count, block, *shared), outline[0]
        whole, split = PartitionSpec(), PartitionSpec(None, "rows")
        mesh, specs = Mesh(np.array(self.devices), ("rows",)), (whole, split, *[whole] * len(shared))
        sharded = jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)
        return sharded(count, block, *shared), outline[0]


class Program(NamedTuple):
    run: Callable[..., Array]
    structure: PyTreeDef
    results: tuple[Slot, ...]


def _options(request: Request) -> dict[str, bool | int]:
    if request.devices[0].platform != "cpu" or request.job.effort is None:
        return {}
    older = {"xla_cpu_use_fusion_emitters": False} if OPTIMISES_QUICKLY else {}
    return {"xla_backend_optimization_level": request.job.effort, **older}


@functools.lru_cache(MOST_PROGRAMS)
def _compile(request: Request) -> Program:
    job, outline = request.job, []

    def traced() -> Callable[..., tuple[Array, object]]:
        LOG.info("Compiling %s", job.title)
        return request.on_block

    if len(request.devices) == 1:
        name = f"{job.describe()} {request.shared} {request.batch} {request.modes}"
        function = cache.traced_once(traced, request.arguments, name, request.devices[0].platform, job.structure)
    else:
        function = traced()

    def rows(*arguments: Array) -> Array:
        results, tree = function(*arguments)
        outline.append(jax.tree.flatten(jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), tree)))
        return results

    rows.__name__ = job.function.__name__.strip("_<>")
    compiled = jax.jit(rows).lower(*request.arguments).compile(_options(request))  # type: ignore[arg-type]
    leaves, structure = outline[0]
    return Program(compiled, structure, tuple(Slot(x.shape, x.dtype) for x in leaves))


@functools.lru_cache(MOST_PROGRAMS)
def _lock_for(request: Request) -> threading.Lock:
    return threading.Lock()


def program_for(request: Request) -> Program:
    with _lock_for(request):  # so that two threads do not compile the same thing
        return _compile(request)
