"""Prints the seconds that QuantLib takes to reprice a 1-year option on a 5-year swap, after its hazard quote moves."""

import timeit

import QuantLib as ql

COUNT = 10_000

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
    for i in range(COUNT):
        quote.setValue(0.02 + 1e-8 * i)
        option.NPV()


print(min(timeit.repeat(reprice, number=1, repeat=7)) / COUNT)
