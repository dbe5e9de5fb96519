"""Prices, and the figures that a desk quotes beside them."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base.precision import Accuracy
from ..base.records import Record, as_nonnegative, spoil
from ..base.status import first
from ..batching.slopes import values_over_rows
from ..instruments.instrument import Swap
from ..kernels.black import BlackTerms, price_from_vol, vol_from_price
from ..model.model import Model
from .evaluate import Instruments, Row, evaluate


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
    return evaluate(Row.value, model, instrument, accuracy, over=values_over_rows)


def price_batch(
    model: Model, instruments: Instruments, *, accuracy: Accuracy = "default", chunk_size: int | None = None
) -> Array:
    """An array of prices, one for each row.

    Any scalar field of the model or the instrument may be a 1-D array, and the rest are shared.
    `instruments` may also be a list of single instruments of any kinds. A bad row is NaN and spoils no
    other. Rows are priced `chunk_size` at a time, by default as many as suit the device.
    """
    prices = evaluate(Row.value, model, instruments, accuracy, chunk=chunk_size, over=values_over_rows)
    return prices if prices.ndim else prices[None]


class _SwapFigures(NamedTuple):
    protection: Array
    premium: Array
    annuity: Array
    spread: Array


def _swap_figures(row: Row) -> _SwapFigures:
    swap: Swap = row.instrument.swap
    weights = swap._weigh(row.model.curves(), row.grid)
    forward = swap._forward(row.model, weights, row.grid.limit)
    legs, today = forward.legs, weights.discount * forward.survival
    protection = (1 - swap.recovery) * legs.protection
    premium = swap.coupon * legs.annuity + swap.upfront * legs.upfront
    figures = today * protection, today * premium, today * legs.annuity, protection / legs.annuity
    return _SwapFigures(*(spoil(x, first(row.status, forward.status)) for x in figures))


def protection_leg(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value of the loss paid on default. `price` is this less `premium_leg`."""
    return evaluate(_swap_figures, model, cds, accuracy).protection


def premium_leg(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value of what the buyer pays: coupon * `annuity`, and the upfront."""
    return evaluate(_swap_figures, model, cds, accuracy).premium


def annuity(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """Today's value of a coupon of 1 a year, with accrual on default: the paper's C(a, b)."""
    return evaluate(_swap_figures, model, cds, accuracy).annuity


def par_spread(model: Model, cds: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """The coupon at which the swap, with no upfront, is worth nothing."""
    return evaluate(_swap_figures, model, cds, accuracy).spread


def black_terms(row: Row) -> BlackTerms:
    terms = row.instrument._black_terms(row.model, row.weights)
    if terms is None:
        kind = type(row.instrument).__name__
        raise ValueError(f"a {kind} has no Black vol: give a European option, such as Swaption(cds)")
    return terms


def model_vol(row: Row, terms: BlackTerms, value: Array) -> Array:
    # A time value that is no larger than the grid's error would give a vol made of that error.
    noise = max(row.grid.noise, 4 * float(jnp.finfo(value.dtype).eps))
    return vol_from_price(terms, value, noise)


def _implied_vol(row: Row) -> Array:
    return model_vol(row, black_terms(row), row.price()[0])


def implied_vol(model: Model, option: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """The Black vol that gives the model's price. NaN if there is none, or almost no time value.

    An upfront is folded into the strike, and front-end protection is taken off the price first.
    """
    return evaluate(_implied_vol, model, option, accuracy)


def _black(row: Row, given: Array, formula: Any) -> Array:
    found = formula(black_terms(row), given)
    status = row.instrument.swap._forward(row.model, row.weights, row.grid.limit).status
    return spoil(found, first(row.status, status))


def black_price(model: Model, option: Instruments, vol: Any, *, accuracy: Accuracy = "default") -> Array:
    """The market's Black price at `vol`. The model supplies only the forward spread and the annuity."""
    vol = as_nonnegative("vol", vol, "0.4 for 40%")
    return evaluate(_black, model, option, accuracy, vol, settings=(price_from_vol,))


def black_vol(model: Model, option: Instruments, price: Any, *, accuracy: Accuracy = "default") -> Array:
    """The vol at which `black_price` gives `price`. NaN for a price outside Black's bounds."""
    price = as_nonnegative("price", price, "0.0075 for 75 bp")
    return evaluate(_black, model, option, accuracy, price, settings=(vol_from_price,))


class Quote(Record):
    """A price, with the underlying's forward par spread and annuity. `status` holds `Status` codes."""

    price: Array
    forward_spread: Array
    annuity: Array
    implied_vol: Array
    status: Array


def _quote(row: Row) -> Quote:
    (value, status), figures = row.price(), _swap_figures(row)
    terms = row.instrument._black_terms(row.model, row.weights)
    vol = jnp.full_like(value, jnp.nan) if terms is None else model_vol(row, terms, value)
    return Quote(value, figures.spread, figures.annuity, vol, status)


def quote(model: Model, instruments: Instruments, *, accuracy: Accuracy = "default") -> Quote:
    """Price, forward spread, annuity, implied vol and status, in one pass."""
    return evaluate(_quote, model, instruments, accuracy)
