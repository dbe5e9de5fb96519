"""What a calibration found, and how far to trust it."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..base.precision import Grid
from ..base.status import Status
from ..model.model import Model
from ..model.params import NAMES
from .objective import Problem

QUOTE_NOISE = 0.1  # vol points or basis points: about how well a quote is known


class Optimum(NamedTuple):
    """What differentiating through the fit needs."""

    problem: Problem
    grid: Grid
    x: np.ndarray
    multipliers: np.ndarray
    owner: np.ndarray  # each quote's name
    slots: np.ndarray
    counts: np.ndarray


@dataclasses.dataclass(frozen=True, repr=False)
class Calibration:
    """Residuals are model less market, one for each option. With many names, the other fields have one entry each.

    model: with the fitted parameters; NaN for a name that could not be fitted at all.
    converged, status: whether the search reached an optimum inside the constraints, and a `Status` for why not.
    residuals: in the units of the quotes given. `price_residuals` and `vol_residuals` give both.
    contract_residuals: of the CDS quotes in the objective, as spreads; None if there were none.
    quote_status: a `Status` for each option, which names an impossible quote.
    rms: the weighted root-mean-square residual, in the units of the quotes.
    unconstrained_rms: the same after going on from this fit with the shift and Feller constraints dropped.
    active_bounds: the parameters that ended on a bound.
    active_constraints: those of "nonnegative_shift" and "feller" that hold the fit back.
    undetermined: the parameters that could change by a factor of e within quote noise of 0.1 vol point (or bp).
    lowest_shift: the lowest psi up to the longest maturity quoted.
    steps: evaluations of the objective, over all starts.
    losses: the sum of squared residuals (in vol points or bp) along the winning search, padded with NaN.
    """

    model: Model
    converged: Any
    status: Any
    residuals: np.ndarray
    price_residuals: np.ndarray
    vol_residuals: np.ndarray
    contract_residuals: np.ndarray | None
    quote_status: np.ndarray
    rms: Any
    unconstrained_rms: Any
    active_bounds: Any
    active_constraints: Any
    undetermined: Any
    lowest_shift: Any
    steps: Any
    losses: np.ndarray
    _optimum: Optimum

    @property
    def reason(self) -> Any:
        """`status` in words."""
        return self._each(lambda get: "converged" if get("converged") else Status(get("status")).reason)

    @property
    def warnings(self) -> Any:
        """In words, everything about the fit that a user should know."""
        return self._each(self._warnings)

    def _each(self, describe: Any) -> Any:
        if np.ndim(self.status) == 0:
            return describe(lambda field: getattr(self, field))
        return [describe(lambda field, i=i: getattr(self, field)[i]) for i in range(len(self.status))]

    @property
    def _unit(self) -> tuple[float, str]:
        return (1e-2, "vol points") if self._optimum.problem.in_vols.flat[0] else (1e-4, "bp")

    def _warnings(self, get: Any) -> tuple[str, ...]:
        (unit, word), notes = self._unit, []
        if not get("converged"):
            notes.append(f"not converged: {Status(get('status')).reason}")
        rms, free = get("rms") / unit, get("unconstrained_rms") / unit
        if get("active_constraints") and rms > 1.1 * free + 0.01:
            names = " and ".join(get("active_constraints"))
            notes.append(f"{names} spoils the fit: the RMS error is {rms:.2f} {word}, and {free:.2f} without")
        if get("lowest_shift") < 0:
            notes.append(f"the shift falls to {get('lowest_shift') * 1e4:.3g} bp, so the intensity can be negative")
        if get("active_bounds"):
            notes.append(f"on a bound: {', '.join(get('active_bounds'))}")
        if get("undetermined"):
            notes.append(f"the quotes do not pin down {', '.join(get('undetermined'))}: fix some, or give a prior")
        return tuple(notes)

    def __repr__(self) -> str:
        if np.ndim(self.status):
            return f"Calibration({np.sum(self.converged)} of {len(self.status)} names converged)"
        unit, word = self._unit
        values = ", ".join(f"{name}={float(getattr(self.model.params, name)):.5g}" for name in NAMES)
        head = f"Calibration({'converged' if self.converged else 'FAILED'}, RMS {self.rms / unit:.3g} {word}: {values})"
        return "\n  ".join([head, *self.warnings])


def undetermined(jacobian: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Which of the `free` parameters have a standard error over 1 in their logarithm."""
    if not np.isfinite(jacobian).all():
        return np.zeros_like(free)
    # The floor caps each direction's error at 5, so that a flat one does not taint all that it barely touches.
    precision = (jacobian * free).T @ (jacobian * free) / QUOTE_NOISE**2 + np.eye(len(free)) / 25
    return free & (np.diag(np.linalg.inv(precision)) > 1)
