"""The commands, their options and their exit statuses."""

import gc
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ssrjd_jax import __version__
from ssrjd_jax.cli import options
from ssrjd_jax.cli.command import NOTHING_DONE, Command
from ssrjd_jax.cli.commands.explain import explain
from ssrjd_jax.cli.commands.report import report
from ssrjd_jax.cli.commands.stress import stress
from ssrjd_jax.cli.commands.var import var
from ssrjd_jax.cli.interrupts import INTERRUPTED, prompt_interrupts
from ssrjd_jax.cli.rates import rates_from_words
from ssrjd_jax.cli.streams import open_closed_streams, say
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.portfolio.faults import Refused

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy
    from ssrjd_jax.portfolio.settings import Hold, Mark


class _Commands(Command, click.Group):
    command_class = Command

    def invoke(self, ctx: click.Context) -> object:
        try:
            with prompt_interrupts():
                return super().invoke(ctx)
        except (FileError, Refused) as error:
            say(f"error: {error}")
            sys.exit(NOTHING_DONE)
        except KeyboardInterrupt:
            # click would exit with 1, which here means that there is output.
            say("interrupted")
            sys.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="ssrjd")
def main() -> None:
    """Price credit default swaptions in the SSRJD model. Start with `ssrjd demo`.

    Exit status: 0 all rows fine, 1 some rows failed, 2 nothing could be done.
    """


@main.command()
@click.argument("book")
@options.MODEL
@options.OUTPUT
@click.option("--greeks", is_flag=True, help="Add each trade's Greeks, bucketed risk and hedges, in currency.")
@options.MARKING
@options.further_output(
    "--vegas",
    "OUT",
    "Add the Greeks, and also write the book's vega to each option quote, with the options that hedge it.",
)
@options.further_output("--totals", "OUT", "Also write the book's totals, with a row for each currency.")
@options.GROUPING
@options.accuracy()
@options.READING
def price(
    book: str,
    model: str,
    output: Path | None,
    greeks: bool,
    mark: "Mark",
    hold: "Hold | None",
    vegas: Path | None,
    totals: Path | None,
    by: tuple[str, ...],
    reporting_currency: str | None,
    accuracy: "Accuracy",
    **hints: object,
) -> None:
    """Price a book: one output row for each trade, in the same order.

    BOOK is a CSV, TSV, Parquet or workbook file, gzipped or not, or - for standard input.

    \b
    Columns:
      id, type          type is payer, receiver, cds, index_payer,
                        index_receiver, bermudan_payer, bermudan_receiver,
                        buyer_cancellable or seller_cancellable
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
      factor, losses    optional; an index's defaults since the option's strike
      vol               optional; a European's own vol, for --mark market
      premium           optional; with trade_date, it gives P&L since the trade
      vol_type          optional; an index option's vol is on spread or price
      exercise_every    a period such as 3M, for a Bermudan or a cancellable;
      exercise_dates    or else a list, with spaces between

    `ssrjd demo` writes a sample book and model file.
    """
    from ssrjd_jax.cli.price import run_price
    from ssrjd_jax.io.outputs.totals import Grouping
    from ssrjd_jax.io.tables.hints import Hints
    from ssrjd_jax.portfolio.settings import PriceSettings

    settings = PriceSettings(accuracy, greeks or bool(vegas), mark, hold, bool(vegas))
    grouping = Grouping.of(by, reporting_currency)
    sys.exit(run_price(book, model, output, Hints.of(**hints), settings, vegas=vegas, totals=totals, grouping=grouping))


@main.command()
@click.argument("quotes", metavar="CDS_QUOTES")
@options.RATES
@options.OUTPUT
@options.further_output(
    "--model-output", "MODEL", "Also write the curves as a JSON model file, with no fitted dynamics."
)
@options.MARKET
@options.READING
def bootstrap(
    quotes: str, rates: tuple[str, ...], output: Path | None, model_output: Path | None, **hints: object
) -> None:
    """Turn CDS quotes into hazard curves: one output row for each name and tenor.

    Each file is CSV, TSV, Parquet or a workbook, gzipped or not, or - for standard input.

    \b
    CDS_QUOTES is wide or long:
      name,date,recovery,1Y,5Y        name,tenor,upfront_bp,coupon_bp
      Acme,2026-06-19,40%,60bp,1.2%   Acme,5Y,95,100

    \b
    RATES holds quotes (deposit, swap, ois), zero rates or discount factors:
      type,tenor,rate    tenor,zero_rate    date,discount_factor
      swap,5Y,3.5%       5Y,3.4%            2031-06-20,0.84

    With a date, tenors are ISDA standard contracts; with none, exact years. A column currency gives each name its own.
    """
    from ssrjd_jax.cli.bootstrap import run_bootstrap
    from ssrjd_jax.io.tables.hints import Hints

    sys.exit(run_bootstrap(quotes, rates_from_words(rates), output, Hints.of(**hints), model=model_output))


