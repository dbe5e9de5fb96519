"""Past days, from model files, folders of them, markets, and tables of CDS quotes with a date column."""

import datetime as dt
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import polars as pl

from ssrjd_jax.io.messages import FileError, counted, listed, shown
from ssrjd_jax.io.readers.cds_quotes import CdsQuotes, read_cds_quotes
from ssrjd_jax.io.readers.history_vols import read_past_vols
from ssrjd_jax.io.tables.destinations import format_of
from ssrjd_jax.io.tables.frames import Frame, Source
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.text import label, word_key
from ssrjd_jax.portfolio.calendar import calendar_on
from ssrjd_jax.portfolio.history import NO_NAME, History, PastCurve, Unread
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.quotes import Credit

if TYPE_CHECKING:
    from ssrjd_jax.portfolio.market import Market

Past: TypeAlias = "Source | Market"

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet")
_OF_OPTIONS = re.compile(r"expiry(date)?|strike(bps?|price)?")
_UNNAMED = re.compile(r"unnamed|line [0-9]+")  # what the reader of CDS quotes calls a curve that has no name
# What that reader says of its output, of recovery and of each date's curves is not so of a history.
_NOT_HERE = ("each of the dates", "copied to the output", "no recovery is given", "the curve goes without")


def read_history(
    sources: Sequence[Past], hints: Hints | None = None, vols: Sequence[Source] = (), *, sheet: str | None = None
) -> History:
    """`vols` are tables of option quotes with a date column. A bad quote is recorded, and a bad file raises."""
    if not sources:
        raise FileError("there is no history; give model files, a folder of them, or CDS quotes with a date column")
    hints = replace(hints or Hints(), date=None, recovery=None)  # those are today's
    history = History(_called(sources))
    for source in (found for given in sources for found in _opened(given, history.notes)):
        if not isinstance(source, str | Path | Frame):
            _add_market(history, source)
        elif not isinstance(source, Frame) and format_of(Path(source)) == ".json":
            from ssrjd_jax.io.model_file.reader import read_model_file

            _add_market(history, read_model_file(source))
        else:
            _add_quotes(history, read_cds_quotes(source, replace(hints, sheet=sheet or hints.sheet)))
    if len(history.curves) < 2:
        found = f"only the date {next(iter(history.curves))}" if history.curves else "no quote that can be used"
        why = f" ({history.unread[0].reason})" if history.unread else ""
        raise FileError(f"{history.source}: has {found}{why}; a move needs two dates, so give more days")
    for source in vols:
        read_past_vols(history, source, replace(hints, sheet=hints.options_sheet or hints.sheet))
    history.notes = _once_each(history.notes)
    return history


def history_files(sources: Iterable[str]) -> list[str]:
    """So that no output overwrites one."""
    return [str(found) for source in sources for found in _opened(source, [])]


def _called(sources: Sequence[Past]) -> str:
    return label(sources[0]) if len(sources) == 1 and isinstance(sources[0], str | Path) else "the history"


def _opened(given: Past, notes: list[str]) -> Iterator[Past]:
    """A folder stands for its model files, or if it has none for its tables."""
    if not (isinstance(given, str | Path) and os.path.isdir(given)):
        yield given
        return
    try:
        files = sorted(path for path in Path(given).iterdir() if not (path.name[0] in ".~" or path.is_dir()))
    except OSError as error:
        raise FileError(f"{given}: cannot be read ({error.strerror}); check the path") from None
    wanted = [path for path in files if format_of(path) == ".json"] or [x for x in files if format_of(x) in _TABLES]
    if not wanted:
        raise FileError(f"{given}: holds no model file (.json) and no table; give the folder that has one for each day")
    if others := [shown(path.name) for path in files if path not in wanted]:
        notes.append(f"{given}: not read: {listed(others, 3)}")
    yield from wanted


def _add_market(history: History, market: "Market") -> None:
    if market.calendar is None:
        raise FileError(
            f"{market.source}: has no valuation date, so has no place in a history; give it a valuation_date, or "
            "make it again with --date"
        )
    day = market.calendar.valuation_date
    history.curves.setdefault(day, {})
    history.notes += [note for note in market.notes if note.startswith(f"{market.source}: ")]
    if market.exchange_rates:
        history.exchange_rates.setdefault(day, market.exchange_rates)
    for name, entry in zip(market.names or [NO_NAME], market.entries, strict=True):
        if isinstance(entry, str):
            history.unread.append(Unread(day, name_key(name), f"{market.source}: {entry}"))
        else:
            calendar = entry.calendar(market.calendar) or market.calendar
            _add(history, name, PastCurve(market.source, calendar, entry.credit, entry.recovery, entry))


