"""The derivative rule of a batch that has one number a row.

Left to itself, reverse mode runs each chunk twice, on one core. Rows are independent, so this rule finds each
row's value and gradient together, as a batch like any other. What is left is linear, so forward mode and
higher derivatives keep working.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from ..base.records import batch_length, is_traced, leaves, spoil, spoil_change
from .job import merged
from .padding import sized
from .rows import on_device, over_rows

# A row's own slopes take no more room than its inputs. Of those in what rows share, it keeps this many a row, or this
# many in all. Past both, chunks are run twice after all.
MOST_A_ROW, MOST_SLOPES = 32, 20_000_000


class _Call(NamedTuple):
    function: Callable[..., tuple[Array, Array]]
    settings: tuple[Hashable, ...]
    chunk: int | None
    cost: float

    def over(self, function: Any, arguments: Any, *extra: Hashable) -> Any:
        settings = self.function, *extra, *self.settings
        return on_device(over_rows(function, (arguments,), *settings, chunk=self.chunk, cost=self.cost))


def values_over_rows(
    function: Callable[..., tuple[Array, Array]],
    arguments: tuple[Any, ...],
    *settings: Hashable,
    chunk: int | None = None,
    cost: float = 1,
) -> Array:
    """As `over_rows`, for a function that gives a value and its status. A bad row's value comes out NaN."""
    call, arguments = _Call(function, settings, chunk, cost), sized(arguments, padded=False)
    if is_traced(arguments) and batch_length(arguments) not in (None, 0):
        return _values(call, arguments)
    return call.over(_value, arguments)


def _value(arguments: Any, function: Any, *settings: Hashable) -> Array:
    return spoil(*function(*arguments, *settings))


def _merged(values: list[Any], moving: tuple[bool, ...], moved: list[Array]) -> list[Any]:
    return merged(moving, [value for value, moves in zip(values, moving, strict=True) if not moves], moved)


def _value_and_slopes(arguments: Any, function: Any, moving: tuple[bool, ...], *settings: Hashable) -> Any:
    values, structure = jax.tree.flatten(arguments)

    def of_moving(moved: list[Array]) -> tuple[Array, Array]:
        return function(*jax.tree.unflatten(structure, _merged(values, moving, moved)), *settings)

    (value, status), slopes = jax.value_and_grad(of_moving, has_aux=True)(list(itertools.compress(values, moving)))
    # Any finite slope but 0 lets `spoil_change` make NaN of a bad row's change, and 0 of a masked one's.
    return spoil(value, status), [jnp.where(status == 0, slope, 1) for slope in slopes]


@jax.jit
def _change(value: Array, slopes: list[Array], tangents: list[Array]) -> Array:
    def part(slope: Array, tangent: Array) -> Array:
        product = slope * jnp.broadcast_to(tangent.astype(slope.dtype), slope.shape)
        return product.sum(tuple(range(1, slope.ndim)))

    return spoil_change(functools.reduce(jnp.add, map(part, slopes, tangents)), jnp.isnan(value))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _values(call: _Call, arguments: Any) -> Array:
    return call.over(_value, arguments)


def _values_jvp(call: _Call, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (arguments,), changes = primals, jax.tree.leaves(tangents)
    moving = tuple(not isinstance(change, SymbolicZero) for change in changes)
    changes = list(itertools.compress(changes, moving))
    moved = list(itertools.compress(leaves(arguments), moving))
    length, shared = batch_length(arguments), sum(np.size(leaf.value) for leaf in moved if not leaf.batched)
    if moved and (shared <= MOST_A_ROW or (isinstance(length, int) and shared * length <= MOST_SLOPES)):
        value, slopes = call.over(_value_and_slopes, arguments, moving)
        return value, _change(value, slopes, changes)
    values, structure = jax.tree.flatten(arguments)

    def of_moving(moved: list[Array]) -> Array:
        return call.over(_value, jax.tree.unflatten(structure, _merged(values, moving, moved)))

    return jax.jvp(of_moving, ([leaf.value for leaf in moved],), (changes,))


_values.defjvp(_values_jvp, symbolic_zeros=True)
