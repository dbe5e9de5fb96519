"""A book whose P&L is to be explained, with the old day's vols and the defaults since."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import polars as pl

from ssrjd_jax.io.messages import FileError, shown
from ssrjd_jax.io.readers.book import read_book
from ssrjd_jax.io.readers.book_frames import as_frame
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.text import word_key
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.particulars import Read
from ssrjd_jax.portfolio.shocks import Shock

_OLD_VOLS = [word_key(f"{word} vol") for word in ("previous", "prev", "old")]

Defaults = Mapping[str, float] | Iterable[Shock | str]


def previous_vols(book: Book, hints: Hints | None = None) -> Read | None:
    """Each row's own vol on the old day. A row that gives none has today's."""
    if (cells := next((x for x in book.extras if word_key(x.name) in _OLD_VOLS), None)) is None:
        return None
    hints = Hints(units=hints.units, decimal=hints.decimal) if hints else None
    again = read_book(as_frame(book, cells.alias("vol")), book.calendar, hints)
    reasons = again.vol_reasons.str.replace(r"\bvol\b", cells.name).fill_null(
        book.vol_reasons.set(cells.is_not_null(), None)
    )
    return Read(again.vols.fill_null(book.vols).set(reasons.is_not_null(), None), reasons, again.vol_notes)


def with_rows_of(book: Book, other: Book, rows: pl.Series) -> Book:
    """Two readings of one table, with these rows from the second."""
    trades = book.trades.select(
        pl.when(rows).then(other.trades[x.name]).otherwise(x).alias(x.name) for x in book.trades
    )
    return replace(book, trades=trades, reasons=other.reasons.zip_with(rows, book.reasons))


def as_defaults(given: Defaults) -> list[Shock]:
    """From a mapping of names to recoveries, from words such as `Acme=25%`, or from shocks."""
    items = given.items() if isinstance(given, Mapping) else [given] if isinstance(given, str | Shock) else given
    return [_default(item) for item in items]


def _default(item: Shock | str | tuple[str, object]) -> Shock:
    if isinstance(item, Shock) and item.what == "default":
        return item
    name, recovery = item if isinstance(item, tuple) else str(item).rpartition("=")[::2]
    try:
        text = str(recovery).strip()
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not (isinstance(name, str) and name.strip() and 0 <= value < 1):
        raise FileError(f"the default {shown(item)} cannot be read; give its name and recovery, such as Acme=25%")
    return Shock("default", name=name, to=value)
