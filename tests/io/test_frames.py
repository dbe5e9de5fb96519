"""A table in memory is read as the same table in a file is."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from ssrjd_jax import io

TODAY = "2026-04-22"
BOOK = {
    "id": ["a", "b", "c"],
    "type": ["payer", "cds", "index_receiver"],
    "expiry": [dt.date(2026, 7, 15), None, dt.date(2026, 10, 21)],
    "maturity": [dt.date(2031, 6, 20)] * 3,
    "strike_bp": [62.125, 100.0, 1.234],
    "recovery": [0.4, None, 0.25],
    "knockout": [False, None, None],
    "notional": [1_250_000, -5_000, 1],
}
READ = {
    "id": ["a", "b", "c"],
    "status": ["ok"] * 3,
    "expiry": [84 / 365, 0, 182 / 365],
    "maturity_date": np.array(["2031-06-20"] * 3, "M8[D]"),
    "strike_bp": [62.125, 100, 1.234],
    "recovery": [0.4, np.nan, 0.25],
    "knockout": [False, True, False],
    "notional": [1_250_000, -5_000, 1],
}
FORMS = {
    "lists": lambda: BOOK,
    "arrays": lambda: {key: np.array(cells) for key, cells in BOOK.items()},
    "typed arrays": lambda: (
        BOOK | {"expiry": np.array(BOOK["expiry"], "M8[D]"), "recovery": np.array([0.4, np.nan, 0.25])}
    ),
    "float32": lambda: BOOK | {"strike_bp": np.array(BOOK["strike_bp"], np.float32)},
    "a mask": lambda: BOOK | {"recovery": np.ma.array([0.4, 0.9, 0.25], mask=[0, 1, 0])},
    "decimals": lambda: BOOK | {"strike_bp": [Decimal("62.125"), Decimal(100), Decimal("1.234")]},
    "one value for all": lambda: BOOK | {"maturity": dt.date(2031, 6, 20)},
    "text among numbers": lambda: BOOK | {"strike_bp": [62.125, "1%", 1.234], "maturity": "5Y"},
    "polars": lambda: pl.DataFrame(BOOK),
    "polars categories": lambda: pl.DataFrame(BOOK).with_columns(pl.col("type").cast(pl.Categorical)),
    "pandas": lambda: pd.DataFrame(BOOK),
    "pandas with its own nulls": lambda: pd.DataFrame(BOOK).convert_dtypes(),
    "pandas timestamps": lambda: pd.DataFrame(BOOK).astype({"expiry": "M8[ns]", "maturity": "M8[s]"}),
    "pandas indexed by id": lambda: pd.DataFrame(BOOK).set_index("id"),
    "pandas in another order": lambda: pd.DataFrame(BOOK, index=[7, 5, 6]),
    "its own result": lambda: io.read_book(BOOK, date=TODAY),
    "its own result through pandas": lambda: pd.DataFrame(io.read_book(BOOK, date=TODAY)),
    "a Book": lambda: io.load_book(BOOK, date=TODAY),
    "a Book of yesterday": lambda: io.load_book(
        BOOK | {"expiry": ["2026-07-15", TODAY, "2026-10-21"]}, date="2026-04-21"
    ),
}


@pytest.mark.parametrize("decimal", [None, "point", "comma"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_same_book_whatever_the_decimal_mark(form, decimal):
    columns = io.read_book(FORMS[form](), date=TODAY, decimal=decimal)
    np.testing.assert_equal({key: columns[key] for key in READ}, READ)


def test_the_callers_table_is_left_as_it_was():
    frame = pl.DataFrame(BOOK | {"notional": [1.0, np.nan, np.inf]})
    before = frame.write_csv()
    io.read_book(frame, date=TODAY)
    assert frame.write_csv() == before


def test_a_bad_or_empty_row_keeps_its_place():
    book = {"id": ["a", None, "c"], "type": ["payer", None, "payer"], "expiry": [1, None, 1]}
    status = io.read_book(book | {"maturity": [5, None, 5], "strike_bp": [90, None, np.inf]})["status"]
    assert status[0] == "ok" and status[1].startswith("line 2, column id") and "'inf' is not a number" in status[2]


def test_years_that_were_edited_beside_their_dates_are_not_ignored():
    columns = io.read_book(BOOK, date=TODAY)
    columns["maturity"][0] += 2
    status = io.read_book(columns, date=TODAY)["status"]
    assert "disagree with expiry_date" in status[0] and list(status[1:]) == ["ok", "ok"]


def test_exercise_dates_may_be_lists():
    book = {"id": ["a"], "type": "bermudan_payer", "expiry": 1, "maturity": 5, "strike_bp": 90}
    for given in (book | {"exercise_dates": [[1.5, 2]]}, pl.DataFrame(book | {"exercise_dates": [[1.5, 2.0]]})):
        assert io.read_book(given)["exercise_dates"][0] == "1.0 1.5 2.0"


BERMUDAN = {"id": "a", "type": "bermudan_payer", "expiry": 1, "maturity": 5, "strike_bp": 90}
DAYS = ["2028-06-20", "2029-06-20"]


@pytest.mark.parametrize("ids", ["a", ["a", "b"]])
@pytest.mark.parametrize("heading", ["exercise_dates", "Exercise Times"])
@pytest.mark.parametrize("flat", [[2, 3], np.array([2.0, 3.0]), range(2, 5), ["2Y", "3Y"], DAYS, pd.to_datetime(DAYS)])
def test_a_flat_list_of_exercises_is_not_spread_over_the_rows(flat, heading, ids):
    with pytest.raises(io.FileError, match=r'flat list.*"1 2 3".*\[\[1, 2, 3\]\]'):
        io.read_book(BERMUDAN | {"id": ids, heading: flat}, date=TODAY)


def test_exercises_that_are_plainly_by_row_are_read():
    book = BERMUDAN | {"id": ["a", "b"]}
    for given in (book | {"exercise_dates": [[2], [3]]}, pl.DataFrame(book | {"exercise_dates": [2, 3]})):
        assert list(io.read_book(given)["exercise_dates"]) == ["1.0 2.0", "1.0 3.0"]
    assert list(io.read_book(book | {"exercise_dates": ["2 3", "4"]})["exercise_dates"]) == ["1.0 2.0 3.0", "1.0 4.0"]
    assert list(io.read_book(io.read_book(book | {"exercise_dates": "1"}))["exercise_dates"]) == ["1.0", "1.0"]


@pytest.mark.parametrize(
    "cells",
    [
        [[*map(pd.Timestamp, DAYS), pd.NaT]],
        [[*map(dt.datetime.fromisoformat, DAYS)]],
        [pd.to_datetime(DAYS)],
        np.array([DAYS], "M8[ns]"),
        pl.Series([[*map(dt.datetime.fromisoformat, DAYS)]]),
    ],
)
def test_timestamps_in_a_list_of_exercises_are_their_dates(cells):
    columns = io.read_book(BERMUDAN | {"expiry": "2027-06-21", "maturity": "5Y", "exercise_dates": cells}, date=TODAY)
    assert list(columns["exercise_dates"]) == ["2027-06-21 2028-06-20 2029-06-20"]


def test_series_are_joined_only_if_their_indexes_agree():
    series = dict(pd.DataFrame(BOOK, index=[7, 5, 6]).items())
    assert list(io.read_book(series, date=TODAY)["strike_bp"]) == READ["strike_bp"]
    with pytest.raises(io.FileError, match="'maturity' and 'strike_bp' are Series with different indexes"):
        io.read_book(series | {"strike_bp": series["strike_bp"].sort_index()}, date=TODAY)


def test_quotes_and_rates_read_their_own_results():
    quotes = io.read_cds_quotes(
        pd.DataFrame({"1Y": [0.006, 0.01], "5Y": [0.012, None]}, pd.Index(["a", "b"], name="name")), date=TODAY
    )
    assert (list(quotes["name"]), list(quotes["quote_bp"])) == (["a", "a", "b"], [60, 120, 100])
    again = io.read_cds_quotes(quotes)
    np.testing.assert_equal({key: again[key] for key in quotes}, dict(quotes))

    rates = io.read_rates(io.read_rates({"tenor": ["1Y", "3Y"], "discount_factor": [0.97, 0.9]}))
    np.testing.assert_allclose(rates["forward_rate"], [-np.log(0.97), np.log(0.97 / 0.9) / 2], rtol=1e-13)

    vols = io.read_option_quotes({"date": TODAY, "expiry": "3M", "maturity": "5Y", "strike_bp": [60, 70], "vol": "45%"})
    again = io.read_option_quotes(vols, date=TODAY)
    assert (list(again["market_vol"]), str(again["maturity_date"][0])) == ([0.45, 0.45], "2031-06-20")


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        ([BOOK], TypeError, "give a path, a polars or pandas DataFrame"),
        (BOOK | {"id": ["a"]}, io.FileError, "has columns of 1 and 3 rows"),
        (BOOK | {"id": {0: "a"}}, io.FileError, "column 'id' is a dict"),
        (BOOK | {"expiry": np.array([1, 2, 3], "m8[D]")}, io.FileError, "give numbers, dates or text"),
        (BOOK | {"notionl": 1, "notional": 1} | {"sde": "sell"}, io.FileError, "looks like side"),
        ({}, io.FileError, "the book: has no column id"),
        (pl.DataFrame(BOOK).clear(), io.FileError, "no rows"),
        (pd.concat([pd.DataFrame(BOOK)] * 2, axis=1), io.FileError, "two columns for id"),
    ],
)
def test_an_unusable_table_is_refused_with_its_cause(given, error, cause):
    with pytest.raises(error, match=cause):
        io.read_book(given, date=TODAY)
