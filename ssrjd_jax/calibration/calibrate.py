"""Fit the six parameters to option quotes."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Accuracy, Grid, grid_for
from ..base.records import Rows, as_nonnegative, batch_length, is_traced
from ..base.status import Status, first, unless
from ..batching.rows import over_rows
from ..batching.stacking import spread_out, stack, take
from ..instruments.instrument import Instrument, Swap
from ..kernels.black import price_from_vol, vol_from_price
from ..model.model import Model
from ..model.params import NAMES, Params
from ..pricing.bootstrap import same_size
from ..pricing.evaluate import Row, evaluate
from ..pricing.price import price_batch
from ..pricing.survival import lowest_shift
from . import problem as layout
from .gauss_newton import gauss_newton
from .objective import BP, OFFSETS, POINT, Objective, Problem, as_vector
from .result import Calibration, Optimum, undetermined
from .search import STARTS, Search


def _fit(rows: Rows, max_steps: Array, optimizer: Any, grid: Grid) -> Any:
    problem, starts = rows.tree
    objective = Objective(problem, grid)
    best, free_loss, steps = Search(objective, optimizer, max_steps.astype(jnp.int32)).run(starts.astype(jnp.int32))
    status = first(
        unless(jnp.isfinite(best.loss), Status.FIT_NOT_FINITE),
        unless(best.converged | (best.steps < max_steps), Status.OUT_OF_STEPS),
        unless(best.feasible, Status.INFEASIBLE),
        unless(best.converged, Status.STALLED),
    )
    values = jnp.where(jnp.isfinite(best.loss), as_vector(objective.model_at(best.at.x).params), jnp.nan)
    return best, values, jnp.minimum(free_loss / best.loss, 1), steps, status


def _screen(row: Row, target: Array, in_vols: bool) -> tuple[Array, Array]:
    return layout.quote_status(row, target, in_vols), row.instrument.swap.schedule().end


def _misses(row: Row, target: Array, price: Array, in_vols: bool) -> tuple[Array, Array]:
    terms = row.instrument._black_terms(row.model, row.weights)
    if terms is None:
        return price - target, jnp.nan * price
    vol = vol_from_price(terms, price, strict=False)
    if in_vols:
        return price - price_from_vol(terms, target), vol - target
    return price - target, vol - vol_from_price(terms, target)


def _contracts(model: Model, contracts: Sequence[Swap] | None, weight: float, rows: int) -> tuple[Any, np.ndarray]:
    """CDS quotes along a second axis, and their weights: 0 for a missing one."""
    if contracts is None:
        return None, np.zeros((rows, 0))
    if model.is_fitted:
        raise ValueError("contracts: a FittedShift already reprices the CDS curve; drop one or the other")
    sized = same_size(contracts)
    if batch_length(sized) not in (None, rows):
        raise ValueError(f"contracts has {batch_length(sized)} rows: give one for each of the model's {rows} names")
    each = [spread_out(contract, rows) for contract in sized]
    by_name = [stack([take(contract, name) for contract in each]) for name in range(rows)]
    swaps = jax.tree.map(lambda *values: np.stack(values), *by_name)
    missing = np.isnan(swaps.coupon) | np.isnan(swaps.upfront)
    swaps = swaps.replaced(coupon=np.nan_to_num(swaps.coupon), upfront=np.nan_to_num(swaps.upfront))
    for fields, holds, status in swaps.rules:
        if (
            all(np.ndim(getattr(swaps, f)) == 2 for f in fields)
            and not holds(*(getattr(swaps, f) for f in fields)).all()
        ):
            raise ValueError(f"contracts: {status.reason}")
    return swaps, np.where(missing, 0, weight)


def calibrate(
    model: Model,
    options: Instrument,
    *,
    vols: Any = None,
    prices: Any = None,
    fixed: Collection[str] = (),
    nonnegative_shift: bool = True,
    feller: bool = False,
    optimizer: Any = None,
    weights: Any = 1.0,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    names: Any = None,
    contracts: Sequence[Swap] | None = None,
    contract_weight: float = 1.0,
    prior: Params | None = None,
    prior_weight: float = 0.1,
    starts: int = len(STARTS) + 1,
    max_steps: int | None = None,
    accuracy: Accuracy = "default",
) -> Calibration:
    """Minimise the sum of `weights` * residual**2, with residuals in vol points or, for `prices`, in bp.

    options: one batched instrument, with a quote in `vols` or `prices` for each row. Weight 0 drops a quote.
    fixed, bounds: names of parameters to keep as in `model`, and (low, high) by name.
    nonnegative_shift: keep a fitted shift at 0 or more up to the longest maturity quoted.
    feller: keep 2 kappa mu >= nu**2.
    optimizer: any optax optimiser. The default is a damped Gauss-Newton step.
    names: to fit many names at once, give `model` a row for each, and here the row of each option.
    contracts: for a model with no fitted shift, CDS quotes as for `bootstrap`. Their par-spread errors in bp
        join the objective, with `contract_weight`.
    prior: yesterday's parameters. Moving one by a factor of e costs as much as a residual of `prior_weight`.
    starts: how many of the starting points to try, the first being `model`'s own. A perfect fit ends the search.
    max_steps: the most evaluations from each start: by default 500, or 3,000 for another optimiser.

    An impossible quote raises before the fit; among many names, it fails only its own.
    """
    if not isinstance(model, Model) or not isinstance(options, Instrument):
        raise ValueError("calibrate takes a Model and one batched instrument: make one from a list with stack")
    if is_traced(model, options, vols, prices, weights):
        raise ValueError("calibrate compiles its own loop: call it outside jit and grad, and see quote_vega")
    if (vols is None) == (prices is None):
        raise ValueError("calibrate: give exactly one of vols and prices")
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise ValueError(f"optimizer = {optimizer!r:.80}: give an optax optimiser, such as optax.lbfgs()")
    max_steps = (500 if optimizer is None else 3000) if max_steps is None else max_steps
    if starts not in range(1, len(STARTS) + 2) or max_steps not in range(1, 10**6):
        raise ValueError(f"starts = {starts}, max_steps = {max_steps}: give 1 to {len(STARTS) + 1}, and 1 to 999,999")
    in_vols, grid, many = vols is not None, grid_for(accuracy), batch_length(model)
    count, rows = batch_length(options), many or 1
    count = 1 if count is None else count
    targets = layout.per_quote("vols" if in_vols else "prices", vols if in_vols else prices, count)
    weights, owner = layout.per_quote("weights", weights, count), layout.name_of_each(names, count, many)
    if not ((weights >= 0) & (weights < np.inf)).all() or not weights.any():
        raise ValueError(f"weights = {weights}: give finite weights, 0 or more, and at least one quote above 0")
    layout.check_prior(model.params if prior is None else prior, many)

    options, models = spread_out(options.sized(), count), spread_out(model, rows)
    codes, ends = evaluate(_screen, take(models, owner), options, accuracy, targets, settings=(in_vols,))
    codes = np.where(weights > 0, codes, 0)
    if many is None and codes.any():
        named = [f"quote {i} ({targets[i]:g}): {Status(codes[i]).reason}" for i in np.flatnonzero(codes)]
        raise ValueError(f"calibrate: {len(named)} impossible; correct them or give them weight 0\n" + "\n".join(named))

    slots, counts = layout.slots(owner, weights > 0, rows)
    refused = np.where(counts.any(1), codes[slots].max(1), Status.NO_QUOTES)
    problem = Problem(
        models,
        jax.tree.map(lambda x: x[slots], options),
        targets[slots],
        weights[slots] * counts,
        np.full(rows, float(in_vols)),
        *_contracts(model, contracts, as_nonnegative("contract_weight", contract_weight, "1.0"), rows),
        *layout.box(model.params, fixed, bounds or {}, rows),
        layout.as_table(model.params if prior is None else prior, rows),
        np.full(rows, 0.0 if prior is None else as_nonnegative("prior_weight", prior_weight, "0.1")),
        np.tile([float(nonnegative_shift), float(feller)], (rows, 1)),
        np.asarray(ends)[slots].max(1),
    )
    data = Rows((problem, np.where(refused, 0.0, starts)))
    found = over_rows(_fit, (data, float(max_steps)), optimizer or gauss_newton(), grid, cost=256)
    best, values, free_share, steps, status = jax.tree.map(np.asarray, found)
    status = np.where(refused, refused, status)

    fitted = models.replaced(params=models.params.replaced(**dict(zip(NAMES, values.T, strict=True))))
    model_prices = np.full(count, np.nan)
    model_prices[slots[counts]] = best.at.prices[counts]
    if not weights.all():
        model_prices = np.where(weights > 0, model_prices, price_batch(take(fitted, owner), options, accuracy=accuracy))
    misses = evaluate(_misses, take(fitted, owner), options, accuracy, targets, model_prices, settings=(in_vols,))
    in_price, in_vol = (np.asarray(x) for x in misses)
    optimum = Optimum(problem, grid, best.at.x, best.multipliers, owner, slots, counts)
    by_name = _by_name(optimum, fitted, best, status, free_share) | {"steps": steps.tolist()}
    if many is None:
        by_name = {field: None if value is None else value[0] for field, value in by_name.items()}
        by_name |= {field: value.item() for field, value in by_name.items() if isinstance(value, np.generic)}
        by_name["status"] = Status(by_name["status"])
        params = model.params.replaced(**dict(zip(NAMES, values[0].tolist(), strict=True)))
    else:
        by_name["steps"], params = steps, fitted.params
    return Calibration(
        model=model.replaced(params=params),
        residuals=in_vol if in_vols else in_price,
        price_residuals=in_price,
        vol_residuals=in_vol,
        quote_status=codes,
        _optimum=optimum,
        **by_name,
    )


def _by_name(optimum: Optimum, fitted: Model, best: Any, status: np.ndarray, free_share: np.ndarray) -> dict[str, Any]:
    problem, width = optimum.problem, optimum.slots.shape[1]
    values = layout.as_table(fitted.params, len(status))
    free = problem.lower < problem.upper
    near = 1e-5 * (values + OFFSETS)
    on_bound = free & ((values <= problem.lower + near) | (values >= problem.upper - near))
    pushing = np.stack([(best.multipliers[:, :-1] > 0).any(1), best.multipliers[:, -1] > 0], 1)
    loose = [undetermined(j[: -len(NAMES)], f) for j, f in zip(best.at.jacobian, free & ~on_bound, strict=True)]
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = (best.at.residuals[:, :width] ** 2).sum(1) / problem.weights.sum(1)
        spreads = best.at.residuals[:, width : -len(NAMES)] / np.sqrt(problem.contract_weights) * BP
    rms = np.sqrt(squares) * np.where(problem.in_vols, POINT, BP)

    def listed(masks: Any, words: Sequence[str]) -> list[tuple[str, ...]]:
        return [tuple(word for word, on in zip(words, mask, strict=True) if on) for mask in masks]

    return {
        "converged": status == 0,
        "status": status,
        "contract_residuals": None if problem.contracts is None else spreads,
        "rms": rms,
        "unconstrained_rms": rms * np.sqrt(np.where(pushing.any(1), free_share, 1)),
        "active_bounds": listed(on_bound, NAMES),
        "active_constraints": listed(pushing, ("nonnegative_shift", "feller")),
        "undetermined": listed(loose, NAMES),
        "lowest_shift": np.asarray(lowest_shift(fitted, problem.horizon).value),
        "losses": best.history,
    }
