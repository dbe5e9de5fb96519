"""The tenors by which a shock knows a name's quotes: 5 for the standard five-year contract, whatever its days."""

import re

import numpy as np

from ssrjd_jax.market.dates import DAYS_A_YEAR
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.quotes import Credit, Discount, Nodes, QuotedRates
from ssrjd_jax.risk.buckets import DEFAULT_MATURITIES

_RATE_KNOTS = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)
_YEARS = {"D": 1 / DAYS_A_YEAR, "W": 7 / DAYS_A_YEAR, "M": 1 / 12, "Y": 1.0}


def credit_knots(credit: Credit) -> Nodes:
    """A flat curve gets the usual ones, as it does for its Greeks."""
    return _with_knots(credit.nodes, DEFAULT_MATURITIES)


def rate_knots(curve: Nodes) -> Nodes:
    return _with_knots(curve, _RATE_KNOTS)


def _with_knots(curve: Nodes, usual: tuple[float, ...]) -> Nodes:
    return curve if len(curve.times) > 1 else Nodes(usual, curve.values * len(usual))


def credit_tenors(credit: Credit, calendar: Calendar | None, since: float = 0.0) -> np.ndarray:
    """As they were on the day of `calendar`, `since` which the quotes have aged so much."""
    if not credit.quotes:
        return np.array([_of_maturity(time, calendar) for time in credit_knots(credit).times])
    since = since if calendar else 0.0
    return np.array([_of_label(x.spelt or x.tenor) or _of_maturity(x.time + since, calendar) for x in credit.quotes])


def rate_tenors(discount: Discount) -> np.ndarray:
    if not isinstance(discount, QuotedRates):
        return np.array(rate_knots(discount).times)
    quotes = discount.quotes
    times = [(day - quotes.valuation_date).days / DAYS_A_YEAR for day in quotes.maturities]
    return np.array([_of_label(label.split()[0]) or time for label, time in zip(quotes.labels, times, strict=True)])


def _of_label(label: str) -> float | None:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)([DWMY])", label.upper())
    return float(match[1]) * _YEARS[match[2]] if match else None


def _of_maturity(time: float, calendar: Calendar | None) -> float:
    """The tenor of the standard contract that matures then; else the time itself."""
    if calendar is None or time % 0.25 == 0:
        return time
    day, origin = calendar.days(np.array(time)).item(), calendar.last_roll
    if day.day != 20 or day.month % 3:
        return time
    return float(day.year - origin.year + (day.month - origin.month - 3) / 12)
