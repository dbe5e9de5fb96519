"""Curves of unlike lengths as one padded array, in shapes that let jobs share compiled code."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.io.model_file.curve_nodes import Nodes


class Shape(NamedTuple):
    """The least sizes to which arrays are padded. Padding changes no price."""

    discount_nodes: int
    credit_nodes: int
    years: int


# Compiling takes seconds for each new shape, so small jobs share one. Large ones are faster unpadded.
SHARED = Shape(32, 12, 31)
TIGHT = Shape(1, 1, 0)


def stack_curves(curves: Sequence[Nodes], least_nodes: int) -> np.ndarray:
    """[curves, times and rates, nodes]"""
    longest = max(len(curve.times) for curve in curves)
    width = max(least_nodes, longest) if longest > 1 else 1  # a flat curve halves the time to compile
    return np.array([[part + part[-1:] * (width - len(part)) for part in curve] for curve in curves])


def take_curves(stack: np.ndarray, rows: np.ndarray) -> sj.Curve:
    return sj.Curve(stack[rows, 0], stack[rows, 1])
