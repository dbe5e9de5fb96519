"""Gauss points, and integration against a Chebyshev interpolant."""

from __future__ import annotations

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .elementary import dot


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
    """sum(masses * T_k(x)) for k = 0 to `degree`."""
    terms, twice = [masses, masses * x], 2 * x
    while len(terms) <= degree:
        terms.append(twice * terms[-1] - terms[-2])
    # One loop keeps ten running sums in registers, and compiles far faster than ten loops.
    sums: list[Array] = []
    for start in range(0, len(terms), 10):
        group = terms[start : start + 10]
        zeros = [np.zeros((), x.dtype)] * len(group)
        sums += lax.reduce(group, zeros, lambda a, b: list(map(lax.add, a, b)), (0,))
    return jnp.stack(sums)


@chebyshev_moments.defjvp
def _chebyshev_moments_jvp(degree: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    x, masses = primals

    def recur(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (pair[1], 2 * x * pair[1] - pair[0]), pair[0]

    basis = lax.scan(recur, (jnp.ones_like(x), x), length=degree + 1)[1]
    derivative = np.polynomial.chebyshev.chebder(np.eye(degree + 1))
    change = dot(basis, tangents[1]) + dot(dot(basis[:-1], masses * tangents[0]), derivative)
    return chebyshev_moments(x, masses, degree), change
