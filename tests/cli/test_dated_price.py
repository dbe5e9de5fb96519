"""A dated book gives what the same trades give when they are built in Python."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import ssrjd_jax as sj
from ssrjd_jax import io as files
from tests import isda

SAMPLE = Path(__file__).parents[1] / "data" / "model_format_1_dated.json"
MODEL = json.loads(SAMPLE.read_text())
TODAY, EXPIRY, END, HOLIDAYS = "2026-04-22", "2026-07-22", "2031-06-20", ["2026-04-24"]
HEADER = "id,name,type,expiry,maturity,strike_bp,coupon_bp,upfront_bp,strike_price"


def figures(price, rows, column):
    result = price(HEADER + "".join(f"\n{i},{row}" for i, row in enumerate(rows)), MODEL)
    assert result.exit_code == 0, result.stderr
    return [[float(row[name] or "nan") for row in result.rows] for name in column]


def curves_model():
    times = [1, 1826 / 365]
    discount = sj.Curve(times, [-np.log(0.97), np.log(0.97 / 0.85) / (times[1] - 1)])
    return sj.Model(sj.Params(**MODEL["params"]), discount, sj.FittedShift(sj.Curve(times, [0.02, 0.03])))


def standard(trade_dates, coupons, upfronts):
    return sj.StandardCDS(trade_dates, END, np.array(coupons), 0.4, np.array(upfronts), TODAY, holidays=HOLIDAYS)


def test_options_struck_in_each_way(price):
    rows = [
        "payer,3M,5Y,150,,,",
        f"receiver,{EXPIRY},{END},190,100,,",
        "payer,3M,60M,,100,200,",
        "payer,3M,5Y,,500,,114",
    ]
    (found,) = figures(price, [f"Curves,{row}" for row in rows], ["price_bp"])
    model, coupons = curves_model(), [0.015, 0.01, 0.01, 0.05]
    converted = sj.upfront_from_spread(model.discount, standard([EXPIRY] * 4, coupons, [0.0] * 4), np.full(4, 0.019))
    swaps = standard([EXPIRY] * 4, coupons, [0, float(converted[1]), 0.02, -0.14])
    expected = sj.quote(model, sj.Swaption(swaps, np.array([True, False, True, True]), np.full(4, True))).price
    assert min(found) > 1
    assert found == pytest.approx(np.asarray(expected) * 1e4, abs=1e-9)


def test_new_forward_and_seasoned_swaps_share_a_batch(price):
    rows = [",5Y,,100,300,", "3M,5Y,,100,300,", f"2026-04-21,{END},,100,300,", f"2025-01-06,{END},,100,300,"]
    # These two convert a spread, which must leave the others' upfronts as they are.
    rows += [f"2025-01-06,{END},170,100,,", ",5Y,100,100,,"]
    columns = ["price_bp", "due_upfront_bp", "accrued_bp"]
    found, due, accrued = figures(price, [f"Curves,cds,{row}" for row in rows], columns)
    trades = [TODAY, EXPIRY, "2026-04-21", "2025-01-06", "2025-01-06", TODAY]
    expected = sj.quote(curves_model(), standard(trades, [0.01] * 6, [0.03] * 4 + [0.0] * 2)).price
    assert found == pytest.approx(np.asarray(expected) * 1e4, abs=1e-9)
    assert found[3] == pytest.approx(found[5], abs=1e-9) and found[3] > found[2] + 299
    assert due == pytest.approx([300, 300, 300, 0, 0, 0])
    since_20_march = 100 * 34 / 360
    assert accrued == pytest.approx([since_20_march, np.nan, *[since_20_march] * 4], nan_ok=True)


def test_each_quote_of_the_model_file_is_worth_nothing_as_a_trade(price):
    rows = ["Par,cds,,1Y,60,,,", "Par,cds,,3Y,90,,,", "Par,cds,,5Y,120,,,"]
    rows += ["Mixed,cds,,1Y,300,,,", "Mixed,cds,,3Y,380,100,,", "Mixed,cds,,5Y,,500,-250,"]
    assert figures(price, rows, ["price_bp"])[0] == pytest.approx([0] * 6, abs=1e-6)


def test_a_dated_output_is_the_same_book(price):
    book = f"{HEADER}\na,Par,payer,3M,5Y,130,100,,\nb,Par,cds,,5Y,,100,50,\nc,Par,cds,2026-04-21,5Y,130,100,,"
    first = price(book, MODEL)
    assert (first.rows[0]["expiry"], first.rows[0]["maturity"]) == (EXPIRY, END)
    assert "has not settled" in first.rows[2]["status"]
    assert [row["price_bp"] for row in price(first.stdout, MODEL).rows] == [row["price_bp"] for row in first.rows]


def test_a_names_model_reprices_its_quotes_on_the_tests_own_contract():
    market = files.load_market(SAMPLE)
    model = market.model("Mixed")
    discount, hazard = ({"times": curve.times, "rates": curve.rates} for curve in (model.discount, model.shift.hazard))
    for year, coupon, upfront in ((2027, 0.03, 0), (2031, 0.05, -0.025)):
        terms = isda.contract(market.valuation_date, date(year, 6, 20), holidays=[date(2026, 4, 24)])
        protection, annuity, settlement = isda.legs(terms, discount, hazard)
        assert 0.75 * protection == pytest.approx(coupon * annuity + upfront * settlement, abs=1e-10)
