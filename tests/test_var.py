"""Value at risk against plain NumPy, on books that are priced again from quotes edited by hand."""

import copy
import csv
import json

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from ssrjd_jax import io
from ssrjd_jax.cli.main import main
from ssrjd_jax.portfolio.var import Tail
from tests import desk

TODAY, TENORS = "2026-04-22", ("1Y", "3Y", "5Y", "7Y", "10Y")
DAYS = [f"2026-04-{day:02}" for day in (1, 2, 6, 7, 13, 14, 15)]
GAPS = np.array([1, 1, 1, 4, 1, 1])  # two business days count as one
BOOK = desk.BOOK.filter(pl.col("exercise_every").is_null())
NOTIONAL = BOOK["notional"].cast(pl.Float64).abs()
SWAPS = {"id": ["a", "b", "c"], "name": ["Acme", "Acme", "Birch"], "type": "cds", "expiry": None}
SWAPS |= {"maturity": ["5Y", "3Y", "5Y"], "strike_bp": [100, 100, 250], "notional": [-1e7, 4e6, 2e6]}
SPREADS = {"Acme": np.array([90.0, 120]), "Birch": np.array([200.0, 250])}


def by_numpy(losses, confidence):
    """The shortfall is by Rockafellar and Uryasev's formula, which needs no weights."""
    var = np.quantile(losses, confidence, method="inverted_cdf")
    return var, var + np.maximum(losses - var, 0).mean() / (1 - confidence)


def check(found, pnl, confidence, notionals):
    """`pnl` has a row a day and a column a trade."""
    losses, near = -pnl.sum(1), {"rtol": 0, "atol": 1e-8 * min(notionals)}
    np.testing.assert_allclose(found.days["pnl"], -losses, **near)
    for column, expected in zip(("var", "shortfall"), by_numpy(losses, confidence), strict=True):
        totals = found[column][0], found.trades[column].sum(), found.names[column].sum()
        np.testing.assert_allclose(totals, expected, **near)
    np.testing.assert_allclose(found.trades["var"], -pnl[[*losses].index(by_numpy(losses, confidence)[0])], **near)
    np.testing.assert_allclose(found.trades["own_var"], np.quantile(-pnl, confidence, 0, method="inverted_cdf"), **near)
    assert [*found["status"]] == ["ok"]


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.93, 0.95, 0.975, 0.99])
def test_the_statistics_are_numpys(confidence):
    generator = np.random.default_rng(0)
    for days in (1, 2, 20, 99, 100, 101, 250, 500):
        losses = generator.standard_t(3, days).round(1)  # with ties
        tail = Tail.of(losses, confidence)
        assert np.allclose([tail.var(losses), tail.shortfall(losses)], by_numpy(losses, confidence), 0, 1e-12)


def walk(seed, *shape):
    """Factors on today's levels, with a row a day."""
    generator = np.random.default_rng(seed)
    common = generator.normal(0, 0.05, (len(DAYS), shape[0], *[1] * (len(shape) - 1)))
    return np.exp((common + generator.normal(0, 0.005, (len(DAYS), *shape))).cumsum(0))


def spreads_of(document):
    return np.array([[*name["credit"]["quoted_spreads_bp"].values()] for name in document["names"].values()])


def with_spreads(document, spreads):
    document = copy.deepcopy(document)
    for name, own in zip(document["names"].values(), spreads.tolist(), strict=True):
        name["credit"]["quoted_spreads_bp"] = dict(zip(TENORS, own, strict=True))
    return document


@pytest.mark.parametrize(("moves", "horizon"), [("relative", 1), pytest.param("absolute", 2, marks=pytest.mark.slow)])
def test_a_table_of_quotes_equals_editing_them_by_hand(tmp_path, moves, horizon):
    today = desk.fitted()
    (path := tmp_path / "today.json").write_text(json.dumps(today))
    now, scales = spreads_of(today), np.sqrt(horizon / GAPS)[:, None, None]
    past = 1.2 * now * walk(1, *now.shape)
    table = {"date": np.repeat(DAYS, 3), "name": [*today["names"]] * len(DAYS), "quote_type": "quoted"}
    table |= {"coupon_bp": 100} | {f"{tenor}_bp": past[..., i].ravel() for i, tenor in enumerate(TENORS)}
    moved = now * (past[1:] / past[:-1]) ** scales if moves == "relative" else now + np.diff(past, axis=0) * scales
    values = np.array([desk.priced(BOOK, with_spreads(today, spreads))["value"] for spreads in (now, *moved)])
    found = io.value_at_risk(BOOK, path, table, confidence=0.6, moves=moves, horizon=horizon)
    check(found, values[1:] - values[0], 0.6, NOTIONAL)
    for words in ("no vega risk", "rates, so they are held still", "square root of their number (on 2026-04-13)"):
        assert any(words in note for note in found.notes)


