"""The options and the help of `ssrjd explain`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ssrjd_jax.cli import options
from ssrjd_jax.cli.command import Command

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy
    from ssrjd_jax.portfolio.settings import Hold, Mark


@click.command(cls=Command)
@click.argument("book")
@click.option("--from", "old", required=True, metavar="OLD", help="The earlier day's model file.")
@click.option("--to", "new", required=True, metavar="NEW", help="The later day's model file.")
@options.OUTPUT
@options.further_output("--totals", "OUT", "Also write the sums, with a row for each currency.")
@click.option(
    "--default",
    "defaults",
    multiple=True,
    metavar="NAME=RECOVERY",
    help="A name that defaulted, such as Acme=25%. For an index it is one of its names; repeat it for more.",
)
@click.option(
    "--via", multiple=True, metavar="MODEL", help="The model file of a day in between on which options expire."
)
@options.MARKING
@options.GROUPING
@options.accuracy()
@options.READING
def explain(
    book: str,
    old: str,
    new: str,
    output: Path | None,
    totals: Path | None,
    defaults: tuple[str, ...],
    via: tuple[str, ...],
    mark: "Mark",
    hold: "Hold | None",
    by: tuple[str, ...],
    reporting_currency: str | None,
    accuracy: "Accuracy",
    **hints: object,
) -> None:
    """Split a day's P&L by cause: one output row for each trade.

    pnl, cash included, is the sum of time, carry, rates, spreads, vols and defaults, each by full revaluation in
    that order. unexplained is pnl less what the old day's Greeks have predicted.

    \b
    BOOK is the new day's, as for `ssrjd price`. These columns matter here:
      trade_date        a trade made after the old day is new
      premium           what a new option cost
      previous_vol      with --mark market, a row's own vol on the old day
      factor, losses    an index's, after any --default
    """
    from ssrjd_jax.cli.explain import run_explain
    from ssrjd_jax.io.outputs.totals import Grouping
    from ssrjd_jax.io.tables.hints import Hints
    from ssrjd_jax.portfolio.settings import PriceSettings

    settings, grouping = PriceSettings(accuracy, mark=mark, hold=hold), Grouping.of(by, reporting_currency)
    models = old, *via, new
    sys.exit(run_explain(book, models, output, Hints.of(**hints), settings, grouping, defaults=defaults, totals=totals))
