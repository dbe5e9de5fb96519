"""Options under scenarios, beside pricing as many options and beside QuantLib: `stress.py [OPTIONS [SCENARIOS]]`.

The default is 1,000 of each. Every scenario moves each CDS quote by its own amount, so the curve is bootstrapped again.
The plain prices are on one curve, or on a ready one for each scenario. Each line comes from a fresh process, and has
its peak memory. For Linux.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TODAY, RECOVERY, COUPON_BP = "2026-04-22", 0.4, 100
SPREADS = {1: 0.0095, 3: 0.015, 5: 0.0195, 7: 0.0215, 10: 0.023}
RATES = {1: 0.0351, 2: 0.0342, 3: 0.0344, 5: 0.0355, 7: 0.0368, 10: 0.0385}
RESULT_BYTES = 10  # a P&L and a status code
SAMPLE = 20  # scenarios, for QuantLib


def trades(count):
    """Payers and receivers with 1 to 12 months to run, on standard contracts, struck at quoted spreads."""
    rng = np.random.default_rng(0)
    return {
        "id": np.arange(count),
        "name": "Birch Motors",
        "type": rng.choice(["payer", "receiver"], count),
        "expiry": np.busday_offset(TODAY, rng.integers(21, 261, count)),
        "maturity": rng.choice(["2029-06-20", "2031-06-20"], count),
        "coupon_bp": COUPON_BP,
        "strike_bp": rng.uniform(130, 330, count),
        "notional": rng.choice([-5e6, 2.5e6, 1e7], count),
    }


def moves(count):
    """For each scenario, the factor on each spread and the change in each rate."""
    rng = np.random.default_rng(1)
    spreads = rng.normal(0, 0.15, (count, 1)) + rng.normal(0, 0.02, (count, len(SPREADS)))
    return np.exp(spreads), rng.normal(0, 0.002, (count, 1)) + rng.normal(0, 0.0003, (count, len(RATES)))


def market():
    import ssrjd_jax as sj
    from ssrjd_jax import io

    cds = {"name": "Birch Motors", "tenor": [f"{x}Y" for x in SPREADS], "recovery": RECOVERY, "date": TODAY}
    cds |= {"par_spread_bp": [1e4 * x for x in SPREADS.values()]}
    rates = {"type": "ois", "tenor": [f"{x}Y" for x in RATES], "rate": [f"{100 * x:.2f}%" for x in RATES.values()]}
    return io.load_market(cds, rates).with_params(sj.Params(0.004, 0.3, 0.01, 0.07, 0.4, 0.008))


def stress_book(options, scenarios, rates=False):
    import ssrjd_jax as sj
    from ssrjd_jax import io

    book, named = io.load_book(trades(options), today := market()), {}
    for number, (factors, changes) in enumerate(zip(*moves(scenarios), strict=True)):
        named[str(number)] = [sj.Shock("spreads", times=dict(zip(SPREADS, factors, strict=True)))]
        named[str(number)] += [sj.Shock("rates", add=dict(zip(RATES, changes, strict=True)))] * rates
    return lambda: io.stress_book(book, today, named)["pnl"]


def with_rates(options, scenarios):
    return stress_book(options, scenarios, rates=True)


def price_book(options, scenarios):
    from ssrjd_jax import io

    book = io.load_book(trades(options * scenarios), today := market())
    return lambda: io.price_book(book, today)["value"]


def price_batch(options, scenarios, curves=False):
    """The contracts are built, and their strikes converted, before the clock starts."""
    import ssrjd_jax as sj

    model, terms = market().model(), trades(options * scenarios)
    cds = sj.StandardCDS(terms["expiry"], terms["maturity"].astype("M8[D]"), COUPON_BP / 1e4, RECOVERY, 0, TODAY)
    cds = sj.with_quote(cds, spread=terms["strike_bp"] / 1e4, discount=model.discount)
    swaptions = sj.Swaption(cds, terms["type"] == "payer")
    if curves:
        rates = (np.asarray(model.credit.rates) * moves(scenarios)[0][:, :1]).repeat(options, 0)
        model = model.with_credit(model.credit.times, rates)
    return lambda: np.asarray(sj.price_batch(model, swaptions))


def on_many_curves(options, scenarios):
    return price_batch(options, scenarios, curves=True)


def quantlib(options, scenarios):
    """Black's formula at one vol, on one core. Its option takes no upfront, so the strike is a running coupon.

    Quotes move under objects that are built once, and the swaps use the midpoint engine, which is its fastest way.
    """
    import QuantLib as ql

    today, days, terms = ql.DateParser.parseISO(TODAY), ql.Actual365Fixed(), trades(options)
    ql.Settings.instance().evaluationDate = today
    nodes = [today, *(today + ql.Period(years, ql.Years) for years in RATES)]
    zeros = ql.ZeroCurve(nodes, [RATES[1], *RATES.values()], days)
    zeros.enableExtrapolation()
    discount, quotes = ql.YieldTermStructureHandle(zeros), {years: ql.SimpleQuote(x) for years, x in SPREADS.items()}
    rules = 0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360(), RECOVERY
    helpers = [
        ql.SpreadCdsHelper(ql.QuoteHandle(quote), ql.Period(years, ql.Years), *rules, discount)
        for years, quote in quotes.items()
    ]
    hazard = ql.DefaultProbabilityTermStructureHandle(ql.PiecewiseFlatHazardRate(today, helpers, days))
    swaps = ql.MidPointCdsEngine(hazard, RECOVERY, discount)
    black = ql.BlackCdsOptionEngine(hazard, RECOVERY, discount, ql.QuoteHandle(ql.SimpleQuote(0.5)))

    def option(kind, expiry, maturity, strike):
        start, end = (ql.DateParser.parseISO(str(day)) for day in (expiry, maturity))
        schedule = ql.MakeSchedule(start, end, ql.Period("3M"), calendar=ql.WeekendsOnly(), backwards=True)
        side = ql.Protection.Buyer if kind == "payer" else ql.Protection.Seller
        swap = ql.CreditDefaultSwap(side, 1.0, strike / 1e4, schedule, ql.Following, ql.Actual360())
        swap.setPricingEngine(swaps)
        made = ql.CdsOption(swap, ql.EuropeanExercise(start))
        made.setPricingEngine(black)
        return made

    book = [*map(option, *(terms[key] for key in ("type", "expiry", "maturity", "strike_bp")))]

    def values(factors):
        for (years, quote), factor in zip(quotes.items(), factors, strict=True):
            quote.setValue(SPREADS[years] * factor)
        return [one.NPV() for one in book]

    return lambda: np.array([values(factors) for factors in moves(scenarios)[0].tolist()])


def measure(name, options, scenarios, repeats):
    """Prints the best time of a run, and the peak memory in kilobytes."""
    if name != "quantlib":
        import common  # noqa: F401

        import ssrjd_jax as sj

        sj.enable_cache()
    run, times = globals()[name](int(options), int(scenarios)), []
    for _ in range(int(repeats)):
        began = time.perf_counter()
        values = run()
        times.append(time.perf_counter() - began)
        assert np.isfinite(values).all()
        del values
    status = Path("/proc/self/status").read_text().splitlines()
    print(min(times), next(line for line in status if "VmHWM" in line).split()[1])


def compare(cache, options=1000, scenarios=1000):
    """The first run compiles into the empty folder `cache`, unless SSRJD_CACHE_DIR names another."""

    def line(words, job, count=scenarios, repeats=2):
        command = [sys.executable, __file__, "measure", job.__name__, *map(str, (options, count, repeats))]
        seconds, kilobytes = subprocess.check_output(command, env={"SSRJD_CACHE_DIR": cache} | os.environ).split()
        each = float(seconds) / (options * count) * 1e6
        print(
            f"{words:36}{options * count:12,}{float(seconds):10.2f}{each:14.2f}{int(kilobytes) // 1000:8}", flush=True
        )
        return each

    print(f"{'':36}{'prices':>12}{'seconds':>10}{'microseconds':>14}{'MB':>8}")
    line("stress_book, a first run", stress_book, repeats=1)
    ours = {"spreads": line("stress_book", stress_book), "and rates": line("stress_book, rates too", with_rates)}
    line("stress_book, ten times the scenarios", stress_book, 10 * scenarios, repeats=1)
    print(f"{'  of which further results':72}{RESULT_BYTES * 9 * options * scenarios // 10**6:8}")
    others = {job.__name__: line(job.__name__, job) for job in (price_batch, on_many_curves, price_book)}
    others["QuantLib"] = line("QuantLib, on a sample", quantlib, min(scenarios, SAMPLE))
    for moved, each in ours.items():
        print(f"{moved}:", ", ".join(f"{each / theirs:.2f} of {name}'s time" for name, theirs in others.items()))


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        measure(*sys.argv[2:])
    else:
        from common import describe

        describe()
        with tempfile.TemporaryDirectory() as folder:
            compare(folder, *map(int, sys.argv[1:]))