def edited(document, spreads, rates, vols):
    """With `rates` added to the rate quotes, and each name's vols multiplied by its own of `vols`."""
    document = with_spreads(document, spreads)
    quotes = document["discount"]["ois"]
    quotes |= {tenor: rate + move for (tenor, rate), move in zip(quotes.items(), rates.tolist(), strict=True)}
    for name, factor in zip(document["names"].values(), vols.tolist(), strict=True):
        for quote in name["fit"]["quotes"]:
            quote["market_vol"] *= factor
    return document


def test_model_files_move_spreads_rates_and_vols_as_by_hand(tmp_path):
    today = desk.fitted()
    (path := tmp_path / "today.json").write_text(json.dumps(today))
    (folder := tmp_path / "past").mkdir()
    now, count = spreads_of(today), len(today["discount"]["ois"])
    spreads, rates, vols = now * walk(2, *now.shape), 0.005 * np.log(walk(3, count)), walk(4, 3)
    for day, *levels in zip(DAYS, spreads, rates, vols, strict=True):
        (folder / f"{day}.json").write_text(json.dumps(edited(today, *levels) | {"valuation_date": day}))
    days = [today] + [
        edited(
            today, now * (spreads[i + 1] / spreads[i]) ** x, x * (rates[i + 1] - rates[i]), (vols[i + 1] / vols[i]) ** x
        )
        for i, x in enumerate(GAPS**-0.5)
    ]
    values = np.array([desk.priced(BOOK, document, mark="market")["value"] for document in days])
    found = io.value_at_risk(BOOK, path, folder, confidence=0.75, mark="market")
    check(found, values[1:] - values[0], 0.75, NOTIONAL)
    assert not any("held still" in note for note in found.notes)


def market_of(day, factors=(1, 1), rates=(0.03, 0.02), fx=1.1):
    spreads = np.array([*SPREADS.values()]) * np.array(factors)[:, None]
    quotes = {"name": [*SPREADS], "currency": ["USD", "EUR"], "3Y_bp": spreads[:, 0], "5Y_bp": spreads[:, 1]}
    return io.load_market(quotes, dict(zip(("USD", "EUR"), rates, strict=True)), date=day, fx={"EURUSD": fx})


def test_each_currency_has_its_own_tail_and_the_whole_moves_with_exchange_rates():
    factors, rates, fx = walk(5, 2), 0.02 + 0.01 * np.log(walk(6, 2)), 1.3 * walk(7, 1)[:, 0]
    days = [f"2026-04-{day:02}" for day in (6, 7, 8, 9, 10, 13, 14)]
    past = [market_of(*day) for day in zip(days, factors, rates, fx, strict=True)]
    today, moved_fx = market_of(TODAY), 1.1 * np.append(1, fx[1:] / fx[:-1])
    moves = zip(factors[1:] / factors[:-1], np.array([0.03, 0.02]) + np.diff(rates, axis=0), strict=True)
    values = np.array([io.price_book(SWAPS, x)["value"] for x in (today, *(market_of(TODAY, *move) for move in moves))])
    totals = np.array([values[:, 2], values[:, :2].sum(1), values[:, :2].sum(1) + values[:, 2] * moved_fx])
    found = io.value_at_risk(SWAPS, today, past, confidence=0.7, reporting_currency="USD")
    assert [*zip(found["currency"], found["converted"], strict=True)] == [("EUR", False), ("USD", False), ("USD", True)]
    expected = np.array([by_numpy(total[0] - total[1:], 0.7) for total in totals])
    assert np.allclose(np.c_[found["var"], found["shortfall"]], expected, 0, 0.02)
    assert np.allclose([found.trades[f"converted_{x}"].sum() for x in ("var", "shortfall")], expected[2], 0, 0.02)


