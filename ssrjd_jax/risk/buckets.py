"""The credit curve as par spreads, one for each knot: what spread risk is measured against."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Grid
from ..base.records import is_traced
from ..base.status import Status, first, unless
from ..batching.stacking import stack
from ..instruments.cds import CDS
from ..instruments.instrument import Swap
from ..market.curve import Curve
from ..market.schedule import Legs
from ..model.model import Model
from ..pricing.bootstrap import same_size

DEFAULT_MATURITIES = (1.0, 3.0, 5.0, 7.0, 10.0)


def with_buckets(model: Model, contracts: Sequence[Swap] | None) -> tuple[Model, tuple[Swap, ...]]:
    """On the host: the model with a credit curve to move, and a contract for each of its knots."""
    if not isinstance(model, Model):
        raise ValueError(f"model = {model!r:.80}: give a Model(params, discount)")
    if contracts is not None:
        return model, same_size(contracts)
    times = np.array(DEFAULT_MATURITIES) if model.shift is None else model.credit.times
    xp: Any = jnp if is_traced(times) else np
    times = xp.where(xp.isfinite(times), times, 30)
    return model, same_size([CDS(0.0, times[..., i], 0.0) for i in range(times.shape[-1])])


def todays_legs(model: Model, swap: Swap, grid: Grid) -> Legs:
    weights = swap._weigh(model.curves(), grid)
    forward = swap._forward(model, weights)
    return Legs(*(weights.discount * forward.survival * leg for leg in forward.legs))


def unit_spread(model: Model, swap: Swap, grid: Grid) -> Array:
    """The par spread per unit of loss on default."""
    legs = todays_legs(model, swap, grid)
    return legs.protection / legs.annuity


class Buckets(NamedTuple):
    """For one row: the screened model, and along a leading axis the swap that matures at each knot."""

    model: Model
    swaps: Any
    real: Array  # false where the curve is padded
    status: Array

    @classmethod
    def of(cls, model: Model, contracts: tuple[Swap, ...], given: bool) -> Buckets:
        swaps: Any = stack(contracts)
        ends = jax.vmap(lambda swap: swap.schedule().end)(swaps)
        if model.shift is None:
            model = model.replaced(shift=model.discount.replaced(times=jnp.sort(ends), rates=0 * ends))
        model, status = model.screened()
        curve: Curve = model.credit
        real = jnp.append(True, curve.times[1:] > curve.times[:-1])
        if given:
            distance = jnp.nan_to_num(abs(curve.times[:, None] - ends[None]), nan=jnp.inf)
            swaps = jax.tree.map(lambda x: x[distance.argmin(1)], swaps)
            status = first(status, unless(((distance.min(1) < 1e-4) | ~real).all(), Status.NO_QUOTE_AT_KNOT))
        swaps, codes = jax.vmap(lambda swap: swap.screened())(swaps)
        return cls(model, swaps, real, first(status, jnp.where(real, codes, 0).max()))
