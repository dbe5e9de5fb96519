"""`ssrjd stress`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TextIO

import polars as pl

from ssrjd_jax.cli.delivery import Delivery, list_failures, print_table
from ssrjd_jax.cli.display import MONEY, View, show_table
from ssrjd_jax.cli.price import read_inputs
from ssrjd_jax.cli.progress import progress
from ssrjd_jax.cli.runtime import start_jax
from ssrjd_jax.cli.streams import printable, say, standard_output
from ssrjd_jax.io.messages import FileError, counted
from ssrjd_jax.io.outputs.stress import StressTables, ladder_tables, stress_tables
from ssrjd_jax.io.outputs.totals import UNGROUPED, Grouping
from ssrjd_jax.io.readers.scenarios import read_scenario_table
from ssrjd_jax.io.results import FINE, OK
from ssrjd_jax.io.tables.destinations import would_replace
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.output import write_table
from ssrjd_jax.io.tables.text import STANDARD_STREAM
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.usual_scenarios import LADDER, SPREAD_MOVES, USUAL, VOL_MOVES

_STRESSES = View(verb="Ran", noun="scenario", labels=("scenario",), columns={}, dropped_first=("currency", "trades"))
_IN_UNITS = "z.8f"  # for a book whose notionals are
_MOST_GRIDS = 12


class Asked(NamedTuple):
    """Which scenarios. With no file and no ladder, they are the usual ones."""

    path: str | None = None
    sheet: str | None = None
    ladder: bool = False


def run_stress(
    book_path: str,
    model_path: str,
    asked: Asked,
    output: Path | None,
    hints: Hints,
    settings: PriceSettings,
    *,
    trades: Path | None = None,
    grouping: Grouping = UNGROUPED,
) -> int:
    """Stress a book and return the exit status."""
    inputs = [book_path, model_path, *([] if asked.path is None else [asked.path])]
    if asked.ladder and asked.path is not None:
        raise FileError("the ladder has its own scenarios; leave out --scenarios or --ladder, and run each apart")
    if inputs.count(STANDARD_STREAM) > 1:
        raise FileError("only one of the book, the model and the scenarios can come from standard input")
    delivery = Delivery(_STRESSES, output, inputs)
    if trades:
        delivery.check_beside(trades, "--trades")
    table = None if asked.path is None else read_scenario_table(asked.path, hints, asked.sheet)
    book, market = read_inputs(book_path, model_path, hints, grouping)
    scenarios = table.on(market) if table else LADDER if asked.ladder else USUAL
    start_jax()
    with progress(f"Running {counted(len(scenarios), 'scenario')}", len(book) * len(scenarios), "price") as advance:
        if asked.ladder:
            tables = ladder_tables(book, market, settings, grouping, advance)
        else:
            tables = stress_tables(book, market, scenarios, settings, grouping, advance)
    return _deliver(tables, delivery, trades, _IN_UNITS if book.trades["notional"].abs().lt(1000).all() else MONEY)


def _deliver(tables: StressTables, delivery: Delivery, trades: Path | None, money: str) -> int:
    """`Delivery.finish` would count each total as a row, and a partial one as a failure."""
    totals, output = tables.totals.table, delivery.output
    unpriced = tables.base.filter(~pl.col("status").is_in(FINE)).select("id", "status")
    failed = tables.scenarios.filter(pl.col("status") != OK).select("scenario", "status")
    # A run that gives no P&L has failed, and must not replace good results with its reasons.
    empty = not totals["pnl"].count()
    kept = empty and output is not None and would_replace(output)
    if output is None:
        _show(totals, money)
    elif not kept:
        _write(totals, output)
    for note in tables.totals.notes:
        say(f"note: {note}")
    list_failures(unpriced, "the status column of --trades")
    list_failures(failed, "the status column of the CSV")
    done = 0 if empty else len(tables.scenarios) - len(failed)
    where = f"; {output} is left as it was" if kept else f"; wrote {output}" if output else ""
    say(
        f"Ran {done:,} of {counted(len(tables.scenarios), 'scenario')} on {len(tables.base) - len(unpriced):,} of "
        f"{counted(len(tables.base), 'trade')} in {time.perf_counter() - delivery.began:.1f} s{where}"
    )
    if trades and empty and would_replace(trades):
        say(f"{trades} is left as it was")
    elif trades:
        _write(tables.trades().table, trades)
        say(f"Wrote each trade's P&L to {trades}")
    return 2 if kept else 1 if len(failed) or len(unpriced) else 0


def _write(table: pl.DataFrame, path: Path) -> None:
    with suppress(BrokenPipeError), progress(f"Writing {path}"):
        write_table(table, path)


def _show(totals: pl.DataFrame, money: str) -> None:
    """A table or grids on a terminal, and CSV in a pipe."""
    keys = [x for x in totals.columns[: totals.columns.index("currency")] if x not in ("spread_move", "vol_move")]
    partial = pl.col("status").str.starts_with("partial")
    brief = pl.when(pl.col("pnl").is_null()).then(pl.lit("failed")).when(partial).then(pl.lit("partial"))
    on_screen = totals.with_columns(status=brief.otherwise("status"))
    if "converted" in totals.columns:
        on_screen = on_screen.with_columns(
            currency=pl.when("converted").then("all in " + pl.col("currency")).otherwise("currency")
        )
    with standard_output() as stream:
        if stream.isatty() and "spread_move" in totals.columns and len(totals) <= _MOST_GRIDS * len(LADDER):
            return _show_grids(on_screen, [*keys[1:], "currency"], money, stream)
    columns: dict[str, tuple[str, str | None]] = {key: (printable(key), None) for key in keys}
    columns |= {"currency": ("ccy", None), "pnl": ("P&L", money), "trades": ("trades", ","), "status": ("status", None)}
    print_table(totals, _STRESSES._replace(columns=columns), on_screen=on_screen)


def _show_grids(totals: pl.DataFrame, keys: list[str], money: str, stream: TextIO) -> None:
    """One for each total, with spreads down the side and vols along the top."""
    count, money = len(totals) // len(LADDER), "z,.0f" if money == MONEY else money
    vols = [f"vols\n{move:+.0%}" for move in VOL_MOVES]
    view = _STRESSES._replace(columns={"spreads": ("spreads", "+.0%")} | {vol: (vol, money) for vol in vols})
    for place in range(count):
        own = totals.gather_every(count, place)
        about = [str(key) for key in own.select(keys).row(0) if key is not None]
        about += ["partial"] * ("partial" in own["status"])
        print("\n" * bool(place) + printable(", ".join(["P&L", *about])), file=stream)
        cells = pl.Series(["failed" if pnl is None else format(pnl, money) for pnl in own["pnl"]])
        grid = pl.DataFrame({vol: cells.gather_every(len(vols), column) for column, vol in enumerate(vols)})
        show_table(grid.with_columns(spreads=pl.Series(SPREAD_MOVES), status=pl.lit(OK)), view, stream, len(grid))
