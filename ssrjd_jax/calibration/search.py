"""The best fit of each name: from several starts, and from where its lost quotes come back into reach."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..batching.stacking import grouped, pick, put
from .descent import HISTORY, STATIONARY, Attempt, Descent, Standing
from .region import Region

# A lost quote's strike is first moved this share of the way to the forward, and then less and less.
SHARES = (0.4, 0.2, 0.1, 0.05, 0.02)
STEPS_A_SHARE = 12
FREE_STEPS = 30  # without the constraints, for dynamics whose steps are dear


class Outcome(NamedTuple):
    """A row for each name."""

    winner: Attempt
    free_loss: np.ndarray  # the options' loss, after going on without the constraints
    steps: np.ndarray  # of all its searches

    @classmethod
    def blank(cls, region: Region) -> Outcome:
        (rows, size), constraints = region.lower.shape, len(region.shift_rows) + len(region.feller_rows)

        def unknown(*shape: int) -> np.ndarray:
            return np.full((rows, *shape), np.nan)

        exact, stationary, feasible = np.zeros((3, rows), bool)
        numbers = unknown(size), unknown(), unknown(), unknown(size, size), np.zeros((rows, constraints)), unknown()
        winner = Attempt(
            Standing(*numbers, exact, stationary, feasible), unknown(), np.zeros(rows, int), unknown(HISTORY)
        )
        return cls(winner, unknown(), np.zeros(rows, int))


def _rank(attempt: Attempt, ceiling: np.ndarray) -> np.ndarray:
    """A converged attempt wins a near tie, unless its loss is above `ceiling`."""
    loss = attempt.best.loss
    return np.where(attempt.converged & (loss <= ceiling), 0.999, 1) * loss


def _challenge(descent: Descent, outcome: Outcome, names: np.ndarray, rows: np.ndarray, starts: np.ndarray) -> None:
    """Search for the given `rows` of `names` from more `starts`, and keep the best. A feasible one always wins."""
    (_, count, size), winner = starts.shape, outcome.winner
    # An attempt that has not converged may yet lose a near tie, so sets no bar.
    bars = np.where(winner.converged, winner.best.loss * (1 - 1e-9), np.inf)[rows].repeat(count)
    found = grouped(descent.run(names[rows].repeat(count), starts.reshape(-1, size), bars), count)
    outcome.steps[rows] += found.steps.sum(1)
    for column in range(count):
        rival, held = pick(found, (slice(None), column)), pick(winner, rows)
        ceiling = np.where(held.best.feasible, held.first_loss, np.inf)  # so that no fit ends worse than its own start
        usable, in_place = (x.best.feasible & (x.best.loss < np.inf) for x in (rival, held))
        wins = np.where(usable == in_place, _rank(rival, ceiling) < _rank(held, ceiling), usable)
        put(winner, rows[wins], pick(rival._replace(first_loss=ceiling), wins))


def _regain(descent: Descent, outcome: Outcome, names: np.ndarray) -> None:
    """A quote with no time value has no gradient, so a search cannot see how to bring it into reach.

    With its strike moved towards the forward it has one. As the strike goes back, it drags the parameters with it.
    """
    objective, best = descent.objective, outcome.winner.best
    rows = np.flatnonzero(best.loss < np.inf)
    quotes, places = objective.lost(names[rows], best.x[rows])
    if not len(rows := rows[np.unique(places)]):
        return
    points, to_money = [best.x[rows]], objective.to_money(quotes)
    for share in SHARES:
        nearer = descent._replace(
            objective=objective.paying_more(quotes, share * to_money), max_steps=min(STEPS_A_SHARE, descent.max_steps)
        )
        found = nearer.run(names[rows], points[-1])
        outcome.steps[rows] += found.steps
        points.append(found.best.x)
    _challenge(descent, outcome, names, rows, np.stack(points[-3:], 1))


def search(descent: Descent, names: np.ndarray, starts: np.ndarray) -> Outcome:
    """From each name's row of `starts`. The others are tried only if the first is no perfect fit."""
    winner = descent.run(names, starts[:, 0])
    outcome, best = Outcome(winner, np.zeros(len(names)), winner.steps.copy()), winner.best
    if starts.shape[1] > 1 and len(rest := np.flatnonzero(~(best.exact & best.feasible))):
        _challenge(descent, outcome, names, rest, starts[rest, 1:])
        _regain(descent, outcome, names)
    outcome.free_loss[:] = best.option_loss
    if len(pressed := np.flatnonzero((best.multipliers > 0).any(1) & ~best.exact)):
        objective, none = descent.objective, np.zeros(0, int)
        objective = objective._replace(region=objective.region._replace(shift_rows=none, feller_rows=none))
        steps = min(descent.max_steps, FREE_STEPS) if objective.region.dynamics.cost > 1 else descent.max_steps
        loose = descent._replace(objective=objective, aim=STATIONARY, max_steps=steps)
        free = loose.run(names[pressed], best.x[pressed])
        outcome.free_loss[pressed] = np.minimum(free.best.option_loss, best.option_loss[pressed])
        outcome.steps[pressed] += free.steps
    return outcome
