"""Histories, sound and unsound, as far as the scenarios that they give. Nothing here is priced."""

import datetime as dt
import json
import subprocess
import sys

import numpy as np
import pytest

import ssrjd_jax as sj
from ssrjd_jax import io
from ssrjd_jax.io.outputs.var_notes import day_status
from ssrjd_jax.io.readers.history import read_history
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.portfolio.history_scenarios import Seen, replay
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.var import VarSettings

TODAY = "2026-04-22"
WIDE = """date,name,3Y_bp,5Y_bp
2026-04-14,Acme,80,100
2026-04-15,Acme,100,110
2026-04-16,Acme,50,99
"""
RATIOS = {"2026-04-15": {3: 1.25, 5: 1.1}, "2026-04-16": {3: 0.5, 5: 0.9}}
OPTION = {"type": "index_payer", "expiry": "2026-07-15", "strike_bp": 120, "coupon_bp": 100}


@pytest.fixture(scope="module")
def today():
    return io.load_market({"name": ["Acme", "Birch"], "3Y_bp": [90, 200], "5Y_bp": [120, 250]}, 0.03, date=TODAY)


@pytest.fixture
def replayed(saved, today):
    def run(*pasts, names=("Acme",), vols=None, options=None, **rules):
        trade = OPTION if vols else {"type": "cds", "expiry": None, "strike_bp": 100}
        book = io.load_book({"id": [*names], "name": [*names], "maturity": "5Y"} | trade, today)
        files = [saved(past, f"past{i}.csv") if isinstance(past, str) else past for i, past in enumerate(pasts)]
        history = read_history(files, Hints.of(**options or {}), [saved(vols, "vols.csv")] if vols else [])
        return replay(book, today, history, PriceSettings(mark="market"), VarSettings(**rules))

    return run


def sizes(past, what="spreads"):
    found = {one.name: [shock.size for shock in one.of(what)] for one in past.scenarios}
    return {day: {round(key, 6): round(x, 10) for key, x in own[0].items()} for day, own in found.items() if own}


def statuses(past, today):
    return {str(day.date): day_status(day, today) for day in past.days}


def series(*rows):
    return "date,name,5Y_bp\n" + "".join(f"2026-{day},Acme,{bp}\n" for day, bp in rows)


def model(day, bp=100, **more):
    return {"format": 1, "valuation_date": day, "discount": 0.03, "recovery": 0.4} | {
        "names": {"Acme": {"credit": {"par_spreads_bp": {"5Y": bp}}}},
        **more,
    }


def folder_of(path, *models):
    for number, document in enumerate(models):
        (path / f"{number}.json").write_text(json.dumps(document))
    return path


def test_wide_long_unsorted_unnamed_and_split_tables_are_alike(replayed):
    head, *rows = WIDE.splitlines(keepends=True)
    cells = [row.strip().split(",") for row in rows]
    long = "as of,ticker,tenor,spread\n" + "".join(f"{d},ACME,5Y,{y}bp\n{d},acme,3Y,{x}bp\n" for d, _, x, y in cells)
    unnamed = WIDE.replace("name,", "").replace("Acme,", "")
    split = head + rows[0] + rows[1], head + rows[1] + rows[2]
    for pasts in ([WIDE], [head + "".join(rows[::-1])], [long], [unnamed], split):
        past = replayed(*pasts)
        assert sizes(past) == RATIOS and not past.unread


def test_absolute_moves_the_horizon_and_the_window(replayed):
    assert sizes(replayed(WIDE, moves="absolute", horizon=4))["2026-04-15"] == {3: 0.004, 5: 0.002}
    assert sizes(replayed(WIDE, horizon=4, window=1)) == {"2026-04-16": {3: 0.25, 5: 0.81}}


def test_gaps_are_scaled_or_dropped_and_weekends_passed_over(replayed, today):
    days = ("01-02", 70), ("03-05", 100), ("03-07", 300), ("03-09", 110), ("03-13", 440), ("03-16", 220)
    past = replayed(series(*days))
    assert sizes(past) == {"2026-03-09": {5: 1.1}, "2026-03-13": {5: 2}, "2026-03-16": {5: 0.5}}
    assert "over 10 business days since 2026-01-02" in statuses(past, today)["2026-03-05"]
    assert "Saturday" in statuses(past, today)["2026-03-07"]


