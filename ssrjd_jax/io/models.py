"""From a model file's entries to batched models, with par spreads bootstrapped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.io.model_file import Entry, Nodes


@dataclass(frozen=True)
class Models:
    """Several names' models as host arrays, a row for each. All have a fitted shift, or none has."""

    params: np.ndarray  # [names, 6]
    discount: np.ndarray  # [names, times and rates, nodes]
    credit: np.ndarray  # likewise: the market hazard if `fitted`, else the shift
    fitted: bool

    def take(self, names: np.ndarray) -> sj.Model:
        """A batched model whose rows are these names."""
        credit = _curve(self.credit, names)
        return sj.Model(
            sj.Params(*self.params[names].T),
            _curve(self.discount, names),
            sj.FittedShift(credit) if self.fitted else credit,
        )


def is_fitted(entry: Entry) -> bool:
    return entry.credit.kind != "shift"


def build_models(entries: Sequence[Entry]) -> tuple[Models, dict[int, str]]:
    """The models of entries that agree in `is_fitted`, and the reason for each that has none."""
    credits = [entry.credit.nodes for entry in entries]
    failures = {}
    quoted = [index for index, entry in enumerate(entries) if entry.credit.kind == "par_spreads"]
    for index, hazard in zip(quoted, _bootstrap([entries[index] for index in quoted]), strict=True):
        if isinstance(hazard, str):
            failures[index] = hazard
        else:
            credits[index] = hazard
    params = np.array([entry.params for entry in entries])
    discount = _stack([entry.discount for entry in entries])
    return Models(params, discount, _stack(credits), is_fitted(entries[0])), failures


def _bootstrap(entries: Sequence[Entry]) -> list[Nodes | str]:
    if not entries:
        return []
    quotes = _stack([entry.credit.nodes for entry in entries])
    for row, entry in zip(quotes, entries, strict=True):
        row[1, len(entry.credit.tenors) :] = np.nan
    recovery = np.array([entry.recovery for entry in entries])
    contracts = [
        sj.CDS(start=0.0, end=end, coupon=spread, recovery=recovery) for end, spread in quotes.transpose(2, 1, 0)
    ]
    discount = _curve(_stack([entry.discount for entry in entries]), np.arange(len(entries)))
    result = sj.diagnose_bootstrap(discount, contracts, skip_missing=True)
    times = np.broadcast_to(result.hazard.times, result.hazard.rates.shape)
    hazards: list[Nodes | str] = []
    for entry, status, time, rate in zip(
        entries, np.asarray(result.status), times, np.asarray(result.hazard.rates), strict=True
    ):
        failed = np.flatnonzero(status[: len(entry.credit.tenors)])
        if failed.size:
            tenor, spread = entry.credit.tenors[failed[0]], entry.credit.nodes.values[failed[0]]
            reason = sj.Status(int(status[failed[0]])).reason
            hazards.append(f"par spread {tenor} ({spread * 1e4:g} bp): {reason}")
        else:
            hazards.append(Nodes(tuple(time), tuple(rate)))
    return hazards


def _stack(curves: Sequence[Nodes]) -> np.ndarray:
    width = max(len(curve.times) for curve in curves)
    return np.array([[part + part[-1:] * (width - len(part)) for part in curve] for curve in curves])


def _curve(stack: np.ndarray, names: np.ndarray) -> sj.Curve:
    return sj.Curve(stack[names, 0], stack[names, 1])
