"""ISDA's converter between the ways of quoting one contract: spread, upfront and price."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import Number, arrays_for, as_floats, as_nonnegative, is_traced, spoil
from ..base.status import Status, first
from ..batching.rows import on_device
from ..batching.shapes import in_any_shape
from ..batching.stages import Plan, over_any
from ..instruments.instrument import Swap
from ..market.curve import Curve
from ..market.schedule import Legs, exact_legs
from .bootstrap import COST, Unknown, require_curve, solve_hazard

AnySwap = TypeVar("AnySwap", bound=Swap)

_REASONS = {
    Status.NEEDS_NEGATIVE_HAZARD: "this is below the contract's value with no default risk: "
    "check the sign, and that it is a fraction",
    Status.NO_HAZARD_FITS: "this is too high even for certain default: "
    "check the recovery, and give a decimal, as in 0.05 for 500 bp or 5 points",
}


def flat_legs(discount: Curve, swap: Swap) -> tuple[Legs, Array]:
    """The legs on the one flat hazard rate at which the swap is worth nothing."""
    (discount, discount_status), (swap, status) = discount.screened(), swap.screened()
    one, segments = jnp.ones(1, swap.coupon.dtype), discount.segments()
    flat = discount.replaced(times=one, rates=one)
    rate, solved = solve_hazard(Unknown(swap, segments, flat, one))
    legs = exact_legs(swap.schedule(), segments, flat.replaced(rates=rate[None]).segments())
    return legs, first(discount_status, status, solved)


def to_upfront(discount: Curve, swap: Swap, spread: Array) -> tuple[Array, Array]:
    swap, given = swap.as_new().screened()
    legs, status = flat_legs(discount, swap.replaced(coupon=spread, upfront=0 * swap.upfront))
    status = first(given, status)
    return spoil((spread - swap.coupon) * legs.annuity / legs.upfront, status), status


def to_spread(discount: Curve, swap: Swap, upfront: Array) -> tuple[Array, Array]:
    legs, status = flat_legs(discount, swap.as_new().replaced(upfront=upfront))
    return spoil((1 - swap.recovery) * legs.protection / legs.annuity, status), status


def _require_swap(cds: object) -> None:
    if not isinstance(cds, Swap):
        raise ValueError(f"cds = {cds!r:.80}: give a StandardCDS or a CDS")


def _convert(
    function: Callable[[Curve, Swap, Array], tuple[Array, Array]], discount: Curve, cds: Swap, name: str, quote: Number
) -> Array:
    require_curve(discount)
    _require_swap(cds)
    convert = functools.partial(over_any, function, plan=Plan("the converter"), cost=COST)
    value, status = in_any_shape(convert, (discount, cds, quote))
    if status.ndim == 0 and not is_traced(status) and status != Status.OK:
        code = Status(int(status))
        raise ValueError(f"{name} = {quote}: {_REASONS.get(code, code.reason)}")
    return on_device(value)


def upfront_from_spread(discount: Curve, cds: Swap, spread: Number) -> Array:
    """ISDA's conversion of a quoted spread to a clean upfront.

    A quoted spread is the coupon at which one flat hazard rate makes the contract worth zero. For a future
    trade date this uses forward discount factors, and assumes survival until then.

    Args:
        discount: The discount curve, from the contract's valuation date.
        cds: A `StandardCDS` or a `CDS`, which gives the dates, the coupon and the recovery.
        spread: The quoted spread as a decimal, 0 or more: 0.025 is 250 bp.

    Returns:
        The clean upfront per unit notional, as of cash settlement. It is positive if the buyer pays. In a batch, a
        spread that no hazard rate fits gives NaN.

    Raises:
        ValueError: If no hazard rate fits a single concrete quote.

    Example:
        >>> import ssrjd_jax as sj
        >>> cds = sj.StandardCDS("2026-04-22", "5Y", coupon=0.01)
        >>> print(f"{sj.upfront_from_spread(sj.Curve.flat(0.035), cds, 0.0185):.5f}")
        0.03755
    """
    return _convert(to_upfront, discount, cds, "spread", as_nonnegative("spread", spread, "0.025 for 250 bp"))


def spread_from_upfront(discount: Curve, cds: Swap, upfront: Number) -> Array:
    """ISDA's conversion of a clean upfront to a quoted spread: the inverse of `upfront_from_spread`.

    Args:
        discount: The discount curve, from the contract's valuation date.
        cds: A `StandardCDS` or a `CDS`, which gives the dates, the coupon and the recovery.
        upfront: The clean upfront per unit notional, positive if the buyer pays: 0.05 is 5 points.

    Returns:
        The quoted spread as a decimal. In a batch, an upfront that no hazard rate fits gives NaN.

    Raises:
        ValueError: If no hazard rate fits a single concrete quote.

    Example:
        With no upfront, the spread is the coupon.

        >>> import ssrjd_jax as sj
        >>> cds = sj.StandardCDS("2026-04-22", "5Y", coupon=0.01)
        >>> print(f"{sj.spread_from_upfront(sj.Curve.flat(0.035), cds, 0.0):.5f}")
        0.01000
    """
    return _convert(to_spread, discount, cds, "upfront", as_floats("upfront", upfront))


def _amounts(swap: Swap) -> tuple[Array, Array, Array]:
    swap, status = swap.screened()
    accrued = swap.coupon * swap.accrued_fraction()
    refund = swap.coupon * swap.refunded_fraction()
    return spoil(accrued, status), spoil(swap.upfront - refund, status), spoil(100 * (1 - swap.upfront), status)


def _amount(cds: Swap, index: int) -> Array:
    _require_swap(cds)
    amounts = functools.partial(over_any, _amounts, plan=Plan("the accrued coupon", 64))
    return on_device(in_any_shape(amounts, (cds,))[index])


def accrued(cds: Swap) -> Array:
    """The coupon accrued up to the day after the trade, which the seller refunds at cash settlement.

    For a seasoned trade it runs to the day after the valuation date, so that dirty = clean - accrued.

    Args:
        cds: A `StandardCDS` or a `CDS`, or a batch.

    Returns:
        The amount per unit notional, 0 or more.

    Example:
        From 20 March to 23 April is 34 days, so it is 0.01 * 34 / 360.

        >>> import ssrjd_jax as sj
        >>> print(f"{sj.accrued(sj.StandardCDS('2026-04-22', '5Y', coupon=0.01)):.6f}")
        0.000944
    """
    return _amount(cds, 0)


def cash_settlement(cds: Swap) -> Array:
    """What the buyer pays at cash settlement: the upfront less the coupon accrued as of the trade date.

    Args:
        cds: A `StandardCDS` or a `CDS`, or a batch.

    Returns:
        The amount per unit notional. It is negative if the buyer receives it.

    Example:
        An upfront of 2 points, less 34 days of a coupon of 100 bp.

        >>> import ssrjd_jax as sj
        >>> print(f"{sj.cash_settlement(sj.StandardCDS('2026-04-22', '5Y', coupon=0.01, upfront=0.02)):.6f}")
        0.019056
    """
    return _amount(cds, 1)


def points_price(cds: Swap) -> Array:
    """The price as a bond's is quoted: 100 less the contract's upfront in points.

    Args:
        cds: A `StandardCDS` or a `CDS`, or a batch.

    Returns:
        The clean price in points. It is above 100 if the buyer receives the upfront.

    Example:
        >>> import ssrjd_jax as sj
        >>> print(f"{sj.points_price(sj.StandardCDS('2026-04-22', '5Y', coupon=0.05, upfront=-0.045)):.2f}")
        104.50
    """
    return _amount(cds, 2)


@jax.custom_jvp
def _mark_refused(upfront: Array, quote: Array) -> Array:
    """Infinite where a quote has no upfront. NaN would pass for a missing quote, which a bootstrap may skip."""
    xp = arrays_for(upfront, quote)
    return xp.where(xp.isnan(upfront) & ~xp.isnan(xp.broadcast_to(quote, upfront.shape)), np.inf, upfront)


_mark_refused.defjvp(lambda primals, tangents: (_mark_refused(*primals), tangents[0]))


def with_quote(
    cds: AnySwap,
    *,
    spread: Number | None = None,
    upfront: Number | None = None,
    price: Number | None = None,
    discount: Curve | None = None,
) -> AnySwap:
    """The same contract, with its upfront set by one quote. It serves for bootstrapping and for strikes.

    Give exactly one of `spread`, `upfront` and `price`.

    Args:
        cds: A `StandardCDS` or a `CDS`, or a batch.
        spread: A quoted spread as a decimal: 0.025 is 250 bp. It needs `discount`.
        upfront: A clean upfront per unit notional, positive if the buyer pays.
        price: A price in points, such as 104.5.
        discount: The curve on which to convert `spread`.

    Returns:
        A contract of the same kind. A quote is never in the past, so a seasoned contract comes back as traded on its
        valuation date. In a batch, a NaN quote gives a NaN upfront and an impossible quote an infinite one.

    Example:
        >>> import ssrjd_jax as sj
        >>> cds = sj.StandardCDS("2026-04-22", "5Y", coupon=0.05)
        >>> print(f"{sj.with_quote(cds, price=104.5).upfront:.3f}")
        -0.045
    """
    _require_swap(cds)
    if sum(quote is not None for quote in (spread, upfront, price)) != 1:
        raise ValueError("with_quote: give exactly one of spread, upfront and price")
    if spread is not None:
        spread = as_floats("spread", spread)
        upfront = _mark_refused(upfront_from_spread(require_curve(discount), cds, spread), spread)
    if price is not None:
        price = as_nonnegative("price", price, "104.5")
        if np.ndim(price) == 0 and not is_traced(price) and price < 2:
            raise ValueError(f"price = {price}: give it in points, as in 104.5; for a fraction, use upfront")
        upfront = 1 - price / 100
        if np.ndim(price) or is_traced(price):
            upfront = arrays_for(price).where(price < 2, np.inf, upfront)
    quoted = cds.as_new().replaced(upfront=upfront)
    quoted.__post_init__()
    return quoted
