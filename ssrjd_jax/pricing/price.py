"""Prices, and the figures that a desk quotes beside them."""

from __future__ import annotations

import operator
from typing import cast

from jax import Array

from ..base.precision import Accuracy, Grid, grid_for
from ..base.records import Number, as_nonnegative
from ..batching.slopes import values_over_rows
from ..batching.stages import are_few
from ..instruments.instrument import Instrument, Outright
from ..model.model import Model
from .evaluate import Instruments, for_each_kind, fused, staged
from .valuing import Case, Quote, Row, Valuation, black, black_cases, valuation, value_cases


def _prices(model: Model, instruments: Instruments, accuracy: Accuracy, chunk: int | None, as_batch: bool) -> Array:
    grid = grid_for(accuracy)

    def run(model: Model, instrument: Instrument, _: None) -> Array:
        if chunk is None and are_few((model, instrument)):
            prices = staged(value_cases, model, instrument, grid).quote.price
        else:
            prices = fused(Row.value, model, instrument, grid, chunk=chunk, over=values_over_rows)
        return prices[None] if as_batch and not prices.ndim else prices

    return for_each_kind(run, model, instruments, None)


def price(model: Model, instrument: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value per unit notional, to the protection buyer or the option's holder.

    `accuracy` picks the grids: "low", "default" and "high" are good to 1e-6, 1e-9 and 1e-12 of notional.
    "float32" is "low" in single precision. A bad traced input gives NaN, and `diagnose` says why.

    >>> import ssrjd_jax as sj
    >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
    >>> option = sj.Swaption(sj.CDS(start=1.0, end=5.0, coupon=0.0204, recovery=0.3))
    >>> print(f"{sj.price(sj.Model(params, sj.Curve.flat(0.03)), option):.6f}")
    0.007491
    """
    return _prices(model, instrument, accuracy, None, as_batch=False)


def price_batch(
    model: Model, instruments: Instruments, *, accuracy: Accuracy = "default", chunk_size: int | None = None
) -> Array:
    """An array of prices, one for each row.

    Any scalar field of the model or the instrument may be a 1-D array, and the rest are shared.
    `instruments` may also be a list of single instruments of any kinds. A bad row is NaN and spoils no
    other. Rows are priced `chunk_size` at a time, by default as many as suit the device.
    """
    return _prices(model, instruments, accuracy, chunk_size, as_batch=True)


def _one_figure(row: Row, figure: str, of_swap: bool) -> object:
    return operator.attrgetter(figure)(valuation(row._replace(claim=Outright()) if of_swap else row))


def _swap_valuation(case: Case, grid: Grid) -> Valuation:
    return value_cases(case.outright(), grid)


def _figure(figure: str, model: Model, instruments: Instruments, accuracy: Accuracy, of_swap: bool = True) -> Array:
    """A field of the `Valuation`. Fused code computes no other."""
    grid = grid_for(accuracy)

    def run(model: Model, instrument: Instrument, _: None) -> Array:
        if figure == "quote.implied_vol":
            _require_vol(instrument)
        if not are_few((model, instrument)):
            return fused(_one_figure, model, instrument, grid, settings=(figure, of_swap))
        return operator.attrgetter(figure)(staged(_swap_valuation if of_swap else value_cases, model, instrument, grid))

    return for_each_kind(run, model, instruments, None)


def protection_leg(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value of the loss paid on default. `price` is this less `premium_leg`."""
    return _figure("protection", model, cds, accuracy)


def premium_leg(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value of what the buyer pays: coupon * `annuity`, and the upfront."""
    return _figure("premium", model, cds, accuracy)


def annuity(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value of a coupon of 1 a year, with accrual on default: the paper's C(a, b)."""
    return _figure("quote.annuity", model, cds, accuracy)


def par_spread(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """The coupon at which the swap, with no upfront, is worth nothing."""
    return _figure("quote.forward_spread", model, cds, accuracy)


def _require_vol(instrument: Instrument) -> None:
    if not instrument.has_vol:
        raise ValueError(
            f"a {type(instrument).__name__} has no Black vol: give a European option, such as Swaption(cds)"
        )


def implied_vol(model: Model, option: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """The Black vol that gives the model's price. NaN if there is none, or almost no time value.

    An upfront is folded into the strike, and front-end protection is taken off the price first.
    """
    return _figure("quote.implied_vol", model, option, accuracy, of_swap=False)


def _black_figure(row: Row, given: Array, figure: str) -> Array:
    return getattr(black(row, given, given), figure)


def _black(figure: str, model: Model, options: Instruments, given: Number, accuracy: Accuracy) -> Array:
    grid = grid_for(accuracy)

    def run(model: Model, option: Instrument, given: Number) -> Array:
        _require_vol(option)
        if are_few((model, option, given)):
            return getattr(staged(black_cases, model, option, grid, given, given), figure)
        return fused(_black_figure, model, option, grid, given, settings=(figure,))

    return for_each_kind(run, model, options, given)


def black_price(model: Model, option: Instruments, vol: Number, *, accuracy: Accuracy = "default") -> Array:
    """The market's Black price at `vol`. The model supplies only the forward spread and the annuity."""
    vol = as_nonnegative("vol", vol, "0.4 for 40%")
    return _black("price", model, option, vol, accuracy)


def black_vol(model: Model, option: Instruments, price: Number, *, accuracy: Accuracy = "default") -> Array:
    """The vol at which `black_price` gives `price`. NaN for a price outside Black's bounds."""
    price = as_nonnegative("price", price, "0.0075 for 75 bp")
    return _black("vol", model, option, price, accuracy)


def quote(model: Model, instruments: Instruments, *, accuracy: Accuracy = "default") -> Quote:
    """Price, forward spread, annuity, implied vol and status, in one pass."""
    return cast(Quote, _figure("quote", model, instruments, accuracy, of_swap=False))
