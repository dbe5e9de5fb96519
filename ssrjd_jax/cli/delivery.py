"""What every command does with its table of results: write or show it, report, and pick the exit status."""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import polars as pl

from ssrjd_jax.cli.display import View, show_table
from ssrjd_jax.cli.streams import say, standard_output
from ssrjd_jax.io.messages import counted, shown
from ssrjd_jax.io.results import OK, Results
from ssrjd_jax.io.tables.output import check_destination, write_csv, write_table
from ssrjd_jax.io.tables.text import STANDARD_STREAM

_TERMINAL_ROWS = 200
_FAILURES_LISTED = 10


class Delivery:
    """Made before the work, so that a bad destination is refused first. `preview` rows are shown beside a file."""

    def __init__(self, view: View, output: Path | None, inputs: Iterable[str], preview: int = 0) -> None:
        self.began, self.view, self.preview = time.perf_counter(), view, preview
        self.output = None if str(output) == STANDARD_STREAM else output
        if self.output:
            check_destination(self.output, inputs)

    def finish(self, results: Results) -> int:
        """Returns the exit status."""
        table, output, view = results.table, self.output, self.view
        failed = table.select(*view.labels, "status").filter(pl.col("status") != OK)
        # A run in which no row is fine has failed, and must not replace good results with its reasons.
        kept = output is not None and len(failed) == len(table) and output.is_file()
        if not kept:
            self._deliver(table)
        for note in results.notes:
            say(f"note: {note}")
        for *labels, reason in failed.head(_FAILURES_LISTED).iter_rows():
            say(f"failed: {shown(' '.join(filter(None, labels)), 60)}, {reason}")
        if len(failed) > _FAILURES_LISTED:
            say(f"failed: {len(failed) - _FAILURES_LISTED:,} more; the status column of the CSV has each reason")
        where = f"; {output} is left as it was" if kept else f"; wrote {output}" if output else ""
        seconds = time.perf_counter() - self.began
        say(f"{view.verb} {len(table) - len(failed):,} of {counted(len(table), view.noun)} in {seconds:.1f} s{where}")
        return 2 if kept else 1 if len(failed) else 0

    def _deliver(self, table: pl.DataFrame) -> None:
        if self.output:
            with suppress(BrokenPipeError):
                write_table(table, self.output)
        with standard_output() as stream:
            if self.preview:
                show_table(table, self.view, stream, self.preview)
            elif self.output is None and stream.isatty():
                show_table(table, self.view, stream, _TERMINAL_ROWS)
                if len(table) > _TERMINAL_ROWS:
                    print("For all of them, add -o results.csv", file=stream)
            elif self.output is None:
                write_csv(table, stream.buffer)
