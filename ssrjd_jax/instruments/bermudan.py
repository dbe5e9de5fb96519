"""The Bermudan default swaption."""

from __future__ import annotations

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Grid
from ..base.records import Rule, as_floats, batch_length, flag, is_traced, number
from ..base.status import Status, first, unless
from ..kernels.induction import Dates, Induction, induce
from ..market.dates import DAYS_A_YEAR, as_days
from ..model.model import Curves, Model
from .instrument import Option, Swap, Weights, flag_rule
from .standard_cds import StandardCDS

LATTICE_LIMIT = 1e-6  # a row whose lattice misprices the European options by more is refused
SLACK = 1e-6  # years by which the first exercise may come before the start, for rounding


def _increase(times: Any) -> Any:
    rises = times[1:] > times[:-1]
    padding = (times[1:] == times[:-1]) | (times[1:] != times[1:])
    return (times[0] >= 0) & (rises | padding).all() & (rises[:-1] | ~rises[1:]).all()


def _life(swap: Swap) -> tuple[Any, Any]:
    """When protection starts and ends, for a row or a batch."""
    if isinstance(swap, StandardCDS):
        return swap._trade / DAYS_A_YEAR, (swap._accrual[..., -1] - 1) / DAYS_A_YEAR
    return swap.start, swap.end


def as_exercise_times(swap: Any, given: Any) -> Any:
    """Years from the valuation date. Dates serve too, if the swap has them."""
    if isinstance(swap, StandardCDS) and not is_traced(given) and np.asarray(given).dtype.kind in "OUM":
        days = as_days("exercise_times", given).astype(float)
        given = (days - swap._today[..., None]) / DAYS_A_YEAR
    times = as_floats("exercise_times", given)
    if np.ndim(times) == 0 or not times.shape[-1]:
        raise ValueError(f"exercise_times = {given!r}: give a list of at least one time")
    return times


class Bermudan(Option):
    """The right to enter what remains of `cds` at one of the `exercise_times`. A default cancels it.

    The times are years from today, or dates if `cds` is a `StandardCDS`, and lie within its life. Exercise makes a
    new contract from then to the same maturity, at the swap's coupon and upfront. For a batch of schedules, pad a
    short row by repeating its last time.
    """

    cds: Swap
    exercise_times: Any = number(rank=1)
    payer: Any = flag(default=True)

    cost = 512
    rules = (flag_rule("payer"), Rule(("exercise_times",), _increase, Status.BAD_EXERCISE_TIMES))

    def __post_init__(self) -> None:
        vars(self)["exercise_times"] = as_exercise_times(self.cds, self.exercise_times)
        super().__post_init__()
        self._check_life()

    def _within_life(self) -> Any:
        (start, end), times = _life(self.cds), self.exercise_times
        return ~((times < start - SLACK) | (times >= end)).any()

    def _check_life(self) -> None:
        given = _life(self.cds), self.exercise_times
        if not is_traced(given) and batch_length(given[0]) is None and given[1].ndim == 1 and not self._within_life():
            raise ValueError(f"exercise_times = {self.exercise_times}: {Status.BAD_EXERCISE_TIMES.reason}")

    def own_status(self) -> Array:
        return first(super().own_status(), unless(self._within_life(), Status.BAD_EXERCISE_TIMES))

    def screened(self) -> tuple[Self, Array]:
        row, status = super().screened()
        times, start = self.exercise_times, row.cds.schedule().start
        times = jnp.where(jnp.isnan(times), jnp.nanmax(times), times)
        sound = _increase(self.exercise_times) & row._within_life()
        return row.replaced(exercise_times=jnp.where(sound, times, start)), status

    def aged(self, years: Array) -> Self:
        times = self.exercise_times
        return super().aged(years).replaced(exercise_times=jnp.where(times > 0, times - years, times))

    def _weigh(self, curves: Curves, grid: Grid) -> Weights:
        return jax.vmap(lambda t: self.cds.entered_at(t)._weigh(curves, grid))(self.exercise_times)

    def _induce(self, model: Model, weights: Weights, grid: Grid) -> tuple[Induction, Array]:
        forward = jax.vmap(lambda one: self.cds._forward(model, one, grid.limit))(weights)
        shifted = weights.discount * jnp.exp(-model._shift_integral(weights.start))
        dates = Dates(
            weights.start, forward.payoff, forward.law, forward.value, weights.discount * forward.survival, shifted
        )
        found = induce(model.params, dates, self.payer > 0, grid)
        one_root = jax.vmap(lambda payoff: payoff.has_one_root)(forward.payoff).all()
        accurate = unless(found.error <= max(grid.limit, LATTICE_LIMIT), Status.GRID_TOO_COARSE)
        return found, first(forward.status.max(), unless(one_root, Status.TWO_BOUNDARIES), accurate)

    def _value(self, model: Model, weights: Weights, grid: Grid) -> tuple[Array, Array]:
        found, status = self._induce(model, weights, grid)
        return found.value, status
