"""One book of every type becomes the instruments that Python would build, and its risk lands in the right columns."""

import json
from pathlib import Path

import numpy as np
import pytest

import ssrjd_jax as sj
from tests.cases import load

DATA = Path(__file__).parents[1] / "data"
BOOK = """id,type,expiry,maturity,strike_bp,coupon_bp,strike_price,factor,losses,exercise_every,notional
a,index_receiver,0.5,5,,500,104,0.99,0.006,,1
b,bermudan_payer,1,5,204,,,,,1Y,1
c,seller_cancellable,2025-06-20,2028-06-20,150,,,,,1Y,1
d,index_payer,2026-07-15,5Y,70,,,,,,1
e,buyer_cancellable,,3,150,,,,,1Y,1
f,bermudan_receiver,2026-07-15,2027-06-20,90,,,,,6M,1
"""
MODEL = {
    "format": 1,
    "valuation_date": "2026-04-22",
    "params": load("bermudans")[0]["params"],
    "discount": 0.03,
    "recovery": 0.3,
    "credit": "none",
}


def test_each_row_is_priced_as_its_instrument_and_the_output_is_the_same_book(price):
    def standard(trade_date, maturity, coupon):
        return sj.StandardCDS(trade_date, maturity, coupon, 0.3, valuation_date="2026-04-22")

    instruments = [
        sj.IndexOption(sj.CDS(0.5, 5.0, 0.05, 0.3, -0.04), False, 0.99, 0.006, True),
        sj.Bermudan(sj.CDS(1.0, 5.0, 0.0204, 0.3), [1.0, 2.0, 3.0, 4.0]),
        sj.CancellableCDS(standard("2025-06-20", "2028-06-20", 0.015), [61 / 365, 425 / 365], by_buyer=False),
        sj.IndexOption(standard("2026-07-15", "2031-06-20", 0.007)),
        sj.CancellableCDS(sj.CDS(0.0, 3.0, 0.015, 0.3), [1.0, 2.0], by_buyer=True),
        sj.Bermudan(standard("2026-07-15", "2027-06-20", 0.009), [84 / 365, 268 / 365], False),
    ]
    model = sj.Model(sj.Params(**MODEL["params"]), sj.Curve.flat(0.03))
    expected = [sj.quote(model, instrument) for instrument in instruments]
    first = price(BOOK, MODEL)
    assert first.exit_code == 0, first.stderr
    assert [float(row["price_bp"]) for row in first.rows] == pytest.approx(
        [1e4 * float(q.price) for q in expected], abs=1e-5
    )
    vols = [float(row["implied_vol"] or "nan") for row in first.rows]
    assert vols == pytest.approx([float(quote.implied_vol) for quote in expected], abs=1e-6, nan_ok=True)
    assert [row["price_bp"] for row in price(first.stdout, MODEL).rows] == [row["price_bp"] for row in first.rows]


def test_risk_is_scaled_and_bucketed_name_by_name(price):
    rows = "a,Hazard,payer,1,5,250,-2", "b,Paper,payer,1,5,204,10"
    book = "\n".join(["id,name,type,expiry,maturity,strike_bp,notional", *rows])
    file = json.loads((DATA / "model_format_1.json").read_text())
    a, b = price(book, file, "--greeks").rows
    assert [key for key in a if key.startswith("cs01_")] == [f"cs01_{years}Y" for years in (1, 2, 3, 5, 7, 10)]
    assert [a["cs01_3Y"], a["ir01_flat"], b["cs01_2Y"], b["ir01_5Y"]] == [""] * 4

    params = sj.Params(**file["params"])
    fitted = sj.Model(params, sj.Curve([1.0, 5.0], [-0.005, 0.02]), sj.FittedShift(sj.Curve([2.0, 5.0], [0.03, 0.05])))
    cases = (
        (a, -2, fitted, sj.CDS(1.0, 5.0, 0.025, 0.4), ["2Y", "5Y"], ["1Y", "5Y"]),
        (
            b,
            10,
            sj.Model(params, sj.Curve.flat(0.03)),
            sj.CDS(1.0, 5.0, 0.0204, 0.3),
            ["1Y", "3Y", "5Y", "7Y", "10Y"],
            ["flat"],
        ),
    )
    for row, notional, model, swap, tenors, rates in cases:
        unit = sj.greeks(model, sj.Swaption(swap))
        expected = {"cs01": unit.cs01, "theta": unit.theta, "d_nu": unit.params.nu}
        buckets = (
            ("cs01", tenors, unit.cs01_buckets),
            ("hedge", tenors, unit.hedges),
            ("ir01", rates, unit.ir01_buckets),
        )
        for risk, labels, values in buckets:
            expected |= {f"{risk}_{label}": value for label, value in zip(labels, values, strict=True)}
        for column, value in expected.items():
            assert float(row[column]) == pytest.approx(notional * float(value), rel=1e-7, abs=1e-12), column
        assert float(row["black_delta"]) == pytest.approx(np.sign(notional) * float(unit.black_delta))
