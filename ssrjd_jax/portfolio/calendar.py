"""A valuation date, and the dates that tenors and times stand for on it. A `ValueError` continues a sentence."""

import datetime as dt
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from ssrjd_jax.market import dates
from ssrjd_jax.market.calendars import named_holidays
from ssrjd_jax.market.dates import DAYS_A_YEAR, Roll
from ssrjd_jax.market.rate_dates import months_after
from ssrjd_jax.portfolio.names import name_key

SEMIANNUAL_SINCE = dt.date(2015, 12, 20)


class Tenor(NamedTuple):
    months: float
    days: int = 0

    @property
    def years(self) -> float:
        return self.months / 12 + self.days / DAYS_A_YEAR

    def __str__(self) -> str:
        if self.days:
            return f"{self.days}D" if self.days % 7 else f"{self.days // 7}W"
        whole_months = self.months % 12 and not self.months % 1
        return f"{self.months:.0f}M" if whole_months else f"{self.years:.12g}Y"


class Calendar(NamedTuple):
    """What a market says of dates. Its fields, in this order, are part of the checksum in a model file."""

    valuation_date: dt.date
    roll: Roll = "semiannual"
    holidays: tuple[dt.date, ...] = ()

    @property
    def last_roll(self) -> dt.date:
        """The day on which today's standard maturities came into use."""
        return dates.maturities(np.datetime64(self.valuation_date), -3, self.roll).item()

    def time(self, day: dt.date) -> float:
        return (day - self.valuation_date).days / DAYS_A_YEAR

    def days(self, times: np.ndarray) -> np.ndarray:
        """The date nearest to each time."""
        return np.datetime64(self.valuation_date) + np.rint(times * DAYS_A_YEAR).astype("m8[D]")

    def expiry(self, tenor: Tenor) -> dt.date:
        """The business day on or after the tenor's end."""
        return self.expiries(tenor, np.ones(1, int)).item() if tenor.years else self.valuation_date

    def expiries(self, period: Tenor, steps: np.ndarray) -> np.ndarray:
        """That of each of these multiples of `period`."""
        if period.months % 1:
            raise ValueError("is not a whole number of months; write one like 3M or 2W, or a date")
        ends = months_after(np.array(self.valuation_date, "M8[D]"), int(period.months) * steps)
        return dates.following(ends + period.days * steps * dates.DAY, dates.calendar(self.holidays))

    def maturity(self, tenor: Tenor) -> dt.date:
        """That of today's standard contract, which for the shortest tenors may have passed."""
        if tenor.months % 3 or tenor.days:
            raise ValueError("is not a standard contract's tenor; write whole quarters, like 6M or 5Y, or a date")
        return dates.maturities(np.datetime64(self.valuation_date), int(tenor.months), self.roll).item()


class Calendars(NamedTuple):
    """Each name's calendar. They differ only in their holidays, where a market has several currencies."""

    shared: Calendar | None
    own: Mapping[str, Calendar]  # by `name_key`, for the names that have other holidays

    def of(self, name: str | None) -> Calendar | None:
        return self.own.get(name_key(name), self.shared) if name and self.own else self.shared


class HasCalendars(Protocol):
    """A `Market`, which a reader of tables cannot import without loading JAX."""

    @property
    def calendars(self) -> Calendars: ...


Dated: TypeAlias = HasCalendars | Calendar | None  # what places a table's dates and tenors


def calendars_of(given: Dated) -> Calendars:
    return Calendars(given, {}) if given is None or isinstance(given, Calendar) else given.calendars


def calendar_on(
    day: dt.date | None, roll: Roll | None = None, holidays: tuple[dt.date | str, ...] = ()
) -> Calendar | None:
    """By default under the roll that was in force on that day. `holidays` are dates and calendars' names."""
    if day is None:
        return None
    return Calendar(day, roll or ("quarterly" if day < SEMIANNUAL_SINCE else "semiannual"), listing(holidays, day.year))


@lru_cache(maxsize=64)
def listing(holidays: tuple[dt.date | str, ...], year: int) -> tuple[dt.date, ...]:
    """The weekdays among them, in order, from the year before `year`: no open coupon period is older."""
    days = {day for item in holidays for day in (named_holidays(item) if isinstance(item, str) else [item])}
    return tuple(sorted(day for day in days if day.weekday() < 5 and day.year >= year - 1))


def calendar_keeping(own: Calendar | None, day: dt.date | None, roll: Roll | None = None) -> Calendar | None:
    """`own`, with its holidays, unless `day` is another day."""
    if own and day in (None, own.valuation_date):
        return own._replace(roll=roll or own.roll)
    return calendar_on(day, roll)
