from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssrjd_jax.io import FileError, read_option_quotes
from tests.io.forms import FORMS

CLEAN = """date,name,type,expiry,maturity,strike_bp,coupon_bp,vol,price_bp
2026-04-22,Société,payer,6M,5Y,62.5,100,0.45,
2026-04-22,Société,receiver,1Y,5Y,80,100,,12.5
"""
QUOTES = {
    "name": ["Société"] * 2,
    "status": ["ok"] * 2,
    "type": ["payer", "receiver"],
    "expiry_date": np.array([date(2026, 10, 22), date(2027, 4, 22)], "M8[D]"),
    "maturity": [1885 / 365] * 2,
    "strike_bp": [62.5, 80],
    "market_vol": [0.45, np.nan],
    "market_price_bp": [np.nan, 12.5],
    "weight": [1, 1],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_same_quotes(saved, form):
    columns = read_option_quotes(saved(FORMS[form](CLEAN)))
    np.testing.assert_equal({key: columns[key] for key in QUOTES}, QUOTES)


def test_a_vol_with_no_clear_unit_is_refused(saved):
    path = saved("expiry,maturity,strike_bp,vol\n1,5,100,3.5\n")
    with pytest.raises(FileError, match="--units vol="):
        read_option_quotes(path)
    assert read_option_quotes(path, units="vol=percent")["market_vol"] == [0.035]


def test_bad_rows_keep_their_places(saved):
    rows = {
        "2026-04-22,a,cds,,5Y,80,100,0.4,": "is not an option",
        "2026-04-22,a,,3M,5Y,80,100,,20": "a price needs one",
        "2026-04-22,a,payer,3M,5Y,80,100,,": "neither a vol nor a price",
        "2026-04-22,a,payer,3M,5Y,80,100,-4%,": "is not above 0",
        "2026-04-22,a,payer,3M,5Y,80,100,45,": "has no unit",
        "2026-04-22,a,payer,3M,5Y,80,100,,-1": "is negative",
        "2026-04-21,a,payer,3M,5Y,80,100,0.4,": "is not the valuation date",
        "2026-04-22,a,,3M,5Y,80,100,0.4,": "ok",
    }
    status = read_option_quotes(saved(CLEAN + "\n".join(rows)))["status"]
    for found, reason in zip(status, ["ok", "ok", *rows.values()], strict=True):
        assert reason in found


@settings(max_examples=12)
@given(
    st.lists(st.integers(500, 14_000), min_size=1, max_size=4),
    st.sampled_from([("vol", 100, ""), ("Implied Vol (%)", 100, ""), ("vol", 100, "%"), ("vol", 10_000, "")]),
)
def test_any_smile_survives_any_unit(saved, vols, style):
    heading, scale, suffix = style
    lines = (f"1,5,{100 + i},{vol / scale}{suffix}\n" for i, vol in enumerate(vols))
    columns = read_option_quotes(saved(f"expiry,maturity,strike_bp,{heading}\n" + "".join(lines)))
    assert columns["market_vol"].tolist() == [vol / 10_000 for vol in vols]


def test_index_quotes_and_their_vols(saved):
    path = saved(
        "index,side,expiry,maturity,coupon_bp,strike_bp,strike_price,vol\n"
        "CDX IG,Payer,1,5,100,60,,45%\nCDX HY,,1,5,500,,104,8%\nCDX HY,bermudan_payer,1,5,500,,104,8%\n"
    )
    columns = read_option_quotes(path, index=True)
    assert columns["type"][:2].tolist() == ["index_payer"] * 2
    assert columns["vol_type"][:2].tolist() == ["spread", "price"]
    assert "has no Black vol" in columns["status"][2]
    warned = [any("looks like an index" in note for note in c.notes) for c in (columns, read_option_quotes(path))]
    assert warned == [False, True]
