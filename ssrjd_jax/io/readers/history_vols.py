"""Past days' option vols: a row for each date, name, expiry and strike."""

import datetime as dt
from collections.abc import Callable

import polars as pl

from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.readers.quote_dates import DATE_ALIASES
from ssrjd_jax.io.tables import units
from ssrjd_jax.io.tables.columns import BASIS_POINTS, parse_choices, parse_dates, parse_numbers, require
from ssrjd_jax.io.tables.dates import ORDER_REMEDY, month_expiry, month_maturity, parse_day, parse_month, parse_tenor
from ssrjd_jax.io.tables.frames import Source
from ssrjd_jax.io.tables.header import Layout
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.marks import find_marks
from ssrjd_jax.io.tables.reading import read_table
from ssrjd_jax.io.tables.table import Table
from ssrjd_jax.io.tables.text import about, label
from ssrjd_jax.market.dates import DAYS_A_YEAR
from ssrjd_jax.portfolio.calendar import Tenor
from ssrjd_jax.portfolio.history import NO_NAME, History, Option, PastVol, Unread
from ssrjd_jax.portfolio.names import name_key

When = dt.date | Tenor

_USUAL_MATURITY = Tenor(60)
_VOL_TYPES = {"spread": "spread", "price": "price", "spread vol": "spread", "price vol": "price"}
_LAYOUT = Layout(
    required=("date", "expiry", ("strike_bp", "strike_price"), "vol"),
    optional=("maturity", "vol_type"),
    unguarded=("name", "coupon_bp", "type"),
    measured=("vol",),
    aliases=(
        *((heading, "vol") for heading in ("volatility", "implied_vol", "black_vol", "lognormal_vol", "market_vol")),
        *((heading, "name") for heading in ("index", "ticker")),
        *((heading, "type") for heading in ("side", "option_type")),
        *((heading, "maturity") for heading in ("maturity_date", "cds_maturity")),
        *(("expiry_date", "expiry"), ("strike_bps", "strike_bp")),
        *DATE_ALIASES,
    ),
)


def read_past_vols(history: History, source: Source, hints: Hints) -> None:
    """Add a table's vols to `history`, with a reason for each row that cannot be read."""
    table = read_table(source, _LAYOUT, hints)
    with about(source):
        quotes = _parse(table, hints)
        expiries = _parse_when(table, "expiry", hints, month_expiry)
        maturities = _parse_when(table, "maturity", hints, month_maturity)
    terms = [table.text(column).alias(column) for column in ("expiry", "maturity")]
    again = quotes.drop("vol").with_columns(*terms, table.text("type").alias("type"), fine=table.reasons.is_null())
    differing = again.with_columns(quotes["vol"]).select(pl.col("vol").n_unique().over(again.columns) > 1)
    table.reject(differing.to_series(), None, "the same option has another vol on that date; delete one")
    by_tenor = table.text("expiry").is_in([word for word, when in expiries.items() if isinstance(when, Tenor)])
    table.note(by_tenor, "an expiry is a tenor, so its vols on two days are not those of one contract")
    for *row, reason in quotes.with_columns(*terms, reason=table.reasons).iter_rows():
        day, name, kind, strike, on_price, coupon, vol, expiry, maturity = row
        key = name_key(name) if name else NO_NAME
        if reason:
            history.unread.append(Unread(day, key or None, f"{label(source)}: {reason}", is_vol=True))
            continue
        start, end = expiries[expiry], maturities.get(maturity, _USUAL_MATURITY)
        option = Option(kind, _label(start), _label(end), strike, on_price)
        quote = PastVol(option, _years(start, day), _years(end, day), coupon, vol)
        history.vols.setdefault(day, {}).setdefault(key, []).append(quote)
    if table.reasons.is_not_null().all():
        raise FileError(f"{label(source)}: has no vol that can be used; {table.reasons[0]}")
    history.notes += [f"{label(source)}: {note}" for note in table.notes if not note.startswith("copied to")]


def _parse(table: Table, hints: Hints) -> pl.DataFrame:
    marks = find_marks(table, ("strike_bp", "strike_price", "coupon_bp", "vol"), hints.decimal)
    for column in ("date", "expiry", "vol", *["name"] * ("name" in table.cells.columns)):
        require(table, column)
    days = parse_dates(table, "date", hints.dates)
    spreads, coupons = (
        parse_numbers(table, column, marks, suffixes=BASIS_POINTS, required=False, remedy="write 100") / 1e4
        for column in ("strike_bp", "coupon_bp")
    )
    prices = parse_numbers(table, "strike_price", marks, required=False, remedy="write 104.5")
    table.reject(spreads.is_null() == prices.is_null(), None, "the row needs one of strike_bp and strike_price")
    vols = units.parse_amounts(table, "vol", marks, units.VOL, hints)
    table.reject(vols <= 0, "vol", "is not above 0; write 0.45 or 45%")
    on_price, written = prices.is_not_null(), parse_choices(table, "vol_type", _VOL_TYPES, required=False)
    table.note(on_price & written.is_null(), "the strike is a price, so the vol is too; vol_type changes that")
    columns = {
        **{"date": days, "name": table.text("name")},
        "vol_type": written.fill_null(on_price.replace_strict({True: "price", False: "spread"})),
        **{"strike": spreads.round(12).fill_null(prices), "on_price": on_price, "coupon": coupons, "vol": vols},
    }
    return pl.DataFrame(columns)


def _parse_when(table: Table, column: str, hints: Hints, in_month: Callable[[dt.date], dt.date]) -> dict[str, When]:
    """Each distinct cell. The rows of one that is neither a date nor a tenor fail."""
    found: dict[str, When] = {}
    for word in table.text(column).drop_nulls().unique():
        try:
            month = parse_month(word)
            when = in_month(month) if month else parse_tenor(word) or parse_day(word, hints.dates, ORDER_REMEDY)
            if when is None:
                raise ValueError("is neither a date nor a tenor; write one like 2026-06-17 or 3M")
            found[word] = when
        except ValueError as error:
            table.reject(table.text(column) == word, column, str(error))
    return found


def _label(when: When) -> dt.date | str:
    return str(when) if isinstance(when, Tenor) else when


def _years(when: When, day: dt.date) -> float:
    return when.years if isinstance(when, Tenor) else (when - day).days / DAYS_A_YEAR
