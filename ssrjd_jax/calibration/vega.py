"""Risk to each option quote, by differentiating the calibration at its optimum."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np
from jax import Array

from ..base.precision import GRIDS, Grid
from ..base.records import Rows, batch_length
from ..batching.rows import over_rows
from ..batching.stacking import take
from ..model.params import NAMES
from ..numerics.elementary import dot
from ..pricing.evaluate import Instruments, Row, evaluate
from .objective import BP, OFFSETS, POINT, Objective, as_vector
from .problem import as_table, name_of_each
from .result import Calibration


def _second_order(rows: Rows, grid: Grid) -> tuple[Array, Array, Array]:
    """The Lagrangian's Hessian, its mixed derivative with the quotes, and the constraints' normals."""
    problem, x, multipliers = rows.tree
    objective = Objective(problem, grid)

    def lagrangian(x: Array, targets: Array) -> Array:
        residuals = objective.residuals(x, targets)
        return dot(residuals, residuals) / 2 - dot(multipliers, objective.constraints(x))

    hessian, mixed = jax.jacfwd(jax.grad(lagrangian, (0, 1)))(x, problem.targets)
    return hessian, mixed, jax.jacfwd(objective.constraints)(x)


def _moves(hessian: np.ndarray, mixed: np.ndarray, held: np.ndarray) -> np.ndarray:
    """How the optimum moves with each quote, along the directions that the rows of `held` leave open."""
    if not np.isfinite(hessian).all():
        return np.nan * mixed
    _, sizes, directions = np.linalg.svd(held / np.maximum(np.linalg.norm(held, axis=1, keepdims=True), 1e-300))
    open_ = directions[(sizes > 1e-8).sum() :]
    reduced = open_ @ hessian @ open_.T
    curvatures = np.linalg.eigvalsh(reduced)
    if len(curvatures) and curvatures[0] <= 1e-13 * curvatures[-1]:
        return np.nan * mixed
    return -mixed @ open_.T @ np.linalg.solve(reduced, open_)


def _parameter_gradient(row: Row) -> Array:
    def price(params: Any) -> Array:
        return row._replace(model=row.model.replaced(params=params)).price()[0]

    return as_vector(jax.grad(price)(row.model.params))


def quote_vega(fit: Calibration, instruments: Instruments, *, names: Any = None) -> np.ndarray:
    """The change in value when one quote rises a vol point (or 1 bp of price) and the model is fitted again.

    The last axis runs over the fit's quotes. The curves stay fixed, and so do the bounds and constraints that
    are active. For a fit of many names, `names` gives each instrument's. The result is NaN on a name whose fit
    did not converge or has a flat direction; for one name, that raises.
    """
    if not isinstance(fit, Calibration):
        raise ValueError(f"fit = {fit!r:.80}: give the result of calibrate")
    best, many = fit._optimum, batch_length(fit.model)
    problem, rows = best.problem, many or 1
    parts = over_rows(_second_order, (Rows((problem, best.x, best.multipliers)),), best.grid, cost=256)
    hessians, mixed, normals = (np.asarray(part, float) for part in parts)
    bounds = fit.active_bounds if many else [fit.active_bounds]
    by_quote = np.zeros((len(best.owner), len(NAMES)))
    scale = (as_table(fit.model.params, rows) + OFFSETS) * np.where(problem.in_vols, POINT, BP)[:, None]
    for name in range(rows):
        pinned = np.isin(NAMES, bounds[name]) | (problem.lower[name] == problem.upper[name])
        held = np.vstack([np.diag(pinned), np.nan_to_num(normals[name][best.multipliers[name] > 0])])
        moves = _moves(hessians[name], mixed[name], held) * scale[name]
        used = best.counts[name]
        by_quote[best.slots[name, used]] = moves[used] if np.ravel(fit.converged)[name] else np.nan
    if many is None and np.isnan(by_quote).any():
        cause = "the quotes leave the fit a flat direction" if fit.converged else fit.reason
        raise ValueError(f"quote_vega needs a well-determined optimum, but {cause}: fix parameters or give a prior")

    count = len(instruments) if isinstance(instruments, list | tuple) else batch_length(instruments)
    owner = name_of_each(names, 1 if count is None else count, many)
    accuracy = next(name for name, grid in GRIDS.items() if grid == best.grid)
    gradient = np.asarray(evaluate(_parameter_gradient, take(fit.model, owner), instruments, accuracy))
    vegas = np.where(owner[:, None] == best.owner, np.atleast_2d(gradient) @ by_quote.T, 0)
    return vegas[0] if count is None else vegas
