"""The second half of a price: a claim valued on its weights, with or without its gradient.

Each of the two programs is compiled once for a kind of claim. The first serves prices and quotes, and the second
serves the Greeks and every step of a fit.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.precision import Grid
from ..base.records import Record, Values, spoil, spoil_missing
from ..base.status import Status, first, unless
from ..batching.programs import OPTIMISES_QUICKLY
from ..batching.stages import Plan, stage
from ..dynamics.interface import Dynamics
from ..instruments.instrument import Claim, Instrument, Outright, Setting
from ..kernels.black import BlackTerms, delta_and_vega, model_vols, price_from_vol, vol_from_price
from ..market.weights import weigh
from ..model.intensity import Forward, Intensity
from ..model.model import Model
from ..numerics.elementary import choose, once_each_way
from .weighing import WEIGHING, CurvePair, Layout, Weighed, weigh_layout

Result = TypeVar("Result")

CHUNK = 32
NO_TIME_VALUE = 1e-8  # about the error of a Bermudan's lattice


class Case(NamedTuple):
    """All that the value needs. `status` is that of the curves and the instrument; the dynamics are not screened."""

    intensity: Intensity
    claim: Claim
    weights: Weighed
    status: Array

    @classmethod
    def staged(cls, dynamics: Dynamics, pair: CurvePair, layout: Layout, grid: Grid, large: bool = False) -> Case:
        """A batch, through the shared stages. The weights of a `large` fit are worth optimising."""
        plan = WEIGHING._replace(effort=1) if large else WEIGHING
        return cls(Intensity(dynamics, pair.fitted), layout.claim, *weigh_layout(pair, layout, grid, plan))

    @classmethod
    def fused(cls, model: Model, instrument: Instrument, grid: Grid) -> Case:
        """One row, inside the caller's program."""
        (market, curves_status), (instrument, status) = model.replaced(params=None).screened(), instrument.screened()
        curves, entries, steps = market.curves(), instrument.entries(), model.params.steps
        each = None if entries is None else jax.vmap(lambda entry: weigh(entry, curves, grid, steps))(entries)
        weights = Weighed(weigh(instrument.swap.contract(), curves, grid, steps), each)
        return cls(Intensity.of(model), instrument.claim(), weights, first(curves_status, status))

    def under(self, dynamics: Dynamics) -> Case:
        return self._replace(intensity=Intensity(dynamics, self.intensity.fitted))

    def outright(self) -> Case:
        """The instrument's own swap."""
        return self._replace(claim=Outright(), weights=Weighed(self.weights.own, None))


class Row(NamedTuple):
    """One case, screened. A bad row computes on stand-ins."""

    claim: Claim
    setting: Setting
    status: Array

    @classmethod
    def of(cls, case: Case, grid: Grid) -> Row:
        dynamics, status = case.intensity.dynamics.screened()
        intensity = case.intensity._replace(dynamics=dynamics)
        return cls(case.claim, Setting.of(intensity, *case.weights, grid), first(status, case.status))

    def value(self) -> tuple[Array, Array]:
        """With its status."""
        value, status = self.claim.value(self.setting)
        return value, first(self.status, status, unless(jnp.isfinite(value), Status.NOT_FINITE))


def on_row(
    case: Case, extra: tuple[Array, ...], function: Callable[..., Result], grid: Grid, *rest: Hashable
) -> Result:
    return function(Row.of(case, grid), *extra, *rest)


def on_cases(function: Callable[..., Result], case: Case, grid: Grid, *extra: Values, plan: Plan) -> Result:
    """`function(row, *extra)` as a stage."""
    return stage(on_row, (case, extra), function, grid, plan=plan)


