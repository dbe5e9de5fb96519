"""`ssrjd price`."""

import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ssrjd_jax.cli.display import progress_bar, show_prices
from ssrjd_jax.cli.streams import say, standard_output
from ssrjd_jax.io.messages import FileError, counted, shown
from ssrjd_jax.io.model_file.reader import read_model_file
from ssrjd_jax.io.readers.book import read_book
from ssrjd_jax.io.tables.dates import Order
from ssrjd_jax.io.tables.output import check_destination, write_csv, write_table
from ssrjd_jax.io.tables.text import STANDARD_STREAM

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy

_TERMINAL_ROWS = 200
_FAILURES_LISTED = 10


def run_price(
    book_path: str,
    model_path: str,
    output: Path | None,
    *,
    accuracy: "Accuracy" = "default",
    decimal: str | None = None,
    dates: Order | None = None,
    sheet: str | None = None,
    keep: Collection[str] = (),
    preview: int = 0,
) -> int:
    """Price a book and return the exit status. `preview` rows are shown beside a written file."""
    began = time.perf_counter()
    if str(output) == STANDARD_STREAM:
        output = None
    if book_path == model_path == STANDARD_STREAM:
        raise FileError("only one of the book and the model can come from standard input")
    if output:
        check_destination(output, (book_path, model_path))
    model_file = read_model_file(model_path)
    book = read_book(book_path, model_file.calendar, decimal=decimal, dates=dates, keep=keep, sheet=sheet)

    # Only now, so that a bad file is refused without waiting for JAX.
    import jax

    from ssrjd_jax.io.jobs.prices import OK, price_book

    jax.config.update("jax_enable_x64", True)
    with progress_bar(len(book.trades)) as advance:
        results = price_book(book, model_file, accuracy=accuracy, progress=advance)
    table = results.table
    failed = table.select("id", "status").filter(pl.col("status") != OK)
    # A run that priced nothing has failed, and must not replace good prices with its reasons.
    kept = output is not None and len(failed) == len(table) and output.is_file()
    if not kept:
        _deliver(table, output, preview)
    for note in results.notes:
        say(f"note: {note}")
    for trade, reason in failed.head(_FAILURES_LISTED).iter_rows():
        say(f"failed: {shown(trade or '')}, {reason}")
    if len(failed) > _FAILURES_LISTED:
        say(f"failed: {len(failed) - _FAILURES_LISTED:,} more; the status column of the CSV has each reason")
    where = f"; {output} is left as it was" if kept else f"; wrote {output}" if output else ""
    seconds = time.perf_counter() - began
    say(f"Priced {len(table) - len(failed):,} of {counted(len(table), 'trade')} in {seconds:.1f} s{where}")
    return 2 if kept else 1 if len(failed) else 0


def _deliver(table: pl.DataFrame, output: Path | None, preview: int) -> None:
    if output:
        with suppress(BrokenPipeError):
            write_table(table, output)
    with standard_output() as stream:
        if preview:
            show_prices(table, stream, preview)
        elif output is None and stream.isatty():
            show_prices(table, stream, _TERMINAL_ROWS)
            if len(table) > _TERMINAL_ROWS:
                print("For all of them, add -o prices.csv", file=stream)
        elif output is None:
            write_csv(table, stream.buffer)
