"""Derivatives in the curves, and the Jacobian that turns them into derivatives in par spreads.

Both come from the stages that prices use, so neither compiles a program of its own. All batches are spread out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.precision import Grid
from ..base.records import Values, arrays_for
from ..base.status import first
from ..batching.stacking import distinct, flattened, grouped, joined, pick, repeated, row_count, spread_out
from ..dynamics.constant import Params
from ..dynamics.interface import Dynamics
from ..pricing.valuing import Case, Valuation, value_with_slopes
from ..pricing.weighing import CurvePair, CurveSlopes, Layout, lay_out, pull_back
from .buckets import Buckets

LONGEST_STEP = 2e-5  # of spreads, between two gradients


class Position(NamedTuple):
    dynamics: Dynamics
    pair: CurvePair
    layout: Layout
    of_quoted: Values  # whether the figure wanted is what is quoted, and not the price


class Sensitivities(NamedTuple):
    valuation: Valuation
    dynamics: Dynamics
    curves: CurveSlopes


def sensitivities(position: Position, grid: Grid) -> Sensitivities:
    dynamics, pair, layout, of_quoted = position
    valuation, slopes = value_with_slopes(Case.staged(dynamics, pair, layout, grid), of_quoted, grid)
    return Sensitivities(valuation, slopes.dynamics, pull_back(pair, layout, slopes.weights, grid))


def with_curvature(position: Position, direction: Values, grid: Grid) -> tuple[Sensitivities, Values]:
    """Second comes the second derivative as the first credit rates move along `direction`.

    It is a central difference of exact gradients, over a step that the grid's error allows.
    """
    credit, (rows, count), xp = position.pair.credit, direction.shape, arrays_for(position, direction)
    step = LONGEST_STEP if direction.dtype == np.float32 else min(grid.noise**0.5 / 10, LONGEST_STEP)
    move = step * xp.pad(direction, ((0, 0), (0, credit.rates.shape[1] - count)))
    pairs = [position.pair._replace(credit=credit.replaced(rates=credit.rates + sign * move)) for sign in (1, -1)]
    found = sensitivities(joined([position, *(position._replace(pair=pair) for pair in pairs)]), grid)
    up, down = found.curves.credit[rows:, :count].reshape(2, rows, count)
    return pick(found, slice(rows)), ((up - down) * direction).sum(1) / (2 * step)


def solve_triangular(matrix: Values, right: Values, *, transposed: bool = False) -> Values:
    """For each row, solve a lower-triangular system or its transpose. A singular one gives NaN, and spoils no other."""
    xp, count = arrays_for(matrix, right), right.shape[1]
    matrix, found = xp.swapaxes(matrix, 1, 2) if transposed else matrix, xp.zeros_like(right)
    for i in range(count)[:: -1 if transposed else 1]:
        entry = (right[:, i] - (matrix[:, i] * found).sum(1)) / matrix[:, i, i]
        found = xp.where(np.arange(count)[None] == i, entry[:, None], found)
    return found


class CurveJacobian(NamedTuple):
    """For each row, with a second axis of buckets. Spreads are per unit of loss on default."""

    spreads: Values
    loss: Values
    by_credit: Values  # a swap feels no knot after its own, so this is triangular
    by_discount: Values
    hedge_risk: Values  # as `by_credit`, for the contracts' values
    parallel: Values  # the move in the credit rates that raises every spread by 1
    bend: Values  # the spreads' second derivative along it
    status: Values


def curve_jacobian(buckets: Buckets, given: bool, grid: Grid) -> CurveJacobian:
    """If the contracts were not `given`, a hedge is a par swap."""
    model = buckets.model
    if model.is_fitted:  # the dynamics then move no swap, so rows that differ only in them share the work
        dynamics = spread_out(Params.typical(), row_count(model), model.discount.rates.dtype)
        buckets = buckets._replace(model=model.replaced(params=dynamics))
    (model, swaps, real, status), which = distinct(buckets)
    (rows, count), layout = real.shape, lay_out(flattened(swaps))
    xp, terms = arrays_for(buckets), layout.contract
    held = Position(*repeated((model.params, CurvePair.of(model)), count), layout, np.zeros(rows * count, bool))
    zero = xp.zeros_like(terms.loss)
    at_par = terms._replace(loss=zero + 1, coupon=zero, upfront=zero)
    par = held._replace(layout=layout._replace(contract=at_par), of_quoted=~held.of_quoted)

    def square(slopes: Values) -> Values:
        return xp.where(real[:, :, None], slopes[:, :, :count], np.eye(count, dtype=slopes.dtype)[None])

    found = grouped(sensitivities(joined([par, held]) if given else par, grid), count)
    quote, loss = pick(found.valuation.quote, slice(rows)), grouped(terms.loss, count)
    slopes = found.curves.credit[:rows]
    hedge_risk = found.curves.credit[rows:] if given else slopes * quote.annuity[:, :, None]
    parallel = solve_triangular(square(slopes), xp.where(real, 1 / loss, 0))
    bend = grouped(with_curvature(par, repeated(parallel, count), grid)[1], count)
    spreads, by_discount = quote.forward_spread, found.curves.discount[:rows]
    codes = xp.where(real, first(grouped(layout.status, count), quote.status), 0).max(1)
    jacobian = CurveJacobian(
        spreads=xp.where(real, spreads, 0),
        loss=loss,
        by_credit=square(slopes),
        by_discount=xp.where(real[:, :, None], by_discount, 0),
        hedge_risk=square(hedge_risk),
        parallel=parallel,
        bend=xp.where(real, bend, 0),
        status=first(status, codes),
    )
    return pick(jacobian, which)
