"""The report's P&L, ladder, scenarios and value at risk: from hand-made tables, and then on a book of swaps."""

import datetime as dt
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from ssrjd_jax import Shock, io, report
from ssrjd_jax.report.contents import Contents, Part, Revalued, Sums
from ssrjd_jax.report.markup import join
from ssrjd_jax.report.pnl import part_alerts, part_sections
from tests.cli.test_report import GREEKS, ODD, PRICES, Page, drawn, market_of

CAUSES = {"time": -100.0, "carry": 20.0, "rates": 0.0, "spreads": 500.0, "vols": -120.0, "defaults": 0.0}
PNL = pl.DataFrame(
    {"currency": ["USD"], "status": "ok", "pnl": 300.0, **CAUSES, "predicted": 340.0, "unexplained": -40.0}
)
LADDER = pl.DataFrame(
    {
        "spread_move": [0.5, 0.5, 0.0, 0.0],
        "vol_move": [0.0, 0.25, 0.0, 0.25],
        "currency": "USD",
        "status": ["ok", "no value for 1 trade", "ok", "partial: 1 trade failed"],
        "pnl": [-250_000.0, None, 0.0, 40_000.0],
    }
)
DAYS = pl.DataFrame(
    {
        "date": [dt.date(2026, 4, day) for day in range(13, 18)],
        "currency": "USD",
        "pnl": [-900.0, 100.0, None, -300.0, 200.0],
        "rank": [1, 3, None, 2, 4],
    }
)
VAR = pl.DataFrame(
    {"currency": ["USD"], "status": "partial: 1 day failed", "var": 300.0, "shortfall": 900.0, "worst_loss": 900.0}
    | {"confidence": 0.75, "horizon": 1, "days": 4, "first_date": "2026-04-10", "last_date": "2026-04-17"}
)


def test_each_bar_of_the_waterfall_starts_where_the_last_ended():
    bars = [(bar.get_x(), bar.get_width()) for bar in drawn(report.plot_waterfall, PNL).patches]
    assert bars == [(0, -100), (-100, 20), (-80, 0), (-80, 500), (420, -120), (300, 0), (0, 300), (0, 340), (340, -40)]
    ax = drawn(report.plot_waterfall, PNL.with_columns(predicted=None, unexplained=None, status=pl.lit("partial")))
    assert [text.get_text() for text in ax.child_axes[0].get_yticklabels()[-3:]] == ["300", "unknown", "unknown"]
    assert ax.get_xlabel() == "P&L, USD (partial)"


def test_a_failed_cell_is_not_zero():
    ax = drawn(report.plot_ladder, LADDER)
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    assert cells == {(0, 0): "0", (1, 0): "40*", (0, 1): "-250", (1, 1): "failed"}
    assert [text.get_text() for text in ax.get_yticklabels() + ax.get_xticklabels()] == ["0", "+50%", "0", "+25%"]
    assert ax.get_title() == "P&L, thousands of USD"


def test_the_histogram_counts_losses_and_marks_both_figures():
    ax = drawn(report.plot_losses, VAR, DAYS)
    assert [(line.get_label(), line.get_xdata()[0]) for line in ax.lines] == [
        ("75% VaR 300", 300),
        ("Shortfall 900", 900),
    ]
    assert [sum(bar.get_height() for bar in ax.patches if bar.get_x() >= edge) for edge in (-1e9, 300)] == [4, 2]


def test_a_plot_draws_one_total_or_refuses():
    own = pl.concat([PNL, PNL.with_columns(currency=pl.lit("EUR"), pnl=7.0)])
    with pytest.raises(ValueError, match="give one of EUR, USD"):
        drawn(report.plot_waterfall, own)
    whole = pl.concat([own, PNL.with_columns(pnl=308.0)]).with_columns(converted=pl.Series([False, False, True]))
    totals = [drawn(report.plot_waterfall, whole, code).patches[6].get_width() for code in (None, "usd", "EUR")]
    assert totals == [308, 300, 7]
    for plot, tables, words in (
        (report.plot_waterfall, [pl.concat([PNL, PNL])], "has 2 rows"),
        (report.plot_waterfall, [PNL.with_columns(pnl=None)], "has no P&L"),
        (report.plot_ladder, [pl.concat([LADDER, LADDER])], "or several"),
        (report.plot_ladder, [PNL], "no column spread_move"),
        (report.plot_losses, [VAR, DAYS.with_columns(-pl.col("pnl"))], "of one result"),
    ):
        with pytest.raises(ValueError, match=words):
            drawn(plot, *tables)


