"""Desk sensitivities, all from one pass of automatic differentiation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.precision import Accuracy, Grid, grid_for
from ..base.records import Record, as_floats, is_traced, spoil
from ..base.status import first
from ..batching.rows import over_rows
from ..instruments.instrument import Instrument, Swap
from ..kernels.black import price_from_vol
from ..market.dates import DAYS_A_YEAR
from ..market.rates import RateQuotes
from ..model.model import Model
from ..model.params import Params
from ..numerics.elementary import dot
from ..numerics.roots import solve_lower
from ..pricing.evaluate import Instruments, Row, for_each_kind
from ..pricing.price import model_vol
from .buckets import Buckets, todays_legs, unit_spread, with_buckets

BP, POINT = 1e-4, 1e-2


class Greeks(Record):
    """Changes in value per unit notional, for the holder or protection buyer. Buckets are the last axis.

    Each is a derivative times its unit, and each but `params` holds the six parameters fixed.

    price: today's value.
    params: per unit of each parameter, with a fitted shift refitted, and any other shift fixed.
    cs01, cs01_buckets: per 1 bp rise in all par spreads, and in each, with rates and recovery fixed.
    spread_gamma: the change in `cs01` per 1 bp rise in all par spreads.
    ir01, ir01_buckets: per 1 bp rise in all rates, and in each. Under a fitted shift par spreads are fixed.
    recovery01: per 1 point rise in recovery. Under a fitted shift par spreads are fixed, so the curve moves.
    jump_to_default: the value just after a default now, less today's.
    theta: per calendar day, with y0 fixed and the curves fixed by tenor. Clean: it leaves out coupon carry.
    black_delta, black_vega: Black's, at the implied vol: per unit of annuity * forward, and per vol point.
    hedges: the notional of protection to buy on each bucket's contract to cancel `cs01_buckets`.
    maturities: of those contracts, in years.
    status: a `Status` code.
    """

    price: Array
    params: Params
    cs01: Array
    cs01_buckets: Array
    spread_gamma: Array
    ir01: Array
    ir01_buckets: Array
    recovery01: Array
    jump_to_default: Array
    theta: Array
    black_delta: Array
    black_vega: Array
    hedges: Array
    maturities: Array
    status: Array

    def total(self, notionals: Any = 1.0) -> Greeks:
        """The Greeks of a book on one name, which holds `notionals` of the rows (negative if sold)."""
        if self.price.ndim != 1 or np.shape(notionals) not in ((), self.price.shape):
            raise ValueError(f"notionals has shape {np.shape(notionals)}: give one for each row of a batch")
        maturities = self.maturities[self.status.argmin()]
        if not is_traced(maturities) and (self.maturities != maturities[None])[self.status == 0].any():
            raise ValueError("the rows have different buckets: total the trades of one name at a time")
        amounts = jnp.broadcast_to(as_floats("notionals", notionals), self.price.shape)
        sums = jax.tree.map(lambda x: dot(x.T, amounts), self.replaced(status=None))
        # A delta is per unit of each row's own annuity, so deltas do not add up.
        return sums.replaced(maturities=maturities, black_delta=jnp.nan * sums.price, status=self.status.max())


def _black_greeks(row: Row, price: Array) -> tuple[Array, Array]:
    terms = row.instrument._black_terms(row.model, row.weights)
    if terms is None:
        return jnp.full_like(price, jnp.nan), jnp.full_like(price, jnp.nan)
    vol = model_vol(row, terms, price)
    vol = jnp.where(jnp.isnan(vol) & (price - terms.intrinsic < 1e-6), 0, vol)  # no time value left
    slopes = jax.grad(lambda f, v: price_from_vol(terms._replace(forward=f), v), (0, 1))(terms.forward, vol)
    return slopes[0] / terms.annuity + 0 * vol, slopes[1] * POINT + 0 * vol


def _greeks(model: Model, instrument: Instrument, contracts: tuple[Swap, ...], given: bool, grid: Grid) -> Greeks:
    model, swaps, real, status = Buckets.of(model, contracts, given)
    instrument, instrument_status = instrument.screened()
    swap, zero = instrument.swap, jnp.zeros_like(model.params.y0)
    credit, rates = model.credit.rates, model.discount.rates
    loss = 1 - (swaps.recovery if given else swap.recovery)

    def moved(credit: Array, rates: Array) -> Model:
        return model.with_credit(credit).replaced(discount=model.discount.replaced(rates=rates))

    def spreads(credit: Array) -> Array:
        return jax.vmap(lambda quote: unit_spread(moved(credit, rates), quote, grid))(swaps)

    def of_quote(quote: Swap) -> Any:
        spread, slopes = jax.value_and_grad(lambda *x: unit_spread(moved(*x), quote, grid), (0, 1))(credit, rates)
        # With no contracts given, the hedge is a par swap, here per unit of loss.
        held = quote if given else quote.replaced(recovery=zero, coupon=spread)
        return spread, *slopes, jax.grad(lambda x: held.worth(todays_legs(moved(x, rates), quote, grid)))(credit)

    # A swap feels no knot after its own, so the bootstrap's Jacobian is triangular.
    spread, by_credit, by_rates, hedge_risk = jax.vmap(of_quote)(swaps)
    by_credit, hedge_risk = (jnp.where(real[:, None], x, jnp.diag(1 + 0 * credit)) for x in (by_credit, hedge_risk))
    parallel = solve_lower(by_credit, jnp.where(real, 1 / loss, 0))
    bend = jax.jvp(lambda x: jax.jvp(spreads, (x,), (parallel,))[1], (credit,), (parallel,))[1]

    def value(credit: Array, rates: Array, params: Params, recovery: Array, age: Array) -> Any:
        aged = instrument.with_swap(swap.replaced(recovery=recovery)).aged(age)
        shocked = moved(credit, rates).replaced(params=params)
        row = Row(shocked, aged, aged._weigh(shocked.curves(), grid), grid, first(status, instrument_status))
        price, code = row.price()
        extras = lax.stop_gradient((row.model, row.instrument, row.weights, price))
        return price, (extras, code)

    def gradients(credit: Array) -> Any:
        slopes, aux = jax.grad(value, range(5), has_aux=True)(credit, rates, model.params, swap.recovery, zero)
        return dot(slopes[0], lax.stop_gradient(parallel)), (slopes, aux)

    _, curvature, (slopes, ((*parts, price), code)) = jax.jvp(gradients, (credit,), (parallel,), has_aux=True)
    row = Row(*parts, grid, code)  # type: ignore[call-arg]
    to_credit, to_rates, to_params, to_recovery, to_age = slopes
    to_spreads = jnp.where(real, solve_lower(by_credit, to_credit, transposed=True), 0)
    if model.is_fitted:
        to_rates -= dot(to_spreads, by_rates)
        to_recovery += dot(to_spreads, spread / loss)
    hedges = -solve_lower(hedge_risk, to_credit, transposed=True) / (1 if given else loss)
    delta, vega = _black_greeks(row, price)
    found = Greeks(
        price=price,
        params=to_params,
        cs01=(to_spreads / loss).sum() * BP,
        cs01_buckets=to_spreads / loss * BP,
        spread_gamma=(curvature - dot(to_spreads, bend)) * BP**2,
        ir01=to_rates.sum() * BP,
        ir01_buckets=to_rates * BP,
        recovery01=to_recovery * POINT,
        jump_to_default=row.instrument._on_default(row.model, row.weights, grid) - price,
        theta=to_age / DAYS_A_YEAR,
        black_delta=delta,
        black_vega=vega,
        hedges=jnp.where(real, hedges, 0),
        maturities=model.credit.times,
        status=zero,
    )
    return jax.tree.map(lambda x: spoil(x, code), found).replaced(status=code)


def greeks(
    model: Model,
    instrument: Instruments,
    *,
    contracts: Sequence[Swap] | None = None,
    rate_quotes: RateQuotes | None = None,
    accuracy: Accuracy = "default",
) -> Greeks:
    """Every sensitivity of one instrument or a batch, with its hedges; `Greeks` gives the units.

    Spread risk has a bucket for each knot of the model's credit curve, in order of maturity. Pass the
    `contracts` that the curve was bootstrapped from, to measure against their par spreads and to hedge with
    them. Otherwise the buckets are par `CDS` that mature at the knots, with the instrument's recovery. A model
    with no shift is given one of 0, with knots at the contracts' maturities or at 1, 3, 5, 7 and 10 years.

    Rate risk has a bucket for each segment of the discount curve, or for each of the `rate_quotes` that
    made it.
    """
    (model, swaps), grid = with_buckets(model, contracts), grid_for(accuracy)

    def run(model: Model, instrument: Instrument, swaps: tuple[Swap, ...]) -> Greeks:
        arguments = model, instrument.sized(), swaps
        return over_rows(_greeks, arguments, contracts is not None, grid, cost=4 * instrument.cost)

    found = for_each_kind(run, model, instrument, swaps)
    if rate_quotes is None:
        return found
    buckets = dot(found.ir01_buckets, _rates_by_quote(model, rate_quotes))
    return found.replaced(ir01=buckets.sum(-1), ir01_buckets=buckets)


@jax.jit
def _curve_and_jacobian(quotes: RateQuotes) -> Any:
    def rates(given: Array) -> Any:
        curve = quotes.replaced(rates=given).curve()
        return curve.rates, curve

    return jax.jacfwd(rates, has_aux=True)(quotes.rates)


def _rates_by_quote(model: Model, quotes: RateQuotes) -> Array:
    if not isinstance(quotes, RateQuotes):
        raise ValueError(f"rate_quotes = {quotes!r:.80}: give the RateQuotes that made the discount curve")
    jacobian, curve = _curve_and_jacobian(quotes)
    given, count = model.discount, len(curve.rates)
    padding = given.rates.shape[-1] - count
    if padding < 0 or not (
        is_traced(given, curve)
        or all(
            np.allclose(mine, np.pad(theirs, (0, padding), "edge"), rtol=1e-6, atol=1e-7)
            for mine, theirs in ((given.times, curve.times), (given.rates, curve.rates))
        )
    ):
        raise ValueError("rate_quotes did not make the model's discount curve: build the model on rate_quotes.curve()")
    return jnp.pad(jacobian, ((0, padding), (0, 0)))
