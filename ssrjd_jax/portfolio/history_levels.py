"""A history's spreads, vols, rates and exchange rates for the names of one book, each in one form."""

import datetime as dt
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import polars as pl

from ssrjd_jax.portfolio import history_moves as moves
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.history import NO_NAME, History, Option, PastCurve, PastVol, Unread
from ssrjd_jax.portfolio.history_moves import Compared, Spreads
from ssrjd_jax.portfolio.history_spreads import Solver, as_spreads
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.placing import places_of
from ssrjd_jax.portfolio.quotes import Nodes, QuotedRates
from ssrjd_jax.portfolio.recorded import quoted_options
from ssrjd_jax.portfolio.tenors import rate_tenors
from ssrjd_jax.portfolio.trade_types import is_type

_SATURDAY = 5


class Levels:
    """A name is known by its place in today's market. Each day is converted when it is first asked for."""

    def __init__(self, book: Book, market: Market, history: History, with_vols: bool) -> None:
        self._market, self._history, self._solver = market, history, Solver()
        every, live = places_of(book.trades, market), (book.reasons.is_null() & ~book.expired).to_numpy()
        options = is_type(book.trades["type"], lambda kind: kind.option or kind.early).fill_null(False).to_numpy()
        self._entries = {place: entry for place, entry in enumerate(market.entries) if isinstance(entry, Entry)}
        self.places = sorted(self._entries.keys() & {*every[live].tolist()})
        self._with_options = {*every[live & options].tolist()} & {*self.places} if with_vols else set()
        self.keys = {place: self._keys(place, book) for place in self.places}
        self._spreads: dict[dt.date, dict[int, Spreads]] = {}
        self._vols: dict[tuple[dt.date, int], list[PastVol]] = {}
        self._rates: dict[tuple[int, int], Compared | None] = {}
        self._unusable: list[Unread] = []

    def _keys(self, place: int, book: Book) -> set[str]:
        """Those that may stand for a name. A history needs no names if the book has only one."""
        unnamed = {NO_NAME} if len(self.places) == 1 else set()
        if self._market.names:
            return {name_key(self._market.names[place])} | unnamed
        written = {*map(name_key, book.trades.get_column("name", default=pl.Series(dtype=pl.String)).drop_nulls())}
        known = self._history.names.keys() - {NO_NAME}
        return (written if len(written) == 1 else known if len(known) == 1 else set()) | unnamed

    def name(self, place: int) -> str | None:
        return self._market.names[place] if self._market.names else None

    def covering(self, members: list[int], places: list[int]) -> list[str | None]:
        """The fewest names of shocks that reach `members`, and no other of `places`."""
        if len(members) == len(places):
            return [None]
        others = {self._entries[place].currency for place in {*places} - {*members}} | {None}
        codes = [self._entries[place].currency for place in members]
        return [
            *dict.fromkeys(self.name(x) if code in others else code for x, code in zip(members, codes, strict=True))
        ]

    def _curve(self, day: dt.date, place: int) -> PastCurve | None:
        curves = self._history.curves[day]
        return next((curves[key] for key in sorted(self.keys[place], reverse=True) if key in curves), None)

    def dates(self, window: int | None) -> tuple[list[dt.date], list[dt.date]]:
        """The window's weekdays on which any of the names is quoted, and its other days."""
        every = [day for day in sorted(self._history.curves) if any(self._curve(day, place) for place in self.places)]
        weekdays = [day for day in every if day.weekday() < _SATURDAY][-window - 1 if window else 0 :]
        return weekdays, [day for day in every if day.weekday() >= _SATURDAY and weekdays and day > weekdays[0]]

    def spreads(self, day: dt.date) -> Mapping[int, Spreads]:
        if day not in self._spreads:
            curves = {place: curve for place in self.places if (curve := self._curve(day, place))}
            self._spreads[day], faults = as_spreads(curves, self._entries, self._solver)
            for place, why in faults:
                whose = f"{self.name(place)!r:.40} " if self.name(place) else ""
                self._unusable.append(Unread(day, None, f"{curves[place].source}: {whose}on {day}, {why}"))
        return self._spreads[day]

    @cached_property
    def today(self) -> Mapping[int, Spreads]:
        """Empty for a market with no date."""
        market = self._market
        curves = {
            place: PastCurve(market.source, calendar, entry.credit, entry.recovery, entry)
            for place in self.places
            if (calendar := (entry := self._entries[place]).calendar(market.calendar))
        }
        return as_spreads(curves, self._entries, self._solver)[0]

    def unread(self, since: dt.date | None) -> list[Unread]:
        """Those that may be about this book, among the days that have been asked for."""
        names = [{key for place in places for key in self.keys[place]} for places in (self.places, self._with_options)]
        return [
            quote
            for quote in self._history.unread + self._unusable
            if (quote.name in names[quote.is_vol] or (quote.name is None and names[quote.is_vol]))
            and not (since and quote.day and quote.day < since)
        ]

    def vols(self, day: dt.date, place: int) -> list[PastVol]:
        """Those of a table come before those that a model was fitted to. None are given if the book has no use."""
        if place not in self._with_options:
            return []
        if (day, place) not in self._vols:
            given, curve = self._history.vols.get(day, {}), self._curve(day, place)
            found = [quote for key in sorted(self.keys[place]) for quote in given.get(key, ())]
            self._vols[day, place] = found or (_recorded(curve) if curve else [])
        return self._vols[day, place]

    def rates(self, start: dt.date, end: dt.date, place: int) -> Compared | None:
        """Rate quotes if both days have the same ones, and else zero rates."""
        old, new = (
            curve and curve.entry and curve.entry.discount for curve in (self._curve(x, place) for x in (start, end))
        )
        if old is None or new is None:
            return None
        if (key := (id(old), id(new))) not in self._rates:
            found = None
            if isinstance(old, QuotedRates) and isinstance(new, QuotedRates):
                found = moves.rate_quotes(_by_label(old), _by_label(new))
            if found is None:
                before, after = self._solver(old), self._solver(new)
                found = (
                    moves.zero_rates(before, after) if isinstance(before, Nodes) and isinstance(after, Nodes) else None
                )
            self._rates[key] = found
        return self._rates[key]

    def exchange_rate(self, start: dt.date, end: dt.date, pair: str) -> Compared | None:
        given = self._history.exchange_rates
        old, new = (given[day].rate(pair[:3], pair[3:]) if day in given else None for day in (start, end))
        return Compared.of({0: (old, new)}) if old and new else None


def _by_label(rates: QuotedRates) -> dict[str, tuple[float, float]]:
    quotes = rates.quotes
    levels = zip(rate_tenors(rates).tolist(), np.asarray(quotes.rates).tolist(), strict=True)
    return dict(zip(quotes.labels, levels, strict=True))


def _recorded(curve: PastCurve) -> list[PastVol]:
    """The market's vols are sound even on a day whose fit failed."""
    if curve.entry is None or not curve.entry.fit:
        return []
    entry = curve.entry._replace(fit={**curve.entry.fit, "converged": True})
    found = []
    for row in quoted_options({0: entry}, curve.calendar).iter_rows(named=True):
        price = row["strike_price"] or 100 - (row["upfront_bp"] or 0) / 100
        on_price = row["strike_bp"] is None or row["strike_price"] is not None
        strike = price if on_price else round(row["strike_bp"] / 1e4, 12)
        terms = (row[f"{key}_date"] or str(row[key]) for key in ("expiry", "maturity"))
        coupon = row["coupon_bp"] and row["coupon_bp"] / 1e4
        option = Option(row["vol_type"], next(terms), next(terms), strike, on_price)
        found.append(PastVol(option, row["expiry"], row["maturity"], coupon, row["market_vol"]))
    return found
