"""The files of one calibration, read and checked against each other."""

from pathlib import Path
from typing import NamedTuple

import polars as pl

from ssrjd_jax.io.messages import FileError, counted, listed
from ssrjd_jax.io.model_file.credit import Credit
from ssrjd_jax.io.model_file.fit_record import unusable
from ssrjd_jax.io.model_file.reader import PARAMS, Entry, ModelFile, read_model_file
from ssrjd_jax.io.readers.book import Book
from ssrjd_jax.io.readers.cds_quotes import CdsQuotes, read_market
from ssrjd_jax.io.readers.option_quotes import read_option_quotes
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.text import STANDARD_STREAM, name_key

Source = str | Path
NO_PARAMS = (0.0,) * len(PARAMS)  # with no dynamics the intensity is the curve's, which is all that a plain swap needs


class FitInputs(NamedTuple):
    market: ModelFile  # every name that has CDS quotes, with `NO_PARAMS`
    options: Book
    previous: dict[int, Entry]  # by place in `market`, for the names whose parameters can be trusted
    refused: pl.DataFrame  # the `name`, `tenor` and `status` of CDS quotes that could not be read
    notes: list[str]


def read_fit_inputs(
    cds: Source, rates: Source | float, options: Source, previous: Source | None, hints: Hints
) -> FitInputs:
    if [str(source) for source in (cds, rates, options, previous)].count(STANDARD_STREAM) > 1:
        raise FileError("only one of the files can come from standard input")
    quotes, curve = read_market(cds, rates, hints)
    days = list(quotes.by_date())
    if not days:
        raise FileError(f"{quotes.source}: has no usable quote; {quotes.faults()['status'][0]}")
    if len(days) > 1:
        found = [str(calendar.valuation_date) for calendar, _ in days if calendar]
        raise FileError(f"{quotes.source}: has the dates {listed(found, 3)}; choose one with --date")
    calendar, curves = days[0]
    book, dated = read_option_quotes(options, calendar, hints)
    if dated and calendar is None:
        raise FileError(f"{book.source} is dated, and {quotes.source} is not; pass --date {dated.valuation_date}")
    discount = curve.discount(calendar)
    entries = tuple(Entry(NO_PARAMS, discount, n.recovery, Credit("quotes", quotes=tuple(n.quotes))) for n in curves)
    names = _names(quotes, [name.name for name in curves], book)
    notes = [f"{quotes.source}: {note}" for note in quotes.table.notes] + curve.notes
    market = ModelFile(quotes.source, calendar, names, entries)
    # --date picks a day from a history, and the other days are no fault of that day's fit.
    today = pl.col("date").eq_missing(calendar and calendar.valuation_date) | pl.col("date").is_null()
    refused = quotes.faults().filter(today).drop("date")
    return FitInputs(market, book, {} if previous is None else _previous(previous, market, notes), refused, notes)


def _names(quotes: CdsQuotes, names: list[str], book: Book) -> tuple[str, ...] | None:
    """A file of one curve need not name it. It then takes the options' name, if they have one."""
    if names != ["unnamed"]:
        return tuple(names)
    written = {name_key(name): name for name in book.table.text("name").drop_nulls().unique().sort()}
    if len(written) > 1:
        raise FileError(f"{quotes.source}: names no curve, and {book.source} has several names; add a column name")
    return tuple(written.values()) or None


def _previous(path: Source, market: ModelFile, notes: list[str]) -> dict[int, Entry]:
    old = read_model_file(path)
    if old.calendar and market.calendar and old.calendar.valuation_date > market.calendar.valuation_date:
        notes.append(f"{old.source}: is dated {old.calendar.valuation_date}, which is after the quotes")
    if len(old.entries) == 1 and None in (old.names, market.names):
        found = [old.entries[0]] * len(market.entries)
    else:
        by_name = dict(zip(map(name_key, old.names or ()), old.entries, strict=True))
        found = [by_name.get(name_key(name), "") for name in market.names or ("",)]
    usable = {place: entry for place, entry in enumerate(found) if isinstance(entry, Entry) and not unusable(entry.fit)}
    if missing := len(found) - len(usable):
        notes.append(f"{old.source}: has no usable parameters for {counted(missing, 'name')}, so none are reused there")
    return usable
