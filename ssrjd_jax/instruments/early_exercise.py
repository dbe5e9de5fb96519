"""What Bermudans and cancellable swaps share: a right to enter what remains of a swap, on one of several dates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Grid
from ..base.records import Rule, Values, as_floats, batch_shape, is_traced
from ..base.status import Status, first, unless
from ..batching.padding import rung, stretched
from ..kernels.induction import Dates, Induction, induce
from ..market.dates import DAYS_A_YEAR, as_days
from ..market.schedule import Contract
from ..market.weights import Weights
from ..model.intensity import Forward
from .instrument import Choice, Claim, Instrument, Outright, Setting, Swap, payoff_of
from .standard_cds import StandardCDS

LATTICE_LIMIT = 1e-6  # a row whose lattice misprices the European options by more is refused
# In float32, rounding grows faster with more states than these than the lattice's own error falls.
SINGLE_STATES, SINGLE_LIMIT = 64, 1e-5
SLACK = 1e-6  # years by which the first exercise may come before the start, for rounding
LEAST_DATES = 24  # of a padded row


def _lattice_for(grid: Grid, dtype: np.dtype) -> tuple[int, float, Status]:
    """Its states, the error at which a row is refused, and the reason that is then given."""
    if dtype != np.float32 or grid.float32:
        return grid.states, max(grid.limit, LATTICE_LIMIT), Status.GRID_TOO_COARSE
    is_refined = grid.limit == np.inf  # to estimate an error, so it must stay the finer
    return SINGLE_STATES * 3 // 2 if is_refined else SINGLE_STATES, max(grid.limit, SINGLE_LIMIT), Status.NEEDS_FLOAT64


class Right(Claim):
    """`swaps` of the instrument's own swap, and `rights` to enter one of its entries as the payer or the receiver."""

    payer: Array
    swaps: Array
    rights: Array

    title, cost = "early exercise", 512

    def induce(self, setting: Setting) -> tuple[Induction, Forward, Array]:
        """The value of one right, each entry's forward, and the status."""
        intensity, _, forward, grid = setting
        assert forward is not None
        payoff, weights = jax.vmap(payoff_of)(forward), forward.weights
        dates = Dates(
            weights.start, payoff, forward.law, forward.value, forward.to_today, weights.discount * forward.shifted
        )
        states, limit, refusal = _lattice_for(grid, forward.value.dtype)
        found = induce(intensity.dynamics, dates, self.payer > 0, grid._replace(states=states))
        one_root = jax.vmap(lambda payoff: payoff.has_one_root)(payoff).all()
        accurate = unless(found.error <= limit, refusal)
        return found, forward, first(forward.status.max(), unless(one_root, Status.TWO_BOUNDARIES), accurate)

    def value(self, setting: Setting) -> tuple[Array, Array]:
        (swap, swap_status), (found, _, status) = Outright().value(setting), self.induce(setting)
        return self.swaps * swap + self.rights * found.value, first(jnp.where(self.swaps != 0, swap_status, 0), status)

    def choice(self, setting: Setting, value: Array) -> Choice:
        assert setting.entries is not None
        payer, dates = self.payer > 0, setting.entries.weights.start
        gains = jnp.where(payer, 1, -1) * setting.entries.to_today * setting.entries.value
        right, exercised = (value - self.swaps * Outright().value(setting)[0]) / self.rights, gains.max() > 0
        when = jnp.where(exercised, dates[gains.argmax()], dates[-1])
        return Choice(right - gains.max().clip(0), payer == exercised, when > 0)

    def on_default(self, weights: Weights) -> Array:
        return self.swaps * Outright().on_default(weights)


def _increase(times: Values) -> Values:
    rises = times[1:] > times[:-1]
    padding = (times[1:] == times[:-1]) | (times[1:] != times[1:])
    return (times[0] >= 0) & (rises | padding).all() & (rises[:-1] | ~rises[1:]).all()


TIMES_RULE = Rule(("exercise_times",), _increase, Status.BAD_EXERCISE_TIMES)


def _as_times(swap: Swap, given: Values) -> Values:
    """Years from the valuation date. Dates serve too, if the swap has them."""
    if isinstance(swap, StandardCDS) and not is_traced(given) and np.asarray(given).dtype.kind in "OUM":
        days = as_days("exercise_times", given).astype(float)
        given = (days - swap.valuation_days()[..., None]) / DAYS_A_YEAR
    times = as_floats("exercise_times", given)
    if np.ndim(times) == 0 or not times.shape[-1]:
        raise ValueError(f"exercise_times = {given!r}: give a list of at least one time")
    return times


class Exercisable(Instrument):
    """An instrument with the fields `cds` and `exercise_times`, whose claim is a `Right`."""

    cost = Right.cost

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Array: ...

    def entered(self) -> Swap:
        """The swap of which exercise enters what remains."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        vars(self)["exercise_times"] = _as_times(self.swap, self.exercise_times)
        super().__post_init__()
        life, times = self.entered().life(), self.exercise_times
        if not is_traced(life, times) and not batch_shape(life) and times.ndim == 1 and not self._within_life():
            raise ValueError(f"exercise_times = {times}: {Status.BAD_EXERCISE_TIMES.reason}")

    def _within_life(self) -> Values:
        (start, end), times = self.entered().life(), self.exercise_times
        return ~((times < start - SLACK) | (times >= end)).any()

    def own_status(self) -> Array:
        return first(super().own_status(), unless(self._within_life(), Status.BAD_EXERCISE_TIMES))

    def screened(self) -> tuple[Self, Array]:
        row, status = super().screened()
        times, start = self.exercise_times, row.swap.schedule().start
        times = jnp.where(jnp.isnan(times), jnp.nanmax(times), times)
        sound = _increase(self.exercise_times) & row._within_life()
        return row.replaced(exercise_times=jnp.where(sound, times, start)), status

    def sized(self, padded: bool) -> Self:
        times = self.exercise_times
        length = rung(times.shape[-1], LEAST_DATES) if padded else 0
        return super().sized(padded).replaced(exercise_times=stretched(times, length))

    def aged(self, years: Array) -> Self:
        times = self.exercise_times
        return super().aged(years).replaced(exercise_times=jnp.where(times > 0, times - years, times))

    def entries(self) -> Contract:
        return jax.vmap(lambda t: self.entered().entered_at(t).contract())(self.exercise_times)
