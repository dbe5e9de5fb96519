"""Prices, and the figures that a desk quotes beside them."""

from __future__ import annotations

import operator
from typing import cast

import numpy as np
from jax import Array

from ..base.precision import Accuracy, Grid, float_type, grid_for
from ..base.records import Number, Values, as_nonnegative, nonnegative, spoil
from ..batching.slopes import values_over_rows
from ..batching.stages import are_few
from ..instruments.index_option import IndexOption
from ..instruments.instrument import Instrument, Outright
from ..model.model import Model
from .evaluate import Instruments, for_each_kind, fused, staged
from .strikes import by_strike
from .valuing import Case, Quote, Row, Valuation, black, black_cases, valuation, value_cases


def _prices(model: Model, instruments: Instruments, accuracy: Accuracy, chunk: int | None, as_batch: bool) -> Array:
    grid = grid_for(accuracy)

    def exactly(model: Model, instrument: Instrument) -> Array:
        return fused(Row.value, model, instrument, grid, chunk=chunk, over=values_over_rows)

    def run(model: Model, instrument: Instrument, _: None) -> Values:
        prices: Values | None = None
        if chunk is None and are_few((model, instrument)):
            prices = staged(value_cases, model, instrument, grid).quote.price
        elif isinstance(instrument, IndexOption):  # any other price costs too little to gain much
            prices = by_strike(exactly, model, instrument, grid, float_type((model, instrument), (grid,)))
        prices = exactly(model, instrument) if prices is None else prices
        return prices[None] if as_batch and not prices.ndim else prices

    return cast(Array, for_each_kind(run, model, instruments, None))


