"""Spread risk at fixed quoted vols, for what has no Black formula: its parameters follow the fit."""

from __future__ import annotations

import functools

import numpy as np

from ..base.precision import Grid
from ..batching.stacking import joined, row_count
from ..dynamics.interface import Dynamics
from ..pricing.valuing import Case, value_in_fit
from ..risk.sensitivities import Position, Sensitivities
from .response import Response
from .result import Calibration, optimum_of

# The steps of the second difference move no hazard rate, and no coordinate of the search, by more than these.
_HAZARD_STEP, _COORDINATE_STEP = 2e-5, 3e-4


class Following:
    """One name's fit to vols, as `risk.greeks` asks of a `Follower`."""

    def __init__(self, fit: Calibration) -> None:
        optimum, self.params = optimum_of(fit), fit.model.params
        self._region, self._used, self._count = optimum.objective.region, optimum.used, len(fit.residuals)
        self._places = self._region.dynamics.places_of(self.params)
        self._response = Response(optimum, 0)
        self._by_hazard = functools.cache(self._response.by_hazard)
        self._ends = functools.cache(self._fitted_either_side)

    @property
    def is_determined(self) -> bool:
        return self._response.is_determined

    def by_quote(self, gradient: Dynamics) -> np.ndarray:
        """For rows with that `gradient` in the parameters: the change when each quote rises a vol point."""
        moves = np.zeros((self._count, len(self._places)))
        moves[self._used] = self._response.by_quote()[:, self._places]
        return np.asarray(gradient.as_table(row_count(gradient))) @ moves.T

    def _fitted_either_side(self, direction: tuple[float, ...]) -> tuple[float, list[np.ndarray]]:
        """A step along `direction`, and the parameters that fit after it and before it, to second order."""
        response, change = self._response, np.array(direction)
        slope, rates = change @ self._by_hazard(len(change)), self._region.pair.credit.rates[0, : len(change)]
        room = np.min(rates / (abs(change) + 1e-9)) / 2  # no hazard rate may be negative
        step = min(_HAZARD_STEP, _COORDINATE_STEP / (abs(slope).max() + 1e-9), room)
        # The stored optimum is not exact, and neither end should mend that.
        drift, ends = response.correction(0 * change, response.x), []
        for h in (step, -step):
            x = response.x + h * slope
            for _ in range(2):
                x += response.correction(h * change, x) - drift
            ends.append((np.exp(x) - np.exp(response.x))[self._places])
        return step, ends

    def __call__(
        self, position: Position, held: Sensitivities, direction: np.ndarray, grid: Grid
    ) -> tuple[np.ndarray, np.ndarray]:
        (dynamics, pair, layout, _), (rows, count) = position, direction.shape
        places, size = dynamics.places_of(self.params), abs(direction).max(1)
        moves = (self._by_hazard(count) * np.exp(self._response.x))[:, self._places]
        slopes = np.asarray(held.dynamics.as_table(rows))[:, places] @ moves.T
        if not (sound := np.isfinite(size) & (size > 0)).any():
            return slopes, np.full(rows, np.nan)
        unit = (direction[sound][0] / size[sound][0]).round(12)  # one name's rows differ only in its length
        step, ends = self._ends(tuple(unit))
        cases = []
        for h, change in zip((step, -step), ends, strict=True):
            rates = pair.credit.rates + h * np.pad(unit, (0, pair.credit.rates.shape[1] - count))
            case = Case.staged(dynamics, pair._replace(credit=pair.credit.replaced(rates=rates)), layout, grid)
            table = np.array(dynamics.as_table(rows))
            table[:, places] += change
            cases.append(case.under(dynamics.from_table(table)))
        prices = np.asarray(value_in_fit(joined(cases), grid, large=False).quote.price).reshape(2, rows)
        return slopes, (prices - held.valuation.quote.price).sum(0) * (size / step) ** 2
