"""Where a fit may go: a box in the search's coordinates, and the constraints inside it."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..batching.stacking import pick, put
from ..batching.stages import Plan, stage
from ..dynamics.interface import Dynamics
from ..model.intensity import Intensity
from ..model.shift import Cells
from ..numerics.quadratic import Limits, minimise
from ..pricing.weighing import CurvePair

LONGEST_STEP = 1.0  # coordinates are logarithms, so a step moves no parameter by more than a factor of e
FIRST_ROUNDS, ROUNDS = 30, 5  # of Newton's method, to bring a start and a step inside the constraints
CONSTRAINTS = ("nonnegative_shift", "feller")


class _Room(NamedTuple):
    constraints: Array  # the shift's, then the Feller conditions; each must be 0 or more
    normals: Array
    counts: Array  # which of the shift's lie before the horizon
    lowest_shift: Array


def _room(dynamics: Dynamics, pair: CurvePair, horizon: Array) -> _Room:
    cells = Cells.of(dynamics, pair.credit.segments(), horizon)
    rates, counts = cells.rates, cells.counts & pair.fitted
    if stepped := dynamics.steps is not None:
        # A fit can then press on both ends of a cell at once, where the cell's minimum has a kink.
        following = jnp.append(jnp.where(counts[1:], rates[1:], jnp.inf), jnp.inf)
        rates = jnp.concatenate([rates, rates[:1], jnp.minimum(rates, following)])
        counts = jnp.concatenate([counts, counts[:1], counts])

    def constraints(vector: Array) -> tuple[Array, tuple[Array, Array]]:
        moved = dynamics.from_table(vector)
        minima = shifts = cells.minima(Intensity(moved, pair.fitted))[0]
        if stepped:
            shifts = jnp.concatenate([minima, rates[len(minima) :] - moved.survivors(cells.edges)[1].mean])
        # As logarithms they are nearly linear in the search's coordinates.
        level = jnp.where(counts, rates, 0) + 1e-6
        shift = jnp.where(counts, -jnp.log1p(-jnp.where(counts, shifts, 0) / level), 1)
        values = jnp.concatenate([shift, jnp.log((moved.feller_ratios() + 1e-3) / (1 + 1e-3))])
        return values, (values, minima.min())

    normals, (values, lowest) = jax.jacfwd(constraints, has_aux=True)(jnp.asarray(dynamics.as_table(1)[0]))
    return _Room(values, normals, counts, lowest)


class Place(NamedTuple):
    """Points of the search, with each constraint's slack and its derivatives there."""

    x: np.ndarray
    slack: np.ndarray
    normals: np.ndarray


