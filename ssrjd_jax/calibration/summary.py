"""From the end of a search to the result that a user reads. Every residual is worked out again at the fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.records import batch_length
from ..base.status import Status, first, unless
from ..batching.stacking import pick
from ..dynamics.interface import Dynamics
from ..model.model import Model
from ..pricing.valuing import Case, black_on_terms, value_in_fit
from .bid_ask import BidAsk
from .objective import BP, POINT
from .region import CONSTRAINTS, Region
from .result import Calibration, Optimum

QUOTE_NOISE = 0.1  # vol points or basis points: about how well a quote is known


class Inputs(NamedTuple):
    """Every option and swap as it was given, and what was found of it before the fit."""

    options: Case
    bid_ask: BidAsk
    targets: np.ndarray
    weights: np.ndarray  # 0 for a quote that was left out
    codes: np.ndarray
    swaps: Case | None
    missing: np.ndarray
    refused: np.ndarray  # by name
    max_steps: int


def on_bounds(region: Region, values: np.ndarray) -> np.ndarray:
    near = 1e-5 * (values + region.offsets)
    return (region.lower < region.upper) & ((values <= region.lower + near) | (values >= region.upper - near))


def _undetermined(curvature: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Which of the `free` parameters have a standard error over 1 in their logarithm."""
    known = np.isfinite(curvature).all((1, 2))[:, None] & free
    # The floor caps each direction's error at 5, so that a flat one does not taint all that it barely touches.
    precision = np.where(known[:, :, None] & known[:, None], curvature, 0) / QUOTE_NOISE**2 + np.eye(free.shape[1]) / 25
    return known & (np.einsum("nii->ni", np.linalg.pinv(precision, 0, hermitian=True)) > 1)


def _misses(optimum: Optimum, inputs: Inputs, dynamics: Dynamics) -> tuple[np.ndarray, ...]:
    """In price and in vol; which quotes are beyond the model's reach; and which are outside bid and ask."""
    case, targets, grid = inputs.options.under(pick(dynamics, optimum.owner)), inputs.targets, optimum.objective.grid
    found = value_in_fit(case, grid, optimum.objective.large)
    price, vol = np.asarray(found.quote.price), np.asarray(found.quoted)
    outside = inputs.bid_ask.outside(vol, price)
    if found.black_terms is None:
        return price - targets, np.nan * targets, np.zeros(len(targets), bool), outside
    black = black_on_terms(found.black_terms, *[targets.astype(price.dtype)] * 2)
    market_price, market_vol = (
        (np.asarray(black.price), targets) if optimum.in_vols else (targets, np.asarray(black.vol))
    )
    lost = np.isnan(found.quote.implied_vol) & np.isfinite(vol) & (market_vol > 0) & (inputs.weights > 0)
    return price - market_price, vol - market_vol, lost, outside


def _listed(masks: np.ndarray, words: Sequence[str]) -> list[tuple[str, ...]]:
    return [tuple(dict.fromkeys(word for word, on in zip(words, mask, strict=True) if on)) for mask in masks]


def summarise(model: Model, optimum: Optimum, inputs: Inputs) -> Calibration:
    region, (winner, free_loss, steps), owner = optimum.objective.region, optimum.outcome, optimum.owner
    best = winner.best
    names, finite = np.arange(len(steps)), best.loss < np.inf
    x = np.where(finite[:, None], best.x, np.nan)
    values, dynamics = region.values(names, x), region.dynamics_at(names, x)
    status = first(
        inputs.refused,
        unless(finite, Status.FIT_NOT_FINITE),
        unless(best.feasible, Status.INFEASIBLE),
        unless(winner.converged | (winner.steps < inputs.max_steps), Status.OUT_OF_STEPS),
        unless(winner.converged, Status.STALLED),
    )
    in_price, in_vol, unreachable, outside = _misses(optimum, inputs, dynamics)
    residuals, totals = in_vol if optimum.in_vols else in_price, np.bincount(owner, inputs.weights, len(names))
    rms = np.sqrt(
        np.bincount(owner, np.where(inputs.weights > 0, inputs.weights * residuals**2, 0), len(names)) / totals
    )
    free_rms = np.sqrt(free_loss / totals) * (POINT if optimum.in_vols else BP)
    spreads = None
    if inputs.swaps is not None:
        owners = np.repeat(names, len(inputs.missing) // len(names))
        found = value_in_fit(
            inputs.swaps.under(pick(dynamics, owners)), optimum.objective.grid, optimum.objective.large
        )
        spreads = np.where(inputs.missing, np.nan, found.quoted).reshape(len(names), -1)

    last_expiry = np.full(len(names), np.nan)
    np.fmax.at(last_expiry, owner[optimum.used], optimum.objective.quotes[0].cases.weights.last_date)
    on_bound, words = on_bounds(region, values), [entry.name for entry in dynamics.entries()]
    pushing = np.stack([part.any(1) for part in np.hsplit(best.multipliers > 0, [len(region.shift_rows)])], 1)
    fields = {
        "converged": status == 0,
        "status": status,
        "contract_residuals": spreads,
        "rms": rms,
        "unconstrained_rms": np.where(free_loss < best.option_loss, np.minimum(free_rms, rms), rms),
        "active_bounds": _listed(on_bound, words),
        "active_constraints": _listed(pushing, CONSTRAINTS),
        "undetermined": _listed(_undetermined(best.curvature, (region.lower < region.upper) & ~on_bound), words),
        "lowest_shift": np.where(finite, region.room(names, x).lowest_shift, np.nan),
        "last_expiry": last_expiry,
        "steps": steps,
        "losses": winner.history,
    }
    fitted, by_name = region.dynamics.from_table(values).trimmed(model.params), dict[str, object](fields)
    params = {name: getattr(fitted, name) for name in fitted.names()}
    if batch_length(model) is None:
        one = {field: None if value is None else value[0] for field, value in fields.items()}
        by_name = {field: value.item() if isinstance(value, np.generic) else value for field, value in one.items()}
        by_name["status"] = Status(int(status[0]))
        params = {name: x[0] if x.ndim > 1 else float(x[0]) for name, x in params.items()}
    return Calibration(
        model=model.replaced(params=model.params.replaced(**params)),
        residuals=residuals,
        price_residuals=in_price,
        vol_residuals=in_vol,
        quote_status=inputs.codes,
        unreachable=unreachable,
        outside=outside,
        weights=inputs.weights,
        _optimum=optimum,
        **by_name,  # type: ignore[arg-type]
    )