def plan_for(claim: Claim, what: str) -> Plan:
    if claim.cost > CHUNK:  # even one row repays optimising
        return Plan(f"{what} of {claim.title}", effort=1)
    return Plan(f"{what} of {claim.title}", CHUNK // claim.cost, cost=claim.cost)


class Quote(Record):
    """What `quote` returns: a price, with the underlying's forward par spread and annuity.

    Attributes:
        price: Today's value per unit notional, to the protection buyer or the option's holder.
        forward_spread: The underlying's par spread, as a decimal.
        annuity: Today's value of a coupon of 1 a year on the underlying.
        implied_vol: Black's, as a decimal. It is NaN for an instrument that has none, or with almost no time value.
        status: A `Status` code, which is 0 for a good row.
        out_of_reach: -1 if an option has no time value because it is struck below the spreads that the model can
            reach, 1 if above them, and otherwise 0.
        black_forward: The forward that `implied_vol` refers to, or NaN if the instrument has no Black formula. For an
            index option it is the loss-adjusted spread, or with a price vol the forward price per unit notional.

    Example:
        A swap is worth its annuity times its par spread less its coupon.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> found = sj.quote(model, sj.CDS(0.0, 5.0, coupon=0.01))
        >>> print(f"{found.price:.5f} = {found.annuity:.3f} * ({found.forward_spread:.3f} - 0.01)")
        0.00952 = 4.758 * (0.012 - 0.01)
    """

    price: Array
    forward_spread: Array
    annuity: Array
    implied_vol: Array
    status: Array
    out_of_reach: Array
    black_forward: Array


class Valuation(NamedTuple):
    quote: Quote
    protection: Array
    premium: Array
    quoted: Array  # what a fit compares: an option's vol, faded to 0 with its time value, or par spread less coupon
    on_default: Array
    black_delta: Array
    black_vega: Array
    black_terms: BlackTerms | None
    input_status: Array


def _quoted(claim: Claim, forward: Forward, value: Array, grid: Grid) -> tuple[Array, Array, BlackTerms | None]:
    """`Valuation.quoted`, the implied vol, and the Black terms."""
    if (terms := claim.black_terms(forward)) is None:
        return forward.value / forward.legs.annuity, jnp.full_like(value, jnp.nan), None
    if (known := claim.known_vol()) is not None:
        return known, known, terms
    vol, faded = model_vols(terms, value, grid.noise)
    return faded, vol, terms


def _out_of_reach(row: Row, price: Array, vol: Array) -> Array:
    if (choice := row.claim.choice(row.setting, price)) is None:
        return jnp.zeros_like(row.status)
    eps = float(jnp.finfo(price.dtype).eps)
    negligible = max(row.setting.grid.noise, NO_TIME_VALUE, 4 * eps) + 64 * eps * abs(price)
    # Near-certain default also leaves no time value, wherever the strike is.
    lost = choice.is_ahead & (choice.time_value <= negligible) & jnp.isnan(vol) & (row.setting.forward.survival > 1e-3)
    return jnp.where(lost, jnp.where(choice.struck_below, -1, 1), 0).astype(row.status.dtype)


def _completed(row: Row, value: Array, status: Array, quoted: Array, vol: Array, terms: BlackTerms | None) -> Valuation:
    forward = row.setting.forward
    weights, legs, today = forward.weights, forward.legs, forward.to_today
    protection, premium = weights.loss * legs.protection, weights.coupon * legs.annuity + weights.upfront * legs.upfront
    figures = protection / legs.annuity, today * legs.annuity, today * protection, today * premium
    spread, annuity, protection, premium = (spoil(x, first(row.status, forward.status)) for x in figures)
    delta = vega = vol
    if terms is not None:
        delta, vega = delta_and_vega(terms, jnp.where(jnp.isnan(vol) & (value - terms.intrinsic < 1e-6), 0, vol))
    figures = value, vol, quoted, row.claim.on_default(weights)
    price, vol, quoted, on_default, delta, vega = (spoil(x, status) for x in (*figures, delta, vega))
    if terms is not None:
        vol = spoil_missing(vol, status, (row.setting.intensity.dynamics, terms))
    adjusted = jnp.full_like(spread, jnp.nan) if terms is None else terms.forward
    adjusted = spoil(adjusted, first(row.status, forward.status))
    quote = Quote(price, spread, annuity, vol, status, _out_of_reach(row, price, vol), adjusted)
    return Valuation(quote, protection, premium, quoted, on_default, delta, vega, terms, row.status)


def valuation(row: Row) -> Valuation:
    value, status = row.value()
    return _completed(row, value, status, *_quoted(row.claim, row.setting.forward, value, row.setting.grid))


def value_cases(case: Case, grid: Grid) -> Valuation:
    return on_cases(valuation, case, grid, plan=plan_for(case.claim, "the value"))


class Slopes(NamedTuple):
    """The derivatives of one figure. A bad row's are those of its stand-in."""

    dynamics: Dynamics
    weights: Weighed


def _value_with_slopes(case: Case, of_quoted: Array, grid: Grid) -> tuple[Valuation, Slopes]:
    def figure(moved: Slopes) -> tuple[Array, Valuation]:
        row = Row.of(case.under(moved.dynamics)._replace(weights=moved.weights), grid)
        value, status = row.value()
        # The figure that is not wanted may have no finite slope, and must not spoil the other's.
        live = row.setting.forward, (value := once_each_way(value))
        found = _quoted(row.claim, *choose(of_quoted, live, lax.stop_gradient(live)), grid)
        return jnp.where(of_quoted, found[0], value), _completed(row, value, status, *found)

    slopes, found = jax.grad(figure, has_aux=True)(Slopes(case.intensity.dynamics, case.weights))
    return found, slopes


def value_with_slopes(case: Case, of_quoted: Values, grid: Grid) -> tuple[Valuation, Slopes]:
    """With the slopes of each row's price, or where `of_quoted`, of what is quoted."""
    plan = plan_for(case.claim, "the value and gradient")
    if plan.cost > 1 and OPTIMISES_QUICKLY:  # a fit of such claims runs it often enough to repay that
        plan = plan._replace(effort=1)
    return stage(_value_with_slopes, (case, of_quoted), grid, plan=plan)


class Figure(NamedTuple):
    """A price or what is quoted, with its derivative in each entry of the dynamics."""

    value: Array
    slopes: Values
    faded: Values  # for a vol: whether there is too little time value for it to be the implied one


def _figure(case: Case, of_quoted: bool, fitted: bool, grid: Grid) -> Figure:
    def figure(dynamics: Dynamics) -> tuple[Array, tuple[Array, Array]]:
        row = Row.of(case._replace(intensity=Intensity(dynamics, fitted)), grid)
        value, status = row.value()
        value, vol = _quoted(row.claim, row.setting.forward, value, grid)[:2] if of_quoted else (value, value)
        return value, (status, jnp.isnan(vol))

    (value, (status, faded)), slopes = jax.value_and_grad(figure, has_aux=True)(case.intensity.dynamics)
    return Figure(spoil(value, status), jnp.asarray(slopes.as_table(1)[0]), faded)


def figure_with_slopes(case: Case, of_quoted: bool, grid: Grid, large: bool) -> Figure:
    """A step of a fit. A `large` one has a program that computes nothing else, and is fully optimised."""
    if large:
        plan = plan_for(case.claim, "a large fit")._replace(effort=None)
        return stage(_figure, (case,), of_quoted, bool(np.all(case.intensity.fitted)), grid, plan=plan)
    rows = len(case.status)
    found, slopes = value_with_slopes(case, np.full(rows, of_quoted), grid)
    value = found.quoted if of_quoted else found.quote.price
    return Figure(value, slopes.dynamics.as_table(rows), np.isnan(found.quote.implied_vol))


def value_in_fit(case: Case, grid: Grid, large: bool) -> Valuation:
    """By the program that the steps of the fit use, if that will do."""
    return value_cases(case, grid) if large else value_with_slopes(case, np.zeros(len(case.status), bool), grid)[0]


class Black(NamedTuple):
    """Black's formula in both directions."""

    price: Array
    vol: Array


def _both_ways(terms: BlackTerms, vol: Array, price: Array) -> Black:
    return Black(price_from_vol(terms, vol), vol_from_price(terms, price))


def black_on_terms(terms: BlackTerms, vol: Values, price: Values) -> Black:
    return stage(_both_ways, (terms, vol, price), plan=Plan("Black's formula", CHUNK))


def black(row: Row, vol: Array, price: Array) -> Black:
    terms, status = row.claim.black_terms(row.setting.forward), first(row.status, row.setting.forward.status)
    assert terms is not None
    found, inputs = _both_ways(terms, vol, price), (row.setting.intensity.dynamics, terms)
    pairs = zip(found, (vol, price), strict=True)
    return Black(*(spoil_missing(spoil(x, status), status, (inputs, given)) for x, given in pairs))


def black_cases(case: Case, vol: Values, price: Values, grid: Grid) -> Black:
    return on_cases(black, case, grid, vol, price, plan=plan_for(case.claim, "Black's price"))
