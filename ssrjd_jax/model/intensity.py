"""The dynamics under their shift, and a swap's weights seen through them."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.records import Values
from ..base.status import Status, unless
from ..dynamics.interface import Dynamics, Law
from ..market.schedule import Legs
from ..market.weights import Weights
from ..numerics.elementary import dot, either, once_each_way, total
from ..numerics.quadrature import chebyshev_from_values
from .model import Model


class Forward(NamedTuple):
    """A swap in a model. Values are as of its start, with the name alive."""

    weights: Weights
    survival: Array  # from today to the start
    shifted: Array  # the shift's part of that
    law: Law  # of the intensity at the start
    log_factor: Array  # survival to each node, from y, is the curve's times exp(log_factor - slopes * y)
    slopes: Array
    value: Array
    legs: Legs
    status: Array

    @property
    def to_today(self) -> Array:
        return self.weights.discount * self.survival


def _grid_error(weights: Weights, excess: Array) -> Array:
    """A rough size of the maturity grid's error, from F - 1 at the nodes for a typical intensity."""
    weights, excess = lax.stop_gradient((weights, excess))
    if weights.tails is None:
        tail = sum(abs(dot(excess, row)) for row in chebyshev_from_values(len(excess))[-2:, 1:])
        unresolved = tail * total(abs(weights.swap[:-1]))
    else:
        unresolved = total(abs(dot(weights.tails, excess)))
    # The weights integrate far better than the interpolant fits; 0.003 is about the least gain seen.
    floor = 32 * float(jnp.finfo(excess.dtype).eps)
    return 0.003 * unresolved + jnp.maximum(abs(weights.missed) - floor, 0) * abs(excess[len(excess) // 2])


class Intensity(NamedTuple):
    """The part of a model that holds no curve. A `hazard` below is the credit curve's integral up to that time."""

    dynamics: Dynamics
    fitted: Values | bool  # whether the credit curve is the market's, and not the shift itself

    @classmethod
    def of(cls, model: Model) -> Intensity:
        return cls(model.params, model.is_fitted)

    def survival(self, t: Array, hazard: Array) -> Array:
        return jnp.exp(either(self.fitted, -hazard, self.dynamics.survivors(t)[0] - hazard))

    def shift_integral(self, t: Array, hazard: Array) -> Array:
        """The integral of psi from 0 to `t`."""
        return either(self.fitted, hazard + self.dynamics.survivors(t)[0], hazard)

    def shift(self, t: Array, rate: Array) -> Array:
        """psi at `t`, where the credit curve is at `rate`."""
        return either(self.fitted, rate - self.dynamics.survivors(t)[1].mean, rate)

    def forward(self, weights: Weights, limit: float = np.inf) -> Forward:
        """Its status is not OK if the maturity grid's error may be over `limit`."""
        log_survival, law = self.dynamics.survivors(weights.start)
        survival = jnp.exp(either(self.fitted, -weights.hazard, log_survival - weights.hazard))
        shifted = jnp.exp(either(self.fitted, -weights.hazard - log_survival, -weights.hazard))
        ahead = self.dynamics.bond(weights.start, weights.tenors)
        # A fitted shift makes the factor's mean 1.
        log_mean = law.cumulant(-ahead.b)
        log_factor, slopes = once_each_way((either(self.fitted, -log_mean, ahead.log_a), ahead.b))
        legs, value = weights.legs, weights.value
        if self.fitted is not True:
            excess = either(self.fitted, jnp.zeros_like(slopes), jnp.exp(log_factor + log_mean) - 1)
            swap, annuity = total(weights.swap * excess), total(weights.annuity * excess)
            protection = legs.protection + (weights.coupon * annuity - swap) / weights.loss
            legs, value = Legs(protection, legs.annuity + annuity, legs.upfront), value - swap
        error = survival * _grid_error(weights, jnp.exp(log_factor - slopes * law.mean) - 1)
        status = unless(~(error > limit), Status.GRID_TOO_COARSE)
        return Forward(weights, survival, shifted, law, log_factor, slopes, value, legs, status)
