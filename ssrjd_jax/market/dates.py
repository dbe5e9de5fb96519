"""The dates of the standard contract. All of it runs on the host, on one date or an array of them."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from .calendars import NAMES, calendar_name, named_holidays

Roll = Literal["semiannual", "quarterly"]
DAYS_A_YEAR = 365  # curve time is ACT/365F
ACCRUAL_DAYS = 360  # a standard contract's coupon is ACT/360
DAY = np.timedelta64(1, "D")

_TENOR = re.compile(r"(?:([0-9]{1,3}) ?y)? ?(?:([0-9]{1,4}) ?m)?")
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def as_days(name: str, value: Any) -> np.ndarray:
    """Dates as datetime64[D], from dates, datetimes, NumPy dates or ISO text."""
    array = np.asarray(value)
    if array.dtype.kind != "M":
        try:
            array = np.array([_one_date(item) for item in array.ravel().tolist()], "M8[D]").reshape(array.shape)
        except ValueError:
            array = np.array("NaT", "M8[D]")
    days = array.astype("M8[D]")
    names_no_day = np.datetime_data(array.dtype)[0] in ("Y", "M")
    if names_no_day or not ((days >= np.datetime64("1900-01-01")) & (days < np.datetime64("2300-01-01"))).all():
        raise ValueError(f"{name} = {value!r:.80}: give a datetime.date or text like '2026-06-20', in 1900 to 2299")
    return days


def _one_date(item: Any) -> Any:
    if isinstance(item, dt.datetime):
        return item.date()
    if isinstance(item, dt.date | np.datetime64) or (isinstance(item, str) and _ISO.fullmatch(item)):
        return item
    raise ValueError(item)


def as_dates(days: np.ndarray) -> Any:
    """A `datetime.date`, or for a batch the array itself."""
    return days.item() if days.ndim == 0 else days


def tenor_months(tenor: Any) -> int | None:
    """The months in a tenor such as "5Y", "6m" or "1Y6M", or None if it is not one."""
    match = _TENOR.fullmatch(tenor.strip().lower()) if isinstance(tenor, str) else None
    return 12 * int(match[1] or 0) + int(match[2] or 0) if match and any(match.groups()) else None


def calendar(holidays: Any = ()) -> np.busdaycalendar:
    """Weekdays, less `holidays`: one date or calendar's name, or any collection of them."""
    if isinstance(holidays, Iterable) and not isinstance(holidays, str | np.ndarray):
        holidays = list(holidays)
    given = np.asarray(() if holidays is None else holidays)
    try:
        if given.dtype.kind in "OU":
            holidays = [day for item in given.ravel().tolist() for day in _holidays_in(item)]
        return np.busdaycalendar(holidays=as_days("holidays", () if holidays is None else holidays).ravel())
    except ValueError as error:
        raise ValueError(f"{error}, or a calendar's name ({', '.join(NAMES)})") from None


def _holidays_in(item: object) -> Iterable[object]:
    return named_holidays(name) if isinstance(item, str) and (name := calendar_name(item)) else (item,)


def following(days: np.ndarray, business: np.busdaycalendar) -> np.ndarray:
    return np.busday_offset(days, 0, "following", busdaycal=business)


def business_days_after(days: np.ndarray, count: int, business: np.busdaycalendar) -> np.ndarray:
    return np.busday_offset(days, count, "preceding" if count else "following", busdaycal=business)


def quarter_of(days: np.ndarray) -> np.ndarray:
    """The index of the last 20 March, June, September or December on or before each day."""
    return ((days - 19 * DAY).astype("M8[M]").astype(int) - 2) // 3


def twentieth(quarter: np.ndarray) -> np.ndarray:
    return np.asarray(3 * quarter + 2).astype("M8[M]").astype("M8[D]") + 19 * DAY


