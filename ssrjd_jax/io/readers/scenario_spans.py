"""Which quotes a scenario moves, and how much time passes. A `ValueError` continues a sentence about the cell."""

import datetime as dt
import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssrjd_jax.io import limits
from ssrjd_jax.io.readers.scenario_moves import NUMBER, Spelling, tidied
from ssrjd_jax.io.tables.dates import (
    ORDER_REMEDY,
    Order,
    month_expiry,
    parse_day,
    parse_month,
    parse_tenor,
)
from ssrjd_jax.market.dates import DAYS_A_YEAR
from ssrjd_jax.market.rate_dates import months_after
from ssrjd_jax.portfolio.calendar import Calendar

_EXAMPLES = {
    "tenor": "write one such as 5Y, or a range such as 1Y to 5Y",
    "expiry": "write one such as 3M or 2026-06-17, or a range such as 1M to 6M",
    "strike": "write one such as 70 or 104.5, in its own unit, or a range such as 60 to 90",
}


class Point(NamedTuple):
    """One value, and the window of quotes that it stands for."""

    at: float
    low: float
    high: float


class Reach(NamedTuple):
    span: tuple[float, float]
    ends: tuple[float, float] | None = None  # of a range that has both, for a ramp


class Clock(NamedTuple):
    """What places a scenario's dates."""

    calendar: Calendar | None
    order: Order | None
    epoch_1904: bool = False

    def day(self, text: str) -> dt.date | None:
        if self.epoch_1904 and re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
            raise ValueError("is a number in a workbook whose dates count from 1904; format it as a date")
        return parse_day(text, self.order, ORDER_REMEDY)

    def years_to(self, day: dt.date) -> float:
        if self.calendar is None:
            raise ValueError("is a date, and there is no valuation date; write a tenor such as 3M")
        return self.calendar.time(day)


def parse_reach(cell: str, axis: str, clock: Clock, spelling: Spelling) -> Reach:
    """One value, `A to B`, `from A` or `to B`."""
    read: Callable[[str], Point | None] = {
        "tenor": lambda text: _tenor(text, spelling),
        "expiry": lambda text: _expiry(text, clock, spelling),
        "strike": lambda text: _strike(text, spelling),
    }[axis]
    text = tidied(cell)
    if point := read(text):
        return Reach((point.low, point.high))
    if (match := re.fullmatch(r"from (.+)|(.+?) ?\+", text)) and (point := read(match[1] or match[2])):
        return Reach((point.low, math.inf))
    if (match := re.fullmatch(r"(?:up )?to (.+)", text)) and (point := read(match[1])):
        return Reach((-math.inf, point.high))
    parts = re.split(" to | - ", text.removeprefix("from "))
    parts = parts if len(parts) > 1 else text.split("-")
    first, last = map(read, parts) if len(parts) == 2 else (None, None)
    if not (first and last):
        raise ValueError(f"is no {axis}; {_EXAMPLES[axis]}")
    if axis != "strike" and len({bool(re.fullmatch(NUMBER, part)) for part in parts}) > 1:
        raise ValueError(f"has a unit at only one end; {_EXAMPLES[axis]}")
    if first.at >= last.at:
        raise ValueError("is a range that does not rise; write the lower end first")
    return Reach((first.low, last.high), (first.at, last.at))


def _around(at: float, width: float = 0.0) -> Point:
    return Point(at, at - width, at + width)


def _years(text: str, spelling: Spelling) -> float | None:
    years = spelling.number(text) if re.fullmatch(NUMBER, text) else math.inf
    return years if years <= limits.YEARS else None


def _tenor(text: str, spelling: Spelling) -> Point | None:
    years = tenor.years if (tenor := parse_tenor(text)) else _years(text, spelling)
    return None if years is None else _around(years)


def _strike(text: str, spelling: Spelling) -> Point | None:
    match = re.fullmatch(f"({NUMBER}) ?(?:bps?)?", text)
    return _around(spelling.number(match[1])) if match else None


def _expiry(text: str, clock: Clock, spelling: Spelling) -> Point | None:
    """Options expire on listed days, so a tenor stands for those that are nearer to it than to the next one."""
    if tenor := parse_tenor(text):
        days = 3.5 if "w" in text else 0.5 if "d" in text else DAYS_A_YEAR / 24
        return _around(tenor.years, days / DAYS_A_YEAR)
    if (years := _years(text, spelling)) is not None:
        return _around(years, 0.5 / DAYS_A_YEAR)
    if month := parse_month(text):
        last = (month + dt.timedelta(31)).replace(day=1) - dt.timedelta(1)
        return Point(*map(clock.years_to, (month_expiry(month), month, last)))
    return _around(clock.years_to(day)) if (day := clock.day(text)) else None


def parse_time(cell: str | None, clock: Clock) -> float:
    """The years that pass. Days are calendar days, and a month ends on the same day of the next."""
    text, calendar = re.sub(r"^(\+|to |up )", "", tidied(cell or "")).strip(), clock.calendar
    if tenor := parse_tenor(text):
        if calendar is None or tenor.months % 1:
            return tenor.years
        end = months_after(np.array(calendar.valuation_date, "M8[D]"), np.array(int(tenor.months))).item()
        return calendar.time(end + dt.timedelta(tenor.days))
    if (day := clock.day(text)) is None:
        raise ValueError("is no length of time; write a tenor such as 1D, 1W or 3M, or the date to move to")
    if (years := clock.years_to(day)) < 0:
        raise ValueError("is before the valuation date; write a later date, or a tenor such as 1W")
    return years
