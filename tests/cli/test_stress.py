"""`ssrjd stress`: its outputs, its messages and its exit status."""

import io as streams
from pathlib import Path

import polars as pl
import pytest

from ssrjd_jax import io
from ssrjd_jax.cli import display, stress
from ssrjd_jax.cli import streams as standard
from tests.test_stress import SWAPS, two_currencies

COMMAND = "stress", "book.csv", "--model", "model.json"
HEADER = "scenario,shock,move\n"


@pytest.fixture
def run(ssrjd):
    pl.DataFrame(SWAPS).write_csv("book.csv")
    io.write_model(two_currencies(), "model.json")
    return lambda rows, *options: ssrjd(*COMMAND, "--scenarios", "-", *options, input=HEADER + rows)


def test_a_bad_scenario_is_listed_and_the_others_run(run):
    result = run("wider,spreads,+10bp\nvague,vols,+20%\n", "--trades", "each.csv", "--reporting-currency", "USD")
    assert result.exit_code == 1
    assert "failed: 'vague', line 3, column move: '+20%' may be a share" in result.stderr
    assert "Ran 1 of 2 scenarios on 4 of 4 trades" in result.stderr
    totals, each = pl.read_csv(result.stdout.encode()), pl.read_csv("each.csv")
    wider = io.price_book(SWAPS, two_currencies(70, 210))["value"] - io.price_book(SWAPS, two_currencies())["value"]
    assert each["pnl"].to_list() == pytest.approx([*wider, *[None] * 4])
    euros, dollars = wider[1::2].sum(), wider[::2].sum()
    assert totals["pnl"].to_list() == pytest.approx([euros, dollars, dollars + 1.25 * euros, *[None] * 3])


def test_a_trade_that_fails_before_any_shock_is_listed(run):
    pl.DataFrame(SWAPS | {"name": ["Acme", "Brio", "Acme", "Cato"]}).write_csv("book.csv")
    result = run("wider,spreads,+10bp\n", "-o", "out.csv")
    assert result.exit_code == 1
    assert "failed: 'd', line 5, column name: 'Cato' is not in the model file" in result.stderr
    assert pl.read_csv("out.csv")["status"].str.starts_with("partial").all()


def test_a_run_that_gives_nothing_keeps_the_last_results(run):
    outputs = "-o", "out.csv", "--trades", "each.csv"
    assert run("wider,spreads,+10bp\n", *outputs).exit_code == 0
    before = [Path(name).read_text() for name in outputs[1::2]]
    assert run("wider,spreads,10\n", *outputs).exit_code == 2
    assert [Path(name).read_text() for name in outputs[1::2]] == before


def test_one_column_option_serves_the_scenarios_alone(run, ssrjd):
    Path("s.csv").write_text("scenario,shock,bump\nwider,spreads,+10bp\n")
    assert ssrjd(*COMMAND, "--scenarios", "s.csv", "--column", "move=bump").exit_code == 0
    refused = ssrjd(*COMMAND, "--scenarios", "s.csv", "-o", "s.csv")
    assert (refused.exit_code, "also an input" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("options", "words"), [(["--ladder"], "its own scenarios"), (["--trades", "book.csv"], "also an input")]
)
def test_refusals(run, options, words):
    result = run("wider,spreads,+10bp\n", *options)
    assert (result.exit_code, words in result.stderr) == (2, True)


class Terminal(streams.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True


def test_the_ladder_is_a_grid_on_a_terminal(monkeypatch):
    totals = pl.DataFrame(io.stress_book(SWAPS, two_currencies(), ladder=True))
    monkeypatch.setattr(standard.sys, "stdout", terminal := Terminal())
    stress._show(totals, display.MONEY)
    euros, dollars = terminal.getvalue().split("\n\n")
    wanted = totals.filter(currency="USD", spread_move=1)["pnl"]
    assert (euros.splitlines()[0], dollars.splitlines()[0]) == ("P&L, EUR", "P&L, USD")
    assert dollars.splitlines()[-1].split() == ["+100%", *(f"{pnl:,.0f}" for pnl in wanted)]
