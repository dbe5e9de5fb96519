"""A piecewise-constant instantaneous rate, for discounting and hazard alike."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import Record, Rule, as_floats, batch_shape, finite, is_traced, number
from ..base.status import Status
from ..batching.padding import rung, stretched
from ..batching.points import at_points
from ..numerics.elementary import dot
from .day_counts import DayCount
from .nodes import Compounding, through_factors, through_zero_rates

LEAST_KNOTS = 16  # of a padded curve


def _times_are_sound(times: Any, rates: Any) -> Any:
    before, after = times[:-1], times[1:]
    rises = after > before
    blank = (after != after) & ((rates[1:] != rates[1:]) | (rates[1:] == rates[:-1]))
    padding_is_last = (rises[:-1] | ~rises[1:]).all()
    return (times[0] > 0) & (rises | (after == before) | blank).all() & padding_is_last


def _rates_are_sound(times: Any, rates: Any) -> Any:
    return finite(rates[0]) & (finite(rates[1:]) | ~(times[1:] > times[:-1])).all()


def count_below(knots: Array, t: Array, *, inclusive: bool = False) -> Array:
    """How many of the sorted `knots` lie below each `t`."""
    method = "compare_all" if len(knots) <= 64 or len(knots) * np.size(t) <= 8192 else "scan"
    return jnp.searchsorted(knots, t, side="right" if inclusive else "left", method=method)


def pick(table: Array, index: Array) -> Array:
    """table[index], for an index known to be in range."""
    if len(table) == 1:
        return jnp.broadcast_to(table[0], index.shape)
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


class Segments(NamedTuple):
    """One row of a curve, ready for look-up: on segment i, its integral is offsets[i] + rates[i] * t."""

    knots: Array  # between segments; infinite where the curve is padded
    rates: Array
    offsets: Array

    def rate(self, t: Array) -> Array:
        return pick(self.rates, count_below(self.knots, t))

    def integral(self, t: Array) -> Array:
        index = count_below(self.knots, t)
        return pick(self.offsets, index) + pick(self.rates, index) * t

    def factor(self, t: Array) -> Array:
        return jnp.exp(-self.integral(t))


class Curves(NamedTuple):
    """The part of a model that holds no parameter."""

    discount: Segments
    hazard: Segments  # the market's if the shift is fitted, else the shift itself


class Curve(Record):
    """A piecewise-constant instantaneous rate, for discounting, hazard or a shift.

    For a batch, give either argument a leading axis, and pad a short row by repeating its last time and rate.

    Args:
        times: Positive, increasing years from the valuation date.
        rates: Continuously compounded decimals. `rates[i]` holds up to `times[i]`, and the last holds for ever.

    Example:
        A year at 2% and a year at 4%.

        >>> import ssrjd_jax as sj
        >>> print(f"{sj.Curve(times=[1.0, 3.0], rates=[0.02, 0.04]).integral(2.0):.4f}")
        0.0600
    """

    times: Any = number(rank=1, stand_in=1.0)
    rates: Any = number(rank=1, stand_in=0.0)

    rules = (
        Rule(("times", "rates"), _times_are_sound, Status.BAD_CURVE_TIMES),
        Rule(("times", "rates"), _rates_are_sound, Status.BAD_CURVE_RATES),
    )

    def __post_init__(self) -> None:
        times, rates = as_floats("times", self.times), as_floats("rates", self.rates)
        batch_shape(self.replaced(times=times, rates=rates))
        if times.shape[-1] != rates.shape[-1] or rates.shape[-1] == 0:
            raise ValueError(
                f"Curve: times has shape {times.shape} and rates {rates.shape}: "
                "give one rate for each time, and at least one"
            )
        super().__post_init__()
        if times.ndim == 1 and not is_traced(times):
            self._check_shared_times(np.asarray(times), rates)

    @staticmethod
    def _check_shared_times(times: np.ndarray, rates: Any) -> None:
        # A repeated time is padding only if its rate repeats too; otherwise a quote would be lost.
        one_row = rates.ndim == 1 and not is_traced(rates)
        repeats = times[1:] == times[:-1]
        lost = one_row and (repeats & (np.diff(np.asarray(rates)) != 0)).any()
        if lost or not _times_are_sound(times, np.zeros_like(times)):
            raise ValueError(f"Curve: times = {times}: {Status.BAD_CURVE_TIMES.reason}")

    @classmethod
    def flat(cls, rate: Any) -> Curve:
        """One rate for ever.

        Args:
            rate: A continuously compounded decimal. An array of rates gives a batch of curves.

        Returns:
            The curve.

        Example:
            >>> import ssrjd_jax as sj
            >>> print(f"{sj.Curve.flat(0.03).rate(30.0):.4f}")
            0.0300
        """
        rate = as_floats("rate", rate)
        rates = np.array([rate]) if isinstance(rate, float) else rate[..., None]
        return cls(np.ones(1, rates.dtype), rates)

    @classmethod
    def from_discount_factors(cls, times: Any, factors: Any, *, valuation_date: Any = None) -> Curve:
        """The curve through discount factors or survival probabilities, log-linear from 1 at time 0.

        Args:
            times: Increasing years, or dates.
            factors: A positive decimal for each time, such as 0.97.
            valuation_date: The date from which dates count, ACT/365F. Years need none.

        Returns:
            The curve.

        Example:
            Halfway to a factor of 0.81 is its square root.

            >>> import ssrjd_jax as sj
            >>> print(f"{sj.Curve.from_discount_factors([2.0], [0.81]).factor(1.0):.4f}")
            0.9000
        """
        return cls(*through_factors(times, factors, valuation_date))

    @classmethod
    def from_zero_rates(
        cls,
        times: Any,
        rates: Any,
        *,
        compounding: Compounding = "continuous",
        day_count: DayCount = "ACT/365F",
        valuation_date: Any = None,
    ) -> Curve:
        """The curve through the discount factors that zero rates imply, log-linear from 1 at time 0.

        Args:
            times: Increasing years, or dates.
            rates: A zero rate for each time, as a decimal.
            compounding: "continuous", "simple", "annual", "semiannual", "quarterly" or "monthly".
            day_count: "ACT/365F", "ACT/360", "30/360" or "30E/360". It says how the rates accrue, not how times count.
            valuation_date: The date from which dates count, ACT/365F. Years need none.

        Returns:
            The curve.

        Example:
            Two years at 25% give 1 / 1.25 ** 2.

            >>> import ssrjd_jax as sj
            >>> print(f"{sj.Curve.from_zero_rates([2.0], [0.25], compounding='annual').factor(2.0):.4f}")
            0.6400
        """
        return cls(*through_zero_rates(times, rates, compounding, day_count, valuation_date))

    def rate(self, t: Any) -> Array:
        """The instantaneous rate at a time.

        Args:
            t: Years from the valuation date, 0 or more. For one curve it may be an array of any shape.

        Returns:
            The continuously compounded rate, as a decimal. At a knot it is the rate that ends there.

        Example:
            >>> import ssrjd_jax as sj
            >>> print(f"{sj.Curve([1.0, 3.0], [0.02, 0.04]).rate(2.0):.4f}")
            0.0400
        """
        return at_points(_look_up, self, t, Segments.rate)

    def integral(self, t: Any) -> Array:
        """The integral of the rate from 0 to a time.

        Args:
            t: Years from the valuation date, 0 or more. For one curve it may be an array of any shape.

        Returns:
            The integral, which is the zero rate times `t`.

        Example:
            >>> import ssrjd_jax as sj
            >>> print(f"{sj.Curve.flat(0.03).integral(5.0):.4f}")
            0.1500
        """
        return at_points(_look_up, self, t, Segments.integral)

    def factor(self, t: Any) -> Array:
        """The discount factor, or the survival probability, to a time.

        Args:
            t: Years from the valuation date, 0 or more. For one curve it may be an array of any shape.

        Returns:
            The exponential of minus the curve's `integral`.

        Example:
            >>> import ssrjd_jax as sj
            >>> print(f"{sj.Curve.flat(0.02).factor(5.0):.4f}")
            0.9048
        """
        return at_points(_look_up, self, t, Segments.factor)

    def sized(self, padded: bool) -> Curve:
        if not padded:
            return self
        length = rung(self.rates.shape[-1], LEAST_KNOTS)
        return self.replaced(times=stretched(self.times, length), rates=stretched(self.rates, length))

    def trimmed(self, length: int) -> Curve:
        """Without the padding that came after its first `length` knots."""
        return self.replaced(times=self.times[..., :length], rates=self.rates[..., :length])

    def segments(self) -> Segments:
        real = self.times[1:] > self.times[:-1]
        rates = jnp.concatenate([self.rates[:1], jnp.where(real, self.rates[1:], 0)])
        steps = jnp.where(real, self.times[:-1], 0) * (rates[:-1] - rates[1:])
        offsets = dot(steps, np.triu(np.ones((len(steps), len(rates))), 1))
        return Segments(jnp.where(real, self.times[:-1], jnp.inf), rates, offsets)


def _look_up(curve: Curve, t: Array, method: Any) -> Array:
    return method(curve.segments(), t)
