"""High-order operations on values at the points 0, 1, 2, ..., mirrored half a step beyond each end."""

from __future__ import annotations

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import polynomial as poly

from .elementary import dot
from .roots import implicit, newton

AROUND_CELL = np.arange(-3, 5)  # the points that interpolate between 0 and 1
AROUND_POINT = np.arange(-4, 5)


def _lagrange(points: np.ndarray) -> np.ndarray:
    """Column j holds the coefficients of the polynomial that is 1 at points[j] and 0 at the others."""
    columns = [poly.polyfromroots(np.delete(points, j)) for j in range(len(points))]
    return np.transpose([column / poly.polyval(point, column) for column, point in zip(columns, points, strict=True)])


@functools.cache
def differences() -> np.ndarray:
    """Weights on AROUND_POINT for the first, second and eighth derivatives."""
    return _lagrange(AROUND_POINT)[[1, 2, 8]] * np.array([[1], [2], [40320]])


def _evaluate(coefficients: np.ndarray, x: Array) -> Array:
    powers = jnp.stack([x**k for k in range(len(coefficients))], -1)
    return dot(powers, coefficients)


def basis(fraction: Array) -> Array:
    """Weights on AROUND_CELL, along a new last axis, for the value `fraction` of the way across the cell."""
    return _evaluate(_lagrange(AROUND_CELL), fraction)


def _mirrored(index: Array, count: int) -> Array:
    return jnp.where(index < 0, -1 - index, jnp.where(index >= count, 2 * count - 1 - index, index))


def banded(weights: Array, offsets: np.ndarray) -> Array:
    """The matrix whose row n applies weights[n] to the points n + offsets."""
    points = jnp.arange(len(weights))
    columns = _mirrored(points[:, None] + jnp.asarray(offsets)[None], len(points))
    return jnp.where(columns[:, :, None] == points[None, None], weights[:, :, None], 0).sum(1)


def around(values: Array, cell: Array) -> Array:
    return values[_mirrored(cell + jnp.asarray(AROUND_CELL), len(values))]


def interpolate(values: Array, position: Array) -> Array:
    cell = jnp.floor(lax.stop_gradient(position))
    return dot(basis(position - cell), around(values, cell.astype(jnp.int32)))


def _between(fraction: Array, near: Array) -> Array:
    return dot(basis(fraction), near)


def first_rise(values: Array) -> tuple[Array, Array, Array]:
    """Whether `values` ever rise through 0, the cell where they first do, and how far across it."""
    rises = (values[:-1] <= 0) & (values[1:] > 0)
    cell, found = jnp.argmax(rises).astype(jnp.int32), rises.any()
    near = jnp.where(found, around(values, cell), jnp.asarray(AROUND_CELL - 0.5, values.dtype))
    frozen, slopes = lax.stop_gradient(near), poly.polyder(_lagrange(AROUND_CELL))
    half = jnp.full((), 0.5, values.dtype)
    root = newton(lambda x: (_between(x, frozen), dot(_evaluate(slopes, x), frozen)), half, 0, 1, tolerance=1e-6)
    return found, cell, implicit(_between, root, near)


def positive_part(values: Array, sign: Array) -> Array:
    """max(values, 0), for values that rise with `sign` = 1 or fall with -1.

    Near the kink the result is no sample of it, but sums against any smooth density as the kink itself integrates.
    """
    found, cell, fraction = first_rise(sign * values)
    integrals = poly.polyint(_lagrange(AROUND_CELL))
    beyond = jnp.asarray(np.cumsum(integrals.sum(0)), values.dtype) - _evaluate(integrals, fraction)
    place = jnp.arange(len(values)) - cell - int(AROUND_CELL[0])
    near = found & (place >= 0) & (place < len(AROUND_CELL))
    share = beyond[jnp.clip(place, 0, len(AROUND_CELL) - 1)]
    return values * jnp.where(near, jnp.where(sign > 0, share, 1 - share), values > 0)