def maturities(trade: Any, months: Any, roll: Roll) -> np.ndarray:
    """Standard maturities, which for a tenor of 0 may lie in the past."""
    if roll not in ("semiannual", "quarterly"):
        raise ValueError(f"roll = {roll!r}: choose 'semiannual' (since December 2015) or 'quarterly'")
    quarter = quarter_of(trade)
    if roll == "semiannual":
        quarter = quarter - quarter % 2  # even quarters are March and September
    return twentieth(quarter + 1 + months // 3)


def standard_maturity(trade_date: Any, tenor: str, *, roll: Roll = "semiannual") -> dt.date:
    """The maturity of the standard contract that trades on a date.

    Args:
        trade_date: A `datetime.date`, a NumPy date or ISO text.
        tenor: Whole quarters up to 100 years, such as "6M" or "5Y".
        roll: "semiannual" rolls on 20 March and 20 September. "quarterly" rolls on every coupon date, which was the
            rule before December 2015.

    Returns:
        The date, which is not moved to a business day.

    Example:
        >>> import ssrjd_jax as sj
        >>> sj.standard_maturity("2021-04-22", "5Y")
        datetime.date(2026, 6, 20)
    """
    months = tenor_months(tenor)
    if months is None or months % 3 or months > 1200:
        raise ValueError(f"tenor = {tenor!r}: give whole quarters up to 100 years, such as '6M' or '5Y'")
    trade = as_days("trade_date", trade_date)
    maturity = maturities(trade, months, roll)
    if (maturity <= trade).any():
        raise ValueError(f"tenor = {tenor!r}: on {trade} that contract has already matured; give a longer tenor")
    return as_dates(maturity)


def high_yield_roll(day: dt.date) -> dt.date | None:
    """The day on which CDX HY rolls, if other contracts have rolled by `day` and it has not."""
    roll = following(np.array(day.replace(day=27), "M8[D]"), calendar()).item()
    return roll if day.month in (3, 9) and day.replace(day=20) <= day < roll else None


def as_maturities(trade: np.ndarray, maturity: Any) -> np.ndarray:
    """Maturities from dates, from a tenor, or from a list that holds tenors."""
    if tenor_months(maturity) is not None:
        return as_days("maturity", standard_maturity(trade, maturity))
    items = maturity.tolist() if isinstance(maturity, np.ndarray) and maturity.dtype.kind in "OU" else maturity
    if isinstance(items, list | tuple) and any(tenor_months(item) is not None for item in items):
        if trade.shape[-1:] not in ((), (1,), (len(items),)):
            raise ValueError(f"there are {trade.shape[-1]} trade dates but {len(items)} maturities: give one for each")
        columns = np.moveaxis(np.broadcast_to(trade, (*trade.shape[:-1], len(items))), -1, 0)
        found = [np.broadcast_to(x, columns.shape[1:]) for x in map(as_maturities, columns, items)]
        return np.stack(found, -1)
    try:
        return as_days("maturity", maturity)
    except ValueError as error:
        raise ValueError(f"{error}, or a tenor like '5Y'") from None


def tenor_of(trade: np.ndarray, maturity: np.ndarray) -> str | None:
    """The usual tenor with this maturity, preferring the roll that was in force on the trade date."""
    months = np.array([3, 9, *range(6, 1201, 6)])
    rolls: list[Roll] = ["semiannual", "quarterly"]
    for roll in rolls if trade >= np.datetime64("2015-12-20") else rolls[::-1]:
        for count in months[maturities(trade, months, roll) == maturity]:
            return f"{count}M" if count % 12 else f"{count // 12}Y"
    return None


def accrual_dates(trade: np.ndarray, maturity: np.ndarray, business: np.busdaycalendar, count: int) -> np.ndarray:
    """`count` dates that bound the coupon periods, from the one that holds `trade`; the last repeats.

    The last is the day after maturity, since the final period includes maturity itself.
    """
    quarter = quarter_of(trade)
    quarter = quarter - (following(twentieth(quarter), business) > trade)
    quarters = quarter[..., None] + np.arange(count)
    low = quarters.min(initial=0)
    dates = following(twentieth(np.arange(low, quarters.max(initial=0) + 1)), business)[quarters - low]
    return np.where(dates < maturity[..., None], dates, maturity[..., None] + DAY)
