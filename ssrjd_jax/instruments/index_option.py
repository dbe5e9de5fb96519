"""The option on a credit index."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..base.records import Rule, flag, number
from ..base.status import Status, first, unless
from ..kernels.black import BlackTerms
from ..kernels.european import Payoff
from ..kernels.pool import expected_pool_payoff
from ..market.weights import Weights
from ..model.intensity import Forward
from ..numerics.elementary import at_least
from .instrument import European, Setting, Swap, flag_rule, payoff_of

# A row is refused if its half-plane may lose more than this much of notional, plus this share of its time value.
SHORTFALL_LIMIT, SHORTFALL_SHARE = 5e-6, 1e-3


class IndexOption(European):
    """A European option to buy or sell protection on an index, by entering a swap when it starts.

    Nothing knocks out: on exercise the buyer also receives the losses so far, and pays `cds.upfront`, the
    exercise amount, on the whole notional. The index is a large pool of names that share the model's intensity.
    Values are per unit of the notional that the option was struck on.

    Args:
        cds: The underlying `CDS` or `StandardCDS`. Its start is the expiry, and its coupon and upfront are the strike.
        payer: True for the right to buy protection, and False for a receiver, the right to sell it.
        factor: The share of that notional that has not defaulted since, above 0 and at most 1.
        losses: What those defaults will pay, per unit of that notional, from 0 to 1 - `factor`.
        price_vol: Whether this option's Black vol is that of the index's price, as for CDX HY, and not that of its
            loss-adjusted spread.

    Example:
        At the forward spread, a payer less a receiver is the losses up to expiry, 0.6 (1 - exp(-0.02)).

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> swap = sj.CDS(start=1.0, end=5.0, coupon=0.012, recovery=0.4)
        >>> payer, receiver = sj.price(model, sj.IndexOption(swap, payer=[True, False])).tolist()
        >>> print(f"{payer - receiver:.5f}")
        0.01188
    """

    cds: Swap
    payer: Any = flag(default=True)
    factor: Any = number(default=1.0, stand_in=1.0)
    losses: Any = number(default=0.0, stand_in=0.0)
    price_vol: Any = flag(default=False)

    title, cost = "an index option", 2
    rules = (
        flag_rule("payer"),
        flag_rule("price_vol"),
        Rule(("factor",), lambda factor: (factor > 0) & (factor <= 1), Status.BAD_FACTOR),
        Rule(("losses", "factor"), lambda lost, left: (lost >= 0) & (lost + left <= 1 + 1e-6), Status.BAD_LOSSES),
    )

    def _exercise_amount(self, weights: Weights) -> Array:
        """As of expiry, net of the losses that are known."""
        return weights.upfront * weights.legs.upfront - self.losses

    def _protection(self, forward: Forward) -> Array:
        """The mean value at expiry of the swap on the survivors, with the losses on the others."""
        swap = forward.value + forward.weights.upfront * forward.legs.upfront
        return self.factor * (forward.survival * swap + forward.weights.loss * (1 - forward.survival))

    def _all_lost(self, weights: Weights) -> Array:
        return self.factor * weights.loss - self._exercise_amount(weights)

    def on_default(self, weights: Weights) -> Array:
        return weights.discount * jnp.maximum(jnp.where(self.payer > 0, 1, -1) * self._all_lost(weights), 0)

    def _most(self, weights: Weights) -> Array:
        """As of expiry, in any model: a payer is paid for every name, or a receiver collects every coupon."""
        (protection, annuity), strike = weights.riskless, self._exercise_amount(weights)
        payer, receiver = weights.loss * protection, weights.coupon * annuity
        return jnp.maximum(jnp.where(self.payer > 0, self.factor * payer - strike, self.factor * receiver + strike), 0)

    def value(self, setting: Setting) -> tuple[Array, Array]:
        return self.value_and_bias(setting)[:2]

    def value_and_bias(self, setting: Setting) -> tuple[Array, Array, Array]:
        forward, grid, weights = setting.forward, setting.grid, setting.forward.weights
        cash, amounts, slopes = payoff_of(forward)
        # Each survivor is worth its loss on default less these amounts.
        at_start, scale = weights.loss - cash - weights.upfront * weights.legs.upfront, self.factor * forward.shifted
        payoff = Payoff(self._all_lost(weights), scale * jnp.append(at_start, amounts), jnp.pad(slopes, (1, 0)))
        mean, dynamics = self._protection(forward) - self._exercise_amount(weights), setting.intensity.dynamics
        value, error, shortfall = expected_pool_payoff(dynamics, weights.start, payoff, mean, self.payer > 0, grid)
        time_value, most = value - jnp.maximum(jnp.where(self.payer > 0, mean, -mean), 0), self._most(weights)
        slack = max(grid.limit, 100 * float(jnp.finfo(value.dtype).eps))
        status = first(
            forward.status,
            unless(payoff.has_one_root, Status.TWO_BOUNDARIES),
            unless(~(error > grid.limit), Status.GRID_TOO_COARSE),
            unless(~(shortfall > max(SHORTFALL_LIMIT, slack) + SHORTFALL_SHARE * time_value), Status.CURVED_BOUNDARY),
            unless(~(value > most + slack), Status.OUTSIDE_BOUNDS),
        )
        return -weights.discount * at_least(-value, -most), status, weights.discount * shortfall

    def black_terms(self, forward: Forward) -> BlackTerms:
        weights, on_price = forward.weights, self.price_vol > 0
        annuity = self.factor * forward.survival * forward.legs.annuity

        def quoted(value: Array) -> Array:
            return jnp.where(on_price, self.factor - value, weights.coupon + value / annuity)

        return BlackTerms(
            annuity=weights.discount * jnp.where(on_price, 1, annuity),
            forward=quoted(self._protection(forward)),
            strike=quoted(self._exercise_amount(weights)),
            expiry=weights.start,
            call=(self.payer > 0) != on_price,
            extra=jnp.zeros_like(annuity),
        )
