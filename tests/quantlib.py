"""Seeded standard contracts, valued here and by QuantLib's ISDA engine."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import QuantLib as ql

import ssrjd_jax as sj
from tests import isda
from tests.cases import PAPER_PARAMS
from tests.dated import quote

FIRST_DAY = dt.date(2020, 1, 1)  # in these two years coupon dates fall on Fridays to Mondays
CURVE_DAYS = np.array([45, 200, 700, 1500, 2600, 4200])
# Some coupon dates, a long weekend around one, and a spread of days that delay cash settlement.
HOLIDAYS = [FIRST_DAY + dt.timedelta(day) for day in (79, 82, 173, 355, *range(3, 4500, 11))]


class Trade(NamedTuple):
    day: dt.date
    maturity: dt.date
    coupon: float
    recovery: float
    rates: np.ndarray
    hazards: np.ndarray


def random_trades(each_day, seed=0):
    """`each_day` contracts on every day of two years, weekends too, each on its own curves."""
    rng, trades = np.random.default_rng(seed), []
    for offset in np.repeat(np.arange(731), each_day).tolist():
        day = FIRST_DAY + dt.timedelta(offset)
        months = int(rng.choice([0, 3, 6, 9, 12, 24, 36, 60, 84, 120]))
        rule = ql.DateGeneration.CDS2015 if months and rng.random() < 0.7 else ql.DateGeneration.CDS
        maturity = ql.cdsMaturity(ql.Date.from_date(day), ql.Period(months, ql.Months), rule).to_date()
        roll = "quarterly" if rule == ql.DateGeneration.CDS else "semiannual"
        assert sj.standard_maturity(day, f"{months}M", roll=roll) == maturity
        rates = rng.uniform(-0.01, 0.07) + rng.uniform(-0.005, 0.005, 6)
        hazards = np.exp(rng.uniform(np.log(0.001), np.log(0.8)) + rng.uniform(-0.5, 0.5, 6))
        trades.append(Trade(day, maturity, rng.choice([0.0025, 0.01, 0.05, 0.1]), rng.uniform(0, 0.8), rates, hazards))
    return trades


def our_prices(trades, holidays):
    day, maturity, coupon, recovery, rates, hazards = map(np.array, zip(*trades, strict=True))
    model = sj.Model(
        PAPER_PARAMS, sj.Curve(CURVE_DAYS / 365, rates), sj.FittedShift(sj.Curve(CURVE_DAYS / 365, hazards))
    )
    cds = sj.StandardCDS(day, maturity, coupon, recovery, 0.02, holidays=holidays)
    # The holidays are in the dates by now, and would only make this another program.
    return quote(model, cds.replaced(holidays=())).price


def calendar_of(holidays):
    calendar = ql.BespokeCalendar("test")
    calendar.addWeekend(ql.Saturday)
    calendar.addWeekend(ql.Sunday)
    for day in holidays:
        calendar.addHoliday(ql.Date.from_date(day))
    return calendar


def quantlib_price(trade, calendar):
    today, days = ql.Date.from_date(trade.day), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    nodes = [today, *(today + day for day in CURVE_DAYS.tolist())]
    discount = ql.YieldTermStructureHandle(ql.ForwardCurve(nodes, [trade.rates[0], *trade.rates], days))
    hazard = ql.DefaultProbabilityTermStructureHandle(
        ql.HazardRateCurve(nodes, [trade.hazards[0], *trade.hazards], days)
    )
    rules = calendar, ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False
    schedule = ql.Schedule(today, ql.Date.from_date(trade.maturity), ql.Period("3M"), *rules)
    terms = ql.Protection.Buyer, 1.0, 0.02, trade.coupon, schedule, ql.Following, ql.Actual360(), True, True
    dates = today, calendar.advance(today, 3, ql.Days), ql.FaceValueClaim(), ql.Actual360(True), True, today
    swap = ql.CreditDefaultSwap(*terms, *dates)
    swap.setPricingEngine(ql.IsdaCdsEngine(hazard, trade.recovery, discount))
    return swap.NPV()


def departures(trade, holidays):
    """What each of QuantLib's departures from ISDA's rules adds to the price, by the independent pricer."""
    terms = isda.contract(trade.day, trade.maturity, holidays=holidays)
    curves = [{"times": CURVE_DAYS / 365, "rates": rates} for rates in (trade.rates, trade.hazards)]
    *early, last = terms.periods
    observed = last._replace(last_day=last.paid - isda.DAY)
    steps = {"last day": terms._replace(periods=[*early, observed])}
    if last.start <= trade.day:
        steps["one period"] = terms._replace(periods=[observed._replace(days=last.days - 1)])
    if all(step == terms for step in steps.values()):
        return {}
    annuities = [isda.legs(step, *curves)[1] for step in (terms, *steps.values())]
    if trade.maturity == trade.day + isda.DAY:
        # QuantLib accrues nothing on default, and takes a coupon that is paid tomorrow as past.
        paid = isda.oracle_legs(steps["one period"])({"discount": curves[0]})
        alive = isda.factor(curves[1], paid.coupon_times) * [last.paid > trade.maturity, 1]
        steps["eve of maturity"] = None
        annuities.append(paid.coupons @ alive)
    return dict(zip(steps, -trade.coupon * np.diff(annuities), strict=True))


def compare(trades, holidays=()):
    """QuantLib's price less ours, and the parts of that which have a known cause."""
    calendar = calendar_of(holidays)
    with ql.SavedSettings():
        theirs = np.array([quantlib_price(trade, calendar) for trade in trades])
    return theirs - our_prices(trades, holidays), [departures(trade, set(holidays)) for trade in trades]