@main.command()
@click.argument("quotes", metavar="CDS_QUOTES")
@options.RATES
@click.option("--options", "smiles", required=True, metavar="OPTION_QUOTES", help="A file of option vols or prices.")
@options.output_file("MODEL", "The JSON model file to write.")
@click.option("--residuals", type=click.Path(path_type=Path), metavar="OUT", help="Also write each quote's error.")
@click.option("--index", is_flag=True, help="Read payer and receiver as index options.")
@click.option(
    "--dynamics",
    type=click.Choice(["constant", "term"]),
    help="The paper's six constants (the default), or the term model, which fits a whole surface.",
)
@click.option("--previous", metavar="MODEL", help="Start from this model file's parameters, and stay near them.")
@click.option(
    "--stability",
    type=float,
    metavar="POINTS",
    help="With --previous: moving a parameter by a factor of e costs as much as missing one quote by this many vol "
    "points, or with --dynamics term as missing all of them by that. Default: 0.1.",
)
@click.option("--fix", multiple=True, metavar="NAME[=VALUE]", help="Hold a parameter at VALUE, or its previous value.")
@click.option("--allow-negative-shift", is_flag=True, help="Fit more closely, though the intensity may go negative.")
@click.option("--feller", is_flag=True, help="Keep 2 kappa mu at least nu squared.")
@click.option("--max-steps", type=int, metavar="N", help="The most steps from each starting point. Default: 500.")
@options.accuracy("low default high")
@options.MARKET
@click.option("--name", metavar="NAME", help="The name that OPTION_QUOTES are on, where the file gives none.")
@click.option("--maturity", metavar="WHEN", help="Their swap's tenor or maturity date, where the file gives none.")
@click.option("--options-sheet", metavar="NAME", help="As --sheet, for OPTION_QUOTES.")
@options.READING
def calibrate(
    quotes: str,
    rates: tuple[str, ...],
    smiles: str,
    output: Path,
    residuals: Path | None,
    previous: str | None,
    **more: object,
) -> None:
    """Fit each name's parameters to its option quotes, and write a model file.

    CDS_QUOTES and RATES are as for `ssrjd bootstrap`. Standard output gets a row for each name.

    \b
    OPTION_QUOTES has a book's columns, with a vol or a price_bp, and any
    bid_vol and ask_vol, or bid_bp and ask_bp:
      name,type,expiry,maturity,strike_bp,coupon_bp,vol
      Acme,payer,3M,5Y,130,100,48%

    \b
    Or it is a matrix of vols, with --name, --maturity and --coupon-bp:
      strike,Jun-26,Sep-26
      130,48%,47%

    A fit that does not converge is recorded as such, and prices no option.
    """
    from ssrjd_jax.cli.calibrate import run_calibrate
    from ssrjd_jax.io.readers.fit_settings import take_settings
    from ssrjd_jax.io.tables.hints import Hints

    settings = take_settings(more, previous is not None)
    sources = quotes, rates_from_words(rates), smiles, previous
    sys.exit(run_calibrate(sources, output, Hints.of(**more), settings, residuals=residuals))


for command in (explain, stress, var, report):
    main.add_command(command)


@main.command()
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default="ssrjd-demo")
def demo(folder: Path) -> None:
    """Write sample files into DIR and run a day's commands on them.

    Prices the paper's options and a book of 10,000 more. Then bootstraps, calibrates, prices and reports on a
    desk's index options. DIR defaults to ssrjd-demo.
    """
    from ssrjd_jax.cli.demo import run_demo

    sys.exit(run_demo(folder))


@main.command()
@click.option("--options", type=click.IntRange(1, 10**8), default=200_000, show_default=True, help="The book's size.")
@click.option("--chunk-size", type=click.IntRange(1, 2**20), help="Rows at a time. Default: what suits the device.")
def bench(options: int, chunk_size: int | None) -> None:
    """Print this machine's device, pricing throughput and error."""
    from ssrjd_jax.cli.runtime import start_jax

    start_jax()
    from ssrjd_jax.cli.bench import run_bench

    sys.exit(run_bench(options, chunk_size))


def run() -> None:
    """`main`, as a process of its own, which spares itself what a short run would spend an eighth of its time on."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its matrices are tiny, and idle threads spin
    gc.set_threshold(200_000)  # importing and tracing make many objects and little garbage
    open_closed_streams()
    try:
        main(prog_name="ssrjd")
    except OSError as error:
        if isinstance(error.__context__, click.ClickException):  # nobody is there to read of the wrong usage
            os._exit(NOTHING_DONE)
        raise
    except SystemExit as ending:
        if isinstance(ending.code, int):
            with suppress(OSError):  # a stream is broken, so Python's own exit deals with it
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(ending.code)  # without freeing each compiled program
        raise
