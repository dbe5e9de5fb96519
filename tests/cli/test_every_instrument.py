"""One book of every type becomes the instruments that Python would build, and its risk lands in the right columns."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

import ssrjd_jax as sj
from ssrjd_jax.batching.stacking import take
from ssrjd_jax.pricing.price import Quote
from ssrjd_jax.risk.greeks import Greeks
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


@pytest.fixture
def asked(monkeypatch):
    """Stands in for the pricer, which is tested elsewhere, and lists the instruments that it is given."""
    seen = []

    def quote(model, instruments, accuracy):
        seen.append(instruments)
        ones = np.ones(len(model.params.y0))
        return Quote(ones, ones, ones, ones, 0 * ones)

    monkeypatch.setattr(sj, "quote", quote)
    monkeypatch.setattr(sj, "accrued", lambda swaps: 0 * swaps.coupon)
    return seen


def test_each_row_becomes_its_instrument_and_the_output_does_too(price, asked):
    first = price(BOOK, MODEL)
    assert first.exit_code == 0, first.stderr
    a, d, b, f, e, c = (take(instruments, 0) for instruments in asked)
    assert [type(x) for x in (a, d, b, f, e, c)] == [sj.IndexOption] * 2 + [sj.Bermudan] * 2 + [sj.CancellableCDS] * 2
    assert (a.payer, a.factor, a.losses, a.price_vol, a.cds.coupon) == (0, 0.99, 0.006, 1, 0.05)
    assert a.cds.upfront == pytest.approx(-0.04)
    assert (d.payer, d.factor, d.losses, d.price_vol, str(d.cds.maturity)) == (1, 1, 0, 0, "2031-06-20")
    assert (b.payer, f.payer, e.by_buyer, c.by_buyer, str(c.cds.trade_date)) == (1, 0, 1, 0, "2025-06-20")
    times = [np.unique(x.exercise_times).tolist() for x in (b, e, f, c)]
    assert times == [[1, 2, 3, 4], [1, 2], [84 / 365, 268 / 365], [61 / 365, 425 / 365]]
    assert price(first.stdout, MODEL).exit_code == 0
    np.testing.assert_equal(*(jax.tree.leaves(part) for part in (asked[:6], asked[6:])))


def test_risk_is_scaled_and_bucketed_name_by_name(price, asked, monkeypatch):
    def greeks(model, instrument, accuracy):
        ones = np.ones(len(instrument.coupon))
        fields = dict.fromkeys(Greeks.__annotations__, ones) | {"status": 0 * ones, "theta": 1 / instrument.coupon}
        times = {"cs01_buckets": model.credit, "hedges": model.credit, "ir01_buckets": model.discount}
        fields |= {field: np.outer(ones, curve.times) for field, curve in times.items()}
        return Greeks(**fields | {"params": jax.tree.map(lambda value: value * ones, model.params)})

    monkeypatch.setattr(sj, "greeks", greeks)
    rows = "a,Hazard,cds,,5,100,-2", "b,Paper,cds,,5,100,10", "c,Paper,cds,,5,0,1"
    book = "\n".join(["id,name,type,expiry,maturity,strike_bp,notional", *rows])
    with np.errstate(divide="ignore"):
        a, b, c = price(book, json.loads((DATA / "model_format_1.json").read_text()), "--greeks").rows
    assert [key for key in a if key.startswith("cs01_")] == [f"cs01_{years}Y" for years in (1, 2, 3, 5, 7, 10)]
    columns = "cs01", "black_delta", "d_nu", "cs01_2Y", "cs01_3Y", "hedge_5Y", "ir01_5Y", "ir01_flat"
    assert [a[key] for key in columns] == ["-2.0", "-1.0", "-0.156", "-4.0", "", "-10.0", "-10.0", ""]
    assert [b[key] for key in columns] == ["10.0", "1.0", "0.78", "", "30.0", "50.0", "", "10.0"]
    assert "Greeks overflow" in c["status"] and not c["cs01"] + c["value"]
