import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from ssrjd_jax import __version__
from ssrjd_jax.cli.display import show_table
from ssrjd_jax.cli.price import PRICES
from ssrjd_jax.portfolio import batches

DATA = Path(__file__).parents[1] / "data"
CASES = [case for case in json.loads((DATA / "swaptions.json").read_text()) if case["frequency"] == 4]
PAPER = {"format": 1, "params": CASES[0]["params"], "discount": 0.03, "recovery": 0.3, "credit": "none"}
HEADER = "id,name,type,expiry,maturity,strike_bp"
BOOK = f"{HEADER}\na,Paper,payer,1,5,204\n"
PAPER_PRICE = pytest.approx(74.9073, abs=5e-5)


def entry(case):
    keys = {"market_hazard": "hazard", "shift": "shift"}
    credit = {ours: case[theirs] for theirs, ours in keys.items() if theirs in case}
    return {"credit": credit or "none"} | {key: case[key] for key in ("params", "discount", "recovery")}


def test_the_reference_prices_come_through_files(price, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_ROWS", 100)  # so that rows must be put back in order
    sides = [("payer", True), ("receiver", True), ("payer", False)]
    trades = [(case, *side) for side in sides for case in CASES]
    book = f"{HEADER},upfront_bp,knockout,notional\n" + "".join(
        f"{i},{c['name']},{kind},{c['start']},{c['end']},{c['coupon'] * 1e4},{c['upfront'] * 1e4},{ko},-2e6\n"
        for i, (c, kind, ko) in enumerate(trades)
    )
    result = price(book, {"format": 1, "names": {case["name"]: entry(case) for case in CASES}})
    assert result.exit_code == 0, result.stderr
    assert [row["id"] for row in result.rows] == [str(i) for i in range(len(trades))]
    for row, (case, kind, knockout) in zip(result.rows, trades, strict=True):
        expected = case["expected"]
        value = expected[kind] + (0 if knockout else expected["front_end_protection"])
        assert float(row["price_bp"]) == pytest.approx(value * 1e4, abs=1e-5), row
        assert float(row["value"]) == pytest.approx(value * -2e6, abs=2e-3)
        assert float(row["forward_spread_bp"]) == pytest.approx(expected["par_spread"] * 1e4, abs=1e-5)
        # The promise is 1e-9 of notional, here on the premium leg at par.
        assert abs(float(row["annuity"]) - expected["annuity"]) * expected["par_spread"] < 1e-9
        if expected["implied_vol"]:
            assert float(row["implied_vol"]) == pytest.approx(expected["implied_vol"], abs=1e-4), row


@pytest.mark.parametrize(
    ("rows", "most", "sizes"),
    [(16_384, 32_768, {2_048}), (16_385, 32_768, {16_385}), (70_000, 32_768, {23_333, 23_334}), (250, 100, {83, 84})],
)
def test_a_large_book_is_cut_evenly_and_leaves_no_small_last_part(rows, most, sizes):
    assert {len(part) for part in np.array_split(np.arange(rows), batches.count_batches(rows, most))} == sizes


def test_bad_rows_and_names_spoil_no_others(price):
    model = json.loads((DATA / "model_format_1.json").read_text())
    model["names"]["Typo"] = {"credit": "none", "recovry": 0.2}
    model["names"]["Inverted"] = {"credit": {"par_spreads_bp": {"1Y": 900, "2Y": 100, "3Y": 100}}}
    model["names"]["Short"] = {"credit": {"par_spreads_bp": {"2Y": 333}}}
    rows = {
        "Typo,payer,1,5,204,": "in the model file, names.Typo has the unknown key 'recovry'",
        "Inverted,payer,1,5,204,": "par spread 2Y (100 bp): the quote is too low",
        "Nobody,payer,1,5,204,": "line 4, column name: 'Nobody' is not in the model file",
        "Paper,payer,1,5,two,": "line 5, column strike_bp",
        ",payer,1,5,204,": "column name: the cell is empty",
        " PAPER ,payer,1,5,204,": "ok",
        "Paper,payer,1,5,204,65%": "ok",
        "Quoted,payer,0,3,0,": "ok",
        "Short,payer,0,2,0,": "ok",
    }
    result = price(f"{HEADER},recovery\n" + "".join(f"{i},{row}\n" for i, row in enumerate(rows)), model)
    assert result.exit_code == 1
    for row, status in zip(result.rows, rows.values(), strict=True):
        assert status in row["status"]
        assert bool(row["price_bp"]) == bool(row["value"]) == (status == "ok")
    paper, own_recovery, quoted, short = result.rows[-4:]
    assert float(paper["price_bp"]) == PAPER_PRICE
    assert float(own_recovery["forward_spread_bp"]) == pytest.approx(203.838 / 2, abs=5e-4)
    assert [float(row["forward_spread_bp"]) for row in (quoted, short)] == pytest.approx([210, 333], abs=1e-6)
    assert "Priced 4 of 9 trades" in result.stderr


def test_a_row_that_the_library_refuses_gets_its_reason(price):
    wild = {"discount": 0.03, "credit": {"shift": -500}}
    result = price(BOOK + "b,Wild,payer,1,5,204\n", PAPER | {"names": {"Paper": {}, "Wild": wild}})
    assert float(result.rows[0]["price_bp"]) == PAPER_PRICE
    assert result.rows[1]["status"].startswith("line 3: ") and not result.rows[1]["price_bp"]


def test_the_output_says_when_the_shift_turns_negative(price):
    model = PAPER | {"credit": {"shift": {"times": [3, 4], "rates": [0.001, -0.002]}}}
    result = price(BOOK + "b,Paper,payer,1,2,204\n", model)
    assert [row["negative_shift_from"] for row in result.rows] == ["3.0", ""]
    assert "Lowest: -20 bp" in result.stderr


def test_an_output_can_be_priced_again(price):
    first = price(f"{HEADER},desk\n=1+1,Paper,payer,1,5,204,-7\n", PAPER)
    assert (first.rows[0]["id"], first.rows[0]["desk"]) == ("'=1+1", "-7")
    (row,) = price(first.stdout, PAPER).rows
    assert float(row["price_bp"]) == PAPER_PRICE
    assert row["input_price_bp"] == row["price_bp"]


def test_names_that_the_model_ignores_are_reported(price):
    assert "2 names are priced alike" in price(BOOK + "b,Other,payer,1,5,204\n", PAPER).stderr


@pytest.mark.parametrize(
    ("book", "model", "cause"),
    [
        ("", PAPER, "standard input: is empty"),
        (BOOK, PAPER | {"format": 3}, "model.json: has format 3"),
        (BOOK.replace("name", "issuer"), PAPER | {"names": {"a": {}, "b": {}}}, "has no column name"),
        (BOOK.replace("payer", "\x1b[2J"), PAPER, "out.csv is left as it was"),
    ],
)
def test_a_failed_run_leaves_the_old_output(price, book, model, cause):
    Path("out.csv").write_text("old")
    result = price(book, model, "-o", "out.csv")
    assert (result.exit_code, result.stdout, Path("out.csv").read_text()) == (2, "", "old")
    assert cause in result.stderr and "\x1b" not in result.stderr


def test_a_missing_file_gets_one_line(ssrjd):
    result = ssrjd("price", "book.csv", "--model", "none.json")
    assert result.exit_code == 2
    assert result.stderr.startswith("error: none.json: cannot be read") and result.stderr.count("\n") == 1


def test_a_narrow_terminal_drops_columns_and_cuts_no_number(price, monkeypatch):
    price(f"{HEADER},notional\n[red]\x1b[2J,Paper,payer,1,5,204,1e7\n", PAPER, "-o", "out.parquet")
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "70")
    monkeypatch.setenv("TERM", "xterm")
    show_table(pl.read_parquet("out.parquet"), PRICES, terminal, 5)
    text = terminal.buffer.getvalue().decode()
    for part in (r"[red]\x1b[2J", "74.9073", "74,907.", "27.01%", "No room for: name"):
        assert part in text


def test_help_and_version_import_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ssrjd_jax"]
    for words, expected in ((["price", "--help"], "strike_bp"), (["--version"], __version__)):
        done = subprocess.run(command + words, capture_output=True, text=True, check=True)
        assert expected in done.stdout
        imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
        assert "click" in imported and not imported & {"jax", "polars", "numpy"}


def test_a_closed_pipe_is_quiet(tmp_path):
    (model := tmp_path / "model.json").write_text(json.dumps(PAPER))
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "ssrjd_jax", "price", "-", "--model", model]
    # A row that cannot be read is output all the same, and compiles nothing.
    book = BOOK.replace("payer", "call")
    done = subprocess.run(command, input=book, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert done.returncode == 1
    assert [line.split()[0] for line in done.stderr.splitlines()] == ["failed:", "Priced"]