def test_the_sections_show_failures_and_notes_as_text():
    failures = pl.DataFrame({"label": [ODD], "reason": "no curve <i>fits</i>"})
    scenarios = pl.DataFrame(
        {"scenario": ["up", "up", ODD, ODD], "currency": ["USD", "EUR"] * 2, "pnl": [1500.0, -200.0, None, 0.0]}
    ).with_columns(status=pl.Series(["ok", "partial: 1 trade failed", "no value", "ok"]))
    none, market = failures.clear(), market_of({"Plain": {}})
    parts = (
        Part(PNL, [], none),
        Part(LADDER, [], none),
        Part(scenarios, ["a <note>"], failures),
        Part(VAR, [], none, DAYS),
    )
    contents = Contents("b", market, GREEKS, PRICES, Sums([], [], [], {}, []), [], [], [], [], Revalued(*parts, market))
    page = Page(join(*part_alerts(contents), *part_sections(contents)).html)
    for words in (
        "Scenarios: 1 failure",
        "|P&L|300|Predicted|340|Unexplained|-40|",
        f"|Scenario|USD|EUR|up|1,500|-200|*|{ODD}|failed|0|",
        f"|{ODD}|no curve <i>fits</i>|a <note>",
        "|USD|300|*|900|*|900|*|4|",
        "|Worst days: USD, partial|Date|Loss|2026-04-13|900|2026-04-16|300|2026-04-14|-100|",
    ):
        assert words in page.text
    assert page.html.count("<img") == 3 and not page.tags & {"script", "i", "note"}


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--confidence", "95%"), "--confidence goes with --history"),
        (("--default", "Acme=25%"), "--default goes with --from"),
        (("--scenarios", "none.csv"), "none.csv"),
        (("--scenarios", "report.html"), "is also an input"),
    ],
)
def test_the_command_refuses_before_it_works(ssrjd, words, said):
    Path("report.html").write_text("kept")
    result = ssrjd("report", "book.csv", "--model", "new.json", "-o", "report.html", *words)
    assert result.exit_code == 2 and said in result.stderr and Path("report.html").read_text() == "kept"


BOOK = """id,name,type,expiry,maturity,strike_bp,notional
a,Acme,cds,2026-01-05,2031-06-20,120,3000000
b,Beta,cds,2026-01-05,2031-06-20,72,-5000000
"""


@pytest.fixture
def files(ssrjd):
    """A dollar name and a euro name, whose quotes stay as they are for a day."""
    quotes = {"name": ["Acme", "Beta"], "currency": ["USD", "EUR"], "3Y_bp": [100, 50], "5Y_bp": [120, 72]}
    for path, day in (("old.json", "2026-04-21"), ("new.json", "2026-04-22")):
        io.write_model(io.load_market(quotes, {"USD": 0.03, "EUR": 0.02}, date=day, fx="EURUSD=1.25"), path)
    Path("book.csv").write_text(BOOK)
    Path("moves.csv").write_text("scenario,shock,move,name,tenor\nwider,spreads,x1.1,,\nsteep,spreads,+900bp,Acme,3Y\n")
    levels = zip(range(13, 18), (100, 110, 99, 104, 104), strict=True)
    rows = [f"2026-04-{day},{name},{bp}\n" for day, bp in levels for name in ("Acme", "Beta")]
    Path("past.csv").write_text("date,name,5Y_bp\n" + "".join(rows))


def section(anchor):
    return Page(re.search(f'<section id="{anchor}">.*?</section>', Path("report.html").read_text("utf-8"))[0])


@pytest.mark.slow
def test_the_command_adds_each_part_and_counts_its_failures(ssrjd, files):
    words = "report", "book.csv", "--model", "new.json", "-o", "report.html", "--names", "0"
    parts = "--from", "old.json", "--ladder", "--scenarios", "moves.csv", "--history", "past.csv", "--confidence", "75%"
    result = ssrjd(*words, *parts, "--reporting-currency", "USD")
    assert result.exit_code == 1 and "failed: 'steep', under Scenarios" in result.stderr
    assert [section(anchor).html.count("<img") for anchor in ("pnl", "ladder", "var")] == [1, 1, 1]
    # A day's coupon is 100 dollars paid and 100 euros received.
    assert "|Carry|100|-100|25.0|" in section("pnl").text

    # The worst day widened both names by a tenth, so the euro swap's loss is that of quotes which are edited by hand.
    wider = {"name": "Beta", "currency": "EUR", "3Y_bp": 55, "5Y_bp": 79.2}
    markets = "new.json", io.load_market(wider, 0.02, date="2026-04-22")
    loss = -np.diff([io.price_book("book.csv", market)["value"][1] for market in markets]).item()
    assert (
        f"|wider|{-loss:,.0f}|" in section("scenarios").text and "|steep|0|failed|failed|" in section("scenarios").text
    )
    assert f"|{loss:,.0f}|{loss:,.0f}|4|" in section("var").text

    assert ssrjd(*words).exit_code == 0 and '<section id="pnl">' not in Path("report.html").read_text("utf-8")
    result = ssrjd("report", "-", *words[2:], "--from", "old.json", input=BOOK)
    assert result.exit_code == 2 and "can be read only once" in result.stderr


@pytest.mark.slow
def test_python_writes_a_plot_for_each_currency_and_doubts_a_tenor(files):
    Path("book.csv").write_text(BOOK.replace("2031-06-20,120", "4.5,120"))
    scenarios = {"typo": Shock("spreads", add=0.001, name="Acne")}
    found = report.write_report(
        "book.csv", "new.json", "report.html", names=0, old="old.json", scenarios=scenarios, history="past.csv"
    )
    assert [section(anchor).html.count("<img") for anchor in ("pnl", "var")] == [2, 2]
    assert "not the same contract; give dates (1 row, first on line 2)" in section("pnl").text
    assert "too few for 99%" in section("var").text and "1 failure under Scenarios" in found.notes[-1]
    with pytest.raises(ValueError, match="go with history"):
        report.write_report("book.csv", "new.json", "report.html", confidence=0.95)
