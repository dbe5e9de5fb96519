"""The commands, their options and their exit statuses."""

import signal
import sys
from pathlib import Path
from typing import Any, Literal

import click

from ssrjd_jax import __version__
from ssrjd_jax.cli.streams import say
from ssrjd_jax.io.messages import FileError

NOTHING_DONE = 2
_DECIMAL_MARKS = {"point": ".", "comma": ","}


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except FileError as error:
            say(f"error: {error}")
            sys.exit(NOTHING_DONE)
        except KeyboardInterrupt:
            # click would exit with 1, which here means that there is output.
            say("interrupted")
            sys.exit(128 + signal.SIGINT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="ssrjd")
def main() -> None:
    """Price credit default swaptions in the SSRJD model. Start with `ssrjd demo`.

    Exit status: 0 all rows fine, 1 some rows failed, 2 nothing could be done.
    """


@main.command()
@click.argument("book")
@click.option("--model", required=True, metavar="MODEL", help="JSON model file, for one name or many.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, readable=False),
    metavar="OUT",
    help="Write a .csv, .tsv, .json or .parquet file. Default: a table on a terminal, else CSV.",
)
@click.option(
    "--accuracy",
    type=click.Choice(["low", "default", "high"], case_sensitive=False),
    default="default",
    help="Size of the numerical grids. The default is good to 1e-9 of notional.",
)
@click.option(
    "--decimal",
    type=click.Choice(list(_DECIMAL_MARKS), case_sensitive=False),
    help="The book's decimal mark, if its numbers leave that in doubt.",
)
@click.option(
    "--dates",
    type=click.Choice(["day-first", "month-first"], case_sensitive=False),
    help="How the book writes a date such as 03/04/2026.",
)
@click.option("--sheet", metavar="NAME", help="The workbook's sheet, if several hold a book.")
@click.option(
    "--keep",
    multiple=True,
    metavar="COLUMN",
    help="Copy a column unread, though it looks like one that is read.",
)
def price(
    book: str,
    model: str,
    output: Path | None,
    accuracy: Literal["low", "default", "high"],
    decimal: str | None,
    dates: Literal["day-first", "month-first"] | None,
    sheet: str | None,
    keep: tuple[str, ...],
) -> None:
    """Price a book: one output row for each trade, in the same order.

    BOOK is a CSV, TSV, xlsx or Parquet file, or - for standard input.

    \b
    Columns:
      id, type          type is payer, receiver or cds
      expiry, maturity  years (0.25), a tenor (3M) or a date (2026-06-20);
                        years and tenors count from the valuation date.
                        For a cds, expiry is its trade date; empty is today
      strike_bp         running coupon in bp; with coupon_bp, a quoted spread
      name              if the model file holds several names
      recovery          optional; default: the name's, from the model file
      notional          optional; default 1, negative if sold
      side              optional; buy or sell (protection, for a cds)
      coupon_bp         optional; a standard contract's fixed coupon
      upfront_bp        optional; paid by the protection buyer at expiry
      strike_price      optional; with coupon_bp, a price such as 104.5
      knockout          optional; false adds front-end protection to a payer

    `ssrjd demo` writes a sample book and model file.
    """
    from ssrjd_jax.cli.price import run_price

    mark = _DECIMAL_MARKS.get(decimal or "")
    sys.exit(run_price(book, model, output, accuracy=accuracy, decimal=mark, dates=dates, sheet=sheet, keep=keep))


@main.command()
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default="ssrjd-demo")
def demo(folder: Path) -> None:
    """Write sample files into DIR and price them.

    Prices the paper's options and a book of 10,000 more. DIR defaults to ssrjd-demo.
    """
    from ssrjd_jax.cli.demo import run_demo

    sys.exit(run_demo(folder))
