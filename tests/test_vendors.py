"""Dates and upfronts against ISDA, Markit and Bloomberg."""

import csv
import datetime as dt
import json

import numpy as np
import pytest

import ssrjd_jax as sj
from tests.cases import assert_close
from tests.dated import as_batch, with_spread


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name, kind=float):
    return np.array([row[name] for row in rows]).astype(kind)


def vendor_curves(market):
    """Each discount curve, from its given nodes."""
    curves = {}
    for name, curve in json.loads((market / "discount_curves.json").read_text()).items():
        days, factors = zip(*curve["nodes"], strict=True)
        times = (np.array(days, "M8[D]") - np.datetime64(curve["reference_date"])).astype(float) / 365
        curves[name] = sj.Curve.from_discount_factors(times, factors)
    return curves


def test_maturities(market):
    for row in read(market / "maturities.csv"):
        roll = {"CDS2015": "semiannual", "CDS": "quarterly"}[row["rule"]]
        if row["maturity"] == "matured":
            with pytest.raises(ValueError, match="already matured"):
                sj.standard_maturity(row["trade_date"], row["tenor"], roll=roll)
            continue
        maturity = sj.standard_maturity(row["trade_date"], row["tenor"], roll=roll)
        assert str(maturity) == row["maturity"]
        if row["first_accrual_start"]:
            flows = sj.cash_flows(sj.StandardCDS(row["trade_date"], maturity))
            assert str(flows[0].accrual_start) == row["first_accrual_start"]


def test_schedules(market):
    for row in read(market / "schedules.csv"):
        flows = sj.cash_flows(sj.StandardCDS(row["trade_date"], row["maturity"]))
        found = [*(flow.accrual_start for flow in flows), flows[-1].accrual_end - dt.timedelta(1)]
        assert " ".join(map(str, found)) == row["schedule_dates"]


def test_accrued(market):
    rows = read(market / "accrued.csv")
    cds = sj.StandardCDS(
        column(rows, "trade_date", str), column(rows, "maturity", str), column(rows, "coupon_bp") / 1e4
    )
    assert_close(
        np.round(np.asarray(sj.accrued(*as_batch(cds))) * column(rows, "notional"), 2),
        column(rows, "expected_accrued"),
        0,
    )


def test_upfronts(market):
    rows, curves = read(market / "upfronts.csv"), vendor_curves(market)
    discount = sj.stack([curves[row["curve_id"]] for row in rows])
    trade, maturity = column(rows, "trade_date", str), column(rows, "maturity_date", str)
    cds = sj.StandardCDS(trade, maturity, column(rows, "coupon_bp") / 1e4, column(rows, "recovery"))
    spreads = column(rows, "quoted_spread_bp") / 1e4
    quoted = with_spread(discount, cds, spreads)
    found = np.where(
        column(rows, "upfront_kind", str) == "dirty", sj.cash_settlement(*as_batch(quoted)), quoted.upfront
    )
    to_trade_date = discount.factor((cds.settlement_date - cds.trade_date).astype(float) / 365)
    found *= np.where(column(rows, "upfront_as_of", str) == "trade_date", to_trade_date, 1)

    notional = column(rows, "notional")
    error = abs(found - column(rows, "expected_upfront") / notional)
    last_digit = np.array([10.0 ** -len(row["expected_upfront"].partition(".")[2]) for row in rows]) / notional
    grid = column(rows, "source", str) == "isda_grid"
    print(f"worst: {error[grid].max():.1e} on the ISDA grids, {error[~grid].max():.1e} elsewhere")
    assert error[grid].max() < 1e-9
    assert (error <= np.maximum(last_digit / 2, 1e-9)).all()
    assert (cds.settlement_date == column(rows, "cash_settle_date", "M8[D]")).all()
    assert_close(sj.spread_from_upfront(*as_batch(discount, cds, quoted.upfront)), spreads, 1e-12)
