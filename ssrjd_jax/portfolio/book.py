"""Trades, read once and priced as often as is wanted."""

import datetime as dt
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ssrjd_jax.portfolio.calendar import Calendar

if TYPE_CHECKING:
    import polars as pl

BID_ASK = "bid_vol", "ask_vol", "bid_bp", "ask_bp"  # columns that a book of option quotes may have


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Book:
    """Trades as they stand on one valuation date. It never changes, so pricing it leaves no trace in it.

    Make one with `ssrjd_jax.io.load_book`. Its public members are `valuation_date`, `notes` and its length, and
    `ssrjd_jax.io.read_book` gives its columns.

    >>> from ssrjd_jax import io
    >>> trades = {"id": ["a", "b"], "type": "payer", "expiry": "3M", "maturity": "5Y", "strike_bp": [100, 120]}
    >>> book = io.load_book(trades, date="2026-04-22")
    >>> len(book), str(io.read_book(book)["maturity_date"][0])
    (2, '2031-06-20')
    """

    source: str  # what messages call it
    calendar: Calendar | None  # that placed its dates and tenors
    trades: "pl.DataFrame"  # `recovery` is null where the name's applies, and the dates on a paper swap
    extras: "pl.DataFrame"  # the user's other columns, as text
    lines: "pl.Series"  # where each row was in its source
    reasons: "pl.Series"  # why a row could not be read, else null
    notes: tuple[str, ...]  # what was assumed in reading it
    dated_exercises: tuple[int, ...] = ()  # the lines of paper swaps whose exercises were dates, and are now years

    @property
    def valuation_date(self) -> dt.date | None:
        """The day on which its tenors became dates, and from which its years count; None if it has none."""
        return self.calendar.valuation_date if self.calendar else None

    def why_unmovable(self, calendar: Calendar | None) -> str | None:
        """Why its trades would be other trades on `calendar`, and the remedy; None if they would be the same."""
        remedy = "load its table again with io.load_book(table, market), or with date="
        if calendar and not self.calendar:
            return f"an undated Book holds its tenors as years, so cannot be given a date; {remedy}"
        if self.dated_exercises and self.valuation_date != (calendar and calendar.valuation_date):
            return (
                f"line {self.dated_exercises[0]} has exercise dates on a swap in years, which cannot move to another "
                f"day together; {remedy}"
            )
        return None

    def __len__(self) -> int:
        return len(self.trades)

    def __repr__(self) -> str:
        return f"Book({len(self):,} trade{'s' * (len(self) != 1)}, {self.valuation_date or 'undated'})"
