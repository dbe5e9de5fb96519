"""Full revaluation on a grid of market moves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..base.precision import Accuracy, Grid, float_type, grid_for
from ..base.records import Values, arrays_for, as_floats, batch_length, is_traced, spoil
from ..base.status import Status, first, unless
from ..batching.padding import stretched
from ..batching.stacking import distinct, pick, row_count, take
from ..batching.stages import Plan, as_given, for_stages, stage
from ..instruments.instrument import Instrument, Swap
from ..market.schedule import exact_legs
from ..market.weights import weigh
from ..model.intensity import Intensity
from ..model.model import Model
from ..numerics.roots import implicit, newton
from ..pricing.bootstrap import CERTAIN_DEFAULT
from ..pricing.evaluate import Instruments, for_each_kind
from ..pricing.price import price_batch
from .buckets import Buckets, bucket_count, checked_contracts, with_real_knots

PART_ROWS = 32_768  # trades times moves that are laid out at once
_SHOCKING = Plan("the shocked curves")


class Move(NamedTuple):
    spread: Values  # this and `factor` are for all buckets, or for each
    rate: Values
    recovery: Values
    factor: Values  # on the spreads, before `spread` is added


def _unit_spread(model: Model, swap: Swap, grid: Grid) -> Array:
    """The par spread per unit of loss on default."""
    if model.is_fitted:
        legs = exact_legs(swap.schedule(), *model.curves())
    else:
        legs = Intensity.of(model).forward(weigh(swap.contract(), model.curves(), grid, model.params.steps)).legs
    return legs.protection / legs.annuity


class _Bucket(NamedTuple):
    """A model whose credit rates are unknown where `open` is 1, and the spread that `swap` must have."""

    model: Model
    open: Array
    swap: Swap
    target: Array


def _shocked(buckets: Buckets, loss: Array, move: Move, grid: Grid) -> Array:
    """The credit curve's rates after the move: NaN if no curve fits the moved spreads."""
    (base, status), real = buckets.model.screened(), buckets.real
    assert base.credit is not None
    times, model = (
        base.credit.times,
        base.replaced(discount=base.discount.replaced(rates=base.discount.rates + move.rate)),
    )
    eps, floor = float(jnp.finfo(times.dtype).eps), 0.0 if base.is_fitted else -1.0

    def miss(rate: Array, bucket: _Bucket) -> Array:
        assert bucket.model.credit is not None
        known = bucket.model.credit
        trial = bucket.model.with_credit(known.times, jnp.where(bucket.open > 0, rate, known.rates))
        return _unit_spread(trial, bucket.swap, grid) - bucket.target

    def solve(rates: Array, index: Array, swap: Swap, loss: Array) -> tuple[Array, Array]:
        swap, status = swap.screened()
        # With no market curve, a move in rates or recovery leaves the intensity as it is.
        spread = _unit_spread(base if base.is_fitted else model, swap, grid)
        spread *= loss if base.is_fitted else loss - move.recovery
        open_ = (jnp.arange(len(rates)) >= index).astype(rates.dtype)
        factor, added = (jnp.broadcast_to(x, rates.shape)[index] for x in (move.factor, move.spread))
        target = (factor * spread + added) / (loss - move.recovery)
        bucket = _Bucket(model.with_credit(times, rates), open_, swap, target)
        frozen = lax.stop_gradient(bucket)

        def with_slope(x: Array) -> tuple[Array, Array]:
            return jax.jvp(lambda x: miss(x, frozen), (x,), (jnp.ones_like(x),))

        root = newton(with_slope, lax.stop_gradient(rates[index]), floor, CERTAIN_DEFAULT, tolerance=eps**0.55)
        fits = unless(abs(miss(root, frozen)) < eps**0.7, Status.NO_HAZARD_FITS)
        return implicit(miss, root, bucket), first(status, fits)

    def extend(rates: Array, step: tuple[Array, Swap, Array]) -> tuple[Array, Array]:
        index = step[0]
        rate, status = lax.cond(real[index], solve, lambda *_: (rates[index - 1], jnp.int32(0)), rates, *step)
        return rates.at[index].set(rate), status

    rates, codes = lax.scan(extend, base.credit.rates, (jnp.arange(len(real)), buckets.swaps, loss))
    return spoil(rates, first(status, buckets.status, codes.max()))


def _padded_buckets(
    model: Model, swaps: tuple[Swap, ...] | None, recovery: ArrayLike, count: int, padded: bool
) -> tuple[Buckets, Values]:
    """As wide as the credit curve, and with each one's loss on default."""
    buckets = Buckets.of(model, swaps, count, padded=padded)
    assert buckets.model.credit is not None
    width = buckets.model.credit.times.shape[1]
    loss = 1 - buckets.swaps.recovery - arrays_for(recovery).asarray(recovery)[:, None]
    wide, loss = jax.tree.map(lambda x: stretched(x, width, 1), (buckets.swaps, loss))
    return buckets._replace(swaps=wide, real=arrays_for(buckets).pad(buckets.real, ((0, 0), (0, width - count)))), loss


