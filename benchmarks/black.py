"""Time per option: the SSRJD price beside QuantLib's Black CDS option."""

import QuantLib as ql
from common import book, describe, seconds

import ssrjd_jax as sj


def quantlib_seconds(count=50_000):
    """Per repricing of a 1-year option on a 5-year swap, after its hazard quote moves."""
    today, days = ql.Date(15, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    quote = ql.SimpleQuote(0.02)
    hazard = ql.DefaultProbabilityTermStructureHandle(ql.FlatHazardRate(today, ql.QuoteHandle(quote), days))
    discount = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, days))
    expiry = today + ql.Period("1Y")
    schedule = ql.MakeSchedule(expiry, expiry + ql.Period("5Y"), ql.Period("3M"), calendar=ql.WeekendsOnly())
    swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, 0.012, schedule, ql.Following, ql.Actual360())
    swap.setPricingEngine(ql.MidPointCdsEngine(hazard, 0.4, discount))
    option = ql.CdsOption(swap, ql.EuropeanExercise(expiry))
    option.setPricingEngine(ql.BlackCdsOptionEngine(hazard, 0.4, discount, ql.QuoteHandle(ql.SimpleQuote(0.4))))

    def reprice():
        for i in range(count):
            quote.setValue(0.02 + 1e-8 * i)
            option.NPV()

    return seconds(reprice) / count


if __name__ == "__main__":
    describe()
    model, options = book()
    ours, theirs = seconds(lambda: sj.price_batch(model, options)) / 200_000, quantlib_seconds()
    print(f"ssrjd_jax {ours * 1e6:.2f} us, QuantLib Black {theirs * 1e6:.2f} us, ratio {ours / theirs:.2f}")
