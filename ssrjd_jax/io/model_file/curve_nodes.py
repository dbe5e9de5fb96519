"""A model file's curves and dates, read into plain numbers."""

import datetime as dt
import math
from itertools import pairwise

from ssrjd_jax.io import limits
from ssrjd_jax.io.model_file.json_document import Node
from ssrjd_jax.io.tables.dates import NO_VALUATION_DATE, parse_date
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.quotes import Nodes

AXES = ("times", "dates")


def read_date(node: Node) -> dt.date:
    try:
        day = parse_date(node.value) if isinstance(node.value, str) else None
    except ValueError as error:
        raise node.error(f'is "{node.value}", which {error}') from None
    if day is None:
        raise node.expected('a date in quotes, such as "2026-06-19"')
    return day


def read_curve(
    node: Node, calendar: Calendar | None, what: str, low: float = -math.inf, high: float = math.inf
) -> Nodes:
    """One number, or `rates` by time or date."""
    if not node.is_object:
        return Nodes((1.0,), (node.number(what, low, high),))
    fields = node.fields((*AXES, "rates"), required=("rates",))
    rates = fields["rates"].numbers(what, low, high)
    return Nodes(read_times(node, fields, calendar, len(rates)), rates)


def read_times(
    curve: Node, fields: dict[str, Node], calendar: Calendar | None, count: int, low: float = math.ulp(0)
) -> tuple[float, ...]:
    """The times of a curve's `count` values, from whichever of `times` and `dates` it has."""
    if ("times" in fields) == ("dates" in fields):
        raise curve.error("needs either times or dates; give one of them")
    if "times" in fields:
        node = fields["times"]
        times = node.numbers(f"years from the valuation date, above 0 and up to {limits.YEARS}", low, limits.YEARS)
        written = [f"{time:g}" for time in times]
    else:
        node = fields["dates"]
        items = node.elements("dates")
        if calendar is None:
            raise items[0].error(NO_VALUATION_DATE)
        days = [read_date(item) for item in items]
        times, written = tuple(map(calendar.time, days)), list(map(str, days))
        for item, time in zip(items, times, strict=True):
            if not low <= time <= limits.YEARS:
                raise item.expected(f"a date after {calendar.valuation_date}, by up to {limits.YEARS} years")
    if len(times) != count:
        raise node.error(f"has {len(times)} times for {count} values; give one for each")
    for index, (earlier, later) in enumerate(pairwise(times)):
        if later <= earlier:
            raise node.error(f"has {written[index + 1]} after {written[index]}; give them in increasing order")
    return times
