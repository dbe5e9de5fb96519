"""From nodes, which are discount factors or zero rates at dates or times, to a curve's times and rates.

A fault in a single curve raises. In a row of a batch, or under tracing, it makes that row's rates NaN.
"""

from __future__ import annotations

import datetime as dt
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..base.records import Record, as_floats, finite, is_traced, number, spoil
from ..base.status import Status
from .dates import as_days
from .day_counts import ACTUAL_DAYS, DayCount, as_day_count, year_fraction

Compounding = Literal["continuous", "simple", "annual", "semiannual", "quarterly", "monthly"]
PERIODS_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
LATEST_TIME = 200  # beyond it, a time is a count of days or a spreadsheet's date
LARGEST_FACTOR = 10  # beyond it, a factor is a percentage


class _Shapes(Record):
    """Checks that two arrays are each one row, or batches of one length."""

    times: Any = number(rank=1)
    values: Any = number(rank=1)


class Nodes(NamedTuple):
    name: str  # of the values, for messages
    times: Any  # one row if the batch shares them
    values: Any  # in the shape of the whole batch
    dates: tuple[np.ndarray, np.ndarray] | None  # today's and the nodes', if dates were given
    dtype: Any

    @classmethod
    def read(cls, name: str, times: Any, values: Any, valuation_date: Any) -> Nodes:
        dates, values = _read_dates(times, valuation_date), as_floats(name, values)
        times = as_floats("times", times) if dates is None else year_fraction(*dates, "ACT/365F")
        if np.shape(times)[-1:] in ((), (0,)) or np.shape(times)[-1:] != np.shape(values)[-1:]:
            raise ValueError(
                f"times has shape {np.shape(times)} and {name} {np.shape(values)}: "
                f"give one {name[:-1]} a time, and at least one"
            )
        _Shapes(times, values)
        dtype = np.result_type(np.float32, values.dtype, *([times.dtype] if dates is None else []))
        # Differences of logarithms cancel, so the work is in float64 wherever it can be.
        times, values = (x.astype(float) if is_traced(x) else np.asarray(x, float) for x in (times, values))
        xp: Any = jnp if is_traced(values) else np
        return cls(name, times, xp.broadcast_to(values, np.broadcast_shapes(times.shape, values.shape)), dates, dtype)

    @property
    def xp(self) -> Any:
        return jnp if is_traced(self.times, self.values) else np

    def in_each_row(self, x: Any) -> Any:
        return self.xp.broadcast_to(x, self.values.shape)

    def require(self, holds: Any, remedy: str) -> Any:
        """`holds`, which is true or false of each node, having raised if it fails on a single known curve."""
        if self.xp is np and holds.ndim == 1 and not holds.all():
            index = np.argmin(holds)
            when = self.times[index] if self.dates is None else self.dates[1][index]
            raise ValueError(f"{self.name}[{index}] = {self.values[index]:.12g} at {when}: {remedy}")
        return holds


def _read_dates(times: Any, valuation_date: Any) -> tuple[np.ndarray, np.ndarray] | None:
    today = None if valuation_date is None else as_days("valuation_date", valuation_date)
    if is_traced(times):
        return None
    head = times
    while isinstance(head, list | tuple) and head:
        head = head[0]
    if not any(isinstance(x, str | dt.date | np.datetime64) for x in np.ravel(head)[:1]):
        return None
    days = as_days("times", times)
    if today is None:
        raise ValueError("times are dates: give the valuation_date, from which curve time runs")
    if today.ndim == 0:
        return today, days
    if today.ndim > 1 or days.shape[:-1] not in ((), today.shape):
        raise ValueError(f"valuation_date has shape {today.shape} and times {days.shape}: give one date, or one a row")
    return today[:, None], days


def through_factors(times: Any, factors: Any, valuation_date: Any) -> tuple[Any, Any]:
    nodes = Nodes.read("factors", times, factors, valuation_date)
    xp, factors = nodes.xp, nodes.values
    usable = (factors > 0) & (factors < LARGEST_FACTOR)
    nodes.require(usable | _is_padding(nodes), "give positive discount factors as decimals, as in 0.97")
    is_one = abs(factors - 1) <= max(1e-12, 4 * float(np.finfo(nodes.dtype).eps))
    usable = usable & nodes.require(
        nodes.in_each_row(nodes.times != 0) | is_one, "the factor at time 0 must be 1; divide them all by it"
    )
    return _through(nodes, -xp.log(xp.where(usable, factors, 1)), usable)


