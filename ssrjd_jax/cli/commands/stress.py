"""The options and the help of `ssrjd stress`."""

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
@options.MODEL
@click.option("--scenarios", metavar="FILE", help="A table of scenarios. Default: a dozen usual ones.")
@click.option("--ladder", is_flag=True, help="Run a ladder of spreads by vols instead, both moved in proportion.")
@options.OUTPUT
@options.further_output("--trades", "OUT", "Also write a row for each scenario and trade.")
@options.MARKING
@options.GROUPING
@options.accuracy()
@click.option("--scenarios-sheet", metavar="NAME", help="As --sheet, for the scenarios.")
@options.READING
def stress(
    book: str,
    model: str,
    scenarios: str | None,
    ladder: bool,
    output: Path | None,
    trades: Path | None,
    mark: "Mark",
    hold: "Hold | None",
    by: tuple[str, ...],
    reporting_currency: str | None,
    accuracy: "Accuracy",
    scenarios_sheet: str | None,
    **hints: object,
) -> None:
    """Price a book again under scenarios: one output row for each scenario and currency.

    BOOK and MODEL are as for `ssrjd price`. In FILE, the rows of one name make one scenario:

    \b
      scenario,shock,move,name,tenor,expiry,strike,recovery
      crash,spreads,x2
      crash,vols,+10pt,,,1M to 3M
      steeper,spreads,-10bp to +20bp,Acme,1Y to 10Y
      a name fails,default,1,CDX IG,,,,25%
      next week,time,1W

    \b
    Columns:
      shock      spreads, vols, spread vols, price vols, rates, recovery,
                 fx, default or time
      move       +10bp and +5pt add, x1.2 scales, and to 25% sets. For
                 spreads and fx, +20% scales too. Two moves make a ramp.
                 For a default it is a count of names, or all
      name       optional; one name, a currency, or for fx a pair (EURUSD)
      tenor      optional, for spreads and rates; one value or a range
      expiry     optional, for vols; a tenor, a date or a range
      strike     optional, for vols; one value or a range
      recovery   optional, for a default

    A scenario that cannot be read or priced has no P&L, and says why.
    """
    from ssrjd_jax.cli.stress import Asked, run_stress
    from ssrjd_jax.io.outputs.totals import Grouping
    from ssrjd_jax.io.tables.hints import Hints
    from ssrjd_jax.portfolio.settings import PriceSettings

    settings, grouping = PriceSettings(accuracy, mark=mark, hold=hold), Grouping.of(by, reporting_currency)
    asked = Asked(scenarios, scenarios_sheet, ladder)
    sys.exit(run_stress(book, model, asked, output, Hints.of(**hints), settings, trades=trades, grouping=grouping))
