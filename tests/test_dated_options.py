"""Options on the dated contract, against the independent pricer and Bloomberg."""

import dataclasses
import datetime as dt
import json

import jax
import numpy as np
import pytest
import QuantLib as ql

import ssrjd_jax as sj
from tests import isda, oracle
from tests.cases import PAPER_PARAMS, assert_close, paper_case
from tests.dated import QUICK_TO_COMPILE, as_batch, bootstrap_names, quote, with_spread
from tests.test_vendors import vendor_curves

TODAY = dt.date(2025, 4, 24)
RATES = {"times": [0.7, 3.0, 10.0], "rates": [0.04, -0.005, 0.03]}
HAZARD = {"times": [1.0, 3.2, 5.0], "rates": [0.02, 0.035, 0.05]}
SHIFT = {"times": [1.0, 3.2, 5.0], "rates": [0.01, 0.0, 0.02]}
MODEL = sj.Model(PAPER_PARAMS, sj.Curve(**RATES), sj.FittedShift(sj.Curve(**HAZARD)))
# Expiry, maturity, coupon, recovery, strike.
OPTIONS = [
    ("2025-07-16", "2030-06-20", 0.01, 0.4, {"spread": 0.022}),
    ("2025-06-19", "2030-06-20", 0.01, 0.25, {"spread": 0.03}),  # the eve of a coupon date
    ("2025-06-20", "2028-12-20", 0.05, 0.4, {"upfront": -0.09}),  # a coupon date
    ("2025-09-19", "2026-12-20", 0.01, 0.4, {"upfront": 0.008}),  # a Friday before one, and a Sunday
    ("2025-05-21", "2030-06-20", 0.05, 0.3, {"price": 110.5}),
    ("2027-04-21", "2027-06-20", 0.01, 0.4, {"spread": 0.02}),  # one period
    ("2026-04-15", "2035-06-20", 0.025, 0.4, {"upfront": 0.0}),
    ("2025-04-25", "2030-06-20", 0.01, 0.4, {"price": 95.0}),  # tomorrow
]


@pytest.fixture(scope="module")
def swaps():
    """Each underlying by itself, with its own dates and kind of strike, stacked."""

    def struck(*terms, spread=None, **strike):
        cds = sj.StandardCDS(*terms, valuation_date=TODAY)
        if spread is not None:
            strike["upfront"] = with_spread(sj.Curve(**RATES), cds, spread).upfront.item()
        return sj.with_quote(cds, **strike)

    return sj.stack([struck(*terms, **strike) for *terms, strike in OPTIONS])


def price(option):
    return np.asarray(sj.price(*as_batch(MODEL, option)))


def reference(expiry, maturity, coupon, recovery, strike, **credit):
    terms = isda.contract(dt.date.fromisoformat(expiry), dt.date.fromisoformat(maturity), TODAY)
    if "spread" in strike:
        upfront = isda.upfront_from_spread(terms, RATES, strike["spread"], coupon, recovery)
    else:
        upfront = strike["upfront"] if "upfront" in strike else 1 - strike["price"] / 100
    times = {"start": terms.time(terms.trade), "end": terms.time(terms.maturity)}
    case = paper_case(**times, discount=RATES, coupon=coupon, recovery=recovery, upfront=upfront)
    return oracle.price_case(case | credit, isda.oracle_legs(terms))


def test_parity_and_the_independent_pricer(swaps):
    rows = [reference(*option, market_hazard=HAZARD) for option in OPTIONS]
    wanted = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    payer, receiver = (price(sj.Swaption(swaps, payer=side)) for side in (True, False))
    forward = quote(MODEL, swaps)
    assert_close(payer - receiver, forward.price, 1e-10)
    assert_close(payer - receiver, wanted["cds"], 1e-10)
    assert_close(payer, wanted["payer"], 1e-9)
    assert_close(receiver, wanted["receiver"], 1e-9)
    assert_close(price(sj.Swaption(swaps, knockout=False)), wanted["payer"] + wanted["front_end_protection"], 1e-9)
    assert_close(forward.forward_spread, wanted["par_spread"], 1e-10)
    assert_close(forward.annuity, wanted["annuity"], 1e-9)
    assert (np.minimum(wanted["payer"], wanted["receiver"]) > 1e-5).sum() >= 4  # time value is under test
    parity, error = abs(payer - receiver - forward.price), abs(payer - wanted["payer"])
    print(f"parity holds to {parity.max():.0e}, and prices agree to {error.max():.0e}")


