"""The unshifted intensity on a lattice of states, and the parts of a generator there.

The states are evenly spaced in an odd function of sqrt(y). A value that is smooth in y is then even about the
lattice's start, which is all the boundary condition that y = 0 needs, whether or not it can be reached.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..numerics import stencils
from ..numerics.elementary import at_least, dot
from ..numerics.quadrature import gauss_legendre
from ..numerics.roots import newton
from .interface import Dynamics

NEAR_ZERO = 0.25  # the share of states drawn towards 0, where a violated Feller condition piles up the paths


class Spacing(NamedTuple):
    """In x = sqrt(y): even within `width` of `centre` and below `inner`, and geometric elsewhere."""

    centre: Array
    width: Array
    inner: Array
    cells: Array  # per unit of the map

    def position(self, x: Array) -> Array:
        bulk = jnp.arcsinh((x - self.centre) / self.width) + jnp.arcsinh((x + self.centre) / self.width)
        return self.cells * (bulk + NEAR_ZERO * jnp.arcsinh(x / self.inner)) - 0.5

    def with_slope(self, x: Array) -> tuple[Array, Array]:
        return jax.jvp(self.position, (x,), (jnp.ones_like(x),))


class Lattice(NamedTuple):
    """It carries no derivative: prices depend on it only through their error."""

    spacing: Spacing
    states: Array

    @classmethod
    def of(cls, dynamics: Dynamics, horizon: Array, count: int) -> Lattice:
        dynamics, horizon = lax.stop_gradient((dynamics, horizon))
        law = dynamics.survivors(horizon * jnp.asarray([0, 0.1, 0.3, 1], horizon.dtype))[1]
        low, high = law.calm_mean.min() + 1e-8, law.mean.max() + 1e-7
        diffusion, scale = law.diffusion_scale[-1], law.scale.max()
        centre, half = (jnp.sqrt(high) + jnp.sqrt(low)) / 2, (jnp.sqrt(high) - jnp.sqrt(low)) / 2
        width = half + jnp.sqrt(diffusion / 2) + 0.02 * centre
        inner = jnp.sqrt(diffusion + low) * (0.03 + 0.3 * (low / (low + 3 * diffusion)) ** 2)
        top = jnp.sqrt(high) + 4.2 * jnp.sqrt(scale) + 2 * width
        spacing = Spacing(centre, width, inner, jnp.ones_like(top))
        spacing = spacing._replace(cells=count / (spacing.position(top) + 0.5))
        index = jnp.arange(count, dtype=top.dtype)

        def miss(x: Array) -> tuple[Array, Array]:
            position, slope = spacing.with_slope(x)
            return position - index, slope

        x = newton(miss, top * ((index + 0.5) / count) ** 2, 0, top, tolerance=float(jnp.finfo(top.dtype).eps) ** 0.7)
        return cls(spacing, x**2)

    def position(self, y: Array) -> Array:
        return self.spacing.position(jnp.sqrt(at_least(y, float(jnp.finfo(y.dtype).eps) ** 0.75)))

    def generator(self, drift: Array, kappa: Array, nu: Array, alpha: Array, gamma: Array) -> Array:
        """Of a square-root process with exponential jumps, killed at the rate y."""
        y = self.states
        return self.diffusion(drift - kappa * y, nu**2) + alpha * self.after_jump(gamma) - jnp.diag(y + alpha)

    def diffusion(self, drift: Array, variance: Array) -> Array:
        """The generator of dy = drift dt + sqrt(variance y) dW, for a `drift` at each state."""
        x = jnp.sqrt(self.states)
        (_, slope), (_, bend) = jax.jvp(self.spacing.with_slope, (x,), (jnp.ones_like(x),))
        spread = variance / 8  # half the variance of sqrt(y)
        speed = (drift / 2 - spread) / x * slope + spread * bend
        # The eighth difference makes the first one lean upwind, which a small variance needs.
        factors = jnp.stack([speed, spread * slope**2, -abs(lax.stop_gradient(speed)) / 280], -1)
        return stencils.banded(dot(factors, stencils.differences()), stencils.AROUND_POINT)

    def after_jump(self, mean_size: Array) -> Array:
        """The matrix of E[f(y + jump)]: the chance of reaching each cell, times the integral across it."""
        y, gamma = self.states, at_least(mean_size, float(jnp.finfo(mean_size.dtype).eps) ** 0.7)
        index, gaps = jnp.arange(len(y), dtype=y.dtype), jnp.diff(y, append=y[-1:])
        points, weights = (jnp.asarray(x[None], y.dtype) for x in gauss_legendre(12))
        sizes = jnp.minimum(gaps, 20 * gamma)[:, None] * points
        density = weights * jnp.exp(-sizes / gamma)
        lands = (-jnp.expm1(-gaps / gamma)).at[-1].set(1) / density.sum(1)
        basis = stencils.basis(self.position(y[:, None] + sizes) - index[:, None])
        across = stencils.banded(lands[:, None] * (density[:, :, None] * basis).sum(1), stencils.AROUND_CELL)
        return dot(jnp.triu(jnp.exp(-abs(y[None] - y[:, None]) / gamma)), across)
