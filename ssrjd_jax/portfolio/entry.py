"""All that a market holds for one name."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypedDict

import numpy as np

from ssrjd_jax.base.records import batch_length, is_traced
from ssrjd_jax.base.status import Status
from ssrjd_jax.batching.stacking import take
from ssrjd_jax.calibration.result import Calibration
from ssrjd_jax.dynamics.constant import Params
from ssrjd_jax.dynamics.interface import Dynamics
from ssrjd_jax.market.curve import Curve
from ssrjd_jax.model.model import Model
from ssrjd_jax.portfolio.quotes import ZERO, Credit, Discount, Nodes

STILL = Params.still()  # the intensity is then the curve's, which is all that a plain swap needs


class FitRecord(TypedDict, total=False):
    """What a calibration found. One that was read from a file keeps any other keys too."""

    checksum: str | None  # None until it is first written to a file
    converged: bool | None
    status: str | None
    rms_vol: float | None
    warnings: list[str] | None
    date: str | None
    settings: dict[str, object]
    quotes: list[dict[str, str | float]] | None


class Entry(NamedTuple):
    params: Dynamics
    discount: Discount
    recovery: float
    credit: Credit
    fit: FitRecord | None = None

    @property
    def is_fitted(self) -> bool:
        """Whether the shift is fitted to a market curve, as in `Model.is_fitted`."""
        return self.credit.kind != "shift"

    @property
    def unusable(self) -> str | None:
        """Why the parameters must price nothing, if the record of their fit says that it failed."""
        if not self.fit or self.fit.get("converged") is not False:
            return None
        why = self.fit.get("status") or "it did not converge"
        return f"this name has no usable fit ({why}); calibrate it again, or give it params and delete its fit"


def by_name(params: Dynamics) -> dict[str, float]:
    return {name: float(getattr(params, name)) for name in params.names()}


def is_still(params: Dynamics) -> bool:
    return not any(by_name(params).values())


def checked_params(params: Dynamics) -> Dynamics:
    """One row of sound parameters, as a copy that the caller's arrays cannot change."""
    if not isinstance(params, Dynamics) or is_traced(params) or batch_length(params) is not None:
        raise ValueError(f"params = {params!r:.80}: give one name's Params, with plain numbers")
    return type(params)(**by_name(params))


def entries_of(given: Model | Calibration, recovery: float) -> list[Entry]:
    """An entry for each row of a model, with the record of its fit if it is a calibration's."""
    model = given.model if isinstance(given, Calibration) else given
    if not isinstance(model, Model) or is_traced(model):
        raise ValueError(f"{given!r:.80} is no model: give a Model or the result of calibrate, outside jit and grad")
    count = batch_length(model)
    rows = [model] if count is None else [take(model, row) for row in range(count)]
    fits = _records(given) if isinstance(given, Calibration) else [None] * len(rows)
    return [_entry(row, recovery, fit) for row, fit in zip(rows, fits, strict=True)]


def fitted_params(params: Dynamics) -> Dynamics:
    """One name's from a calibration, which gives NaN where its search found none."""
    return checked_params(params) if all(map(math.isfinite, by_name(params).values())) else STILL


def _entry(model: Model, recovery: float, fit: FitRecord | None) -> Entry:
    params = fitted_params(model.params) if fit else checked_params(model.params)
    credit = ZERO if model.credit is None else _checked_nodes(model.credit)
    if model.is_fitted and min(credit.values) < 0:
        raise ValueError(f"the model has no curve: {Status.NEGATIVE_HAZARD.reason}")
    kind = Credit("hazard", credit) if model.is_fitted else Credit("shift", credit)
    return Entry(params, _checked_nodes(model.discount), recovery, kind, fit)


def _checked_nodes(curve: Curve) -> Nodes:
    """A row of a batch has not been checked, so is made again alone, which raises if it is unsound."""
    times, rates = Nodes.of(Curve(np.asarray(curve.times), np.asarray(curve.rates)))
    if math.isinf(times[-1]):  # the last rate holds for ever wherever its knot is, and JSON has no infinity
        times = (*times[:-1], max((0.0, *times[:-1])) + 1)
    return Nodes(times, rates)


def verdicts(fit: Calibration) -> Iterator[tuple[Status, float, tuple[str, ...]]]:
    """Each name's status, RMS error and warnings."""
    statuses, errors, warnings = np.atleast_1d(fit.status).tolist(), np.atleast_1d(fit.rms).tolist(), fit.warnings
    return zip(map(Status, statuses), errors, warnings if isinstance(warnings, list) else [warnings], strict=True)


def _records(fit: Calibration) -> list[FitRecord]:
    in_vols = np.array_equal(fit.residuals, fit.vol_residuals, equal_nan=True)
    return [
        fit_record(status.reason if status else None, rms if in_vols else None, warnings)
        for status, rms, warnings in verdicts(fit)
    ]


def fit_record(failure: str | None, rms_vol: float | None, warnings: Iterable[str]) -> FitRecord:
    return {
        "checksum": None,
        "converged": failure is None,
        "status": "ok" if failure is None else f"not converged: {failure}",
        "rms_vol": rms_vol,
        "warnings": [warning for warning in warnings if not warning.startswith("not converged")],
    }