class Region(NamedTuple):
    """A row for each name. A point is log(parameters + offsets), and `names` says whose each point is."""

    dynamics: Dynamics  # for their kind, and any field that is no parameter
    pair: CurvePair
    horizon: np.ndarray
    lower: np.ndarray  # as parameters; a fixed one has lower = upper
    upper: np.ndarray
    low: np.ndarray  # the same as points
    high: np.ndarray
    offsets: np.ndarray
    shift_rows: np.ndarray  # which rows of `_Room.constraints` are enforced
    feller_rows: np.ndarray

    @classmethod
    def of(
        cls,
        dynamics: Dynamics,
        pair: CurvePair,
        horizon: np.ndarray,
        box: tuple[np.ndarray, np.ndarray],
        nonnegative_shift: bool,
        feller: bool,
    ) -> Region:
        offsets, none = np.array([entry.offset for entry in dynamics.entries()]), np.zeros(0, int)
        low, high = (np.log(edge + offsets) for edge in box)
        region = cls(dynamics, pair, horizon, *box, low, high, offsets, none, none)
        room = region.room(np.arange(len(low)), high)
        return region._replace(
            shift_rows=np.flatnonzero(room.counts.any(0) & nonnegative_shift),
            feller_rows=np.arange(room.counts.shape[1], room.constraints.shape[1]) if feller else none,
        )

    @property
    def margin(self) -> float:
        """A constraint is aimed this far inside its boundary, so that rounding does not cross it."""
        return 1e-7 if self.horizon.dtype == np.float64 else 1e-4

    def to_search(self, values: np.ndarray) -> np.ndarray:
        return np.log(values + self.offsets)

    def values(self, names: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The parameters at `x`. On a bound they are the bound itself, and not its image through exp and log."""
        inside = np.where(abs(x - self.high[names]) < 1e-13, self.upper[names], np.exp(x) - self.offsets)
        return np.where(abs(x - self.low[names]) < 1e-13, self.lower[names], inside)

    def dynamics_at(self, names: np.ndarray, x: np.ndarray) -> Dynamics:
        return pick(self.dynamics, names).from_table(self.values(names, x).astype(self.horizon.dtype))

    def per_coordinate(self, names: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The derivative of each parameter in its coordinate, and 0 if it is fixed."""
        return np.exp(x) * (self.lower[names] < self.upper[names])

    def room(self, names: np.ndarray, x: np.ndarray) -> _Room:
        arguments = self.dynamics_at(names, x), *pick((self.pair, self.horizon), names)
        return stage(
            _room, arguments, plan=Plan("the constraints of a fit", max(32 // self.dynamics.cost**2, 1), effort=1)
        )

    def place(self, names: np.ndarray, x: np.ndarray, allowance: np.ndarray | float = 0.0) -> Place:
        rows = np.concatenate([self.shift_rows, self.feller_rows])
        if not len(rows):
            return Place(x, np.zeros((len(x), 0)), np.zeros((len(x), 0, x.shape[1])))
        room = self.room(names, x)
        slack = np.asarray(room.constraints, float)[:, rows]
        normals = np.asarray(room.normals)[:, rows] * self.per_coordinate(names, x)[:, None]
        slack = np.where(np.isfinite(slack), slack, -1e3) - self.margin + allowance
        return Place(x, slack, np.where(np.isfinite(normals), normals, 0))

    def limits(self, names: np.ndarray, place: Place) -> Limits:
        """On a step from `place`, to first order."""
        low = np.minimum(np.maximum(self.low[names] - place.x, -LONGEST_STEP), 0)
        high = np.maximum(np.minimum(self.high[names] - place.x, LONGEST_STEP), 0)
        return Limits(low, high, place.slack, place.normals)

    def is_inside(self, place: Place) -> np.ndarray:
        return np.all(place.slack >= -(1e-12 if self.horizon.dtype == np.float64 else self.margin / 10), axis=1)

    def settle(
        self, names: np.ndarray, x: np.ndarray, metric: np.ndarray, allowance: np.ndarray, rounds: int = ROUNDS
    ) -> Place:
        """The nearest points by `metric` that meet the constraints, as far as `rounds` of Newton's method get."""
        place = self.place(names, np.minimum(np.maximum(x, self.low[names]), self.high[names]), allowance)
        for _ in range(rounds):
            if not len(out := np.flatnonzero(~self.is_inside(place))):
                break
            at = pick(place, out)
            step = minimise(metric[out], 0 * at.x, self.limits(names[out], at)).step
            put(place, out, self.place(names[out], at.x + step, allowance[out]))
        return place

    def entered(self, names: np.ndarray, x: np.ndarray) -> Place:
        """Starting points, moved inside the constraints if that can be done."""
        plain, none = np.tile(np.eye(x.shape[1]), (len(x), 1, 1)), np.zeros((len(x), 1))
        place = self.settle(names, x, plain, none, FIRST_ROUNDS)
        if len(out := np.flatnonzero(~self.is_inside(place))):
            # In a corner of the box a constraint may have no slope, so try again from a step inside.
            low, high = self.low[names[out]], self.high[names[out]]
            gap = np.minimum((high - low) / 2, LONGEST_STEP)
            again = self.settle(names[out], np.clip(x[out], low + gap, high - gap), plain[out], none[out], FIRST_ROUNDS)
            put(place, out[self.is_inside(again)], pick(again, self.is_inside(again)))
        return place
