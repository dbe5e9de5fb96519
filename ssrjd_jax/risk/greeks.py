"""Desk sensitivities, from exact gradients."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import jax
import numpy as np
from jax import Array

from ..base.precision import Accuracy, Grid, grid_for
from ..base.records import Number, Record, Values, arrays_for, as_floats, batch_length, is_traced, spoil_rows
from ..base.status import first
from ..batching.rows import on_device
from ..batching.stacking import in_parts
from ..batching.stages import are_few, as_given, for_stages
from ..dynamics.interface import Dynamics
from ..instruments.instrument import Instrument, Swap
from ..market.rates import RateQuotes, slopes_and_curve
from ..model.model import Model
from ..pricing.evaluate import Instruments, for_each_kind
from ..pricing.valuing import Quote
from ..pricing.weighing import CurvePair, lay_out
from .buckets import Buckets, bucket_count, checked_contracts, with_real_knots
from .sensitivities import (
    Jacobians,
    Position,
    Sensitivities,
    curve_jacobian,
    sensitivities,
    solve_triangular,
    with_curvature,
)
from .theta import theta

BP, POINT = 1e-4, 1e-2
PART_ROWS = 8192  # of the lightest instruments, between one stage and the next

Contracts = tuple[Swap, ...] | None
# For parameters that move with the curve. From a position, its sensitivities, and the move in the credit rates that
# raises every spread: what they add to its slopes in those rates, and its whole second derivative along that move.
Follower = Callable[[Position, Sensitivities, np.ndarray, Grid], tuple[np.ndarray, np.ndarray]]


class Greeks(Record):
    """What `greeks` returns: changes in value per unit notional, for the holder or protection buyer.

    Each is a derivative times its unit, and each but `params` holds the parameters fixed. Buckets are the last axis.

    Attributes:
        price: Today's value.
        params: Per unit of each parameter, with a fitted shift refitted, and any other shift fixed.
        cs01: Per 1 bp rise in all par spreads, with rates and recovery fixed.
        cs01_buckets: Per 1 bp rise in each par spread.
        spread_gamma: The change in `cs01` per 1 bp rise in all par spreads.
        ir01: Per 1 bp rise in all rates. Under a fitted shift par spreads are fixed.
        ir01_buckets: Per 1 bp rise in each rate.
        recovery01: Per 1 point rise in recovery. Under a fitted shift par spreads are fixed, so the curve moves.
        jump_to_default: The value just after a default now, less today's.
        theta: Per calendar day, with y0 fixed, the curves fixed by tenor, and a `TermParams`' segments by date. It
            is clean: it leaves out coupon carry and payments. Within four weeks of an expiry or an exercise date it
            is the change over the whole day, and not a derivative.
        black_delta: Black's, at the implied vol, per unit of annuity times forward. With a price vol the forward is
            the index's price, so a payer is a put and its delta is negative.
        black_vega: Black's, at the implied vol, per vol point.
        hedges: The notional of protection to buy on each bucket's contract to cancel `cs01_buckets`.
        maturities: Those of the buckets' contracts, in years.
        status: A `Status` code, which is 0 for a good row.

    Example:
        A swap at par gains 1 bp on its annuity of 4.758, and the loss of 60% on a default.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve([5.0], [0.02])))
        >>> risk = sj.greeks(model, sj.CDS(0.0, 5.0, coupon=0.012))
        >>> print(f"{risk.cs01 * 1e4:.2f} bp, {risk.jump_to_default:.2f}")
        4.76 bp, 0.60
    """

    price: Array
    params: Dynamics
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

    def total(self, notionals: Number = 1.0) -> Greeks:
        """The Greeks of a book on one name.

        Args:
            notionals: How much is held of each row, negative if sold. One number serves for all.

        Returns:
            One row of `Greeks`, in the currency of `notionals`. Its `black_delta` is NaN, since deltas do not add up.

        Example:
            >>> import ssrjd_jax as sj
            >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve([5.0], [0.02])))
            >>> book = sj.greeks(model, sj.CDS(0.0, 5.0, coupon=[0.012, 0.012])).total([3e6, -1e6])
            >>> print(f"{book.jump_to_default:,.0f}")
            1,200,000
        """
        if not (shape := self.price.shape) or np.shape(notionals) not in ((), shape):
            raise ValueError(f"notionals has shape {np.shape(notionals)}: give one for each row of a batch")
        xp = arrays_for(self, notionals)
        rows = jax.tree.map(lambda x: xp.asarray(x).reshape(self.price.size, *x.shape[len(shape) :]), self)
        maturities = rows.maturities[rows.status.argmin()]
        others = rows.maturities[rows.status == 0] if xp is np else maturities
        if xp is np and not ((others == maturities) | np.isnan(others + maturities)).all():
            raise ValueError("the rows have different buckets: total the trades of one name at a time")
        amounts = xp.broadcast_to(xp.asarray(as_floats("notionals", notionals), rows.price.dtype), shape)
        sums = jax.tree.map(lambda x: (x * amounts.reshape(-1, *[1] * (x.ndim - 1))).sum(0), rows.replaced(status=None))
        # A delta is per unit of each row's own annuity, so deltas do not add up.
        return on_device(
            sums.replaced(maturities=maturities, black_delta=np.nan * sums.price, status=rows.status.max())
        )


def _greeks(
    model: Model,
    instrument: Instrument,
    contracts: Contracts,
    counts: tuple[int, int],
    padded: bool,
    grid: Grid,
    follower: Follower | None,
    jacobians: Jacobians | None,
) -> tuple[Quote, Greeks]:
    """For a batch that is spread out. `counts` are the lengths of its two curves before they were padded."""
    xp, given = arrays_for(model, instrument, contracts), contracts is not None
    buckets, layout = Buckets.of(model, contracts, counts[1], padded), lay_out(instrument)
    pair, jacobian = CurvePair.of(buckets.model), curve_jacobian(buckets, given, grid, jacobians)
    # Without contracts, the buckets are swaps with the instrument's own recovery.
    own_loss = xp.ones_like(layout.contract.loss) if given else layout.contract.loss
    loss = jacobian.loss * own_loss[:, None]

    position = Position(model.params, pair, layout, np.zeros(len(loss), bool))
    parallel = jacobian.parallel / own_loss[:, None]
    curvature: Values
    if follower:
        held = sensitivities(position, grid)
        followed, curvature = follower(position, held, np.asarray(parallel), grid)
    else:
        held, curvature = with_curvature(position, parallel, grid)
    valuation, to_params, slopes = held
    to_credit, to_rates, to_recovery = slopes.credit[:, : counts[1]], slopes.discount, -slopes.loss
    to_spreads = xp.where(buckets.real, solve_triangular(jacobian.by_credit, to_credit, transposed=True), 0)
    if model.is_fitted:
        to_rates = to_rates - (to_spreads[:, :, None] * jacobian.by_discount).sum(1)
        to_recovery = to_recovery + (to_spreads * jacobian.spreads / loss).sum(1)
    if follower:
        to_credit = to_credit + followed
        to_spreads = xp.where(buckets.real, solve_triangular(jacobian.by_credit, to_credit, transposed=True), 0)
    hedges = -solve_triangular(jacobian.hedge_risk, to_credit, transposed=True) / own_loss[:, None]
    found = Greeks(
        price=valuation.quote.price,
        params=to_params,
        cs01=(to_spreads / loss).sum(1) * BP,
        cs01_buckets=to_spreads / loss * BP,
        spread_gamma=(curvature - (to_spreads * jacobian.bend).sum(1) / own_loss**2) * BP**2,
        ir01=to_rates.sum(1) * BP,
        ir01_buckets=to_rates[:, : counts[0]] * BP,
        recovery01=to_recovery * POINT,
        jump_to_default=valuation.on_default - valuation.quote.price,
        theta=theta(position, valuation.quote.price, slopes.age + to_params.slope_in_age(), grid),
        black_delta=valuation.black_delta,
        black_vega=valuation.black_vega * POINT,
        hedges=xp.where(buckets.real, hedges, 0),
        maturities=pair.credit.times[:, : counts[1]],
        status=own_loss,
    )
    status = first(valuation.quote.status, jacobian.status)
    return valuation.quote, jax.tree.map(lambda x: spoil_rows(x, status), found).replaced(status=status)


def quotes_and_greeks(
    model: Model,
    instruments: Instruments,
    *,
    contracts: Sequence[Swap] | None = None,
    rate_quotes: RateQuotes | None = None,
    accuracy: Accuracy = "default",
    follower: Follower | None = None,
    jacobians: Jacobians | None = None,
) -> tuple[Quote, Greeks]:
    """What `quote` and `greeks` give, for the compiling and running of `greeks` alone.

    With a `follower`, the spread Greeks and the hedges let the parameters move. Calls may share `jacobians`.
    """
    swaps, grid = checked_contracts(model, contracts), grid_for(accuracy)
    model = with_real_knots(model, swaps)
    counts = model.discount.rates.shape[-1], bucket_count(model, swaps)
    by_quote = None if rate_quotes is None else _rates_by_quote(model, rate_quotes)

    def run(model: Model, instrument: Instrument, swaps: Contracts) -> tuple[Quote, Greeks]:
        arguments, size = (model, instrument, swaps), PART_ROWS // max(instrument.cost // 8, 1)
        with np.errstate(all="ignore"):  # a bad row is NaN
            quote, found = in_parts(
                lambda part: _greeks(*part, counts, are_few(arguments), grid, follower, jacobians),
                for_stages(arguments, grid),
                size,
            )
        if by_quote is not None:
            buckets = (found.ir01_buckets[:, :, None] * by_quote[None].astype(found.ir01.dtype)).sum(1)
            found = found.replaced(ir01=buckets.sum(1), ir01_buckets=buckets)
        return as_given((quote, found.replaced(params=found.params.trimmed(model.params))), arguments)

    return for_each_kind(run, model, instruments, swaps)


def greeks(
    model: Model,
    instrument: Instruments,
    *,
    contracts: Sequence[Swap] | None = None,
    rate_quotes: RateQuotes | None = None,
    accuracy: Accuracy = "default",
) -> Greeks:
    """Every sensitivity of one instrument or a batch, with its hedges.

    Spread risk has a bucket for each knot of the model's credit curve, in order of maturity. A model with no shift
    is given one of 0, with knots at the contracts' maturities or at 1, 3, 5, 7 and 10 years. `Curve.flat` has no
    real knot, and is given the same ones.

    Args:
        model: The model, with its discount curve.
        instrument: One instrument, a batch, or a list of instruments of any kinds.
        contracts: The swaps that the credit curve was bootstrapped from, to measure against their par spreads and to
            hedge with them. Otherwise the buckets are par `CDS` that mature at the knots, with the instrument's
            recovery.
        rate_quotes: The quotes that made the discount curve, for a bucket of rate risk to each. Otherwise there is
            one for each segment of that curve.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        The `Greeks`, per unit notional and for the holder or protection buyer. That class gives the unit of each.

    Example:
        A swap at par is hedged by selling as much of it.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve([5.0], [0.02])))
        >>> risk = sj.greeks(model, sj.CDS(0.0, 5.0, coupon=0.012))
        >>> risk.maturities.tolist(), [round(hedge, 3) for hedge in risk.hedges.tolist()]
        ([5.0], [-1.0])
    """
    return quotes_and_greeks(model, instrument, contracts=contracts, rate_quotes=rate_quotes, accuracy=accuracy)[1]


def _rates_by_quote(model: Model, quotes: RateQuotes) -> Values:
    if not isinstance(quotes, RateQuotes):
        raise ValueError(f"rate_quotes = {quotes!r:.80}: give the RateQuotes that made the discount curve")
    if batch_length(quotes) is not None:
        raise ValueError("rate_quotes is a batch: give the one set of quotes that made the discount curve")
    jacobian, curve = slopes_and_curve(quotes)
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
    return arrays_for(jacobian).pad(jacobian, ((0, padding), (0, 0)))