def through_zero_rates(
    times: Any, rates: Any, compounding: Compounding, day_count: DayCount, valuation_date: Any
) -> tuple[Any, Any]:
    choices = ("continuous", "simple", *PERIODS_A_YEAR)
    if not isinstance(compounding, str) or compounding not in choices:
        raise ValueError(f"compounding = {compounding!r:.80}: choose one of {', '.join(map(repr, choices))}")
    nodes, day_count = Nodes.read("rates", times, rates, valuation_date), as_day_count("day_count", day_count)
    xp = nodes.xp
    if nodes.dates is not None:
        years = year_fraction(*nodes.dates, day_count)
    elif day_count in ACTUAL_DAYS:
        years = xp.where(finite(nodes.times), nodes.times, 0) * (ACTUAL_DAYS["ACT/365F"] / ACTUAL_DAYS[day_count])
    else:
        raise ValueError(f"day_count = {day_count!r} counts calendar months: give dates and a valuation_date")
    years, usable = nodes.in_each_row(years), finite(nodes.values)
    rates = xp.where(usable, nodes.values, 0)
    if compounding == "continuous":
        integrals = rates * years
    else:
        periods = PERIODS_A_YEAR.get(compounding)
        interest, count = (rates / periods, years * periods) if periods else (rates * years, 1)
        usable = usable & (interest > -1)
        integrals = count * xp.log1p(xp.where(usable, interest, 0))
    nodes.require(usable | _is_padding(nodes), "give finite rates as decimals, as in -0.005 for -0.5%")
    return _through(nodes, integrals, usable)


def _is_padding(nodes: Nodes) -> Any:
    """Whether each node adds nothing: its time and its value each repeat the one before, or are NaN."""

    def idle(x: Any) -> Any:
        return nodes.in_each_row((x != x) | (x == nodes.xp.roll(x, 1, -1)))

    return idle(nodes.times) & idle(nodes.values) & nodes.in_each_row(np.arange(nodes.times.shape[-1]) > 0)


def _through(nodes: Nodes, integrals: Any, usable: Any) -> tuple[Any, Any]:
    """The times and rates of the curve with these integrals at the nodes."""
    xp, times, padding = nodes.xp, nodes.times, _is_padding(nodes)
    in_range = nodes.in_each_row((times >= 0) & (times <= LATEST_TIME))
    usable = usable & in_range & nodes.in_each_row(xp.diff(times, prepend=-1.0) > 0)
    when = "dates, or years from today" if nodes.dates is None else "dates from the valuation_date on"
    nodes.require(in_range | nodes.in_each_row(times != times), f"times must be {when}, up to {LATEST_TIME} years")
    sound = nodes.require(usable | padding, Status.BAD_CURVE_TIMES.reason).all(-1, keepdims=True)

    times, integrals = _without_today(times, times), _without_today(times, integrals)
    widths = xp.broadcast_to(xp.diff(times, prepend=0.0), integrals.shape)
    real = widths > 0
    rates = xp.diff(integrals, prepend=0.0) / xp.where(real, widths, 1)
    last = xp.maximum(real.sum(-1, keepdims=True) - 1, 0)
    rates = xp.where(real, rates, xp.take_along_axis(rates, last, -1))
    if xp is np:
        return times.astype(nodes.dtype), np.where(sound, rates, np.nan).astype(nodes.dtype)
    dtype = jnp.result_type(nodes.dtype)
    return times.astype(dtype), spoil(rates.astype(dtype), (~sound).astype(np.int32))


def _without_today(times: Any, x: Any) -> Any:
    """`x` less its node at time 0. If only some rows may have one, those move left and are padded."""
    count, has_today = times.shape[-1], times[..., :1] == 0
    if count > 1 and not is_traced(times) and has_today.all():
        return x[..., 1:]
    if not is_traced(times) and not has_today.any():
        return x
    xp: Any = jnp if is_traced(times, x) else np
    return xp.where(xp.broadcast_to(has_today, x.shape), x[..., np.minimum(np.arange(count) + 1, count - 1)], x)
