"""Lists grown to one of a few lengths, so that unlike inputs share compiled code."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from ..base.records import Record, Values

Tree = TypeVar("Tree")


def rung(length: int, least: int) -> int:
    """The first of `least`, twice that, four times that, and so on, that holds `length`."""
    return least << max(-(-length // least) - 1, 0).bit_length()


def stretched(values: Values, length: int, axis: int = -1) -> Values:
    """`values`, with the last along `axis` repeated up to `length`."""
    have = values.shape[axis]
    return values if have >= length else np.take(np.asarray(values), np.minimum(np.arange(length), have - 1), axis)


def sized(tree: Tree, padded: bool) -> Tree:
    """`Record.sized` on each record of some nested tuples and lists."""
    if isinstance(tree, Record):
        return tree.sized(padded)
    if isinstance(tree, tuple) and hasattr(tree, "_fields"):
        return type(tree)(*(sized(child, padded) for child in tree))
    if isinstance(tree, tuple | list):
        return type(tree)(sized(child, padded) for child in tree)
    return tree
