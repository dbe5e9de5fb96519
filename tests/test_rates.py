"""Discount curves from quotes, discount factors and zero rates."""

import datetime as dt
import functools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql

import ssrjd_jax as sj
from tests.cases import assert_close
from tests.dated import QUICK_TO_COMPILE

TODAY = "2021-04-22"
OIS_TENORS = ["1D", "1W", "2W", "1M", "3M", "9M", "1Y", "18M", "2Y", "5Y", "10Y", "30Y"]
DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
}
DAYS = np.arange("2023-12-20", "2025-01-10", dtype="M8[D]").tolist()
MONTH_ENDS = [dt.date(2024, 1, 29), dt.date(2024, 3, 27), dt.date(2024, 5, 29), dt.date(2024, 8, 28)]
CALENDAR = ql.TARGET()
HOLIDAYS = [day.to_date() for day in CALENDAR.holidayList(ql.Date(1, 1, 2023), ql.Date(1, 1, 2060))]


def factors_at_knots(curve):
    return np.exp(-np.cumsum(np.diff(curve.times, prepend=0.0) * np.asarray(curve.rates), -1))


def mixed(today=TODAY, swap=0.009):
    return sj.RateQuotes(today, swaps={"5Y": swap, "2Y": 0.004}, ois={"1W": -0.001}, deposits={"3M": 0.002})


def quantlib_dates(today, tenor):
    spot, tenor = CALENDAR.advance(ql.Date.from_date(today), 2, ql.Days), ql.Period(tenor)
    if tenor.units() in (ql.Days, ql.Weeks):
        return [spot, CALENDAR.advance(spot, tenor, ql.Following)]
    rule = ql.ModifiedFollowing
    return list(
        ql.Schedule(spot, spot + tenor, ql.Period("1Y"), CALENDAR, rule, rule, ql.DateGeneration.Backward, False)
    )


def test_vendor_discount_factors(market):
    solve, errors = jax.jit(sj.RateQuotes.curve, compiler_options=QUICK_TO_COMPILE), []
    for given in json.loads((market / "discount_curves.json").read_text()).values():
        today, (days, factors) = given["reference_date"], zip(*given["nodes"], strict=True)
        quotes = sj.RateQuotes(
            today, deposits=given["deposits"], swaps=given["swaps"], swap_period=given["swap_fixed_period"]
        )
        assert tuple(map(str, quotes.maturities)) == days[1:]
        curve = solve(quotes.replaced(labels=()))
        errors.append(abs(factors_at_knots(curve) - factors[1:]).max())
        from_dates = sj.Curve.from_discount_factors(days, factors, valuation_date=today)
        assert_close(from_dates.times, curve.times, 1e-14)
        assert_close(factors_at_knots(from_dates), factors[1:], 1e-14)
    print(f"{len(errors)} curves, off by up to {max(errors):.0e}")
    assert_close(errors, 0, 1e-10)


@pytest.mark.parametrize("level", [0.05, -0.008])
@pytest.mark.parametrize("today", [dt.date(2023, 12, 21), dt.date(2024, 6, 28), *MONTH_ENDS])
def test_overnight_swaps_agree_with_quantlib(today, level):
    rates = dict(zip(OIS_TENORS, level + 0.004 * np.sin(np.arange(len(OIS_TENORS))), strict=True))
    ours = sj.RateQuotes(today, ois=dict(sorted(rates.items())), holidays=HOLIDAYS)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date.from_date(today)
        index = ql.OvernightIndex("overnight", 0, ql.USDCurrency(), CALENDAR, ql.Actual360())
        helpers = []
        for tenor, rate in rates.items():
            rule = ql.Following if tenor[-1] in "DW" else ql.ModifiedFollowing
            helpers.append(ql.OISRateHelper(2, ql.Period(tenor), rate, index, endOfMonth=False, convention=rule))
        theirs = ql.PiecewiseLogLinearDiscount(ql.Date.from_date(today), helpers, ql.Actual365Fixed())
        days, factors = zip(*theirs.nodes()[1:], strict=True)
    assert ours.maturities == tuple(day.to_date() for day in days)
    assert_close(factors_at_knots(ours.curve()), factors, 1e-10)


@pytest.mark.parametrize("kind, prefix", [("ois", "ois"), ("swaps", "swap")])
@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_quotes_reprice_on_quantlibs_dates(kind, prefix, day_count):
    random = np.random.default_rng(0)
    conventions = {f"{prefix}_day_count": day_count, f"{prefix}_period": "1Y", "holidays": HOLIDAYS}
    for today in [*DAYS[::17], *MONTH_ENDS]:
        level = random.uniform(-0.02, 0.06)
        rates = {tenor: level + random.uniform(0, 0.002) for tenor in OIS_TENORS}
        curve = sj.RateQuotes(today, **{kind: rates}, **conventions).curve()
        knots, logs = np.append(0, curve.times), np.append(0, np.log(factors_at_knots(curve)))
        for tenor, rate in rates.items():
            days = quantlib_dates(today, tenor)
            factors = np.exp(np.interp([(day.to_date() - today).days / 365 for day in days], knots, logs))
            accruals = list(map(DAY_COUNTS[day_count].yearFraction, days[:-1], days[1:]))
            assert_close(factors[0] - factors[-1], rate * (accruals @ factors[1:]), 1e-14)


