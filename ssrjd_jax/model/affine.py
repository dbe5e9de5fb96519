"""The affine transform of the unshifted intensity, in a form with no singular parameters."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..numerics.complexes import gamma_cumulant, gamma_cumulant_slopes
from ..numerics.elementary import at_least, decay_moment, once
from .params import Params


class Law(NamedTuple):
    """The law of y(t) given survival to t.

    Its mean, the forward hazard rate, is the sum of three parts, and each part spreads on its own scale.
    """

    drift: Array  # mean of what the pull towards mu has added
    memory: Array  # mean of what is left of y0
    jumps: Array  # mean of what jumps have added
    diffusion_scale: Array
    old_jump_scale: Array  # of a jump at time 0
    new_jump_scale: Array  # of a jump at time t: gamma

    @property
    def mean(self) -> Array:
        return self.drift + self.memory + self.jumps

    @property
    def scale(self) -> Array:
        """E[exp(s y)] is finite for s below 1 / scale, and singular only on the real axis beyond it."""
        return jnp.maximum(self.diffusion_scale, jnp.maximum(self.old_jump_scale, self.new_jump_scale))

    def cumulant(self, s: Any) -> Any:
        """log E[exp(s y)], for real or `Complex` s."""
        jump_argument = s / (1 - self.new_jump_scale * s)
        return (
            self.drift * gamma_cumulant(self.diffusion_scale, s)
            + self.memory * (s / (1 - self.diffusion_scale * s))
            + self.jumps * gamma_cumulant(self.old_jump_scale - self.new_jump_scale, jump_argument)
        )

    def cumulant_and_slopes(self, s: Any) -> tuple[Any, tuple[Any, ...]]:
        """`cumulant(s)`, and its derivative in each field."""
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


class Affine(NamedTuple):
    """Survival over a time t from intensity y is exp(log_a - b y): the paper's A and B."""

    log_a: Array
    b: Array
    law: Law

    def log_survival(self, y: Array) -> Array:
        return self.log_a - self.b * y


def safe_kappa(params: Params, power: float = 0.7) -> Array:
    """kappa, kept off the one point, kappa = nu = 0, where the formulas read 0 / 0."""
    floor = float(jnp.finfo(params.kappa.dtype).eps) ** power
    return at_least(params.kappa, floor - params.nu)


@jax.jit
def affine(params: Params, t: Array) -> Affine:
    kappa, variance, gamma = safe_kappa(params), params.nu**2, params.gamma
    h = jnp.sqrt(kappa**2 + 2 * variance)
    limit = 2 / (h + kappa)  # of B, as t grows
    g = 1 + gamma * limit
    q = once(t / 2 * decay_moment(h * t))
    decay = jnp.exp(-h * t)
    from_drift = limit * t - 2 * gamma_cumulant(variance, q * limit)
    # At the paper's singular gamma this is all rounding, so every use must see the same rounding.
    jump_scale = once(g * variance - 2 * h * gamma)
    from_jumps = limit * t - 2 * gamma_cumulant(jump_scale, q * limit)
    log_a = -kappa * params.mu * from_drift - params.alpha * gamma / g * from_jumps
    damping = 1 / (1 - variance * q * limit)
    b = 2 * q * damping
    jump_damping = 1 / (1 + gamma * b)
    law = Law(
        drift=kappa * params.mu * b,
        memory=params.y0 * decay * damping**2,
        jumps=params.alpha * gamma * b * jump_damping,
        diffusion_scale=variance * b / 2,
        old_jump_scale=(gamma * decay + q * g * variance) * damping * jump_damping,
        new_jump_scale=gamma,
    )
    return Affine(log_a, b, once(law))