def test_a_roll_is_no_move_where_the_curve_shows_it(replayed):
    """The spread of each maturity stays as it is, on a line that rises by a tenth of a basis point a day."""

    def row(day, *ends):
        return (
            f"{day},Acme," + ",".join(str((dt.date(*end, 20) - dt.date(2027, 1, 1)).days / 10) for end in ends) + "\n"
        )

    rows = row("2026-03-19", (2028, 12), (2030, 12)) + row("2026-03-20", (2029, 6), (2031, 6))
    past = replayed("date,name,3Y_bp,5Y_bp\n" + rows)
    assert sizes(past) == {"2026-03-20": {5: 1}} and past.seen[Seen.ROLL]
    past = replayed(series(("03-19", 100), ("03-20", 108)))
    assert sizes(past) == {"2026-03-20": {5: 1.08}} and past.seen[Seen.UNLIKE_ROLL]
    past = replayed("date,name,maturity,spread_bp\n2026-03-19,Acme,2030-12-20,100\n2026-03-20,Acme,2030-12-20,103\n")
    assert sizes(past) == {"2026-03-20": {5: 1.03}} and not any(past.seen[x] for x in (Seen.ROLL, Seen.UNLIKE_ROLL))


def test_prices_become_quoted_spreads(replayed):
    days, spreads = ("2026-04-14", "2026-04-15"), (0.03, 0.036)
    swaps = [sj.StandardCDS(day, "5Y", 0.05, 0.3) for day in days]
    prices = [100 - 100 * sj.upfront_from_spread(sj.Curve.flat(0.03), *x) for x in zip(swaps, spreads, strict=True)]
    rows = "".join(f"{day},Acme,5Y,{float(price)},500,30%\n" for day, price in zip(days, prices, strict=True))
    past = replayed("date,name,tenor,price,coupon_bp,recovery\n" + rows + "2026-04-16,Acme,5Y,190,500,30%\n")
    assert sizes(past) == {"2026-04-15": {5: 1.2}}
    assert "on 2026-04-16, upfront 5Y (-9000 bp) gives no spread" in past.unread[0].reason


def test_a_missing_name_is_never_a_move_of_nothing(replayed, today):
    birch = "2026-04-14,Birch,200,250\n2026-04-16,Birch,220,300\n"
    past = replayed(WIDE + birch, names=("Acme", "Birch"))
    assert statuses(past, today) == {"2026-04-15": "skipped: 'Birch' has no quote", "2026-04-16": "ok"}
    assert np.allclose([shock.size[5] for shock in past.scenarios[0].shocks], [0.99, 1.2])
    past = replayed(WIDE + birch[:25], names=("Acme", "Birch"))
    assert past.lacking == {1: 1} and sizes(past) == RATIOS
    assert replayed(WIDE.replace("name,", "").replace("Acme,", ""), names=("Acme", "Birch")).lacking == {0: 0, 1: 0}


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2026-04-17,Acme,0,0", "line 5, column 3Y_bp: '0' is 0"),
        ("2026-04-17,Acme,x,x", "'x' is not a number"),
        ("2026-04-31,Acme,60,90", "line 5, column date"),
        (",Acme,60,90", "is empty, and the file has several dates"),
        ("2026-04-16,Acme,50,99", "line 5: duplicate of an earlier quote"),
    ],
)
def test_a_bad_row_has_a_reason_and_spoils_no_other(replayed, row, reason):
    past = replayed(WIDE + row + "\n")
    assert sizes(past) == RATIOS and reason in past.unread[0].reason
    assert not replayed(WIDE + "2026-04-17,Birch,x,x\n").unread


def test_a_date_with_two_different_rows_is_used_for_neither(replayed):
    past = replayed(WIDE + "2026-04-15,Acme,101,111\n")
    assert sizes(past) == {"2026-04-16": {3: 0.625, 5: 0.99}} and "duplicate name and tenor" in past.unread[0].reason


def test_a_series_column_splits_a_name_and_the_remedy_is_given(saved, today):
    rows = "date,name,series,5Y_bp\n2026-04-14,Acme,45,100\n2026-04-15,Acme,46,110\n"
    book = {"id": "a", "name": "Acme", "type": "cds", "expiry": None, "maturity": "5Y", "strike_bp": 100}
    with pytest.raises(io.FileError, match="as in 'Acme/45'; pass --name-from"):
        io.value_at_risk(book, today, saved(rows))


