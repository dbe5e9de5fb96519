"""Option quotes: a book's rows, each with the market's vol or price."""

from dataclasses import replace

import polars as pl

from ssrjd_jax.io.readers.book import NUMERIC, STRIKES, book_layout, finish_book, parse_terms
from ssrjd_jax.io.readers.book_frames import with_exact_dates
from ssrjd_jax.io.readers.quote_dates import DATE_ALIASES
from ssrjd_jax.io.tables import units
from ssrjd_jax.io.tables.columns import BASIS_POINTS, find_marks, parse_choices, parse_dates, parse_numbers
from ssrjd_jax.io.tables.frames import Source
from ssrjd_jax.io.tables.header import Layout
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.table import Table, read_table
from ssrjd_jax.io.tables.text import about
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.calendar import Calendar, calendar_on
from ssrjd_jax.portfolio.trade_types import TYPES, is_type

_POSITION = ("notional", "side")


def read_option_quotes(source: Source, calendar: Calendar | None, hints: Hints) -> Book:
    """A book of unit notionals with `market_vol`, `market_price_bp` and `weight`.

    Without a `calendar`, the file's own date makes one.
    """
    layout = _layout()
    table = read_table(with_exact_dates(source), layout, replace(hints, sheet=hints.options_sheet or hints.sheet))
    with about(source):
        calendar = _check_date(table, calendar, hints)
        marks = find_marks(table, (*NUMERIC, "vol", "price_bp", "weight"), hints.decimal)
        by_price, untyped = table.text("price_bp").is_not_null(), table.text("type").is_null()
        table.reject(by_price & untyped, "type", "is empty, and a price needs one; write payer or receiver")
        table.note(untyped, "type is empty, so the vol is a payer's")
        table.cells = table.cells.with_columns(
            id=table.text("id").fill_null("line " + table.lines.cast(pl.String)),
            type=table.text("type").fill_null("payer"),
        )
        if hints.index:
            table.cells = table.cells.with_columns(pl.col("type").str.replace("(?i)^(payer|receiver)$", "index_${1}"))
        words = parse_choices(table, "type", {word: word for word in TYPES})
        table.reject(~is_type(words, lambda kind: kind.option), "type", "is not an option; delete the row")
        table.reject(~is_type(words, lambda kind: kind.european), "type", "has no Black vol; quote European options")
        terms = parse_terms(table, marks, calendar, hints).drop("exercise_times", "exercise_dates", strict=False)
        vols = units.parse_amounts(table, "vol", marks, units.VOL, hints)
    table.reject(vols <= 0, "vol", "is not above 0; write 0.45 or 45%")
    prices = parse_numbers(table, "price_bp", marks, suffixes=BASIS_POINTS, required=False, remedy="write 74.1")
    weights = parse_numbers(table, "weight", marks, required=False).fill_null(1.0)
    for values in (prices, weights):
        table.reject(values < 0, values.name, "is negative; write 0 or more")
    table.reject(vols.is_null() & ~by_price, None, "the row has neither a vol nor a price_bp; give one")
    if 0 < (prices.max() or 0) < 1:  # type: ignore[operator]
        table.notes.append("every price_bp is under 1 bp; if they are decimals, write 0.0074 as 74")
    names = table.text("name").str.to_lowercase().alias("name")
    again = terms.with_columns(names).select(~pl.struct(pl.all()).is_first_distinct()).to_series()
    table.note(again, "duplicate quote: an earlier row has the same option; both count")
    terms = terms.with_columns(notional=1.0, market_vol=vols, market_price_bp=prices, weight=weights)
    return finish_book(source, calendar, table, layout, terms)


def _layout() -> Layout:
    book = book_layout()
    aliases = (
        *(alias for alias in book.aliases if alias[1] not in _POSITION),
        *((heading, "vol") for heading in ("volatility", "implied_vol", "black_vol", "lognormal_vol", "market_vol")),
        *((heading, "price_bp") for heading in ("premium_bp", "price_bps", "premium_bps", "market_price_bp")),
        *((heading, "name") for heading in ("index", "ticker")),
        *((heading, "type") for heading in ("side", "option_type")),
        ("cds_maturity", "maturity"),
        *DATE_ALIASES,
    )
    return replace(
        book,
        required=("expiry", "maturity", STRIKES[:2], ("vol", "price_bp")),
        optional=(*(column for column in book.optional if column not in _POSITION), "weight", "type"),
        unguarded=("name", "id", "date"),
        measured=(*book.measured, "vol"),
        aliases=aliases,
    )


def _check_date(table: Table, calendar: Calendar | None, hints: Hints) -> Calendar | None:
    days = parse_dates(table, "date", hints.dates)
    if calendar is None and days.count():
        calendar = calendar_on(days.drop_nulls().mode().sort()[-1], hints.roll)
    if calendar:
        today = calendar.valuation_date
        table.reject(days != today, "date", f"is not the valuation date, {today}; give that day's quote")
    return calendar
