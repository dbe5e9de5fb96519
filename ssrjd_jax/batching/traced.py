"""A batch that is traced, or already sharded, as one program."""

from __future__ import annotations

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.export import is_symbolic_dim
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from .devices import on_accelerator
from .job import Job


def mesh_of(batch: list[Any]) -> Any:
    """The mesh of several devices that the caller has put the batch on, or None."""
    meshes = (jax.typeof(x).sharding.mesh for x in batch if isinstance(x, jax.Array))
    return next((mesh for mesh in meshes if mesh.size > 1 and not mesh.manual_axes), None)


def _in_chunks(job: Job, shared: list[Array], batch: list[Array]) -> Any:
    length, size = batch[0].shape[0], job.widest if on_accelerator() else job.chunk
    known = not is_symbolic_dim(length)
    if known and length <= size:
        return job.rows(shared, batch)

    def chunk(number: Array) -> Any:
        # A gather needs no padded copy of the batch, and XLA adds up its gradient in place.
        rows = jnp.minimum(number * size + jnp.arange(size, dtype=number.dtype), length - 1)
        return job.rows(shared, [x.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False) for x in batch])

    def joined(x: Array) -> Array:
        if known:
            return x.reshape(len(x) * size, *x.shape[2:])[:length]
        return x.at[jnp.divmod(jnp.arange(length), size)].get(mode="promise_in_bounds")

    # Recomputing a chunk for its gradient keeps memory bounded.
    return jax.tree.map(joined, lax.map(jax.checkpoint(chunk, prevent_cse=False), jnp.arange((length - 1) // size + 1)))


@functools.partial(jax.jit, static_argnums=0)
def in_program(job: Job, shared: list[Array], batch: list[Array]) -> Any:
    mesh, length = mesh_of(batch), batch[0].shape[0]
    if mesh is None:
        return _in_chunks(job, shared, batch)
    whole, split = PartitionSpec(), PartitionSpec(mesh.axis_names)
    if spare := -length % mesh.size:
        batch = [jnp.pad(x, [(0, spare)] + [(0, 0)] * (x.ndim - 1), mode="edge") for x in batch]
    explicit = AxisType.Explicit in mesh.axis_types

    def place(tree: Any, spec: PartitionSpec) -> Any:
        return jax.sharding.reshard(tree, NamedSharding(mesh, spec)) if explicit else tree

    on_device = functools.partial(_in_chunks, job)
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=(whole, split), out_specs=split, check_vma=False)
    results = sharded(place(shared, whole), place(batch, split))
    return jax.tree.map(lambda x: x[:length], place(results, whole)) if spare else results
