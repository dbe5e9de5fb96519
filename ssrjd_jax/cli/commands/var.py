"""The options of `ssrjd var`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ssrjd_jax.cli import options
from ssrjd_jax.cli.command import Command

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy
    from ssrjd_jax.portfolio.settings import Hold, Mark
    from ssrjd_jax.portfolio.var import Moves


def _confidence(_context: click.Context, _option: click.Parameter, word: str) -> float:
    try:
        number = float(word.strip().removesuffix("%").replace(",", "."))
    except ValueError:
        number = 0
    level = round(number / 100, 12) if number >= 1 or "%" in word else number
    if not 0.5 <= level < 1:
        raise click.BadParameter(f"{word!r:.40} is not from 50% to below 100%; write it like 99% or 0.975")
    return level


@click.command(cls=Command)
@click.argument("book")
@options.MODEL
@click.option(
    "--history",
    required=True,
    multiple=True,
    metavar="PAST",
    help="A model file, a folder of them, or CDS quotes with a date column. It may be repeated.",
)
@click.option("--vol-history", multiple=True, metavar="VOLS", help="Option vols with a date column, for --hold vols.")
@click.option("--confidence", default="99%", callback=_confidence, metavar="LEVEL", help="Default: 99%.")
@click.option(
    "--horizon",
    type=click.IntRange(1, 260),
    default=1,
    metavar="DAYS",
    help="Scale each move by the square root of this many business days. Default: 1.",
)
@click.option("--window", type=click.IntRange(1), metavar="DAYS", help="Use only the latest days. Default: all.")
@click.option(
    "--moves",
    type=click.Choice(["relative", "absolute"], case_sensitive=False),
    default="relative",
    help="Move spreads in proportion (the default), or by the same basis points.",
)
@options.OUTPUT
@options.further_output("--trades", "OUT", "Also write each trade's contribution.")
@options.further_output("--names", "OUT", "Also write each name's contribution.")
@options.further_output("--days", "OUT", "Also write each day's P&L, or why it has none.")
@options.MARKING
@click.option("--reporting-currency", metavar="CCY", help="Also give the whole book's figures in this currency.")
@click.option("--fx", multiple=True, metavar="PAIR=RATE", help="Exchange rates for that, in place of the model file's.")
@options.accuracy()
@options.choice("--quote-type", "par quoted upfront price", "What the past quotes are, or which to use of several.")
@click.option("--coupon-bp", type=float, metavar="BP", help="Their fixed coupon, where the table gives none.")
@click.option("--name-from", multiple=True, metavar="COLUMN", help="Build each past name from these columns.")
@click.option("--history-sheet", metavar="NAME", help="As --sheet, for PAST.")
@click.option("--options-sheet", metavar="NAME", help="As --sheet, for VOLS.")
@options.READING
def var(
    book: str,
    model: str,
    history: tuple[str, ...],
    vol_history: tuple[str, ...],
    confidence: float,
    horizon: int,
    window: int | None,
    moves: "Moves",
    output: Path | None,
    trades: Path | None,
    names: Path | None,
    days: Path | None,
    mark: "Mark",
    hold: "Hold | None",
    reporting_currency: str | None,
    accuracy: "Accuracy",
    history_sheet: str | None,
    **hints: object,
) -> None:
    """Give a book's historical value at risk and expected shortfall.

    Each past day's moves are made on today's market, and the book is priced again in full. BOOK and MODEL are as for
    `ssrjd price`. Both figures are losses, so are positive when money is lost.

    \b
    PAST may be a table as for `ssrjd bootstrap`, and VOLS has a row a quote:
      date,name,3Y_bp,5Y_bp      date,name,expiry,strike_bp,vol
      2026-04-20,Acme,81,120     2026-04-20,Acme,2026-06-17,120,48%

    Model files also give the moves of rates, of exchange rates and of the vols that they were fitted to. Vols move
    only with --hold vols, which --mark market implies.
    """
    from ssrjd_jax.cli.var import Outputs, Pasts, run_var
    from ssrjd_jax.io.outputs.totals import Grouping
    from ssrjd_jax.io.tables.hints import Hints
    from ssrjd_jax.portfolio.settings import PriceSettings
    from ssrjd_jax.portfolio.var import VarSettings

    settings = PriceSettings(accuracy, False, mark, hold), VarSettings(confidence, horizon, window, moves)
    pasts, outputs = Pasts(history, vol_history, history_sheet), Outputs(output, trades, names, days)
    sys.exit(run_var(book, model, pasts, outputs, Hints.of(**hints), *settings, Grouping.of((), reporting_currency)))
