"""Year fractions between dates, under the conventions that interest rates are quoted in."""

from __future__ import annotations

from typing import Any, Literal, get_args

import numpy as np

DayCount = Literal["ACT/360", "ACT/365F", "30/360", "30E/360"]
ACTUAL_DAYS = {"ACT/360": 360, "ACT/365F": 365}


def as_day_count(name: str, value: Any) -> DayCount:
    if not isinstance(value, str) or value.upper() not in get_args(DayCount):
        raise ValueError(f"{name} = {value!r:.80}: choose one of {', '.join(map(repr, get_args(DayCount)))}")
    return value.upper()  # type: ignore[return-value]


def month_and_day(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each date's month, and its day in that month from 1."""
    month = days.astype("M8[M]")
    return month, (days - month.astype("M8[D]")).astype(int) + 1


def year_fraction(start: np.ndarray, end: np.ndarray, day_count: DayCount) -> np.ndarray:
    """30/360 is the bond basis, where an end on the 31st counts in full unless the start is on the 30th or 31st."""
    if day_count in ACTUAL_DAYS:
        return (end - start).astype(float) / ACTUAL_DAYS[day_count]
    (start_month, start_day), (end_month, end_day) = month_and_day(start), month_and_day(end)
    end_day = np.where((start_day >= 30) | (day_count == "30E/360"), np.minimum(end_day, 30), end_day)
    return (30 * (end_month - start_month).astype(int) + end_day - np.minimum(start_day, 30)) / 360
