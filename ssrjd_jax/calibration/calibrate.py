"""Fit the dynamics to option quotes."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from jax.typing import ArrayLike

from ..base.precision import Accuracy, float_type, grid_for
from ..base.records import as_nonnegative, batch_length, is_traced
from ..base.status import Status
from ..batching.processes import shared_out
from ..batching.stacking import pick, put
from ..batching.stages import FEW_ROWS, for_stages
from ..dynamics.interface import Dynamics
from ..instruments.instrument import Instrument, Swap
from ..model.model import Model
from ..pricing.valuing import Case, black_on_terms
from ..pricing.weighing import CurvePair, lay_out
from . import problem
from . import starts as starting
from .bid_ask import BidAsk
from .descent import Descent
from .gauss_newton import gauss_newton
from .objective import BP, LARGE_FIT, POINT, Objective, Quotes
from .optimisers import within_limits
from .region import Region
from .result import Calibration, Makings, Optimum
from .search import Outcome, search
from .summary import Inputs, summarise

if TYPE_CHECKING:
    import optax

MOST_STARTS = 8

Numbers = ArrayLike | Sequence[float]


class _NotGiven(float):
    """A default that can be told from the same number given on purpose."""


_NOT_GIVEN = _NotGiven(1.0)


def _refusals(
    codes: np.ndarray, weights: np.ndarray, owner: np.ndarray, rows: int, skip_impossible: bool
) -> np.ndarray:
    """For each name, why it is not fitted at all."""
    refused, quoted = np.zeros(rows, int), np.bincount(owner, weights * (codes == 0), rows) > 0
    np.maximum.at(refused, owner, np.where(weights > 0, codes, 0))
    return np.where(quoted, 0 if skip_impossible else refused, np.where(refused, refused, Status.NO_QUOTES))


def _search(descent: Descent, names: np.ndarray, starts: np.ndarray) -> Outcome:
    """For every name, though only `names` are fitted."""
    region = descent.objective.region
    starts = region.to_search(np.clip(starts, region.lower[:, None], region.upper[:, None]))[names]

    def some(rows: slice) -> Outcome:
        return search(descent, names[rows], starts[rows])

    outcome = Outcome.blank(region)
    if len(names):
        inputs = descent.objective, descent.max_steps, starts
        put(outcome, names, shared_out(some, len(names), lambda: "a fit", inputs))
    return outcome


def calibrate(
    model: Model,
    options: Instrument,
    *,
    vols: Numbers | None = None,
    prices: Numbers | None = None,
    fixed: Collection[str] = (),
    nonnegative_shift: bool = True,
    feller: bool = False,
    optimizer: optax.GradientTransformation | None = None,
    weights: Numbers = _NOT_GIVEN,
    bounds: problem.Bounds | None = None,
    names: ArrayLike | Sequence[int] | None = None,
    contracts: Sequence[Swap] | None = None,
    contract_weight: float = 1.0,
    prior: Dynamics | None = None,
    prior_weight: float = 0.1,
    starts: int = MOST_STARTS,
    max_steps: int | None = None,
    accuracy: Accuracy = "default",
    skip_impossible: bool = False,
    dynamics: Literal["constant", "term"] | None = None,
    bid_ask_vols: tuple[Numbers, Numbers] | None = None,
    bid_ask_prices: tuple[Numbers, Numbers] | None = None,
) -> Calibration:
    """Fit a model's parameters to the vols or the prices of options.

    It minimises the sum of `weights` times squared residuals, in vol points or, for `prices`, in bp. The search stays
    inside the constraints, and never ends worse than a start that is inside them. Call it outside `jit` and `grad`.

    Args:
        model: The curves, and the first starting point. For many names it is a batch.
        options: One batched instrument, with a quote in `vols` or `prices` for each row.
        vols: Black vols as decimals: 0.4 is 40%.
        prices: Prices per unit notional, in place of `vols`.
        fixed: The names of parameters to keep as in `model`.
        nonnegative_shift: Keep a fitted shift at 0 or more up to the longest maturity quoted.
        feller: Keep `2 kappa mu >= nu**2`.
        optimizer: Any optax optimiser. The default is a damped Gauss-Newton step.
        weights: One for each quote, by default 1. Weight 0 drops a quote.
        bounds: A pair, (low, high), by the name of the parameter.
        names: To fit many names at once, give `model` a row for each, and here the row of each option.
        contracts: For a model with no fitted shift, CDS quotes as for `bootstrap`. Their par-spread errors in bp
            join the objective.
        contract_weight: The weight of those errors.
        prior: Yesterday's parameters, towards which the fit is pulled.
        prior_weight: Moving a parameter from `prior` by a factor of e costs as much as a residual of this size, or
            for a `TermParams` as an RMS error of so many points of spread vol.
        starts: How many of the starting points to try, the first being `model`'s own. A perfect fit ends the search.
        max_steps: The most evaluations from each start: by default 500, or 3,000 for another optimiser.
        accuracy: "low", "default", "high" or "float32", as for `price`.
        skip_impossible: Leave out a quote that no parameters could give, and say so in `quote_status`. Otherwise it
            raises before the fit, or among many names fails its own.
        dynamics: "term" fits a `TermParams` with segments at the quoted expiries, and "constant" a `Params`. By default
            it is the kind that `model` holds, with that model's own segments.
        bid_ask_vols: A pair, (bids, asks), with NaN where there is none. They set each weight that is not given or is
            NaN, and the result's `outside` compares the model with them. Their mids are the quotes, if there are no
            `vols` or `prices`.
        bid_ask_prices: The same in prices per unit notional.

    Returns:
        A `Calibration`, with the fitted `model`. Converged means an optimum, not a good fit, so read its `rms` and its
        `warnings`.

    Example:
        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.03), sj.FittedShift(sj.Curve.flat(0.04)))
        >>> options = sj.Swaption(sj.CDS(1.0, 6.0, coupon=[0.022, 0.026, 0.03]))
        >>> fit = sj.calibrate(model, options, vols=[0.2, 0.24, 0.27])
        >>> [round(vol, 3) for vol in sj.implied_vol(fit.model, options).tolist()]
        [0.2, 0.24, 0.27]
    """
    if not isinstance(model, Model) or not isinstance(options, Instrument):
        raise ValueError("calibrate takes a Model and one batched instrument: make one from a list with stack")
    if is_traced(model, options, vols, prices, weights):
        raise ValueError("calibrate runs its loop on the host: call it outside jit and grad, and see quote_vega")
    count = batch_length(options)
    count = 1 if count is None else count
    bid_ask = BidAsk.of(bid_ask_vols, bid_ask_prices, count)
    if vols is None and prices is None and bid_ask.given:
        vols, prices = (bid_ask.vols.mean(0), None) if bid_ask_prices is None else (None, bid_ask.prices.mean(0))
    if (vols is None) == (prices is None):
        raise ValueError("calibrate: give exactly one of vols and prices")
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise ValueError(f"optimizer = {optimizer!r:.80}: give an optax optimiser, such as optax.lbfgs()")
    max_steps = (500 if optimizer is None else 3000) if max_steps is None else max_steps
    if starts not in range(1, MOST_STARTS + 1) or max_steps not in range(1, 10**6):
        raise ValueError(f"starts = {starts}, max_steps = {max_steps}: give 1 to {MOST_STARTS}, and 1 to 999,999")
    in_vols, grid, many = vols is not None, grid_for(accuracy), batch_length(model)
    if (in_vols or bid_ask_vols is not None) and not options.has_vol:
        raise ValueError(f"a {type(options).__name__} has no Black vol: calibrate to prices")
    rows, kind = many or 1, starting.kind_for(dynamics, model.params)
    if fixed and kind.is_plain() and type(model.params) is not kind:
        raise ValueError(f"fixed keeps values of the model, which is not {dynamics}: give them as bounds, (x, x)")
    targets = problem.per_quote("vols" if in_vols else "prices", vols if in_vols else prices, count)
    weights = problem.per_quote("weights", np.nan if weights is _NOT_GIVEN and bid_ask.given else weights, count)
    owner, open_ = problem.name_of_each(names, count, many), np.isnan(weights) & bid_ask.given
    weights = np.where(open_, 1, weights)
    if not ((weights >= 0) & (weights < np.inf)).all() or not weights.any():
        raise ValueError(f"weights = {weights}: give finite weights, 0 or more, and at least one quote above 0")
    prior_weight = 0.0 if prior is None else as_nonnegative("prior_weight", prior_weight, "0.1")
    contract_weight = as_nonnegative("contract_weight", contract_weight, "1.0")

    with np.errstate(all="ignore"):  # a bad row is NaN
        dtype, large = float_type((model, options, targets), (grid,)), count * kind.cost > LARGE_FIT
        padded, own_first = count <= FEW_ROWS // 2, type(model.params) is kind
        layout = lay_out(for_stages(options, dtype=dtype, padded=padded))
        if dynamics is not None:
            kept = (weights > 0) & (layout.status == 0) & np.isfinite(targets)
            expiries = np.asarray(layout.last_date[kept], float)
            model = model.replaced(params=starting.for_expiries(kind, model.params, expiries, owner[kept], many))
        # Through its table, padding becomes a repeat even if it was NaN.
        own = model.params.sized(padded)
        own = own if own.is_plain() else own.from_table(own.as_table(rows))
        models = for_stages(model.replaced(params=own), dtype=dtype, padded=padded)
        # The box is in the parameters' own precision, so that a fixed one comes back as it was given.
        lower, upper = problem.box(own, fixed, bounds or {}, rows)
        yesterday = None
        if prior is not None:
            yesterday = np.asarray(
                starting.checked_prior(prior, model.params, many).sized(padded).as_table(rows), float
            )
        pair = CurvePair.of(models)
        case = Case.staged(*pick((models.params, pair), owner), layout, grid, large)
        codes, terms = problem.screen(case, targets, in_vols, grid, large)
        refused = _refusals(codes, weights, owner, rows, skip_impossible)
        codes = codes if skip_impossible else np.where(weights > 0, codes, 0)
        if many is None and refused.any() and not skip_impossible:
            named = [f"quote {i} ({targets[i]:g}): {Status(codes[i]).reason}" for i in np.flatnonzero(codes)]
            raise ValueError(
                "\n".join([f"calibrate: {len(named)} impossible; correct them or give them weight 0", *named])
            )

        weights = weights * (codes == 0)
        if open_.any():
            weights *= np.where(open_, bid_ask.weights(terms, targets, in_vols, owner, open_ & (weights > 0)), 1)
        scales = np.sqrt(weights) / (POINT if in_vols else BP)
        quotes, used = problem.as_quotes(Quotes(case, in_vols, targets, scales), owner, rows)
        groups, swaps, missing = [quotes], None, np.zeros(0, bool)
        if contracts is not None:
            swaps, missing = problem.swap_cases(models, contracts, grid)
            scales = ~missing * np.sqrt(np.broadcast_to(contract_weight, (rows, len(contracts)))).ravel() / BP
            owners = np.repeat(np.arange(rows), len(contracts))
            groups.append(problem.as_quotes(Quotes(swaps, True, 0 * scales, scales), owners, rows)[0])
        horizon = np.zeros(rows, dtype)
        np.maximum.at(horizon, owner[used], layout.contract.schedule.edges[used, -1])
        region = Region.of(models.params, pair, horizon, (lower, upper), nonnegative_shift, feller)
        quoted = targets if in_vols or terms is None else black_on_terms(terms, *[targets.astype(dtype)] * 2).vol
        clues = starting.clues_from(region, quotes, *pick((terms, np.asarray(quoted), weights), used))
        makings = Makings(layout, weights, yesterday, np.broadcast_to(prior_weight, rows))
        penalties = starting.penalties(region, clues, yesterday, makings.prior_weights)
        objective = Objective(region, tuple(groups), penalties, grid, large)

        stepping = gauss_newton() if optimizer is None else within_limits(optimizer)
        points = starting.starting_points(models.params, clues, yesterday, own_first)[:, : int(starts)]
        outcome = _search(
            Descent(objective, stepping, int(max_steps), optimizer is None), np.flatnonzero(refused == 0), points
        )
        inputs = Inputs(case, bid_ask, targets, weights, codes, swaps, missing, refused, int(max_steps))
        return summarise(model, Optimum(objective, outcome, owner, used, in_vols, makings), inputs)
