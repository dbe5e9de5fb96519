"""Whatever a Python caller gives for a book or a model, as a `Book` or a `Market`. Only a model loads JAX."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from ssrjd_jax.io.messages import FileError, listed, shown
from ssrjd_jax.io.readers.book import read_book
from ssrjd_jax.io.readers.book_frames import as_frame
from ssrjd_jax.io.readers.holidays import calendar_for, currency_of
from ssrjd_jax.io.readers.rates_by_currency import GivenRates
from ssrjd_jax.io.results import Calibrated
from ssrjd_jax.io.tables.frames import Source, Tabular, as_source
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.market.currencies import CURRENCIES, as_code
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.calendar import Calendar, Dated, calendar_keeping, calendars_of, listing
from ssrjd_jax.portfolio.faults import Refused

if TYPE_CHECKING:
    from ssrjd_jax.calibration.result import Calibration
    from ssrjd_jax.model.model import Model
    from ssrjd_jax.portfolio.market import Market

BookLike: TypeAlias = Tabular | Book
RatesLike: TypeAlias = Tabular | float | Mapping[str, Tabular | float]  # the last is by currency
ModelLike: TypeAlias = (
    "str | os.PathLike[str] | Market | Calibrated | Model | Calibration | Mapping[str, Model | Calibration]"
)


@contextmanager
def calculating() -> Iterator[None]:
    """In float64, as on the command line. That is safe here, since a table cannot be read under a caller's `jit`."""
    import jax

    try:
        with jax.enable_x64(True):
            yield
    except Refused as error:
        raise FileError(str(error)) from None


def is_bare(given: object) -> bool:
    """Whether it is a model, or a mapping of them, and so has no date and no recovery."""
    from ssrjd_jax.calibration.result import Calibration
    from ssrjd_jax.model.model import Model

    parts = list(given.values()) if isinstance(given, Mapping) else [given]
    return bool(parts) and all(isinstance(part, Model | Calibration) for part in parts)


def is_model(given: object) -> bool:
    """Whether it is one in memory, of any kind."""
    from ssrjd_jax.portfolio.market import Market

    return isinstance(given, Market | Calibrated) or is_bare(given)


def several(given: object) -> list[object]:
    """One argument that may be a list of its kind, as a list."""
    return [*given] if isinstance(given, list | tuple) and not isinstance(given, Calibrated) else [given]


def as_market(given: ModelLike, hints: Hints, calendar: Calendar | None = None) -> "Market":
    """A bare model takes its recovery from `hints`, and its date from there or else from `calendar`.

    Exchange rates in `hints` take the place of all that a market has.
    """
    market = _as_market(given, hints, calendar)
    return market.replaced(exchange_rates=hints.fx) if hints.fx else market


def _as_market(given: ModelLike, hints: Hints, calendar: Calendar | None) -> "Market":
    from ssrjd_jax.io.model_file.reader import read_model_file
    from ssrjd_jax.portfolio.market import Market, assemble

    if isinstance(given, str | os.PathLike):
        market = read_model_file(os.fspath(given))
        check_holidays(market, hints)
        return market
    if isinstance(given, Market | Calibrated):
        market = given if isinstance(given, Market) else given.market
        if hints.recovery is not None or hints.date not in (None, market.valuation_date):
            raise FileError("a Market has its own date and recoveries; leave out date and recovery")
        check_roll(market, hints)
        check_holidays(market, hints)
        return market
    if not is_bare(given):
        raise TypeError(f"the model is {shown(given)}; give a model file's path, a Market, a Model or a calibration")
    market = Market(given, recovery=hints.recovery, currency=currency_of(hints))
    calendar = calendar_from(calendar, hints.date, hints)
    return assemble(market.source, calendar, market.names, market.entries, market.notes)


def calendar_from(own: Calendar | None, day: dt.date | None, hints: Hints) -> Calendar | None:
    """That of `day`, or else `own`. It keeps its holidays, unless `day` is another day or `hints` give others."""
    calendar = calendar_keeping(own, day, hints.roll)
    if calendar is None and hints.holidays:
        raise FileError("holidays move dates, and there is no valuation date; pass date, or leave out holidays")
    if calendar and (hints.holidays or hints.currency):
        return calendar_for(calendar.valuation_date, replace(hints, roll=calendar.roll))
    return calendar


def check_holidays(market: "Market", hints: Hints) -> None:
    """A market's curves were solved on its own holidays, so it takes no others."""
    wanted = calendar_from(market.calendar, None, hints)
    if wanted and (hints.holidays or hints.currency):
        calendars = {entry.calendar(market.calendar) for entry in market.entries if not isinstance(entry, str)}
        if len({listing(one.holidays, wanted.valuation_date.year) for one in (wanted, *calendars) if one}) > 1:
            raise FileError(
                f"{market.source}: has its own holidays, which are not those; leave out holidays and currency"
            )


def check_roll(market: "Market", hints: Hints) -> None:
    if hints.roll and market.calendar and hints.roll != market.calendar.roll:
        raise FileError(f"{market.source}: has its own roll, which is {market.calendar.roll}; leave out roll")


def check_movable(book: Book, calendar: Calendar | None) -> None:
    if why := book.why_unmovable(calendar):
        raise FileError(f"{book.source}: {why}")


def as_book(given: BookLike, on: Dated, hints: Hints) -> Book:
    """On a market or a calendar. A `Book` from another day keeps its dates, and its years count from the new one."""
    if not isinstance(given, Book):
        return read_book(as_source(given, "the book"), on, hints)
    if given.calendar == on or not given.other_calendar(calendars_of(on)):
        return given
    check_movable(given, calendars_of(on).shared)
    moved = read_book(as_frame(given), on)
    notes = tuple(dict.fromkeys(given.notes + moved.notes))
    moved = replace(moved, extras=given.extras, particulars=given.particulars)
    return replace(moved, notes=notes, dated_exercises=given.dated_exercises)


def book_and_market(book: BookLike, model: ModelLike, hints: Hints) -> tuple[Book, "Market"]:
    """A `Book` is never moved to another date unasked, since its tenors would not mean what they meant."""
    if isinstance(book, Book):
        return book, as_market(model, hints, book.calendar)
    market = as_market(model, hints)
    return as_book(book, market, hints), market


def as_option_quotes(given: BookLike) -> Source:
    return as_frame(given, *given.extras) if isinstance(given, Book) else as_source(given, "the option quotes")


def as_rates(given: RatesLike) -> GivenRates:
    if not (isinstance(given, Mapping) and _is_by_currency(given)):
        return _one_set(given, "the rates")
    found = {as_code(key): _one_set(rates, f"the {key} rates") for key, rates in given.items()}
    if None in found or len(found) < len(given):
        raise FileError(f"the rates are by {listed([*map(shown, given)])}; give each ISO code once, such as USD")
    return {code: rates for code, rates in found.items() if code}


def _is_by_currency(given: Mapping[str, object]) -> bool:
    """And not a dict of columns, which holds lists and has headings such as tenor."""
    if any(isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1 for value in given.values()):
        return False
    return any(as_code(key) in CURRENCIES for key in given) or {as_code(key) == key for key in given} == {True}


def _one_set(given: object, name: str) -> Source | float:
    """A number of any type is a flat rate."""
    if hasattr(given, "__float__") and not getattr(given, "ndim", 0):
        return float(given)  # type: ignore[arg-type]
    return as_source(given, name)  # type: ignore[arg-type]
