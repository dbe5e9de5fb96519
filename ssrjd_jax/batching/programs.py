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
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.tree_util import PyTreeDef

from ..base.records import Values
from ..numerics.elementary import once
from . import cache
from .devices import RUNG, for_batch, local_devices, most_bytes, on_accelerator
from .job import Floats, Job

MOST_CHUNKS = 32
MOST_PROGRAMS = 256  # kept in memory
OPTIMISES_QUICKLY = jax.__version_info__ < (0, 11)  # with the older code generator, which takes half the time
KNOWS_OPTIONS = jax.__version_info__ < (0, 13)  # XLA refuses an option that it has dropped
# Every core has a block of its own, so XLA's threads would only get in each other's way. A narrow chunk's rows are
# large, and a few of them still gain by those threads.
NARROW = 16
ON_ONE_CORE: dict[str, bool | int | str] = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_multi_thread_eigen": False,
}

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
    def room(self) -> int:
        """The rows of a block that each device takes."""
        return min(max(self.job.block // self.job.chunk, 1), MOST_CHUNKS) * self.job.chunk

    @property
    def block_shape(self) -> tuple[int, int, int]:
        """(the chunks of each device in turn, the rows of a chunk, the numbers in a row)"""
        chunks = len(self.devices) * self.room // self.job.chunk
        return chunks, self.job.chunk, sum(math.prod(slot.shape) for slot in self.batch)

    @property
    def shardings(self) -> tuple[NamedSharding, NamedSharding]:
        """Of what every device sees whole, and of a block."""
        mesh = Mesh(np.array(self.devices), ("rows",))
        return NamedSharding(mesh, PartitionSpec()), NamedSharding(mesh, PartitionSpec("rows"))

    @property
    def arguments(self) -> tuple[jax.ShapeDtypeStruct, ...]:
        slots = Slot((), np.dtype(np.int32)), Slot(self.block_shape, self.job.dtype), *self.shared
        return tuple(jax.ShapeDtypeStruct(*slot) for slot in slots)

    def on_block(self, count: Array, block: Array, *shared: Array) -> tuple[Array, object]:
        """The results of each device's first `count` chunks, and a tree with no rows that shows how to unpack them."""
        job, outline = self.job, []

        def on_device(count: Array, block: Array, *shared: Array) -> Array:
            def joined(columns: list[Array]) -> Array:
                return jnp.concatenate([x.reshape(*x.shape[:2], math.prod(x.shape[2:])) for x in columns], 2)

            @jax.jit
            def chunk(rows: Array) -> list[Array]:
                inputs = unpack(rows, self.batch)
                if job.effort is None:  # a loop that reads across the block's rows is not vectorised
                    inputs = [once(x) if x.ndim == 1 and x.dtype == job.dtype else x for x in inputs]
                found = job.rows(shared, inputs)
                outline.append(jax.tree.map(lambda x: np.zeros((0, *x.shape[1:]), x.dtype), found))
                columns = [x[None].astype(job.dtype) for x in jax.tree.leaves(found)]
                # One loop for all the columns compiles sooner, but XLA does not vectorise it.
                return columns if job.effort is None else [joined(columns)]

            def fill(i: Array, results: list[Array]) -> list[Array]:
                return jax.tree.map(lambda x, y: lax.dynamic_update_slice_in_dim(x, y, i, 0), results, chunk(block[i]))

            if len(block) == 1:  # a GPU would stop for the host at each test of a loop
                return joined(chunk(block[0]))
            empty = [jnp.zeros((len(block), *x.shape[1:]), job.dtype) for x in jax.eval_shape(chunk, block[0])]
            return joined(lax.fori_loop(jnp.zeros_like(count), count, fill, empty))

        if len(self.devices) == 1:
            return on_device(count, block, *shared), outline[0]
        whole, split = self.shardings
        specs = whole.spec, split.spec, *[whole.spec] * len(shared)
        sharded = jax.shard_map(on_device, mesh=whole.mesh, in_specs=specs, out_specs=split.spec, check_vma=False)
        return sharded(count, block, *shared), outline[0]


class Program(NamedTuple):
    run: Callable[..., Array]
    structure: PyTreeDef
    results: tuple[Slot, ...]
    size: int  # the bytes that a call takes on each accelerator


def compiler_options(request: Request) -> dict[str, bool | int | str]:
    if request.devices[0].platform != "cpu":
        # XLA's own kernels for matrix products fail to compile for some of our shapes, and cuBLAS serves all.
        return {"xla_gpu_enable_triton_gemm": False} if request.devices[0].platform == "gpu" and KNOWS_OPTIONS else {}
    if request.job.effort is None:
        return ON_ONE_CORE if request.job.chunk >= NARROW and KNOWS_OPTIONS else {}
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
    whole, split = request.shardings
    placing = whole, split, *[whole] * len(request.shared)
    jitted = jax.jit(rows, in_shardings=placing) if len(request.devices) > 1 else jax.jit(rows)
    compiled = jitted.lower(*request.arguments).compile(compiler_options(request))  # type: ignore[arg-type]
    leaves, structure = outline[0]
    memory = compiled.memory_analysis() if on_accelerator() else None
    size = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes if memory else 0
    return Program(compiled, structure, tuple(Slot(x.shape, x.dtype) for x in leaves), size)


@functools.lru_cache(MOST_PROGRAMS)
def _lock_for(request: Request) -> threading.Lock:
    return threading.Lock()


def program_for(request: Request) -> Program:
    with _lock_for(request):  # so that two threads do not compile the same thing
        return _compile(request)


def prepared(job: Job, shared: Sequence[Values], batch: Sequence[Values]) -> tuple[Request, Program]:
    """The program for a concrete batch on the local devices. An accelerator's chunk is cut until it fits."""

    def slot(x: Values, skipped: int) -> Slot:
        return Slot(x.shape[skipped:], x.dtype if x.dtype.kind in "biu" else job.dtype)

    modes = jax.config.jax_enable_x64, jax.config.jax_threefry_partitionable  # type: ignore[attr-defined]
    slots = tuple(slot(x, 0) for x in shared), tuple(slot(x, 1) for x in batch)
    job = for_batch(job, len(batch[0]))
    while True:
        request = Request(job, *slots, tuple(local_devices()), modes)
        program, chunk = program_for(request), job.chunk
        while chunk > 1 and program.size and program.size * chunk > most_bytes() * job.chunk:
            chunk = max(chunk // RUNG, 1)
        if chunk == job.chunk:
            return request, program
        job = job._replace(chunk=chunk, block=chunk)