def test_a_dated_swap_under_a_given_shift():
    *terms, strike = OPTIONS[2]
    model = dataclasses.replace(MODEL, shift=sj.Curve(**SHIFT))
    found = jax.jit(sj.price, compiler_options=QUICK_TO_COMPILE)(
        model, sj.StandardCDS(*terms, **strike, valuation_date=TODAY)
    )
    assert_close(found, reference(*OPTIONS[2], shift=SHIFT)["cds"], 1e-10)


def test_an_underlying_needs_a_valuation_date_no_later_than_expiry(swaps):
    undated = sj.StandardCDS("2025-07-16", "2030-06-20")
    expired = dataclasses.replace(undated, valuation_date="2025-07-17")
    for cds in (undated, expired, sj.with_quote(expired, price=99.0)):
        with pytest.raises(ValueError, match="give it a valuation_date"):
            sj.Swaption(cds)
    mixed = dataclasses.replace(swaps, valuation_date=[None, "2025-07-17", *[TODAY] * 6])
    assert np.isnan(price(sj.Swaption(mixed))).tolist() == [True] * 2 + [False] * 6


def test_an_underlying_made_from_a_quote_keeps_the_curves_recovery():
    spot, discount = sj.StandardCDS(TODAY, "5Y", 0.03, recovery=0.15), sj.Curve.flat(0.03)
    model = sj.Model(PAPER_PARAMS, discount, sj.FittedShift(bootstrap_names(discount, [spot]).hazard))
    underlying = dataclasses.replace(spot, trade_date="2025-07-16", valuation_date=TODAY)
    # On a flat curve the forward is the spot spread; at a recovery of 0.4 it would be 212 bp.
    assert_close(quote(model, underlying).forward_spread, 0.03, 1e-6)


def test_black_prices_beside_bloombergs_italy_option(market):
    italy = json.loads((market / "bloomberg_options.json").read_text())["bloomberg_cdso_italy"]
    today, recovery, discount = italy["trade_date"], italy["recovery"], vendor_curves(market)[italy["curve_id"]]
    quotes = [
        sj.StandardCDS(today, sj.standard_maturity(today, tenor, roll="quarterly"), spread / 1e4, recovery)
        for tenor, spread in italy["pillar_spreads_bp"].items()
    ]
    hazard = jax.tree.map(lambda x: x[0], bootstrap_names(discount, quotes).hazard)
    model = sj.Model(PAPER_PARAMS, discount, sj.FittedShift(hazard))
    strikes, theirs = np.array(italy["strikes_bp"]) / 1e4, np.array(italy["prices"]) / italy["notional"]
    option = sj.Swaption(sj.StandardCDS(italy["expiry"], italy["cds_maturity"], strikes, recovery, 0.0, today))
    vols = np.full(len(strikes), italy["vol"]), np.array(italy["derived_black_implied_vols"])
    ours, at_their_vols = (np.asarray(sj.black_price(model, option, vol)) for vol in vols)

    terms = isda.contract(*(dt.date.fromisoformat(day) for day in (italy["expiry"], italy["cds_maturity"], today)))
    protection, annuity, _ = isda.legs(terms, vars(discount), {name: x[:8] for name, x in vars(hazard).items()})
    forward, expiry = (1 - recovery) * protection / annuity, terms.time(terms.trade)
    black = [ql.blackFormula(ql.Option.Call, strike, forward, italy["vol"] * expiry**0.5) for strike in strikes]
    assert_close(ours, annuity * np.array(black), 1e-14)

    # Bloomberg's prices fit no one Black vol, so only closeness can be asked: the inputs, then prices at its own vols.
    forward_error, annuity_error = forward * 1e4 - italy["forward_spread_bp"], annuity / italy["forward_annuity"] - 1
    assert abs(forward_error) < 0.005 and abs(annuity_error) < 3e-4
    assert_close(at_their_vols, theirs, 0.1e-4)
    assert_close(ours, theirs, 1.1e-4)
    print(f"forward off by {forward_error:.4f} bp, annuity by {annuity_error:.1e}")
    print("strike, ours, Bloomberg's, ours at the vol of Bloomberg's (bp)")
    for row in 1e4 * np.transpose([strikes, ours, theirs, at_their_vols]):
        print(*(f"{x:9.3f}" for x in row))
