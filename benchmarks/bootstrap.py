"""Time to bootstrap 300 names from dated par spreads, beside QuantLib with its ISDA engine."""

import numpy as np
import QuantLib as ql
from common import describe, seconds

import ssrjd_jax as sj

TODAY, NAMES, RECOVERY = "2026-01-15", 300, 0.4
MONTHS = np.array([6, 12, 24, 36, 48, 60, 84, 120, 180, 240, 360])
RATE_DAYS = np.array([30, 61, 91, 182, 273, *(365 * np.array([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 31]))])
RATES = 0.04 - 0.01 * np.exp(-RATE_DAYS / 1500)


def made_up_spreads(months):
    """Rising curves that level off between 30 and 600 bp."""
    rng = np.random.default_rng(0)
    level, steepness = np.exp(rng.uniform(np.log(0.003), np.log(0.06), NAMES)), rng.uniform(0.1, 0.7, NAMES)
    return level * (1 - steepness * np.exp(-months[:, None] / 40))


def ours(months, spreads):
    """From dates and spreads to survival in the last segment, building the contracts each time."""
    discount = sj.Curve(RATE_DAYS / 365, RATES)

    def run():
        contracts = [sj.StandardCDS(TODAY, f"{m}M", row, RECOVERY) for m, row in zip(months, spreads, strict=True)]
        return sj.bootstrap(discount, contracts).factor(months[-1] / 12 - 1)

    return run


def quantlib(months, spreads):
    """The same from quotes that move under helpers built once, which is QuantLib's fastest way."""
    today, days = ql.DateParser.parseISO(TODAY), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    factors = np.exp(-np.cumsum(RATES * np.diff(RATE_DAYS, prepend=0) / 365))
    nodes = [today, *(today + int(day) for day in RATE_DAYS)]
    discount = ql.YieldTermStructureHandle(ql.DiscountCurve(nodes, [1.0, *factors], days))
    # With 1 settlement day, the helper would not be the standard contract.
    schedule = 0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360()
    rules = True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
    quotes = [[ql.SimpleQuote(0.01) for _ in months] for _ in range(NAMES)]

    def helper(quote, tenor):
        period = ql.Period(int(tenor), ql.Months)
        return ql.SpreadCdsHelper(ql.QuoteHandle(quote), period, *schedule, RECOVERY, discount, *rules)

    curves = [ql.PiecewiseFlatHazardRate(today, list(map(helper, row, months)), days) for row in quotes]
    rng = np.random.default_rng(1)

    def run():
        # A quote that does not move would leave QuantLib's curve cached.
        for row, values in zip(quotes, (spreads.T * (1 + 1e-7 * rng.random())).tolist(), strict=True):
            for quote, value in zip(row, values, strict=True):
                quote.setValue(value)
        return np.array([curve.survivalProbability(float(months[-1] / 12 - 1)) for curve in curves])

    return run


if __name__ == "__main__":
    describe()
    for months in (MONTHS[:8], MONTHS):
        runs = [build(months, made_up_spreads(months)) for build in (ours, quantlib)]
        mine, theirs = (seconds(run) for run in runs)
        print(
            f"{NAMES} names, {len(months)} tenors to {months[-1] // 12}Y: ssrjd_jax {mine * 1e3:.0f} ms, "
            f"QuantLib {theirs * 1e3:.0f} ms, ratio {mine / theirs:.3f}; "
            f"survival differs by at most {np.abs(runs[0]() - runs[1]()).max():.0e}"
        )
