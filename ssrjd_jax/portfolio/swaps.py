"""Columns of terms to one batch of swaps. A book's trades and a market's quotes both come through here."""

from typing import NamedTuple

import numpy as np

from ssrjd_jax.batching.stacking import take
from ssrjd_jax.instruments.cds import CDS
from ssrjd_jax.instruments.standard_cds import StandardCDS
from ssrjd_jax.market.curve import Curve
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.pricing.converter import upfront_from_spread

Swaps = CDS | StandardCDS


class Terms(NamedTuple):
    """An array each, in years and decimals."""

    start: np.ndarray
    end: np.ndarray
    coupon: np.ndarray
    recovery: np.ndarray
    upfront: np.ndarray
    spread: np.ndarray  # the quoted spread that sets the upfront instead; NaN where there is none


def build_swaps(terms: Terms, discount: Curve, calendar: Calendar | None) -> Swaps:
    """Standard contracts if there is a calendar, else the paper's.

    A quoted spread that cannot be converted leaves the upfront NaN. That of a past trade is not converted.
    """
    start, end, coupon, recovery, upfront, spread = terms
    swaps: Swaps
    if calendar:
        dates, today = (calendar.days(start), calendar.days(end)), calendar.valuation_date
        swaps = StandardCDS(*dates, coupon, recovery, upfront, today, holidays=calendar.holidays)
    else:
        swaps = CDS(start, end, coupon, recovery, upfront)
    if len(rows := np.flatnonzero(~np.isnan(spread) & (start >= 0))):
        upfront = upfront.copy()
        upfront[rows] = upfront_from_spread(take(discount, rows), take(swaps, rows), spread[rows])
        swaps = swaps.replaced(upfront=upfront)  # `with_quote` would make each seasoned trade in the batch a new one
    return swaps
