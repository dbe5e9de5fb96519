"""A batch of any shape, laid out as rows and put back."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..base.records import Leaf, Values, batch_shape, is_traced, leaves
from .devices import is_resident

Tree = TypeVar("Tree")
Result = TypeVar("Result")


def _as_rows(leaf: Leaf, shape: tuple[int, ...]) -> Values:
    if not leaf.batched:
        return leaf.value
    symbolic = not all(isinstance(size, int) for size in shape)
    xp = jnp if symbolic or is_traced(leaf.value) or is_resident(leaf.value) else np
    row = np.shape(leaf.value)[np.ndim(leaf.value) - leaf.rank :]
    if math.prod(np.shape(leaf.value)) == math.prod(row) and math.prod(shape) != 1:  # so that all rows share its work
        return xp.reshape(xp.asarray(leaf.value), row)
    return xp.broadcast_to(leaf.value, (*shape, *row)).reshape(math.prod(shape), *row)


def in_any_shape(function: Callable[[Tree], Result], arguments: Tree) -> Result:
    """`function` takes one axis of rows. The fields of `arguments` broadcast, and the results have their shape."""
    shape, given = batch_shape(arguments), [*leaves(arguments)]
    if len(shape) <= 1 and all(np.shape(leaf.value)[0] == shape[0] for leaf in given if leaf.batched):
        return function(arguments)
    rows = jax.tree.unflatten(jax.tree.structure(arguments), [_as_rows(leaf, shape) for leaf in given])
    return jax.tree.map(lambda x: x.reshape(*shape, *x.shape[1:]), function(rows))
