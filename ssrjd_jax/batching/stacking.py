"""Joining rows into a batch, and taking them out again.

A tree is spread out when every leaf has an axis of rows. Only `spread_out` and `take` accept shared leaves.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from ..base.records import Leaf, Values, arrays_for, batch_length, is_traced, leaves

Tree = TypeVar("Tree")
Result = TypeVar("Result")


def spread_out(tree: Tree, count: int, dtype: np.dtype | None = None) -> Tree:
    """Every leaf as an array with `count` rows."""
    traced = is_traced(tree)

    def spread(leaf: Leaf) -> Values:
        if traced and is_traced(leaf.value):
            value = jnp.asarray(leaf.value, dtype)
            return value if leaf.batched else jnp.broadcast_to(value, (count, *value.shape))
        array = np.asarray(leaf.value, dtype)
        return array if leaf.batched else array[None] if count == 1 else np.broadcast_to(array, (count, *array.shape))

    with np.errstate(over="ignore"):
        return jax.tree.unflatten(jax.tree.structure(tree), map(spread, leaves(tree)))


def take(tree: Tree, rows: ArrayLike | Sequence[int]) -> Tree:
    """Some rows of a batch."""
    index = np.asarray(rows)
    picked = [arrays_for(x.value).asarray(x.value)[index] if x.batched else x.value for x in leaves(tree)]
    return jax.tree.unflatten(jax.tree.structure(tree), picked)


def pick(tree: Tree, index: object) -> Tree:
    """The same index into every leaf."""
    return jax.tree.map(lambda x: x[index], tree)


def put(tree: Tree, rows: np.ndarray, values: Tree) -> None:
    """The inverse of `pick`, in place."""
    for whole, part in zip(jax.tree.leaves(tree), jax.tree.leaves(values), strict=True):
        whole[rows] = part


def row_count(tree: object) -> int:
    return len(jax.tree.leaves(tree)[0])


def joined(parts: Sequence[Tree]) -> Tree:
    """The rows of each part in turn."""
    xp = arrays_for(parts)
    return parts[0] if len(parts) == 1 else jax.tree.map(lambda *values: xp.concatenate(values), *parts)


def flattened(tree: Tree) -> Tree:
    """The first two axes as one."""
    return jax.tree.map(lambda x: x.reshape(len(x) * x.shape[1], *x.shape[2:]), tree)


def grouped(tree: Tree, size: int) -> Tree:
    """The inverse of `flattened`, for a second axis of `size`."""
    return jax.tree.map(lambda x: x.reshape(len(x) // size, size, *x.shape[1:]), tree)


def repeated(tree: Tree, times: int) -> Tree:
    """Each row so many times in a row."""
    return jax.tree.map(lambda x: x.repeat(times, 0), tree)


def distinct(tree: Tree) -> tuple[Tree, np.ndarray]:
    """The rows that differ, and which of them each row is. Traced rows all count as different."""
    count = row_count(tree)
    if is_traced(tree) or count < 2:
        return tree, np.arange(count)
    table = np.ascontiguousarray(np.concatenate([x.reshape(count, -1) for x in jax.tree.leaves(tree)], 1))
    _, firsts, which = np.unique(table.view(f"V{table[0].nbytes}")[:, 0], return_index=True, return_inverse=True)
    return pick(tree, firsts), which


def in_parts(function: Callable[[Tree], Result], tree: Tree, size: int) -> Result:
    """`function` on at most `size` concrete rows at a time, which bounds the memory between stages."""
    count = row_count(tree)
    if count <= size or is_traced(tree):
        return function(tree)
    size = -(-count // -(-count // size))
    return joined([function(pick(tree, slice(start, start + size))) for start in range(0, count, size)])


def side_by_side(items: Sequence[Tree], axis: int) -> Tree:
    """Like trees along a new axis. Lists of different lengths are padded by repeating their last entry."""

    def join(*values: Values) -> Values:
        xp = arrays_for(values)
        if np.ndim(values[0]) == axis == 0:
            return xp.asarray(values)
        arrays = [xp.asarray(x) for x in values]
        if arrays[0].ndim > axis:
            longest = max(x.shape[axis] for x in arrays)
            arrays = [xp.take(x, np.minimum(np.arange(longest), x.shape[axis] - 1), axis) for x in arrays]
        return xp.stack(arrays, axis)

    return jax.tree.map(join, *items)


def stack(items: Sequence[Tree]) -> Tree:
    """Join single instruments, models or curves into one batch.

    Args:
        items: One or more of one kind, with the same `frequency`, `holidays` and kind of shift. None may be a batch.

    Returns:
        One item of that kind, with a row for each. Schedules, curves and exercise times of different lengths are
        padded.

    Example:
        >>> import ssrjd_jax as sj
        >>> sj.stack([sj.CDS(0.0, 3.0, 0.01), sj.CDS(0.0, 5.0, 0.02)]).end.tolist()
        [3.0, 5.0]
    """
    if not items or len({jax.tree.structure(item) for item in items}) > 1:
        raise ValueError(
            "stack needs one or more items of one kind, with the same frequency and kind of shift: "
            "pass a mixed list of instruments straight to price_batch"
        )
    if any(batch_length(item) is not None for item in items):
        raise ValueError("an item is already a batch: give stack single rows")
    return side_by_side(items, 0)
