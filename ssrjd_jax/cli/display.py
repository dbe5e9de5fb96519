"""Tables and progress for a person at a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

import polars as pl

from ssrjd_jax.cli.streams import printable

# Column: heading and number format, in the order shown.
_SHOWN = {
    "id": ("id", None),
    "name": ("name", None),
    "type": ("type", None),
    "expiry": ("expiry", ".4g"),
    "maturity": ("maturity", ".4g"),
    "strike_bp": ("strike\nbp", ".6g"),
    "coupon_bp": ("coupon\nbp", ".6g"),
    "upfront_bp": ("upfront\nbp", ".6g"),
    "strike_price": ("strike\nprice", ".6g"),
    "price_bp": ("price\nbp", ",.4f"),
    "value": ("value", "z,.2f"),
    "forward_spread_bp": ("forward\nbp", ",.2f"),
    "annuity": ("annuity", ".4f"),
    "implied_vol": ("implied\nvol", ".2%"),
    "status": ("status", None),
}
_STRIKES = ("coupon_bp", "upfront_bp", "strike_price", "strike_bp")
_DROPPED_FIRST = ("name", "maturity", "expiry", "type", "annuity", *_STRIKES, "forward_spread_bp")
_TEXT_WIDTH = 24
_LONG_WORK_ROWS = 20_000


def show_prices(table: pl.DataFrame, file: TextIO, most: int) -> None:
    """The first rows. Where they are too wide, whole columns go, so that no number is ever cut."""
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    head = table.head(most).with_columns(status=pl.col("status").str.replace("(?s)^line .*", "failed"))
    head = head.drop(column for column in _STRIKES if head[column].is_null().all())
    formats = {column: spec for column, (_, spec) in _SHOWN.items() if column in head.columns}
    if head["notional"].abs().lt(1000).all():
        formats["value"] = "z.8f"
    cells = {c: [_cell(value, spec, file) for value in head[c]] for c, spec in formats.items()}
    widths = {c: max(map(cell_len, _SHOWN[c][0].split("\n") + cells[c])) + 2 for c in cells}
    console = Console(file=file, width=None if file.isatty() else 120)
    hidden = []
    for column in _DROPPED_FIRST:
        if column in widths and sum(widths.values()) - 2 > console.width:
            del widths[column]
            hidden.append(column)
    console.width = max(console.width, sum(widths.values()))
    view = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for column in widths:
        view.add_column(_SHOWN[column][0], justify="right" if formats[column] else "left")
    for row in zip(*(cells[column] for column in widths), strict=True):
        view.add_row(*map(Text, row))
    with console.capture() as captured:  # rich would exit on a closed pipe
        console.print(view)
    file.write(captured.get())
    if len(table) > most:
        print(f"... and {len(table) - most:,} more rows", file=file)
    if hidden:
        print(f"No room for: {', '.join(hidden)}", file=file)


def _cell(value: object, spec: str | None, file: TextIO) -> str:
    if value is None:
        return ""
    if spec and not isinstance(value, str):  # a dated book's expiry is text
        return format(value, spec)
    text = printable(str(value)).encode(file.encoding, "backslashreplace").decode(file.encoding)
    return text if len(text) <= _TEXT_WIDTH else text[: _TEXT_WIDTH - 3] + "..."


@contextmanager
def progress_bar(rows: int) -> Iterator[Callable[[int], object]]:
    """A function that advances a bar, which is drawn for long work on a terminal only."""
    if rows < _LONG_WORK_ROWS or not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Pricing", total=rows)
        yield lambda done: progress.advance(task, done)
