"""Joining rows into a batch, and taking them out again."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..base.records import batch_length, is_traced, leaves


def spread_out(tree: Any, count: int) -> Any:
    """Every leaf as a NumPy array with `count` rows."""
    arrays = [
        np.asarray(leaf.value) if leaf.batched else np.broadcast_to(leaf.value, (count, *np.shape(leaf.value)))
        for leaf in leaves(tree)
    ]
    return jax.tree.unflatten(jax.tree.structure(tree), arrays)


def take(tree: Any, rows: Any) -> Any:
    """Some rows of a batch."""
    picked = [leaf.value[np.asarray(rows)] if leaf.batched else leaf.value for leaf in leaves(tree)]
    return jax.tree.unflatten(jax.tree.structure(tree), picked)


def stack(items: Sequence[Any]) -> Any:
    """One batch from a list of single instruments of one kind, or of single models or curves.

    Schedules, curves and exercise times of different lengths are padded.
    """
    if not items or len({jax.tree.structure(item) for item in items}) > 1:
        raise ValueError(
            "stack needs one or more items of one kind, with the same frequency and kind of shift: "
            "pass a mixed list of instruments straight to price_batch"
        )
    if any(batch_length(item) is not None for item in items):
        raise ValueError("an item is already a batch: give stack single rows")

    def join(*values: Any) -> Any:
        xp: Any = jnp if is_traced(values) else np
        if np.ndim(values[0]) == 0:
            return xp.asarray(values)
        longest = max(map(len, values))
        return xp.stack([xp.asarray(x)[np.minimum(np.arange(longest), len(x) - 1)] for x in values])

    return jax.tree.map(join, *items)
