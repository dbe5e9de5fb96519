"""The European default swaption."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..base.precision import Grid
from ..base.records import flag
from ..base.status import Status, first, unless
from ..kernels.black import BlackTerms
from ..kernels.european import expected_payoff
from ..model.model import Model
from .instrument import Option, Swap, Weights, flag_rule


class Swaption(Option):
    """The right to buy (payer) or sell (receiver) protection by entering `cds` when it starts.

    The swap's coupon and upfront are the strike. A default before expiry cancels the option, unless
    `knockout` is False: a payer then also receives the loss, at expiry (front-end protection).
    """

    cds: Swap
    payer: Any = flag(default=True)
    knockout: Any = flag(default=True)

    rules = (flag_rule("payer"), flag_rule("knockout"))

    def _front_end_protection(self, weights: Weights, survival: Array | float) -> Array:
        covered = (self.payer > 0) & (self.knockout == 0)
        return jnp.where(covered, weights.discount * (1 - self.cds.recovery) * (1 - survival), 0)

    def _on_default(self, model: Model, weights: Weights, grid: Grid) -> Array:
        return self._front_end_protection(weights, 0.0)

    def _value(self, model: Model, weights: Weights, grid: Grid) -> tuple[Array, Array]:
        forward = self.cds._forward(model, weights, grid.limit)
        at_expiry, error = expected_payoff(forward.law, forward.payoff, forward.value, self.payer > 0, grid)
        price = weights.discount * forward.survival * at_expiry + self._front_end_protection(weights, forward.survival)
        accurate = unless(~(forward.survival * error > grid.limit), Status.GRID_TOO_COARSE)
        return price, first(forward.status, unless(forward.payoff.has_one_root, Status.TWO_BOUNDARIES), accurate)

    def _black_terms(self, model: Model, weights: Weights) -> BlackTerms:
        forward = self.cds._forward(model, weights)
        legs = forward.legs
        return BlackTerms(
            annuity=weights.discount * forward.survival * legs.annuity,
            forward=(1 - self.cds.recovery) * legs.protection / legs.annuity,
            strike=self.cds.coupon + self.cds.upfront * legs.upfront / legs.annuity,
            expiry=weights.start,
            call=self.payer > 0,
            extra=self._front_end_protection(weights, forward.survival),
        )