def price(model: Model, instrument: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value of a swap or an option.

    Args:
        model: The model, with its discount curve.
        instrument: One instrument, a batch, or a list of instruments of any kinds.
        accuracy: Picks the grids: "low", "default" and "high" are good to 1e-6, 1e-9 and 1e-12 of notional.
            "float32" is "low" in single precision.

    Returns:
        The value per unit notional, to the protection buyer or the option's holder. A bad row or a bad traced input
        gives NaN, and `diagnose` says why.

    Example:
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> option = sj.Swaption(sj.CDS(start=1.0, end=5.0, coupon=0.0204, recovery=0.3))
        >>> print(f"{sj.price(model, option) * 1e4:.1f} bp")
        74.9 bp
    """
    return _prices(model, instrument, accuracy, None, as_batch=False)


def price_batch(
    model: Model, instruments: Instruments, *, accuracy: Accuracy = "default", chunk_size: int | None = None
) -> Array:
    """An array of prices, one for each row of a batch.

    Any scalar field of the model or the instrument may be an array, and the arrays broadcast as in NumPy.

    Args:
        model: The model, with its discount curve.
        instruments: A batch, or a list of single instruments of any kinds.
        accuracy: "low", "default", "high" or "float32", as for `price`.
        chunk_size: The most rows that are priced at a time. The default is as many as suit the device.

    Returns:
        Today's values per unit notional, to the protection buyer or the option's holder. A bad row is NaN and spoils
        no other.

    Example:
        A payer less a receiver is the forward swap.

        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> swap = sj.CDS(start=1.0, end=5.0, coupon=0.0204, recovery=0.3)
        >>> payer, receiver = sj.price_batch(model, sj.Swaption(swap, payer=[True, False])).tolist()
        >>> print(f"{payer - receiver:.5f} {sj.price(model, swap):.5f}")
        -0.00006 -0.00006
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
    """Today's value of the loss that a swap pays on default. A swap's `price` is this less `premium_leg`.

    Args:
        model: The model, with its discount curve.
        cds: A swap, or an option, which stands for its underlying. It may be a batch or a list.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        The value per unit notional, positive when the buyer expects to receive it.

    Example:
        With no interest and a hazard rate of 2%, it is 0.6 (1 - exp(-0.1)).

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> print(f"{sj.protection_leg(model, sj.CDS(0.0, 5.0, coupon=0.01, recovery=0.4)):.5f}")
        0.05710
    """
    return _figure("protection", model, cds, accuracy)


def premium_leg(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value of what the protection buyer pays: the coupon times `annuity`, and the upfront.

    Args:
        model: The model, with its discount curve.
        cds: A swap, or an option, which stands for its underlying. It may be a batch or a list.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        The value per unit notional, positive when the buyer pays.

    Example:
        An upfront of 2 points, and a coupon of 100 bp on an annuity of 4.758.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> print(f"{sj.premium_leg(model, sj.CDS(0.0, 5.0, coupon=0.01, upfront=0.02)):.5f}")
        0.06758
    """
    return _figure("premium", model, cds, accuracy)


def annuity(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value of a coupon of 1 a year, with accrual on default: the paper's C(a, b).

    Args:
        model: The model, with its discount curve.
        cds: A swap, or an option, which stands for its underlying. It may be a batch or a list.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        The risky annuity, in years.

    Example:
        With no interest and a hazard rate of 2%, it is (1 - exp(-0.1)) / 0.02.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> print(f"{sj.annuity(model, sj.CDS(0.0, 5.0, coupon=0.01)):.3f}")
        4.758
    """
    return _figure("quote.annuity", model, cds, accuracy)


def par_spread(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """The coupon at which a swap, with no upfront, is worth nothing.

    Args:
        model: The model, with its discount curve.
        cds: A swap, or an option, which stands for its underlying. It may be a batch or a list.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        The spread as a decimal: 0.01 is 100 bp. For a swap that starts later, it is the forward spread.

    Example:
        With no interest, it is the hazard rate of 2% times the loss of 60%.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> print(f"{sj.par_spread(model, sj.CDS(0.0, 5.0, coupon=0.01, recovery=0.4)):.5f}")
        0.01200
    """
    return _figure("quote.forward_spread", model, cds, accuracy)


def _require_vol(instrument: Instrument) -> None:
    if not instrument.has_vol:
        raise ValueError(
            f"a {type(instrument).__name__} has no Black vol: give a European option, such as Swaption(cds)"
        )


def implied_vol(model: Model, option: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """The Black vol that gives the model's price of a European option.

    An upfront is folded into the strike, and front-end protection is taken off the price first.

    Args:
        model: The model, with its discount curve.
        option: A `Swaption`, an `IndexOption` or an `AtVol`. It may be a batch or a list.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        The annual vol as a decimal: 0.4 is 40%. It is NaN if there is none, or if the time value is under the
        grid's error.

    Example:
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> option = sj.Swaption(sj.CDS(start=1.0, end=5.0, coupon=0.0204, recovery=0.3))
        >>> print(f"{sj.implied_vol(model, option):.3f}")
        0.270
    """
    return _figure("quote.implied_vol", model, option, accuracy, of_swap=False)


def _residual(row: Row, vol: Array) -> Array:
    return spoil(valuation(row).quoted - vol, ~nonnegative(vol))


def _staged_residual(case: Case, vol: Values, grid: Grid) -> Values:
    return np.where(nonnegative(vol), value_cases(case, grid).quoted - vol, np.nan)


def vol_residual(model: Model, option: Instruments, vol: Number, *, accuracy: Accuracy = "default") -> Array:
    """The model's Black vol less a quoted one, in the form that `calibrate` minimises. Use it in your own losses.

    Where the model gives an option no time value, `implied_vol` is NaN. Here the model's vol fades smoothly to 0, so
    a squared error and its gradient stay finite. Such a quote has no slope until the others bring it back in reach.

    Args:
        model: The model, with its discount curve.
        option: One European option, a batch, or a list.
        vol: The quoted vol, as a decimal in the option's own convention: 0.4 is 40%.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        The difference as a decimal, positive if the model's vol is higher. A bad row is NaN, and so is an option that
        can have no Black vol, such as one that expires today.

    Example:
        The model's spread cannot fall to the second strike, so its vol there counts as 0.

        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> options = sj.Swaption(sj.CDS(1.0, 5.0, [0.0204, 0.005], recovery=0.3))
        >>> print("{:.4f} {:.4f}".format(*sj.vol_residual(sj.Model(params, sj.Curve.flat(0.03)), options, 0.25)))
        0.0201 -0.2500
    """
    grid = grid_for(accuracy)

    def run(model: Model, option: Instrument, vol: Number) -> Array:
        _require_vol(option)
        if are_few((model, option, vol)):
            return cast(Array, staged(_staged_residual, model, option, grid, vol))
        return fused(_residual, model, option, grid, vol)

    return for_each_kind(run, model, option, as_nonnegative("vol", vol, "0.4 for 40%"))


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
    """The market's Black price of a European option at a given vol.

    The model supplies only the forward spread and the annuity. An upfront is folded into the strike.

    Args:
        model: The model, with its discount curve.
        option: A `Swaption` or an `IndexOption`. It may be a batch or a list.
        vol: The annual vol as a decimal, 0 or more: 0.4 is 40%.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        Today's value per unit notional, to the holder.

    Example:
        At the money, it is the annuity of 3.768 times the spread of 0.012 times 2 N(0.2) - 1.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> option = sj.Swaption(sj.CDS(start=1.0, end=5.0, coupon=0.012))
        >>> print(f"{sj.black_price(model, option, vol=0.4):.5f}")
        0.00717
    """
    vol = as_nonnegative("vol", vol, "0.4 for 40%")
    return _black("price", model, option, vol, accuracy)


def black_vol(model: Model, option: Instruments, price: Number, *, accuracy: Accuracy = "default") -> Array:
    """The vol at which `black_price` gives a price.

    Args:
        model: The model, with its discount curve.
        option: A `Swaption` or an `IndexOption`. It may be a batch or a list.
        price: The premium today per unit notional, 0 or more: 0.0075 is 75 bp.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        The annual vol as a decimal, or NaN for a price outside Black's bounds.

    Example:
        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> option = sj.Swaption(sj.CDS(start=1.0, end=5.0, coupon=0.012))
        >>> print(f"{sj.black_vol(model, option, sj.black_price(model, option, vol=0.4)):.3f}")
        0.400
    """
    price = as_nonnegative("price", price, "0.0075 for 75 bp")
    return _black("vol", model, option, price, accuracy)


def quote(model: Model, instruments: Instruments, *, accuracy: Accuracy = "default") -> Quote:
    """The price, forward spread, annuity, implied vol and status, in one pass.

    Args:
        model: The model, with its discount curve.
        instruments: One instrument, a batch, or a list of instruments of any kinds.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        A `Quote`, with an entry for each row. Prices are per unit notional, and spreads and vols are decimals.

    Example:
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> found = sj.quote(model, sj.Swaption(sj.CDS(start=1.0, end=5.0, coupon=0.0204, recovery=0.3)))
        >>> print(f"{found.price * 1e4:.1f} bp at a vol of {found.implied_vol:.1%}")
        74.9 bp at a vol of 27.0%
    """
    return cast(Quote, _figure("quote", model, instruments, accuracy, of_swap=False))
