"""The European default swaption."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..base.records import flag
from ..base.status import Status, first, unless
from ..kernels.black import BlackTerms
from ..kernels.european import expected_payoff
from ..market.weights import Weights
from ..model.intensity import Forward
from .instrument import European, Setting, Swap, flag_rule, payoff_of


class Swaption(European):
    """A European option to buy or sell protection on one name, by entering a swap when it starts.

    Args:
        cds: The underlying `CDS` or `StandardCDS`. Its start is the expiry, and its coupon and upfront are the strike.
        payer: True for the right to buy protection, and False for a receiver, the right to sell it.
        knockout: Whether a default before expiry only cancels the option. If False, a payer then also receives the
            loss, at expiry. That front-end protection adds the discounted loss times the chance of the default.

    Example:
        Front-end protection is worth 0.6 (1 - exp(-0.02)) here.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> swap = sj.CDS(start=1.0, end=5.0, coupon=0.012, recovery=0.4)
        >>> plain, covered = sj.price(model, sj.Swaption(swap, payer=True, knockout=[True, False])).tolist()
        >>> print(f"{covered - plain:.5f}")
        0.01188
    """

    cds: Swap
    payer: Any = flag(default=True)
    knockout: Any = flag(default=True)

    title = "a swaption"
    rules = (flag_rule("payer"), flag_rule("knockout"))

    def _front_end_protection(self, weights: Weights, survival: Array | float) -> Array:
        covered = (self.payer > 0) & (self.knockout == 0)
        return jnp.where(covered, weights.discount * weights.loss * (1 - survival), 0)

    def on_default(self, weights: Weights) -> Array:
        return self._front_end_protection(weights, 0.0)

    def value(self, setting: Setting) -> tuple[Array, Array]:
        forward, grid, payoff = setting.forward, setting.grid, payoff_of(setting.forward)
        grid = grid.for_one_name(setting.intensity.dynamics.steps is None)
        at_expiry, error = expected_payoff(forward.law, payoff, forward.value, self.payer > 0, grid)
        price = forward.to_today * at_expiry + self._front_end_protection(forward.weights, forward.survival)
        accurate = unless(~(forward.survival * error > grid.limit), Status.GRID_TOO_COARSE)
        return price, first(forward.status, unless(payoff.has_one_root, Status.TWO_BOUNDARIES), accurate)

    def black_terms(self, forward: Forward) -> BlackTerms:
        weights, legs = forward.weights, forward.legs
        return BlackTerms(
            annuity=forward.to_today * legs.annuity,
            forward=weights.loss * legs.protection / legs.annuity,
            strike=weights.coupon + weights.upfront * legs.upfront / legs.annuity,
            expiry=weights.start,
            call=self.payer > 0,
            extra=self._front_end_protection(weights, forward.survival),
        )
