"""The paper's credit default swap, in year fractions."""

from __future__ import annotations

import functools
import numbers
from types import ModuleType
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import Number, Rule, Values, is_traced, nonnegative, number, static
from ..base.status import Status, first, unless
from ..batching.devices import beside_each_other, is_resident
from ..market.schedule import Schedule
from .instrument import SWAP_RULES, Swap

# The bound on the tenor is one of a few, so that unlike books share compiled code.
TENOR_BOUNDS = (5, 6, 11, 31, 101)
PADDED_TENOR_BOUND, TRACED_TENOR_BOUND = 11, 31


def _longest(xp: ModuleType, start: Values, end: Values) -> Values:
    tenors = end - start
    return xp.max(tenors, initial=0, where=tenors <= TENOR_BOUNDS[-1])


_longest_on_device = jax.jit(functools.partial(_longest, jnp))


def _longest_tenor(start: Number, end: Number) -> np.ndarray:
    """Of those that are not too long to price. Dates that are resident on a device send the host only this."""
    if is_resident(start) or is_resident(end):
        with jax.core.eval_context():
            return jax.device_get(_longest_on_device(*beside_each_other([start, end])))
    with np.errstate(invalid="ignore"):
        return np.asarray(_longest(np, np.asarray(start), np.asarray(end)))


class CDS(Swap):
    """The paper's credit default swap, in years from today, seen by the protection buyer.

    Coupon dates step back from `end`, so a short period comes first. Any of the first five arguments may be an
    array, which makes a batch.

    Args:
        start: When protection starts, in years from today. For an option's underlying it is the expiry.
        end: The maturity, in years from today.
        coupon: What the buyer pays a year, as a decimal: 0.01 is 100 bp. It accrues up to a default.
        recovery: The share of notional that is recovered on default, at least 0 and below 1.
        upfront: What the buyer pays at `start` if the name is alive, per unit notional. It may be negative.
        frequency: The number of coupons a year, from 1 to 12.
        max_periods: The static bound on the number of coupon periods; a longer swap is NaN. By default it fits the
            swap where `start` and `end` are known, and covers 31 years where they are traced. Set it lower to speed
            up your own `jit`.

    Example:
        The par spread is 120 bp, so paying 100 bp gains 20 bp on an annuity of 4.758.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> print(f"{sj.price(model, sj.CDS(start=0.0, end=5.0, coupon=0.01, recovery=0.4)):.5f}")
        0.00952
    """

    start: Any = number(stand_in=0.0)
    end: Any = number(stand_in=0.25)
    coupon: Any = number(stand_in=0.01)
    recovery: Any = number(default=0.4, stand_in=0.4)
    upfront: Any = number(default=0.0, stand_in=0.0)
    frequency: int = static(default=4)
    max_periods: int | None = static(default=None)

    rules = (
        Rule(("start",), nonnegative, Status.BAD_START),
        Rule(("end",), nonnegative, Status.BAD_END),
        Rule(("start", "end"), lambda start, end: end > start, Status.BAD_END),
        *SWAP_RULES,
    )

    def __post_init__(self) -> None:
        for name, most in (("frequency", 12), ("max_periods", 5000)):
            value = getattr(self, name)
            if value is None and name == "max_periods":
                continue
            if not (isinstance(value, numbers.Real) and value in range(1, most + 1)):
                raise ValueError(f"CDS: {name} = {value!r}: give one whole number from 1 to {most}")
            vars(self)[name] = int(value)  # type: ignore[call-overload]
        super().__post_init__()

    def label(self) -> str:
        return f"the swap with end = {self.end}, coupon = {self.coupon}"

    def sized(self, padded: bool) -> Self:
        if self.max_periods is not None:
            return self
        years = TRACED_TENOR_BOUND
        if not is_traced(self.start, self.end):
            longest = _longest_tenor(self.start, self.end)
            slack = 16 * np.finfo(longest.dtype).eps
            years = next(bound for bound in TENOR_BOUNDS if longest <= bound * (1 + slack))
            years = max(years, PADDED_TENOR_BOUND) if padded else years
        return self.replaced(max_periods=years * self.frequency)

    def from_today(self) -> Self:
        assert self.max_periods is not None
        start = np.asarray(self.start, float)
        with np.errstate(invalid="ignore"):  # a bad start is refused in its own row
            tenors = np.asarray(self.end - start)
        tenors[np.broadcast_to(~nonnegative(start), tenors.shape)] = 1.0
        # One more period, since a length that just fits may not once it is rounded.
        return self.replaced(start=np.zeros(()), end=tenors, max_periods=self.max_periods + 1)

    def life(self) -> tuple[Values, Values]:
        return self.start, self.end

    def aged(self, years: Array) -> Self:
        return self.replaced(start=jnp.where(self.start > 0, self.start - years, self.start), end=self.end - years)

    def entered_at(self, t: Array) -> Self:
        return self.replaced(start=t)

    def own_status(self) -> Array:
        slack = 32 * float(jnp.finfo(self.end.dtype).eps)
        fits = (self.end * (1 - slack) - self.start) * self.frequency <= self.max_periods
        return first(super().own_status(), unless(fits, Status.TOO_MANY_PERIODS))

    def schedule(self) -> Schedule:
        assert self.max_periods is not None
        # Long periods are split, so that no stretch of the quadrature is over a quarter.
        parts = -(-4 // self.frequency)
        back = np.arange(self.max_periods * parts, 0, -1)

        def before_end(periods: np.ndarray) -> Array:
            dates = self.end - jnp.asarray(periods / self.frequency, self.end.dtype)
            return jnp.where(dates > self.start, dates, self.start)

        edges = jnp.concatenate([self.start[None], before_end(back[1:] / parts), self.end[None]])
        return Schedule(edges, before_end(np.ceil(back / parts)))
