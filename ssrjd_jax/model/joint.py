"""The unshifted intensity together with its integral, which is what an index option pays on."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..numerics import complexes
from ..numerics.complexes import Complex, gamma_cumulant
from ..numerics.elementary import choose, decay_moment, dot, once, polynomial
from ..numerics.quadrature import gauss_legendre
from ..numerics.roots import rough_root
from .affine import Law, safe_kappa
from .params import Params


def log_transform(params: Params, t: Array, p: Complex, w: Complex) -> Complex:
    """log E[exp(-p int_0^t y - w y(t))]."""
    # A large p leaves less room for cancellation at kappa = nu = 0 than p = 1 does.
    kappa, variance, gamma = safe_kappa(params, 0.45), params.nu**2, params.gamma
    h = once(complexes.sqrt(p * (2 * variance) + kappa**2))
    limit, x = once(2 * p / (h + kappa)), h * t
    decay = once(complexes.exp(-x))
    small = complexes.squared_size(x) < 1e-2
    series = polynomial([(-1) ** k / math.factorial(k + 1) for k in range(9)], choose(small, x, 0 * x))
    q = once(choose(small, series * (t / 2), (1 - decay) / (2 * h)))
    g, qz, mean = 1 + limit * gamma, q * (limit - w), (1 + decay) * 0.5
    from_drift = limit * t - 2 * gamma_cumulant(variance, qz)
    from_jumps = limit * t - 2 * gamma_cumulant(once(g * variance - h * (2 * gamma)), qz / (1 + w * gamma))
    beta = (w * mean + (2 * p - w * kappa) * q) / (mean + (w * variance + kappa) * q)
    return -(from_drift * (kappa * params.mu) + from_jumps * (params.alpha * gamma / g) + beta * params.y0)


class Response(NamedTuple):
    """The mean of int_0^t y + slope * y(t), per unit of y0 and per unit of a steady inflow."""

    to_start: Array
    to_inflow: Array

    @classmethod
    def of(cls, kappa: Array, t: Array, slope: Array | float) -> Response:
        level = decay_moment(kappa * t)
        ramp = level - decay_moment(kappa * t, 1)
        return cls(slope * jnp.exp(-kappa * t) + t * level, t * (slope * level + t * ramp))


def rough_law(params: Params, t: Array, slope: Array) -> tuple[Law, Array]:
    """A law with the mean and about the variance of Z = int_0^t y + slope * y(t), to choose a contour by.

    Second comes a scale such that Z's own E[exp(s Z)] is finite for s below 1 / scale.
    """
    p, t, slope = lax.stop_gradient((params, t, slope))
    whole, variance = Response.of(p.kappa, t, slope), p.nu**2
    drift, memory = p.kappa * p.mu * whole.to_inflow, p.y0 * whole.to_start
    points, weights = (jnp.asarray(x, t.dtype) for x in gauss_legendre(4))
    level = p.mu + (p.y0 - p.mu) * jnp.exp(-p.kappa * t * (1 - points))
    spread = variance * t * dot(level * Response.of(p.kappa, t * points, slope).to_start ** 2, weights)
    least = variance * whole.to_inflow / 8  # where only jumps feed the diffusion
    diffusion_scale = jnp.maximum(spread / (drift + 2 * memory + 1e-30), least)
    jumps, old = p.alpha * p.gamma * whole.to_inflow, p.gamma * whole.to_start + diffusion_scale
    law = once(Law(drift, memory, jumps, diffusion_scale, old, p.gamma * slope))

    def finite(s: Array) -> Array:
        # The Riccati solution is a ratio of these two. Its h is imaginary for a large s, and tanh becomes tan.
        x = (p.kappa**2 - 2 * s * variance) * t**2 / 4
        root = jnp.sqrt(jnp.maximum(x, 1))
        tau = t / 2 * jnp.where(x > 1, jnp.tanh(root) / root, (15 + x) / (15 + 6 * x))
        above, below = s * (slope + (2 - p.kappa * slope) * tau), 1 + (p.kappa - variance * s * slope) * tau
        return (x > -2.3) & (below > p.gamma * jnp.maximum(above, 0)) & (s * law.scale < 1)

    return law, 1 / rough_root(finite, 1 / (64 * law.scale + 1e-30), 64.0, 6)