def test_deposits_before_spot():
    quotes = sj.RateQuotes(TODAY, deposits={"1w": 0.04, "TN": 0.02, "ON": 0.01, "1D": 0.03})  # a Thursday
    assert quotes.labels == ("ON deposit", "TN deposit", "1D deposit", "1W deposit")
    assert quotes.valuation_date == dt.date(2021, 4, 22)
    friday = 1 / (1 + 0.01 / 360)
    spot = friday / (1 + 0.02 * 3 / 360)
    wanted = [friday, spot, spot / (1 + 0.03 / 360), spot / (1 + 0.04 * 7 / 360)]
    assert_close(factors_at_knots(quotes.curve()), wanted, 1e-15)


def test_two_derivatives_match_bumps_and_days_share_code():
    traces = []

    def value(rates, quotes):
        return quotes.replaced(rates=rates).curve().factor(4.0)

    @functools.partial(jax.jit, compiler_options=QUICK_TO_COMPILE)
    def derivatives(quotes):
        traces.append(1)
        return jax.grad(value)(quotes.rates, quotes), jax.hessian(value)(quotes.rates, quotes)

    for quotes in (mixed(), mixed("2024-01-29")):
        slope, curvature = derivatives(quotes)
        for i, bump in enumerate(1e-5 * np.eye(4)):
            up, down = quotes.rates + bump, quotes.rates - bump
            assert_close(slope[i], (value(up, quotes) - value(down, quotes)) / 2e-5, 1e-8)
            slopes = [derivatives(quotes.replaced(rates=rates))[0] for rates in (up, down)]
            assert_close(curvature[i], (slopes[0] - slopes[1]) / 2e-5, 1e-7)
    assert len(traces) == 1


def test_a_bad_row_of_quotes_spoils_no_other():
    quotes = mixed(swap=[0.009, np.nan, 0.9])
    rates = quotes.curve().rates
    assert_close(rates[0], mixed().curve().rates, 1e-15)
    assert np.isnan(rates[1:]).all()
    assert quotes.status()[:, -1].tolist() == [0, sj.Status.BAD_RATE_QUOTE, sj.Status.NO_FACTOR_FITS]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({}, "at least one quote"),
        ({"deposits": {"12M": 0.01}, "swaps": {"1Y": 0.01}}, "12M deposit and 1Y swap both mature on 2022-04-26"),
        ({"swaps": {"5Y": 3.5}}, "5Y swap = 3.5: .* decimal"),
        ({"ois": {"2W": np.nan}}, "2W OIS = nan"),
        ({"ois": {"2W": "1%"}}, "2W OIS = '1%'"),
        ({"ois": {"1W": [0.01] * 2, "2W": [0.01] * 3}}, "2W OIS has shape"),
        ({"swaps": {"5X": 0.01}}, "swaps: tenor '5X'"),
        ({"swaps": {5: 0.01}}, "swaps: tenor 5"),
        ({"swaps": {"104W": 0.01}}, "in months or years"),
        ({"deposits": {"0D": 0.01}}, "deposits: tenor '0D'"),
        ({"deposits": [0.01]}, "mapping from tenor to rate"),
        ({"swap_day_count": "ACT/ACT"}, "swap_day_count = 'ACT/ACT': choose"),
        ({"ois_period": 2}, "ois_period = 2"),
        ({"spot_lag": -1}, "spot_lag = -1"),
    ],
)
def test_bad_quotes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sj.RateQuotes(TODAY, **arguments)


