"""The dynamics that a fit moves, where it starts, and what holds it where the quotes say nothing."""

from __future__ import annotations

import numpy as np

from ..base.records import Values, batch_length
from ..batching.stacking import row_count, stack, take
from ..dynamics.interface import Clues, Dynamics
from ..dynamics.kinds import KINDS
from ..kernels.black import BlackTerms
from .objective import BP, POINT, Penalties, Quotes
from .region import Region

USUAL_VOL = 0.5


def kind_for(dynamics: str | None, params: Dynamics) -> type[Dynamics]:
    if dynamics is not None and dynamics not in [*KINDS]:
        raise ValueError(f"dynamics = {dynamics!r:.40}: choose one of {', '.join(map(repr, KINDS))}, or None")
    return type(params) if dynamics is None else KINDS[dynamics]


def alike(shaped: Dynamics, other: Dynamics, many: int | None) -> Dynamics:
    """`other` in the form of `shaped`, for each of `many` names or for one."""
    if type(other) is type(shaped) and shaped.is_plain():
        return other
    rows = [take(shaped, row).like(take(other, row)) for row in range(many or 1)]
    return stack(rows) if many else rows[0]


def for_expiries(
    kind: type[Dynamics], params: Dynamics, expiries: np.ndarray, owner: np.ndarray, many: int | None
) -> Dynamics:
    """Of that kind, in the form that suits each name's quotes, and otherwise as like `params` as may be."""
    if type(params) is kind and params.is_plain():
        return params
    rows = [kind.for_expiries(expiries[owner == row]) for row in range(many or 1)]
    return alike(stack(rows) if many else rows[0], params, many)


def checked_prior(prior: Dynamics, params: Dynamics, many: int | None) -> Dynamics:
    if type(prior) is not type(params) or batch_length(prior) not in (None, many):
        kind = type(params).__name__
        raise ValueError(f"prior = {prior!r:.80}: give {kind}, with one row for each name or one for all")
    return alike(params, prior, many)


def clues_from(
    region: Region, quotes: Quotes, terms: BlackTerms | None, vols: np.ndarray, weights: np.ndarray
) -> Clues:
    """The last three are those of `quotes`."""
    rows, swaps, credit = len(region.horizon), quotes.cases.weights.own, region.pair.credit
    owner = np.repeat(np.arange(rows), np.diff(quotes.edges))

    def mean(values: Values) -> np.ndarray:
        known = np.isfinite(values)
        return np.bincount(owner, np.where(known, values, 0) * weights, rows) / np.bincount(
            owner, weights * known, rows
        )

    def hazard(values: np.ndarray, least: float) -> np.ndarray:
        return np.clip(np.nan_to_num(values), least, 1)

    strike = hazard(mean((swaps.coupon + swaps.upfront / swaps.legs.annuity) / swaps.loss), 1e-3)
    last = np.minimum((credit.times < region.horizon[:, None]).sum(1), np.argmax(credit.times, 1))
    curve = credit.rates[:, 0], credit.rates[np.arange(rows), last], mean(swaps.legs.protection / swaps.legs.annuity)
    first, last, forward = (np.where(region.pair.fitted, hazard(x, 2e-4), strike) for x in curve)
    # What the swap's value moves by when its spread moves by all of itself.
    size, lowest = swaps.legs.annuity * swaps.loss * forward[owner], np.full(rows, np.nan)
    per_spread_vol = np.nan * size if terms is None else size / (terms.annuity * terms.forward)
    np.fmin.at(lowest, owner, vols / per_spread_vol)
    point = per_spread_vol if quotes.of_quoted else 0.4 * size * np.sqrt(quotes.cases.weights.last_date) * POINT / BP
    point = np.nan_to_num(mean(point) * np.sqrt(np.bincount(owner, weights, rows)))
    return Clues(strike, first, last, forward, np.clip(np.nan_to_num(lowest, nan=USUAL_VOL), 0.05, 3), point)


def penalties(region: Region, clues: Clues, prior: np.ndarray | None, prior_weights: np.ndarray) -> Penalties:
    matrix, goals, shares = region.dynamics.restraints(clues)
    if prior is not None:
        shares = shares * prior_weights[:, None] * (region.lower < region.upper)
        matrix = np.concatenate([matrix, shares[:, :, None] * np.eye(prior.shape[1])], 1)
        goals = np.hstack([goals, np.where(shares > 0, shares * region.to_search(prior), 0)])
    return Penalties(matrix, goals)


def starting_points(params: Dynamics, clues: Clues, prior: np.ndarray | None, own_first: bool) -> np.ndarray:
    """For each name: its own parameters and the prior, if that differs; and the dynamics' guesses."""
    own, guesses = params.as_table(row_count(params))[:, None], params.starting_points(clues)
    priors = [] if prior is None or np.array_equal(prior, own[:, 0]) else [prior[:, None]]
    return np.concatenate([own, *priors, guesses] if own_first else [*priors, guesses, own], 1)