PAST = """date,name,3Y_bp,5Y_bp
2026-04-14,Acme,80,100
2026-04-15,Acme,90,110
2026-04-16,Acme,88,99
2026-04-14,Birch,200,250
2026-04-15,Birch,210,270
2026-04-16,Birch,190,240
"""


@pytest.fixture
def ssrjd(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pl.DataFrame(SWAPS).write_csv("book.csv")
    quotes = {"name": [*SPREADS], "3Y_bp": [90, 200], "5Y_bp": [120, 250]}
    io.write_model(io.load_market(quotes, 0.03, date=TODAY), "today.json")

    def run(past, *words):
        (tmp_path / "past.csv").write_text(past)
        words = ["var", "book.csv", "--model", "today.json", "--history", "past.csv", *words]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        result.rows = list(csv.DictReader(result.stdout.splitlines()))
        return result

    return run


def test_the_command_writes_what_python_gives_and_warns_of_too_few_days(ssrjd):
    result = ssrjd(PAST, "--trades", "trades.csv", "--names", "names.csv", "--days", "days.csv")
    found = io.value_at_risk("book.csv", "today.json", "past.csv")
    assert result.exit_code == 0 and float(result.rows[0]["var"]) == pytest.approx(-found.days["pnl"].min())
    assert "with 2 days there are too few for 99%, which needs 100" in result.stderr
    for table, column in (("trades", "var"), ("names", "shortfall"), ("days", "pnl")):
        assert np.allclose(pl.read_csv(f"{table}.csv")[column], getattr(found, table)[column])
    assert "too few" not in ssrjd(PAST, "--confidence", "50").stderr


def test_a_day_that_no_curve_fits_is_listed_and_not_counted(ssrjd):
    result = ssrjd(PAST + "2026-04-17,Acme,400,99\n2026-04-17,Birch,190,240\n", "--days", "days.csv")
    assert result.exit_code == 1 and (result.rows[0]["status"], result.rows[0]["days"]) == (
        "partial: 1 day failed",
        "2",
    )
    assert "failed: '2026-04-17', 2 trades cannot be revalued" in result.stderr and "may be too low" in result.stderr
    assert pl.read_csv("days.csv")["pnl"].is_null().to_list() == [False, False, True]


def test_a_name_with_no_history_fails_its_trades(ssrjd):
    result = ssrjd(PAST.replace("Birch", "Birches"), "--trades", "trades.csv")
    assert result.exit_code == 1 and result.rows[0]["status"] == "partial: 1 trade failed"
    assert "its name has no quote in past.csv (did you mean 'Birches'?)" in result.stderr
    assert pl.read_csv("trades.csv")["var"].is_null().to_list() == [False, False, True]


def test_stale_quotes_and_days_after_the_model_get_a_note(ssrjd):
    result = ssrjd(PAST + "2026-04-23,Acme,88,99\n2026-04-23,Birch,195,245\n")
    assert "did not change at all for 'Acme' on 1 of 3 days" in result.stderr
    assert "moves after the model's date, 2026-04-22" in result.stderr


@pytest.mark.parametrize(
    ("past", "words", "message"),
    [
        (PAST.replace("Acme", "x").replace("Birch", "y"), (), "no name of the book has a history"),
        (PAST.replace("04-14", "01-14").replace("04-15", "02-16"), (), "has no day that can be used"),
        (PAST, ("--confidence", "100"), "is not from 50% to below 100%"),
        (PAST, ("--days", "past.csv"), "past.csv"),
        (PAST, ("--reporting-currency", "USD"), "cannot be totalled in USD"),
    ],
)
def test_nothing_is_written_when_nothing_can_be_done(ssrjd, past, words, message):
    result = ssrjd(past, *words)
    assert result.exit_code == 2 and message in result.stderr and not result.stdout


@pytest.mark.parametrize("options", [{"confidence": 99}, {"horizon": 0.5}, {"window": 0}, {"moves": "log"}])
def test_bad_settings_are_refused(options):
    with pytest.raises(io.FileError, match=next(iter(options))):
        io.value_at_risk(SWAPS, "today.json", "past.csv", **options)
