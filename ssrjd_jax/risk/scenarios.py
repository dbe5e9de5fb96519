"""Full revaluation on a grid of market moves."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.precision import Accuracy, Grid, grid_for
from ..base.records import as_floats, is_traced, spoil
from ..base.status import Status, first, unless
from ..batching.rows import over_rows
from ..instruments.instrument import Instrument, Swap
from ..model.model import Model
from ..numerics.roots import implicit, newton
from ..pricing.bootstrap import CERTAIN_DEFAULT
from ..pricing.evaluate import Instruments, for_each_kind
from ..pricing.price import price
from .buckets import Buckets, unit_spread, with_buckets


def _shocked(model: Model, contracts: Any, recovery: Array, move: Any, given: bool, grid: Grid) -> tuple[Array, ...]:
    """The credit curve's times and rates after the move: NaN if no curve fits the moved spreads."""
    base, swaps, real, status = Buckets.of(model, contracts, given)
    spread_move, rate_move, recovery_move = move
    model = base.replaced(discount=base.discount.replaced(rates=base.discount.rates + rate_move))
    loss = 1 - (swaps.recovery if given else recovery)
    # With no market curve, a move in rates or recovery leaves the intensity as it is.
    spreads = jax.vmap(lambda swap: unit_spread(base if base.is_fitted else model, swap, grid))(swaps)
    spreads *= loss if base.is_fitted else loss - recovery_move
    targets = (spreads + spread_move) / (loss - recovery_move)

    def miss(rate: Array, inputs: Any) -> Array:
        model, rates, open_, swap, target = inputs
        return unit_spread(model.with_credit(jnp.where(open_ > 0, rate, rates)), swap, grid) - target

    def extend(rates: Array, step: Any) -> tuple[Array, Array]:
        index, swap, target = step
        inputs = model, rates, (jnp.arange(len(rates)) >= index).astype(rates.dtype), swap, target
        frozen, eps = lax.stop_gradient(inputs), float(jnp.finfo(rates.dtype).eps)
        slope = lambda x: jax.jvp(lambda x: miss(x, frozen), (x,), (jnp.ones_like(x),))  # noqa: E731
        root = newton(slope, frozen[1][index], 0.0 if base.is_fitted else -1.0, CERTAIN_DEFAULT, tolerance=eps**0.55)
        return rates.at[index].set(implicit(miss, root, inputs)), abs(miss(root, frozen)) < eps**0.7

    rates, fits = lax.scan(extend, base.credit.rates, (jnp.arange(len(real)), swaps, targets))
    status = first(status, unless((fits | ~real).all(), Status.NO_HAZARD_FITS))
    return base.credit.times, spoil(jnp.where(real, rates, rates[real.sum() - 1]), status)


@functools.partial(jax.jit, static_argnums=(5, 6))
def _revalue(
    model: Model, instrument: Instrument, contracts: Any, recovery: Any, moves: Any, given: bool, accuracy: Accuracy
) -> Array:
    def one(move: Any) -> Array:
        times, rates = over_rows(_shocked, (model, contracts, recovery, move), given, grid_for(accuracy), cost=8)
        credit, discount, swap = model.discount.replaced(times=times, rates=rates), model.discount, instrument.swap
        shift = model.shift.replaced(hazard=credit) if model.is_fitted else credit  # type: ignore[union-attr]
        shocked = model.replaced(discount=discount.replaced(rates=discount.rates + move[1]), shift=shift)
        return price(shocked, instrument.with_swap(swap.replaced(recovery=swap.recovery + move[2])), accuracy=accuracy)

    prices = lax.map(one, tuple(axis.ravel() for axis in jnp.meshgrid(*moves, indexing="ij")))
    return prices.T.reshape(*prices.shape[1:], *map(len, moves))


def scenarios(
    model: Model,
    instruments: Instruments,
    *,
    spreads: Any = (0.0,),
    rates: Any = (0.0,),
    recoveries: Any = (0.0,),
    contracts: Sequence[Swap] | None = None,
    accuracy: Accuracy = "default",
) -> Array:
    """Prices after each combination of moves, with shape ([rows,] spreads, rates, recoveries).

    Moves are decimals added to every par spread, to the discount curve's rates, and to recovery. The credit
    curve is bootstrapped again and the six parameters stay fixed; `contracts` is as in `greeks`. A price is NaN
    if the move leaves no sound market: a hazard rate below 0, or a recovery outside [0, 1).
    """
    moves = []
    for name, given in (("spreads", spreads), ("rates", rates), ("recoveries", recoveries)):
        moves.append(as_floats(name, given))
        if np.ndim(moves[-1]) != 1 or not len(moves[-1]):
            raise ValueError(f"{name} = {given!r:.80}: give a list of moves as decimals, such as [-0.001, 0, 0.001]")
    grid_for(accuracy)

    def run(model: Model, instrument: Instrument, swaps: tuple[Swap, ...]) -> Array:
        recovery = instrument.swap.recovery if contracts is None else 0.0
        if not is_traced(recovery) and np.size(recovery) and np.ptp(recovery) == 0:
            recovery = np.ravel(recovery)[0]  # one curve then serves every row
        return _revalue(model, instrument.sized(), swaps, recovery, moves, contracts is not None, accuracy)

    model, swaps = with_buckets(model, contracts)
    return for_each_kind(run, model, instruments, swaps)