def test_a_change_of_unit_fails_its_days(replayed, today):
    rows = series(("04-13", 100), ("04-14", 110), ("04-15", 1.2), ("04-16", 1.5))
    found = statuses(replayed(rows), today)
    assert "factor of over 20 since 2026-04-14; check both days' units" in found["2026-04-15"]
    assert found["2026-04-14"] == found["2026-04-16"] == "ok"
    assert "or pass --moves relative" in statuses(replayed(rows, moves="absolute"), today)["2026-04-16"]


VOLS = """date,name,type,expiry,strike_bp,strike_price,vol
2026-04-14,Acme,payer,2026-06-17,70,,30%
2026-04-14,Acme,payer,2026-06-17,100,,39%
2026-04-14,Acme,receiver,2026-06-17,100,,41%
2026-04-14,Acme,payer,2026-06-17,105,,45%
2026-04-14,Acme,payer,2026-06-17,,100,5%
2026-04-14,Acme,payer,2026-04-16,100,,40%
2026-04-15,Acme,payer,2026-04-16,100,,90%
2026-04-15,Acme,payer,2026-06-17,70,,60%
2026-04-15,Acme,payer,2026-06-17,100,,44%
2026-04-15,Acme,payer,2026-06-17,,100,6%
2026-04-16,Acme,payer,2026-06-17,100,,0
"""


def test_vols_move_as_one_contract_near_the_money_did(replayed):
    past, expiry = replayed(WIDE, vols=VOLS), round(64 / 365, 6)
    assert sizes(past, "spread vols") == {"2026-04-15": {expiry: 1.1}}
    assert sizes(past, "price vols") == {"2026-04-15": {expiry: 1.2}}
    assert "vols.csv: line 12, column vol: '0' is not above 0" in past.unread[0].reason


def test_a_folder_of_models_gives_rates_too(replayed, tmp_path):
    past = replayed(folder_of(tmp_path, model("2026-04-15", 110, discount=0.032), model("2026-04-14")))
    assert sizes(past) == {"2026-04-15": {5: 1.1}} and {*sizes(past, "rates")["2026-04-15"].values()} == {0.002}


def test_hazard_curves_move_by_their_par_spreads(replayed, tmp_path):
    days = {"2026-04-14": 0.01, "2026-04-15": 0.012}
    models = [model(day, names={"Acme": {"credit": {"hazard": rate}}}) for day, rate in days.items()]
    assert np.allclose([*sizes(replayed(folder_of(tmp_path, *models)))["2026-04-15"].values()], 1.2, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (series(("04-14", 100)), "has only the date 2026-04-14; a move needs two dates"),
        ("name,5Y_bp\nAcme,100\n", "it has no column date; add one"),
        ("id,type,expiry,maturity,strike_bp\na,payer,1,5,100\n", "a column for each tenor"),
        ("date,maturity,expiry,bid_bp,ask_bp\n2026-04-14,5Y,3M,11,13\n", "option quotes to --vol-history"),
        ("date,5Y_bp\n2026-04-14,100\n2026-04-14,101\n", "has several rows for 2026-04-14, and no names"),
        ("date,name,5Y_bp\n01/04/2026,Acme,100\n02/04/2026,Acme,101\n", "--dates day-first"),
    ],
)
def test_a_table_that_is_no_history_is_refused(saved, text, message):
    with pytest.raises(io.FileError, match=message):
        read_history([saved(text)])


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ([], "holds no model file"),
        ([model("2026-04-14"), model("2026-04-14", 101)], "1.json: has other quotes for 'Acme' on 2026-04-14 than"),
        ([model("2026-04-14"), model("2026-04-14", discount=0.04)], "has other quotes"),
        ([{k: v for k, v in model("").items() if k != "valuation_date"}], "0.json: has no valuation date"),
        ([model("2026-04-14"), {"trades": []}], "1.json: has no format number"),
    ],
)
def test_a_folder_that_is_no_history_is_refused(tmp_path, models, message):
    with pytest.raises(io.FileError, match=message):
        read_history([folder_of(tmp_path, *models)])


def test_reading_tables_loads_no_jax(saved):
    code = "import sys; from ssrjd_jax.io.readers.history import read_history as read"
    code += "; read(sys.argv[1:2], None, sys.argv[2:]); assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, saved(WIDE), saved(VOLS, "vols.csv")], check=True)
