"""`ssrjd var`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TextIO

import polars as pl

from ssrjd_jax.cli.command import NOTHING_DONE
from ssrjd_jax.cli.delivery import Delivery, list_failures
from ssrjd_jax.cli.display import MONEY, View, show_table
from ssrjd_jax.cli.price import read_inputs
from ssrjd_jax.cli.progress import progress
from ssrjd_jax.cli.runtime import start_jax
from ssrjd_jax.cli.streams import say, standard_output
from ssrjd_jax.io.messages import counted
from ssrjd_jax.io.outputs.totals import UNGROUPED, Grouping
from ssrjd_jax.io.outputs.var import USUAL, VarTables, var_tables
from ssrjd_jax.io.readers.fit_inputs import check_one_stream
from ssrjd_jax.io.readers.history import history_files, read_history
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.output import write_csv, write_table
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.var import VarSettings

_WORST = 5
_FIGURES = {"currency": ("ccy", None), "var": ("VaR", MONEY), "shortfall": ("expected\nshortfall", MONEY)}
SUMMARY = View(
    verb="Revalued",
    noun="trade",
    labels=("currency",),
    columns={
        **_FIGURES,
        **{"worst_loss": ("worst\nloss", MONEY), "worst_date": ("on", None), "days": ("days", ",")},
        **{"trades": ("trades", ","), "status": ("status", None)},
    },
    dropped_first=("trades", "worst_date", "worst_loss"),
)
_DAYS = SUMMARY._replace(columns={"date": ("worst days", None), "pnl": ("P&L", MONEY)}, dropped_first=())
_NAMES = SUMMARY._replace(
    columns={"name": ("largest names", None), "var": ("share of\nVaR", MONEY)}
    | {"shortfall": ("share of\nshortfall", MONEY), "own_var": ("VaR if\nheld alone", MONEY)},
    dropped_first=("own_var",),
)


class Pasts(NamedTuple):
    quotes: tuple[str, ...]
    vols: tuple[str, ...] = ()
    sheet: str | None = None


class Outputs(NamedTuple):
    summary: Path | None = None
    trades: Path | None = None
    names: Path | None = None
    days: Path | None = None


def run_var(
    book_path: str,
    model_path: str,
    pasts: Pasts,
    outputs: Outputs,
    hints: Hints,
    settings: PriceSettings,
    rules: VarSettings = USUAL,
    grouping: Grouping = UNGROUPED,
    *,
    preview: bool = False,
) -> int:
    """Returns the exit status. With `preview`, a person is shown the figures even if they go to a file or a pipe."""
    check_one_stream(book_path, model_path, *pasts.quotes, *pasts.vols)
    delivery = Delivery(SUMMARY, outputs.summary, (book_path, model_path, *history_files(pasts.quotes), *pasts.vols))
    beside = {what: path for what, path in zip(outputs._fields[1:], outputs[1:], strict=True) if path}
    for what, path in beside.items():
        delivery.check_beside(path, f"--{what}")
    with progress("Reading the history"):
        history = read_history(pasts.quotes, hints, pasts.vols, sheet=pasts.sheet)
    book, market = read_inputs(book_path, model_path, hints, grouping)
    start_jax()
    into = grouping.reporting_currency
    with progress("Revaluing", len(book) * history.most_moves(rules.window), "revaluation") as advance:
        tables = var_tables(book, market, history, settings, rules, reporting_currency=into, progress=advance)
    summary = tables.summary.table
    # A run with no figure has failed, and must not replace good results with its reasons.
    written = {path: getattr(tables, what).table for what, path in beside.items()}
    written = ({delivery.output: summary} if delivery.output else {}) | written if summary["var"].count() else {}
    for path, table in written.items():
        with suppress(BrokenPipeError):
            write_table(table, path)
    with standard_output() as stream:
        if preview or (stream.isatty() and not delivery.output):
            _show(tables, rules, stream)
        elif not delivery.output:
            write_csv(summary, stream.buffer)
    for note in tables.summary.notes:
        say(f"note: {note}")
    list_failures(tables.failures, "the status column of --trades and --days")
    say(_ending(tables, time.perf_counter() - delivery.began, [*written]))
    return NOTHING_DONE if not summary["var"].count() else 1 if len(tables.failures) else 0


def _ending(tables: VarTables, seconds: float, written: list[Path]) -> str:
    trades, days = tables.trades.table, tables.days.table
    done = f"{trades['var'].count():,} of {counted(len(trades), 'trade')}"
    when = f"{days.drop_nulls('pnl')['date'].n_unique():,} of {counted(days['date'].n_unique(), 'day')}"
    where = f"; wrote {', '.join(map(str, written))}" if written else ""
    return (
        f"Revalued {done} on {when} in {seconds:.1f} s{'; the result is partial' * bool(len(tables.failures))}{where}"
    )


def _show(tables: VarTables, rules: VarSettings, stream: TextIO) -> None:
    """The summary, and then the worst days and names of the converted total, or else of each currency."""
    summary, names, days = (
        table if "converted" in table.columns else table.with_columns(converted=False)
        for table in (tables.summary.table, tables.names.table, tables.days.table)
    )
    largest = summary.select(pl.max_horizontal(pl.col("var", "shortfall").abs().max())).item() or 0
    money = "z.8f" if largest < 10 else MONEY  # notionals may be units

    def show(table: pl.DataFrame, view: View, most: int) -> None:
        columns = {key: (heading, money if spec == MONEY else spec) for key, (heading, spec) in view.columns.items()}
        show_table(table.head(most), view._replace(columns=columns), stream, most)

    print(f"Losses at {rules.confidence * 100:.10g}% over {counted(rules.horizon, 'business day')}\n", file=stream)
    currency = pl.when("converted").then("all in " + pl.col("currency")).otherwise("currency").alias("currency")
    table = summary.with_columns(currency, pl.col("status").str.replace(":.*", ""))
    show(table if table["currency"].count() else table.drop("currency"), SUMMARY, len(table))
    shown = summary.drop_nulls("var").filter(pl.col("converted") == pl.col("converted").any())
    for code, converted in shown.select("currency", "converted").iter_rows():
        ours = pl.col("currency").eq_missing(code) & (pl.col("converted") == converted)
        print(f"\nIn {code}:" if code and len(summary) > 1 else "", file=stream)
        show(days.filter(ours).drop_nulls("rank").sort("rank"), _DAYS, _WORST)
        if len(own := names.filter(ours).drop_nulls("var")) > 1:
            print(file=stream)
            show(own, _NAMES, _WORST)
