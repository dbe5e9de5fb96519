"""The transform of a square-root process with exponential jumps, in a form with no singular parameters."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..numerics.complexes import Complex, gamma_cumulant, gamma_cumulant_slopes
from ..numerics.elementary import along, at_least, decay_moment, once, once_each_way
from .interface import Argument, Bond, Tilted


class Coefficients(NamedTuple):
    """dy = (drift - kappa y) dt + nu sqrt(y) dW + dJ, with jumps at rate alpha and of mean size gamma."""

    drift: Array
    kappa: Array
    nu: Array
    alpha: Array
    gamma: Array


class ThreePartLaw(NamedTuple):
    """The law of y(t) given survival to t.

    Its mean, the forward hazard rate, is the sum of three parts, and each part spreads on its own scale.
    """

    drift: Array  # mean of what the drift has added
    memory: Array  # mean of what is left of y0
    jumps: Array  # mean of what jumps have added
    diffusion_scale: Array
    old_jump_scale: Array  # of a jump at time 0
    new_jump_scale: Array  # of a jump at time t: gamma

    @property
    def mean(self) -> Array:
        return self.drift + self.memory + self.jumps

    @property
    def calm_mean(self) -> Array:
        return self.drift + self.memory

    @property
    def scale(self) -> Array:
        return jnp.maximum(self.diffusion_scale, jnp.maximum(self.old_jump_scale, self.new_jump_scale))

    @property
    def exact_scale(self) -> Array:
        jump_scale = jnp.where(self.jumps > 0, jnp.maximum(self.old_jump_scale, self.new_jump_scale), 0)
        return jnp.maximum(jump_scale, jnp.where(self.calm_mean > 0, self.diffusion_scale, 0))

    def tilted(self, s: Array) -> Tilted:
        diffused = 1 / (1 - self.diffusion_scale * s)
        old, new = 1 / (1 - self.old_jump_scale * s), 1 / (1 - self.new_jump_scale * s)
        memory, jumps = self.memory * diffused, self.jumps * old * new
        return Tilted(
            (self.drift + memory) * diffused,
            (self.drift + 2 * memory) * diffused**2 * self.diffusion_scale,
            jumps,
            jumps * (self.old_jump_scale * old + self.new_jump_scale * new),
        )

    def cumulant(self, s: Argument) -> Argument:
        spread = self.old_jump_scale - self.new_jump_scale
        parts = self.drift, self.memory, self.jumps, self.diffusion_scale, self.new_jump_scale, spread
        drift, memory, jumps, scale, new, spread = parts if isinstance(s, Complex) else along(s, parts)
        return (
            drift * gamma_cumulant(scale, s)
            + memory * (s / (1 - scale * s))
            + jumps * gamma_cumulant(spread, s / (1 - new * s))
        )

    def cumulant_and_slopes(self, s: Complex) -> tuple[Complex, tuple[Complex, ...]]:
        spread, argument = self.old_jump_scale - self.new_jump_scale, s / (1 - self.new_jump_scale * s)
        drift, jumps = once((gamma_cumulant(self.diffusion_scale, s), gamma_cumulant(spread, argument)))
        by_diffusion, damping = gamma_cumulant_slopes(self.diffusion_scale, s, drift)
        by_spread, by_argument = gamma_cumulant_slopes(spread, argument, jumps)
        memory = s * damping
        by_scales = (
            self.drift * by_diffusion + self.memory * (memory * memory),
            self.jumps * by_spread,
            self.jumps * (by_argument * argument * argument - by_spread),
        )
        return self.drift * drift + self.memory * memory + self.jumps * jumps, (drift, memory, jumps, *by_scales)


def safe_kappa(c: Coefficients, power: float = 0.7) -> Array:
    """kappa, kept off the one point, kappa = nu = 0, where the formulas read 0 / 0."""
    floor = float(jnp.finfo(c.kappa.dtype).eps) ** power
    return at_least(c.kappa, floor - c.nu)


@jax.custom_jvp
def _mean_decay(z: Array) -> Array:
    return decay_moment(z)


_mean_decay.defjvp(lambda primals, tangents: (_mean_decay(*primals), -decay_moment(*primals, 1) * tangents[0]))


@jax.jit
def affine(c: Coefficients, y: Array, t: Array) -> tuple[Bond, ThreePartLaw]:
    """Survival over a time `t`, and the law at its end for a start from `y`."""
    kappa, variance, gamma = safe_kappa(c), c.nu**2, c.gamma
    h = jnp.sqrt(kappa**2 + 2 * variance)
    limit = 2 / (h + kappa)  # of B, as t grows
    g = 1 + gamma * limit
    # At the paper's singular gamma this is all rounding, so every use must see the same rounding.
    jump_scale = once(g * variance - 2 * h * gamma)
    h, limit, variance, jump_scale, drift, rate = along(
        t, (h, limit, variance, jump_scale, c.drift, c.alpha * gamma / g)
    )
    q = once_each_way(t / 2 * _mean_decay(h * t))
    decay, reach = jnp.exp(-h * t), once_each_way(q * limit)
    from_drift = limit * t - 2 * gamma_cumulant(variance, reach)
    from_jumps = limit * t - 2 * gamma_cumulant(jump_scale, reach)
    log_a = -drift * from_drift - rate * from_jumps
    damping = 1 / (1 - variance * reach)
    b = once_each_way(2 * q * damping)
    jump_damping = 1 / (1 + gamma * b)
    law = ThreePartLaw(
        drift=c.drift * b,
        memory=y * decay * damping**2,
        jumps=c.alpha * gamma * b * jump_damping,
        diffusion_scale=variance * b / 2,
        old_jump_scale=(gamma * decay + q * g * variance) * damping * jump_damping,
        new_jump_scale=gamma,
    )
    return Bond(log_a, b), once_each_way(law)
