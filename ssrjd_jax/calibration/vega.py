"""Risk to each option quote, by differentiating the calibration at its optimum."""

from __future__ import annotations

from collections.abc import Sequence

import jax
import numpy as np
from jax.typing import ArrayLike

from ..base.precision import Grid
from ..base.records import batch_length, spoil_rows
from ..batching.stacking import row_count, take
from ..dynamics.interface import Dynamics
from ..instruments.instrument import Instrument
from ..model.model import Model
from ..pricing.evaluate import Instruments, for_each_kind, staged
from ..pricing.valuing import Case, value_with_slopes
from .objective import BP, POINT
from .problem import name_of_each
from .result import Calibration, Optimum
from .summary import on_bounds


def _second_order(optimum: Optimum, name: int, pinned: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Lagrangian's Hessian, its mixed derivative with the quotes, and the normals of the constraints that hold.

    What J'J leaves out of the Hessian comes from central differences of exact Jacobians.
    """
    objective, best = optimum.objective, optimum.outcome.winner.best
    region, x, multipliers = objective.region, best.x[name], best.multipliers[name]
    room = np.minimum(x - region.low[name], region.high[name] - x)
    steps = np.where(pinned, 0, np.minimum(1e-4 if region.horizon.dtype == np.float64 else 1e-2, room))
    points, names = x + np.vstack([0 * x, np.diag(steps), -np.diag(steps)]), np.full(2 * len(x) + 1, name)
    normals = region.place(names, points).normals
    gradients, jacobians = -multipliers @ normals, []
    for quotes in objective.quotes:
        if quotes.edges[name + 1] > quotes.edges[name]:
            table = objective.residuals(quotes, names, points).reshape(len(points), -1, len(x) + 1)
            jacobians.append(table[0, :, 1:])
            gradients += table[0, :, 0] @ table[:, :, 1:]
    up, down = gradients[1:].reshape(2, len(x), len(x))
    hessian = best.curvature[name] + (up - down) / np.where(pinned, 1, 2 * steps)[:, None]
    options = objective.quotes[0]
    scales = options.scales[options.edges[name] : options.edges[name + 1]]
    return hessian, -scales[:, None] * jacobians[0], normals[0][multipliers > 0]


def _moves(hessian: np.ndarray, mixed: np.ndarray, held: np.ndarray) -> np.ndarray:
    """How the optimum moves with each quote, along the directions that the rows of `held` leave open."""
    if not np.isfinite(hessian).all():
        return np.nan * mixed
    _, sizes, directions = np.linalg.svd(held / np.maximum(np.linalg.norm(held, axis=1, keepdims=True), 1e-300))
    open_ = directions[(sizes > 1e-8).sum() :]
    reduced = open_ @ hessian @ open_.T
    curvatures, axes = np.linalg.eigh((reduced + reduced.T) / 2)
    # The exact Hessian is symmetric, so the rest shows how much of the least curvature may be the differences' error.
    if len(curvatures) and curvatures[0] <= 1e-13 * curvatures[-1] + np.linalg.norm((reduced - reduced.T) @ axes[:, 0]):
        return np.nan * mixed
    return -mixed @ open_.T @ (axes / curvatures) @ axes.T @ open_


def parameters_by_quote(fit: Calibration) -> np.ndarray:
    """How each of a name's parameters (across) moves when one of its quotes (down) rises a vol point, or 1 bp."""
    optimum = fit._optimum
    region, x, edges = optimum.objective.region, optimum.outcome.winner.best.x, optimum.objective.quotes[0].edges
    pinned = on_bounds(region, region.values(np.arange(len(x)), x)) | (region.lower == region.upper)
    moves, converged = np.zeros((len(optimum.owner), x.shape[1])), np.ravel(fit.converged)
    moves[optimum.used] = np.nan
    for name in np.flatnonzero(converged).tolist():
        hessian, mixed, normals = _second_order(optimum, name, pinned[name])
        found = _moves(hessian, mixed, np.vstack([np.diag(pinned[name]), normals]))
        moves[optimum.used[edges[name] : edges[name + 1]]] = (
            found * np.exp(x[name]) * (POINT if optimum.in_vols else BP)
        )
    return moves


def _parameter_gradient(case: Case, grid: Grid) -> Dynamics:
    found, slopes = value_with_slopes(case, np.zeros(row_count(case), bool), grid)
    return jax.tree.map(lambda x: spoil_rows(x, found.quote.status), slopes.dynamics)


def quote_vega(
    fit: Calibration, instruments: Instruments, *, names: ArrayLike | Sequence[int] | None = None
) -> np.ndarray:
    """The change in value when one quote rises a vol point (or 1 bp of price) and the model is fitted again.

    The last axis runs over the fit's quotes. The curves stay fixed, and so do the bounds and constraints that
    are active. For a fit of many names, `names` gives each instrument's. The result is NaN on a name whose fit
    did not converge or has a flat direction; for one name, that raises.
    """
    if not isinstance(fit, Calibration):
        raise ValueError(f"fit = {fit!r:.80}: give the result of calibrate")
    optimum, many, by_quote = fit._optimum, batch_length(fit.model), parameters_by_quote(fit)
    if many is None and np.isnan(by_quote).any():
        cause = "the quotes leave the fit a flat direction" if fit.converged else fit.reason
        raise ValueError(f"quote_vega needs a well-determined optimum, but {cause}: fix parameters or give a prior")
    count = len(instruments) if isinstance(instruments, list | tuple) else batch_length(instruments)
    owner = name_of_each(names, 1 if count is None else count, many)

    def run(model: Model, instrument: Instrument, _: None) -> Dynamics:
        return staged(_parameter_gradient, model, instrument, optimum.objective.grid).trimmed(model.params)

    gradient = jax.tree.map(np.asarray, for_each_kind(run, take(fit.model, owner), instruments, None))
    places = optimum.objective.region.dynamics.places_of(fit.model.params)
    vegas = np.where(owner[:, None] == optimum.owner, gradient.as_table(len(owner)) @ by_quote[:, places].T, 0)
    return vegas[0] if count is None else vegas
