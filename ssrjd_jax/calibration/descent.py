"""Local searches, many at once and on the host, with every point kept inside the constraints."""

from __future__ import annotations

import logging
import time
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from ..batching.stacking import pick, put
from ..numerics.quadratic import Limits, minimise, times
from .gauss_newton import Point, improves
from .objective import Objective, Squares
from .region import Place

if TYPE_CHECKING:
    import optax

EXACT = 1e-5  # residuals this small, in vol points or basis points, are a perfect fit
STATIONARY = 1e-5  # at an optimum, the residuals are this close to a right angle with every parameter's effect
NOISE = 1e-11  # in the loss, as a share of it
HISTORY = 200
RECENT, LONGEST_CHASE = 8, 200  # steps that set a search's pace, and that it may need at that pace to pass its bar
NEWS_EVERY = 5.0  # seconds

LOG = logging.getLogger("ssrjd_jax")


class Standing(NamedTuple):
    """How a search that ended at `x` would stand."""

    x: np.ndarray
    loss: np.ndarray
    option_loss: np.ndarray
    curvature: np.ndarray
    multipliers: np.ndarray
    slope: np.ndarray  # how far from stationary: the largest cosine between the residuals and a free direction
    exact: np.ndarray
    stationary: np.ndarray
    feasible: np.ndarray


class Attempt(NamedTuple):
    """A row for each search."""

    best: Standing
    first_loss: np.ndarray  # at the start, once that was inside the constraints
    steps: np.ndarray
    history: np.ndarray

    @property
    def converged(self) -> np.ndarray:
        return self.best.stationary & self.best.feasible


def _pushing_back(
    squares: Squares, limits: Limits, effects: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the limits that a point lies on: their multipliers, which of them hold, and the gradient that they leave."""
    low, high, near = limits.low > -1e-9, limits.high < 1e-9, limits.slack < 100 * margin
    gradient, multipliers = squares.gradient, np.zeros(near.shape)
    held = np.concatenate([near, low & (gradient > 0), high & (gradient < 0)], 1)
    if len(rows := np.flatnonzero(near.any(1) & (squares.loss < np.inf))):
        # They are those of the steepest descent that the limits allow, scaled to a length of about 1.
        unit = np.sqrt(squares.loss[rows, None] + 1e-100) / effects[rows].max(1, keepdims=True)
        cone = Limits(~low[rows] * -1e5, ~high[rows] * 1e5, ~near[rows] * 1e9, limits.normals[rows])
        found = minimise(effects[rows, None] ** 2 * np.eye(effects.shape[1]), gradient[rows] / unit, cone, held[rows])
        multipliers[rows], held[rows] = found.multipliers * unit, found.held
        gradient = gradient - times(limits.normals.swapaxes(1, 2), multipliers)
    return multipliers, held, np.where((low & (gradient > 0)) | (high & (gradient < 0)), 0, gradient)


class Descent(NamedTuple):
    objective: Objective
    optimizer: optax.GradientTransformationExtraArgs
    max_steps: int
    steady: bool  # whether the optimiser's loss falls steadily, as that of Gauss-Newton does and that of Adam does not
    aim: float = 1e-9  # the slope at which a search stops at once

    @property
    def patience(self) -> int:
        """Steps in a row that find nothing better, after which none is left to find.

        A Gauss-Newton step that fails is halved and quartered, so two dozen are enough.
        """
        return 24 if self.steady else 200

    @property
    def _looseness(self) -> float:
        return 1 if self.objective.region.horizon.dtype == np.float64 else 1e3

    def _look(self, names: np.ndarray, place: Place, allowance: np.ndarray) -> tuple[Point, Standing]:
        region = self.objective.region
        squares, limits = self.objective.squares(names, place.x), region.limits(names, place)
        loss = np.where(region.is_inside(place), squares.loss, np.inf)
        effects = np.sqrt(squares.curvature.diagonal(0, 1, 2))
        # A parameter with next to no effect is measured against the others.
        largest = effects.max(1)
        effects = np.maximum(effects, 1e-2 * largest[:, None] + 1e-100)
        pushing = multipliers, _, projected = _pushing_back(squares, limits, effects, region.margin)
        slope = (abs(projected) / effects).max(1) / np.sqrt(loss + 1e-300)
        # No effect at all is no optimum, unless nothing is free to move.
        slope = np.where((largest > 0) | (limits.low == limits.high).all(1), slope, np.inf)
        exact = squares.worst <= EXACT * self._looseness
        stationary = (loss < np.inf) & (exact | (slope <= STATIONARY * self._looseness))
        noise = np.where(loss < np.inf, loss, 0) * NOISE * self._looseness**2
        verdicts = exact, stationary, np.asarray((place.slack - allowance >= -region.margin).all(1))
        return (
            Point(place.x, loss / 2, squares.gradient, squares.curvature, limits, *pushing, slope, noise),
            Standing(place.x, loss, squares.option_loss, squares.curvature, multipliers, slope, *verdicts),
        )

    def run(self, names: np.ndarray, x: np.ndarray, bars: np.ndarray | None = None) -> Attempt:
        """One search from each row of `x`. It gives up once it is plain that its loss will not get under its bar."""
        region, count = self.objective.region, len(names)
        place = region.entered(names, x)
        # A constraint that cannot be met is held no worse than it is.
        allowance = np.where(region.is_inside(place)[:, None], 0, np.maximum(-place.slack, 0))
        at, start = self._look(names, place._replace(slack=place.slack + allowance), allowance)
        best, history = jax.tree.map(np.array, start), np.full((count, HISTORY), np.nan)
        steps, idle, live = np.ones(count, int), np.zeros(count, int), np.arange(count)
        recent = np.full((count, RECENT), np.inf)
        state, told = self.optimizer.init(at), time.monotonic()
        while True:
            step, loss, slope = steps[live[0]], best.loss[live], best.slope[live]
            history[live, (step - 1) * HISTORY // max(self.max_steps, HISTORY)] = loss
            # Past convergence a search goes on while that pays, so that fits to nearby quotes can be compared.
            done = (slope <= self.aim) | (loss <= (EXACT / 10) ** 2) | (loss == np.inf)
            going = ~done & (idle[live] < np.where(best.stationary[live], 3, self.patience))
            if bars is not None and self.steady:
                before, recent[live, step % RECENT] = recent[live, step % RECENT], loss
                behind, pace = loss - bars[live], (before - loss) / RECENT
                hopeless = (pace > 0) & (behind > pace * LONGEST_CHASE)  # with no pace at all, `patience` decides
                going &= ~(hopeless | ((behind > 0) & (slope < 10 * STATIONARY)))
            if step >= self.max_steps or not going.any():
                return Attempt(best, start.loss, steps, history)
            if not going.all():
                live, at, state, loss, slope = pick((live, at, state, loss, slope), np.flatnonzero(going))
            if time.monotonic() > told + NEWS_EVERY:
                LOG.info("Fitting: step %d, with %d of %d searches still going", step, len(live), count)
                told = time.monotonic()
            move, state = self.optimizer.update(at.gradient, state, at.x, at=at)
            metric = state.metric  # type: ignore[union-attr]
            place = region.settle(names[live], at.x + move, metric, allowance[live])
            at, now = self._look(names[live], place, allowance[live])
            better = improves(at, loss / 2, slope) & (now.loss <= start.loss[live])
            put(best, live[better], pick(now, better))
            idle[live] = np.where(better, 0, idle[live] + 1)
            steps[live] += 1
