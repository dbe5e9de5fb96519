"""The commands, their options and their exit statuses."""

import signal
import sys
from pathlib import Path
from typing import Any

import click

from ssrjd_jax import __version__
from ssrjd_jax.cli import options
from ssrjd_jax.cli.streams import say
from ssrjd_jax.io.messages import FileError

NOTHING_DONE = 2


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
@options.OUTPUT
@options.choice(
    "--accuracy",
    "low default high",
    "Size of the numerical grids. The default is good to 1e-9 of notional.",
    default="default",
)
@options.READING
def price(book: str, model: str, output: Path | None, accuracy: Any, **hints: Any) -> None:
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
    from ssrjd_jax.io.tables.hints import Hints

    sys.exit(run_price(book, model, output, Hints.of(**hints), accuracy=accuracy))


@main.command()
@click.argument("quotes", metavar="CDS_QUOTES")
@click.option("--rates", required=True, metavar="RATES", help="A file of rates, or a flat rate such as 0.03 or 3%.")
@options.OUTPUT
@options.MARKET
@options.READING
def bootstrap(quotes: str, rates: str, output: Path | None, **hints: Any) -> None:
    """Turn CDS quotes into hazard curves: one output row for each name and tenor.

    Each file is CSV, TSV, xlsx or Parquet, or - for standard input.

    \b
    CDS_QUOTES is wide or long:
      name,date,recovery,1Y,5Y        name,tenor,upfront_bp,coupon_bp
      Acme,2026-06-19,40%,60bp,1.2%   Acme,5Y,95,100

    \b
    RATES holds quotes (deposit, swap, ois), zero rates or discount factors:
      type,tenor,rate    tenor,zero_rate    date,discount_factor
      swap,5Y,3.5%       5Y,3.4%            2031-06-20,0.84

    With a date, tenors are ISDA standard contracts; with none, exact years.
    """
    from ssrjd_jax.cli.bootstrap import run_bootstrap
    from ssrjd_jax.io.tables.hints import Hints

    sys.exit(run_bootstrap(quotes, rates, output, Hints.of(**hints)))


@main.command()
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default="ssrjd-demo")
def demo(folder: Path) -> None:
    """Write sample files into DIR and price them.

    Prices the paper's options and a book of 10,000 more. DIR defaults to ssrjd-demo.
    """
    from ssrjd_jax.cli.demo import run_demo

    sys.exit(run_demo(folder))