def moved_credit(model: Model, recovery: np.ndarray, factors: np.ndarray, additions: np.ndarray) -> np.ndarray:
    """A batch's credit rates, with the par spread at each knot scaled and then raised; NaN where no curve fits."""
    count, none = factors.shape[1], 0 * recovery
    model, recoveries = for_stages((model, recovery), dtype=np.dtype(float), padded=True)
    buckets, loss = _padded_buckets(model, None, recoveries, count, padded=True)
    move = Move(stretched(additions, loss.shape[1]), none, none, stretched(factors, loss.shape[1]))
    return np.asarray(stage(_shocked, (buckets, loss, move), grid_for("default"), plan=_SHOCKING))[:, :count]


def _revalue(
    model: Model, instrument: Instrument, contracts: tuple[Swap, ...] | None, moves: Move, accuracy: Accuracy
) -> Array:
    """Prices, with a row for each trade and a column for each move."""
    grid, length = grid_for(accuracy), batch_length((model, instrument, contracts))
    rows, count, xp = (
        1 if length is None else length,
        bucket_count(model, contracts),
        arrays_for(model, instrument, contracts, moves),
    )
    dtype = float_type((model, instrument, contracts), (grid,))
    inputs = model, contracts, instrument.swap.recovery if contracts is None else 0.0
    (spread_model, swaps, recovery), which = distinct(for_stages(inputs, dtype=dtype, padded=not is_traced(inputs)))
    buckets, loss = _padded_buckets(spread_model, swaps, recovery, count, padded=not is_traced(inputs))
    assert buckets.model.credit is not None
    times, markets, which = buckets.model.credit.times, row_count(recovery), np.broadcast_to(which, rows)

    def some(columns: np.ndarray) -> Values:
        market, column = np.repeat(np.arange(markets), len(columns)), np.tile(columns, markets)
        arguments = *pick((buckets, loss), market), jax.tree.map(lambda x: x[column].astype(dtype), moves)
        credit = stage(_shocked, arguments, grid, plan=_SHOCKING)
        trade, place = np.repeat(np.arange(rows), len(columns)), np.tile(np.arange(len(columns)), rows)
        move, shocked = jax.tree.map(lambda x: x[columns[place]].astype(dtype), moves), take(model, trade)
        shocked = shocked.with_credit(times[which[trade], :count], credit[which[trade] * len(columns) + place, :count])
        rates = xp.atleast_2d(xp.asarray(shocked.discount.rates, dtype)) + move.rate[:, None]
        shocked, trades = shocked.replaced(discount=shocked.discount.replaced(rates=rates)), take(instrument, trade)
        swap = trades.swap.replaced(recovery=xp.asarray(trades.swap.recovery, dtype) + move.recovery)
        prices = price_batch(shocked, trades.with_swap(swap), accuracy=accuracy)
        return arrays_for(prices).asarray(prices).reshape(rows, len(columns))

    total = len(moves.spread)
    parts = min(-(-rows * total // PART_ROWS), total) if xp is np else 1
    found = [some(columns) for columns in np.array_split(np.arange(total), max(parts, 1))]
    return arrays_for(found).concatenate(found, 1)


def scenarios(
    model: Model,
    instruments: Instruments,
    *,
    spreads: ArrayLike | Sequence[float] = (0.0,),
    rates: ArrayLike | Sequence[float] = (0.0,),
    recoveries: ArrayLike | Sequence[float] = (0.0,),
    contracts: Sequence[Swap] | None = None,
    accuracy: Accuracy = "default",
) -> Array:
    """Prices after each combination of parallel moves in spreads, rates and recovery.

    The credit curve is bootstrapped again, and the parameters stay fixed.

    Args:
        model: The model, with its discount curve.
        instruments: One instrument, a batch, or a list of instruments of any kinds.
        spreads: A list of decimals to add to every par spread: 0.001 is 10 bp.
        rates: A list of decimals to add to the discount curve's rates.
        recoveries: A list of decimals to add to recovery.
        contracts: The swaps whose par spreads move, as in `greeks`.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        Prices per unit notional, with the batch's axes first, and then one each for spreads, rates and recoveries.
        A price is NaN if the move leaves no sound market: a hazard rate below 0, or a recovery outside [0, 1).

    Example:
        60 bp wider, the hazard rate is 3% and the swap is worth 0.006 (1 - exp(-0.15)) / 0.03.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve([5.0], [0.02])))
        >>> prices = sj.scenarios(model, sj.CDS(0.0, 5.0, coupon=0.012), spreads=[0.006])
        >>> print(prices.shape, f"{prices.item():.5f}")
        (1, 1, 1) 0.02786
    """
    moves = []
    for name, given in (("spreads", spreads), ("rates", rates), ("recoveries", recoveries)):
        moves.append(as_floats(name, given))
        if np.ndim(moves[-1]) != 1 or not len(moves[-1]):
            raise ValueError(f"{name} = {given!r:.80}: give a list of moves as decimals, such as [-0.001, 0, 0.001]")
    grid_for(accuracy)
    grid = Move(*(axis.ravel() for axis in arrays_for(moves).meshgrid(*moves, np.ones(1), indexing="ij")))

    def run(model: Model, instrument: Instrument, swaps: tuple[Swap, ...] | None) -> Array:
        prices = _revalue(model, instrument, swaps, grid, accuracy)
        return as_given(prices.reshape(len(prices), *map(len, moves)), (model, instrument, swaps))

    swaps = checked_contracts(model, contracts)
    return for_each_kind(run, with_real_knots(model, swaps), instruments, swaps)
