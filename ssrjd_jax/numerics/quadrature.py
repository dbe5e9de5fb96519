"""Gauss points, and integration against a Chebyshev interpolant."""

from __future__ import annotations

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .elementary import dot, total


@functools.cache
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@functools.cache
def lobatto_nodes(degree: int) -> np.ndarray:
    """The degree + 1 Gauss-Lobatto nodes, rising from -1 to 1.

    Against a nearly smooth weight, an interpolant on them integrates to almost twice its degree.
    """
    return np.concatenate([[-1.0], np.sort(np.polynomial.Legendre.basis(degree).deriv().roots().real), [1.0]])


@functools.cache
def chebyshev_from_values(degree: int) -> np.ndarray:
    """The matrix from values at the Lobatto nodes to Chebyshev coefficients."""
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(lobatto_nodes(degree), degree))


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def chebyshev_moments(x: Array, masses: Array, degree: int) -> Array:
    """sum(masses * T_k(x)) over the first axis, for k = 0 to `degree`."""
    terms, twice = [masses, masses * x], 2 * x
    while len(terms) <= degree:
        terms.append(twice * terms[-1] - terms[-2])
    # One loop keeps eleven running sums in registers, and compiles far faster than a loop for each.
    sums: list[Array] = []
    for start in range(0, len(terms), 11):
        group = terms[start : start + 11]
        zeros = [np.zeros((), x.dtype)] * len(group)
        sums += lax.reduce(group, zeros, lambda a, b: list(map(lax.add, a, b)), (0,))
    return jnp.stack(sums)


@chebyshev_moments.defjvp
def _chebyshev_moments_jvp(degree: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    x, masses = primals

    def recur(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (pair[1], 2 * x * pair[1] - pair[0]), pair[0]

    def against(basis: Array, values: Array) -> Array:
        return dot(basis, values) if x.ndim == 1 else (basis * values[None]).sum(1)

    basis = lax.scan(recur, (jnp.ones_like(x), x), length=degree + 1)[1]
    derivative = np.polynomial.chebyshev.chebder(np.eye(degree + 1))
    change = against(basis, tangents[1]) + dot(against(basis[:-1], masses * tangents[0]).T, derivative).T
    return chebyshev_moments(x, masses, degree), change


def condense(points: Array, masses: Array, to_end: bool = True) -> tuple[Array, Array]:
    """Four points and masses that stand for many on [0, 1].

    It is the Gauss-Radau rule with a point at 1: exact to degree 6, or to degree 3 for what masses are negative.
    Unless `to_end`, it is Gauss's rule of three points, which lie where the masses do: exact to degree 5, or 2.
    """
    x, size = lax.stop_gradient((points, abs(masses)))
    measure = (size + 1e-6 * total(size)) * (1 - x) if to_end else size + 1e-12 * total(size)
    # Stieltjes' recurrence gives the Jacobi matrix, whose eigenvalues are three of the points.
    before, now, last_norm, diagonal, squares = 0 * x, 1 + 0 * x, total(measure), [], []
    for _ in range(3):
        norm = total(measure * now**2)
        diagonal.append(total(measure * x * now**2) / norm)
        squares.append(norm / last_norm)
        before, now, last_norm = now, (x - diagonal[-1]) * now - squares[-1] * before, norm
    middle = sum(diagonal) / 3
    a, b, c = (entry - middle for entry in diagonal)
    radius = jnp.sqrt((a**2 + b**2 + c**2 + 2 * (squares[1] + squares[2])) / 6)
    turn = jnp.arccos(jnp.clip((a * b * c - a * squares[2] - c * squares[1]) / (2 * radius**3), -1, 1))
    roots = middle + 2 * radius * jnp.cos((turn + 2 * np.pi * jnp.arange(3, dtype=x.dtype)) / 3)
    nodes = jnp.append(roots, 1) if to_end else roots
    others = [jnp.roll(nodes, k) for k in range(1, len(nodes))]
    basis = math.prod((points[None] - other[:, None]) / (nodes - other)[:, None] for other in others)
    return nodes, dot(basis, masses)  # type: ignore[arg-type]