def _add_quotes(history: History, quotes: CdsQuotes) -> None:
    if option := next((column for column in quotes.extras.columns if _OF_OPTIONS.fullmatch(word_key(column))), None):
        raise FileError(
            f"{quotes.source}: has a column {shown(option)}, so seems to hold options and not CDS quotes; give CDS "
            "quotes to --history, and option quotes to --vol-history"
        )
    if not quotes.table.text("quote").count() or not quotes.quotes["date"].count():
        faults = quotes.faults()["status"].str.replace("pass --date$", "fill it in")
        why = faults[0] if len(faults) else "it has no column date; add one, or name it with --column date=HEADING"
        raise FileError(f"{quotes.source}: is no history of quotes: {why}")
    names, table = _names(quotes), quotes.table
    # A zero is how many systems write a quote that they lack, and no move to or from it is a market's.
    zero = (quotes.quotes["quote_bp"] == 0) & (quotes.quotes["quote_type"] != "upfront")
    table.reject(zero, "quote", "is 0, which is taken for a missing quote; give the spread, or clear the cell")
    has_recovery = table.text("recovery").is_not_null().to_numpy()
    for day, curves in quotes.by_date():
        calendar = calendar_on(day, quotes.hints.roll)
        assert calendar is not None
        for name in curves:
            recovery = name.recovery if has_recovery[name.rows].any() else None
            credit = Credit("quotes", quotes=(*name.quotes,))
            _add(history, names.get(name.name, name.name), PastCurve(quotes.source, calendar, credit, recovery))
    blank = table.text("quote").is_null() & table.reasons.str.contains("the name has no ", literal=True)
    refused = quotes.quotes.select("date", "name", status=table.reasons).filter(~blank.fill_null(False))
    for day, name, reason in refused.drop_nulls("status").iter_rows():
        key = None if name is None else name_key(names.get(name, name))
        history.unread.append(Unread(day, key, f"{quotes.source}: {reason}"))
    history.notes += [note for note in quotes.notes if not any(words in note for words in _NOT_HERE)]


def _names(quotes: CdsQuotes) -> dict[str, str]:
    """The rows of a table with no names are one curve's days."""
    names = quotes.quotes["name"].drop_nulls().unique()
    if not all(map(_UNNAMED.fullmatch, names)):
        return {}
    by_day = quotes.quotes.drop_nulls("date").group_by("date").agg(pl.col("name").n_unique())
    if len(again := by_day.filter(pl.col("name") > 1)["date"].sort()):
        raise FileError(
            f"{quotes.source}: has several rows for {again[0]}, and no names; delete one, or add a column name"
        )
    return dict.fromkeys(names, NO_NAME)


def _add(history: History, name: str, curve: PastCurve) -> None:
    day: dt.date = curve.calendar.valuation_date
    key, curves = name_key(name), history.curves.setdefault(day, {})
    history.names.setdefault(key, name)
    if (other := curves.get(key)) is None:
        curves[key] = curve
    elif _levels(other.credit) != _levels(curve.credit) or (other.entry and curve.entry and _differ(other, curve)):
        where = f"{other.source} does" if other.source != curve.source else "another of them does"
        whose = f"{shown(name)} " if name else ""
        raise FileError(f"{curve.source}: has other quotes for {whose}on {day} than {where}; leave out one of the two")
    else:
        curves[key] = other if other.entry else curve


def _levels(credit: Credit) -> object:
    return credit.kind, credit.nodes, [(quote.time, quote.kind, quote.bp, quote.coupon_bp) for quote in credit.quotes]


def _differ(one: PastCurve, other: PastCurve) -> bool:
    """In the rates or the option quotes that two models hold beside the same CDS quotes."""

    def rest(curve: PastCurve) -> object:
        assert curve.entry is not None
        vols = [quote.get("market_vol") for quote in (curve.entry.fit or {}).get("quotes") or ()]
        return getattr(curve.entry.discount, "arguments", curve.entry.discount), vols

    return rest(one) != rest(other)


def _once_each(notes: list[str]) -> list[str]:
    """A folder's files mostly have the same notes, and the first file then speaks for all."""
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        alike.setdefault(re.sub(r" \([0-9,]+ rows?, first on line [0-9]+\)$", "", note.partition(": ")[2]), []).append(
            note
        )
    return [
        first + f", and so in {counted(len(others), 'other file')}" * bool(others) for first, *others in alike.values()
    ]
