"""Gauss points, and integration against a Chebyshev interpolant."""

from __future__ import annotations

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

from .elementary import total


@functools.cache
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def lobatto_nodes(degree: int) -> np.ndarray:
    """The degree + 1 Chebyshev-Lobatto nodes, rising from -1 to 1."""
    return -np.cos(np.pi * np.arange(degree + 1) / degree)


@functools.cache
def chebyshev_from_values(degree: int) -> np.ndarray:
    """The matrix from values at the Lobatto nodes to Chebyshev coefficients."""
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(lobatto_nodes(degree), degree))


def chebyshev_moments(x: Array, masses: Array, degree: int) -> Array:
    """sum(masses * T_k(x)) for k = 0 to `degree`."""
    terms, twice = [masses, masses * x], 2 * x
    while len(terms) <= degree:
        terms.append(twice * terms[-1] - terms[-2])
    return jnp.stack([total(term) for term in terms])