def test_a_quote_with_no_solution_is_named():
    # The first two years' coupons alone are worth more than the notional.
    with pytest.raises(ValueError, match="5Y swap: no positive discount factor"):
        mixed(swap=0.9).curve()


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize(
    "compounding, theirs",
    [
        ("continuous", (ql.Continuous, ql.Annual)),
        ("simple", (ql.Simple, ql.Annual)),
        ("annual", (ql.Compounded, ql.Annual)),
        ("semiannual", (ql.Compounded, ql.Semiannual)),
        ("quarterly", (ql.Compounded, ql.Quarterly)),
        ("monthly", (ql.Compounded, ql.Monthly)),
    ],
)
def test_zero_rates_agree_with_quantlib(day_count, compounding, theirs):
    today, days = dt.date(2021, 4, 22), [dt.date(2021, 5, 31), dt.date(2024, 2, 29), dt.date(2031, 12, 31)]
    rates, conventions = [-0.006, -0.002, 0.03], {"compounding": compounding, "day_count": day_count}
    wanted = [
        ql.InterestRate(rate, DAY_COUNTS[day_count], *theirs).discountFactor(*map(ql.Date.from_date, (today, day)))
        for rate, day in zip(rates, days, strict=True)
    ]
    times = [(day - today).days / 365 for day in days]
    curve = sj.Curve.from_zero_rates(days, rates, valuation_date=today, **conventions)
    assert_close(curve.times, times, 0)
    assert_close(factors_at_knots(curve), wanted, 1e-13)
    if day_count.startswith("ACT"):
        assert_close(factors_at_knots(sj.Curve.from_zero_rates(times, rates, **conventions)), wanted, 1e-13)


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["host", "traced"])
def test_rows_of_nodes_are_read_or_refused_one_by_one(wrap):
    good = [
        ([1, 2, 3], [0.9, 0.8, 0.7]),
        ([0, 1, 2], [1.0, 0.9, 0.8]),
        ([1, 2, 2], [0.9, 0.8, 0.8]),
        ([1, 2, np.nan], [0.9, 0.8, np.nan]),
    ]
    bad = [
        ([2, 1, 3], [0.8, 0.9, 0.7]),
        ([1, 2, 2], [0.9, 0.8, 0.7]),
        ([1, 2, np.nan], [0.9, 0.8, 0.7]),
        ([1, 2, 3], [0.9, 0.8, np.nan]),
        ([1, 2, 3], [0.9, 0.8, 0.0]),
        ([0, 1, 2], [0.95, 0.9, 0.8]),
        ([1, 2, 3], [90.0, 80.0, 70.0]),
    ]
    times, factors = (np.array(x) for x in zip(*good, *bad, strict=True))
    found = wrap(sj.Curve.from_discount_factors)(times, factors).factor(1.5)
    assert_close(found[: len(good)], np.sqrt(0.9 * 0.8), 1e-15)
    assert np.isnan(found[len(good) :]).all()


def test_zero_rates_have_gradients_beside_padding_and_bad_rows():
    def value(rates, times):
        return sj.Curve.from_zero_rates(times, rates, compounding="annual").integral(2.0)[:2].sum()

    times = np.array([[0, 1, 2], [2, np.nan, np.nan], [2, 1, 3]])
    assert_close(jax.jit(jax.grad(value))(np.full(3, 0.25), times), [2 / 1.25, 0, 2 / 1.25], 1e-15)


def test_float32_stays_and_loses_only_its_rounding():
    times, factors = np.float32([0, 30, 30 + 1 / 256]), np.float32([1, 0.2, 0.19998])
    curve = sj.Curve.from_discount_factors(times, factors)
    assert curve.times.dtype == curve.rates.dtype == np.float32
    assert_close(curve.rates[1], 256 * np.log(float(factors[1]) / float(factors[2])), 0, 1e-7)
    quotes = mixed().replaced(rates=jnp.float32(mixed().rates))
    assert quotes.curve().rates.dtype == np.float32
    assert_close(quotes.curve().rates, mixed().curve().rates, 1e-8)


@pytest.mark.parametrize(
    "times, values, arguments, message",
    [
        ([2, 1], [0.8, 0.9], {}, r"\[1\] = 0.9 at 1.0: .* sort them"),
        ([1, 1], [0.9, 0.8], {}, "drop duplicates"),
        ([1, 2], [0.9, np.nan], {}, r"\[1\] = nan at 2.0"),
        ([1, 2], [0.9], {}, "a time"),
        ([], [], {}, "at least one"),
        ([45000, 45365], [0.9, 0.8], {}, "dates, or years from today"),
        (["2022-01-01"], [0.9], {}, "give the valuation_date"),
        (["2021-01-01"], [0.9], {"valuation_date": TODAY}, "at 2021-01-01: .* from the valuation_date on"),
        (["01/02/2022"], [0.9], {"valuation_date": TODAY}, "text like"),
    ],
)
@pytest.mark.parametrize("build", [sj.Curve.from_discount_factors, sj.Curve.from_zero_rates])
def test_bad_nodes_are_named(build, times, values, arguments, message):
    with pytest.raises(ValueError, match=message):
        build(times, values, **arguments)


@pytest.mark.parametrize(
    "arguments, message",
    [({"compounding": 2}, "choose one"), ({"day_count": "30/360"}, "give dates"), ({"compounding": "simple"}, "-0.5")],
)
def test_bad_zero_rates_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sj.Curve.from_zero_rates([3.0], [-0.5], **arguments)
