"""Trades, read once and priced as often as is wanted."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from ssrjd_jax.portfolio.calendar import Calendar, Calendars
from ssrjd_jax.portfolio.indices import usual_constituents
from ssrjd_jax.portfolio.particulars import DOLLAR_CODES, DOLLARS, Particulars, Read
from ssrjd_jax.portfolio.trade_types import is_type

BID_ASK = "bid_vol", "ask_vol", "bid_bp", "ask_bp"  # columns that a book of option quotes may have


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Book:
    """Trades as they stand on one valuation date. It never changes, so pricing it leaves no trace in it.

    Make one with `ssrjd_jax.io.load_book`. Its length is the number of trades, and `ssrjd_jax.io.read_book` gives its
    columns. Only these attributes are public.

    Attributes:
        valuation_date: The day on which its tenors became dates, and from which its years count, or None.
        notes: What was assumed in reading it.

    Example:
        >>> from ssrjd_jax import io
        >>> trades = {"id": ["a", "b"], "type": "payer", "expiry": "3M", "maturity": "5Y", "strike_bp": [100, 120]}
        >>> book = io.load_book(trades, date="2026-04-22")
        >>> len(book), str(io.read_book(book)["maturity_date"][0])
        (2, '2031-06-20')
    """

    source: str  # what messages call it
    calendar: Calendar | None  # that placed its dates and tenors
    trades: pl.DataFrame  # `recovery` is null where the name's applies, and the dates on a paper swap
    extras: pl.DataFrame  # the user's other columns, as text
    lines: pl.Series  # where each row was in its source
    reasons: pl.Series  # why a row could not be read, else null
    notes: tuple[str, ...]  # what was assumed in reading it
    dated_exercises: tuple[int, ...] = ()  # the lines of paper swaps whose exercises were dates, and are now years
    particulars: Particulars = field(default_factory=Particulars)  # read from some of the `extras`
    own_calendars: Mapping[str, Calendar] = field(default_factory=dict)  # as in `Calendars`

    @property
    def valuation_date(self) -> dt.date | None:
        """The day on which its tenors became dates, and from which its years count; None if it has none."""
        return self.calendar.valuation_date if self.calendar else None

    @property
    def expired(self) -> pl.Series:
        """Whether each is an option with no exercise left. A Bermudan's expiry is its next one, while it has any."""
        return (is_type(self.trades["type"], lambda kind: kind.option) & (self.trades["expiry"] < 0)).fill_null(False)

    @property
    def outstanding(self) -> pl.Series:
        """What scales each row's figures: a plain swap's `factor`, else 1. An index option's is in its payoff."""
        return self._factors().set(self.trades["type"].ne_missing("cds"), 1.0)

    @property
    def vols(self) -> pl.Series:
        """Each European option's own Black vol, as a decimal; null where it has none, or has a reason."""
        return self._read(self.particulars.vol, pl.Float64).values

    @property
    def vol_reasons(self) -> pl.Series:
        """Why a row's own vol cannot be used, with its line; else null."""
        return self._read(self.particulars.vol, pl.Float64).reasons

    @property
    def vol_notes(self) -> tuple[str, ...]:
        """What was assumed in reading the vols, which matters only if they are used."""
        return self.particulars.vol.notes if self.particulars.vol else ()

    @property
    def vol_doubt(self) -> str | None:
        """Why it should not be marked to the market, and the remedy: an unread column seems to hold its vols."""
        return self.particulars.vol_doubt

    @property
    def currencies(self) -> pl.Series:
        """ISO codes; null where a row gives none, only a dollar sign, or has a reason."""
        codes = self._read(self.particulars.currency, pl.String).values
        return codes.set(codes.eq_missing(DOLLARS), None)

    @property
    def currency_reasons(self) -> pl.Series:
        """Why what a row says of its currency cannot be believed, with its line; else null."""
        return self._read(self.particulars.currency, pl.String).reasons

    def in_other_currency(self, wanted: pl.Series) -> pl.Series:
        """Whether each row contradicts its code in `wanted`, or has a reason. False where `wanted` is null."""
        (codes, reasons, _), wanted = self._read(self.particulars.currency, pl.String), wanted.cast(pl.String)
        differs = (codes != wanted) & ~((codes == DOLLARS) & wanted.is_in(DOLLAR_CODES))
        return wanted.is_not_null() & (differs.fill_null(False) | reasons.is_not_null())

    @property
    def constituents(self) -> pl.Series:
        """How many names each index option or swap was struck on, as given or as its name says; null if unknown."""
        counts = self.stated_constituents().fill_null(self.usual_constituents())
        # A factor of 1/75 may be written 0.0133.
        return counts.set((counts * self._factors() < 0.99).fill_null(False), None).alias("constituents")

    def stated_constituents(self) -> pl.Series:
        return self._read(self.particulars.constituents, pl.Int64).values

    def usual_constituents(self) -> pl.Series:
        """Those of the index that a row's name is, where its own cell is empty."""
        counts, reasons, _ = self._read(self.particulars.constituents, pl.Int64)
        names = self.trades.get_column("name", default=reasons.clear(len(self)))
        sizes = {name: usual_constituents(name, self.valuation_date) for name in names.drop_nulls().unique()}
        if not any(sizes.values()):
            return counts.clear(len(self))
        wanted = is_type(self.trades["type"], lambda kind: kind.pooled) & counts.is_null() & reasons.is_null()
        return names.replace_strict(sizes, default=None, return_dtype=pl.Int64).set(~wanted.fill_null(False), None)

    def _factors(self) -> pl.Series:
        if "factor" in self.trades.columns:
            return self.trades["factor"].fill_null(1.0)
        return pl.repeat(1.0, len(self), eager=True)

    def _read(self, read: Read | None, dtype: type[pl.DataType]) -> Read:
        return read or Read(pl.Series(dtype=dtype).clear(len(self)), self.reasons.clear(len(self)))

    def other_calendar(self, calendars: Calendars) -> tuple[Calendar | None, Calendar | None] | None:
        """A calendar that it was read on, and the one that `calendars` has in its place; None if all are the same."""
        own, names = Calendars(self.calendar, self.own_calendars), [None]
        if (own.own or calendars.own) and "name" in self.trades.columns:
            names += self.trades["name"].unique(maintain_order=True).to_list()
        return next(((own.of(name), calendars.of(name)) for name in names if own.of(name) != calendars.of(name)), None)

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
