"""What a calibration found, and how far to trust it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..base.status import Status
from ..model.model import Model
from ..pricing.weighing import Layout
from .objective import Objective
from .search import Outcome

MOST_LISTED = 12
OUT_OF_REACH, OUTSIDE = "beyond the model's reach: ", "outside bid and ask: "  # how those warnings start
_BY_NAME = (
    *("converged", "status", "rms", "unconstrained_rms"),
    *("active_bounds", "active_constraints", "undetermined", "lowest_shift"),
)

Item = TypeVar("Item")
Names = tuple[str, ...] | list[tuple[str, ...]]


class Makings(NamedTuple):
    """What it takes to make a fit's objective again, on other curves."""

    layout: Layout  # of all the options
    weights: np.ndarray
    prior: np.ndarray | None  # a row for each name
    prior_weights: np.ndarray


class Optimum(NamedTuple):
    """What differentiating through the fit needs."""

    objective: Objective
    outcome: Outcome  # for every name, and NaN for one that was not fitted
    owner: np.ndarray  # each quote's name
    used: np.ndarray  # where each of the objective's options came from
    in_vols: bool
    makings: Makings


def _quotes(places: np.ndarray) -> str:
    more = f" and {len(places) - MOST_LISTED} more" * (len(places) > MOST_LISTED)
    return f"quote{'s' * (len(places) > 1)} {', '.join(map(str, places[:MOST_LISTED]))}{more}"


@dataclasses.dataclass(frozen=True, repr=False)
class Calibration:
    """What `calibrate` returns.

    Residuals are model less market, as decimals, one for each option. With many names, the attributes that are not
    by option have an entry for each name.

    Attributes:
        model: The model with the fitted parameters. They are NaN for a name that could not be fitted at all.
        converged: Whether the search reached an optimum inside the constraints.
        status: A `Status` that says why not.
        reason: `status` in words.
        warnings: In words, everything about the fit that a user should know.
        residuals: In the units of the quotes given.
        price_residuals: In prices per unit notional.
        vol_residuals: In vols.
        contract_residuals: Those of the CDS quotes in the objective, as spreads. It is None if there were none.
        quote_status: A `Status` code for each option, which names an impossible quote.
        unreachable: For each option, whether the fitted model gives it next to no time value where its quote has some.
            Its vol then counts as 0, or on the way there.
        outside: For each option, -1 if the model is below its bid, 1 if above its ask, and else 0.
        weights: Those that were used, with 0 for a quote that was left out.
        rms: The weighted root-mean-square of `residuals`.
        unconstrained_rms: The same after going on from this fit with the shift and Feller constraints dropped.
        active_bounds: The parameters that ended on a bound.
        active_constraints: Those of "nonnegative_shift" and "feller" that hold the fit back.
        undetermined: The parameters that could change by a factor of e within quote noise of 0.1 vol point (or bp).
        lowest_shift: The lowest psi up to the longest maturity quoted, as a decimal rate.
        last_expiry: That of the quotes that were fitted, in years. They say next to nothing of the dynamics after it.
        steps: The number of evaluations of the objective, over all starts.
        losses: The sum of squared residuals (in vol points or bp) along the winning search, padded with NaN.

    Example:
        One free parameter fits one quote.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.03), sj.FittedShift(sj.Curve.flat(0.04)))
        >>> option = sj.Swaption(sj.CDS(1.0, 6.0, coupon=[0.026]))
        >>> fit = sj.calibrate(model, option, vols=[0.24], fixed=("y0", "kappa", "mu", "alpha", "gamma"))
        >>> print(f"{fit.reason}: nu = {fit.model.params.nu:.3f}, with an error of {fit.rms:.4f}")
        converged: nu = 0.167, with an error of 0.0000
    """

    model: Model
    converged: bool | np.ndarray
    status: Status | np.ndarray
    residuals: np.ndarray
    price_residuals: np.ndarray
    vol_residuals: np.ndarray
    contract_residuals: np.ndarray | None
    quote_status: np.ndarray
    rms: float | np.ndarray
    unconstrained_rms: float | np.ndarray
    active_bounds: Names
    active_constraints: Names
    undetermined: Names
    lowest_shift: float | np.ndarray
    steps: int | np.ndarray
    losses: np.ndarray
    unreachable: np.ndarray
    outside: np.ndarray
    weights: np.ndarray
    last_expiry: float | np.ndarray
    _optimum: Optimum

    @property
    def reason(self) -> str | list[str]:
        """`status` in words."""
        return self._each(lambda fit, _: "converged" if fit.converged else Status(int(fit.status)).reason)

    @property
    def warnings(self) -> Names:
        """In words, everything about the fit that a user should know."""
        return self._each(Calibration._warnings)

    def _each(self, describe: Callable[[Calibration, int], Item]) -> Item | list[Item]:
        if not isinstance(self.status, np.ndarray):
            return describe(self, 0)

        def one(name: int) -> Calibration:
            return dataclasses.replace(self, **{field: getattr(self, field)[name] for field in _BY_NAME})

        return [describe(one(name), name) for name in range(len(self.status))]

    @property
    def _unit(self) -> tuple[float, str]:
        return (1e-2, "vol points") if self._optimum.in_vols else (1e-4, "bp")

    def _warnings(self, name: int) -> tuple[str, ...]:
        (unit, word), notes = self._unit, []
        if not self.converged:
            notes.append(f"not converged: {Status(int(self.status)).reason}")
        rms, free = self.rms / unit, self.unconstrained_rms / unit
        if self.active_constraints and rms > 1.1 * free + 0.01:
            names = " and ".join(map(str, self.active_constraints))
            notes.append(f"{names} spoils the fit: the RMS error is {rms:.2f} {word}, and {free:.2f} without")
        mine = self._optimum.owner == name
        if len(lost := np.flatnonzero(self.unreachable & mine)):
            notes.append(f"{OUT_OF_REACH}it gives no time value to {_quotes(lost)}; fit a narrower range of strikes")
        if len(outside := np.flatnonzero((self.outside != 0) & (self.weights > 0) & mine)):
            notes.append(f"{OUTSIDE}{_quotes(outside)}")
        if self.lowest_shift < 0:
            notes.append(f"the shift falls to {self.lowest_shift * 1e4:.3g} bp, so the intensity can be negative")
        if self.active_bounds:
            notes.append(f"on a bound: {', '.join(map(str, self.active_bounds))}")
        if self.undetermined:
            notes.append(
                f"the quotes do not pin down {', '.join(map(str, self.undetermined))}: fix some, or give a prior"
            )
        return tuple(notes)

    def __repr__(self) -> str:
        if isinstance(self.status, np.ndarray):
            return f"Calibration({np.sum(self.converged)} of {len(self.status)} names converged)"
        (unit, word), params = self._unit, self.model.params
        lists = {name: np.char.mod("%.5g", x) for name, x in params.arguments().items()}
        values = ", ".join(f"{name}=[{', '.join(x)}]" if x.ndim else f"{name}={x}" for name, x in lists.items())
        head = f"Calibration({'converged' if self.converged else 'FAILED'}, RMS {self.rms / unit:.3g} {word}: {values})"
        return "\n  ".join([head, *self._warnings(0)])


def optimum_of(fit: Calibration) -> Optimum:
    return fit._optimum
