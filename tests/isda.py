"""ISDA's standard contract, from its written rules, in plain dates and NumPy. It shares no code with ssrjd_jax."""

import datetime as dt
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel, hyp1f1

from tests import oracle

DAY = dt.timedelta(1)


class Period(NamedTuple):
    start: dt.date
    last_day: dt.date  # the name must survive it
    paid: dt.date
    days: int


class Contract(NamedTuple):
    today: dt.date
    trade: dt.date
    maturity: dt.date
    settlement: dt.date
    periods: list
    accrued_days: int

    def time(self, day):
        return (day - self.today).days / 365


def contract(trade, maturity, today=None, holidays=()):
    def following(day):
        while day.weekday() > 4 or day in holidays:
            day += DAY
        return day

    years = range(trade.year - 1, maturity.year + 1)
    coupon_dates = [following(dt.date(year, month, 20)) for year in years for month in (3, 6, 9, 12)]
    first = max(day for day in coupon_dates if day <= trade)
    starts = [day for day in coupon_dates if first <= day < maturity]
    periods = [Period(start, end - DAY, end, (end - start).days) for start, end in pairwise(starts)]
    periods.append(Period(starts[-1], maturity, following(maturity), (maturity - starts[-1]).days + 1))
    if trade + DAY in starts:
        del periods[0]
    settlement = following(following(following(trade + DAY) + DAY) + DAY)
    return Contract(today or trade, trade, maturity, settlement, periods, (trade + DAY - periods[0].start).days)


def oracle_legs(terms):
    """The `legs` argument of the oracle, for this contract."""
    starts, ends, paid = np.array([[terms.time(day) for day in period[:3]] for period in terms.periods]).T
    days = np.array([period.days for period in terms.periods])

    def accrued(u):
        start = starts[np.minimum(np.searchsorted(ends, u), len(ends) - 1)]
        return ((u - start) * 365 + 1.5) / 360

    def legs(case):
        settlement = oracle.discount(case, terms.time(terms.settlement))
        # The refund of accrued is a negative coupon, due if the name is alive on the trade date.
        coupons = np.append(days * oracle.discount(case, paid), -terms.accrued_days * settlement) / 360
        return oracle.Legs(np.append(ends, terms.time(terms.trade)), coupons, accrued, settlement)

    return legs


def factor(curve, t):
    return oracle.discount({"discount": curve}, t)


def legs(terms, discount, hazard):
    """Today's protection per unit loss, clean annuity, and value of a unit upfront, in closed form."""
    conventions = oracle_legs(terms)({"discount": discount})
    knots = np.concatenate([conventions.coupon_times, discount["times"], hazard["times"]])
    start = terms.time(terms.trade)

    def defaults(end):
        """The discounted chance of default between knots, and its mean time."""
        t = np.unique(np.clip(np.append(knots, end), start, end))
        left, width = t[:-1], np.diff(t)
        rate, intensity = (
            np.asarray(curve["rates"])[np.searchsorted(curve["times"][:-1], left + width / 2)]
            for curve in (discount, hazard)
        )
        x = -(rate + intensity) * width
        chance = factor(discount, left) * factor(hazard, left) * intensity * width * exprel(x)
        return chance, left + width * hyp1f1(2, 3, x) / (2 * exprel(x))

    chance, when = defaults(terms.time(terms.periods[-1].last_day))
    annuity = conventions.coupons @ factor(hazard, conventions.coupon_times) + chance @ conventions.accrued(when)
    protection = defaults(terms.time(terms.maturity))[0].sum()
    return protection, annuity, conventions.upfront_discount * factor(hazard, start)


def fair_upfront(terms, discount, hazard, coupon, recovery):
    protection, annuity, settlement = legs(terms, discount, hazard)
    return ((1 - recovery) * protection - coupon * annuity) / settlement


def flat(rate):
    return {"times": [1.0], "rates": [rate]}


def upfront_from_spread(terms, discount, spread, coupon, recovery):
    rate = brentq(lambda h: fair_upfront(terms, discount, flat(h), spread, recovery), 0, 50, xtol=1e-16)
    return fair_upfront(terms, discount, flat(rate), coupon, recovery)
