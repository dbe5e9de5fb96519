"""Columns of terms to one batch of swaps. A book's trades and a model file's quotes both come through here."""

from typing import Any, NamedTuple

import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.batching.stacking import take
from ssrjd_jax.io.tables.dates import Calendar

NO_UPFRONT = "no flat hazard rate gives that quoted spread, so it has no upfront; check it and the recovery"


class Terms(NamedTuple):
    """An array each, in years and decimals."""

    start: np.ndarray
    end: np.ndarray
    coupon: np.ndarray
    recovery: np.ndarray
    upfront: np.ndarray
    spread: np.ndarray  # the quoted spread that sets the upfront instead; NaN where there is none


def build_swaps(terms: Terms, discount: sj.Curve, calendar: Calendar | None, least_years: int = 0) -> Any:
    """Standard contracts if there is a calendar, else the paper's, laid out on `least_years` or more.

    A quoted spread that cannot be converted leaves the upfront NaN. That of a past trade is not converted.
    """
    start, end, coupon, recovery, upfront, spread = terms
    swaps: Any
    if calendar:
        swaps = _standard(terms, calendar, least_years)
    else:
        periods = 4 * least_years if (end - start).max() < least_years else None
        swaps = sj.CDS(start, end, coupon, recovery, upfront, max_periods=periods).sized()
    if len(rows := np.flatnonzero(~np.isnan(spread) & (start >= 0))):
        upfront = upfront.copy()
        upfront[rows] = sj.upfront_from_spread(take(discount, rows), take(swaps, rows), spread[rows])
        swaps = swaps.replaced(upfront=upfront)  # `with_quote` would make each seasoned trade in the batch a new one
    return swaps


def _standard(terms: Terms, calendar: Calendar, least_years: int) -> sj.StandardCDS:
    count = len(terms.start)
    if least_years:  # a schedule is as long as the batch's longest, so one more row, dropped below, pads it
        terms = Terms(*map(np.append, terms, Terms(*np.zeros(6))._replace(end=np.array(least_years - 1))))
    dates, today = (calendar.days(terms.start), calendar.days(terms.end)), calendar.valuation_date
    swaps = sj.StandardCDS(*dates, terms.coupon, terms.recovery, terms.upfront, today, holidays=calendar.holidays)
    return take(swaps, np.arange(count)) if least_years else swaps
