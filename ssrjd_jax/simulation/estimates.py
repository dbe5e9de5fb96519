"""Monte Carlo prices, and the future value and exposure of a swap."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..base.precision import Accuracy, Grid, grid_for
from ..base.records import Rows, arrays_for, batch_length, spoil
from ..base.status import first
from ..batching.points import Times
from ..batching.rows import on_device, over_rows
from ..instruments.instrument import Swap, payoff_of
from ..market.weights import weigh
from ..model.intensity import Intensity
from ..model.model import Model
from ..numerics.elementary import choose, once, total
from .paths import PATH_COST, STEPS_PER_YEAR, Paths, in_pieces, require_one_model


class Estimate(NamedTuple):
    value: Array
    standard_error: Array


def monte_carlo(
    key: Array,
    model: Model,
    payoff: Callable[[Paths], ArrayLike],
    times: ArrayLike | Sequence[float],
    paths: int,
    *,
    steps_per_year: int = STEPS_PER_YEAR,
) -> Estimate:
    """The mean of `payoff` over the paths of `simulate`, with its standard error.

    `payoff` takes some of the `Paths` at a time, and gives each one's value today, so it does its own discounting.
    A row of values for each path gives a row of estimates. Memory does not grow with `paths`.
    """
    count, mean, squares = 0, cast(Array, 0.0), cast(Array, 0.0)
    for piece in in_pieces(key, model, times, paths, steps_per_year):
        found, size = payoff(piece), len(piece.y)
        values = arrays_for(found).asarray(found, jnp.result_type(float))
        if values.shape[:1] != (size,):
            raise ValueError(f"payoff gave shape {values.shape} for {size} paths: give a value, or a row, for each")
        gap = values.mean(0) - mean
        squares = squares + size * values.var(0) + gap**2 * (count * size / (count + size))
        count, mean = count + size, mean + gap * (size / (count + size))
    return on_device(Estimate(mean, (squares / (count - 1) / count) ** 0.5))


def _values_along(model: Model, cds: Swap, times: Times, y: Rows, grid: Grid) -> Array:
    (model, model_status), (cds, cds_status) = model.screened(), cds.screened()
    schedule, curves, intensity = cds.schedule(), model.curves(), Intensity.of(model)

    def at(t: Array, y: Array) -> Array:
        live = t < schedule.end
        running = cds.entered_at(jnp.where(live, t, schedule.start)).replaced(upfront=0 * cds.upfront)
        swap = choose(t > schedule.start, running, cds)
        weights = weigh(swap.contract(), curves, grid, model.params.steps)
        forward = intensity.forward(weights, grid.limit)
        payoff = payoff_of(forward)
        amounts, slopes = jnp.append(payoff.cash, -payoff.amounts), jnp.pad(payoff.slopes, (1, 0))

        def exponents(y: Array) -> Array:
            """Of each term's mean at the swap's start, which may be still to come. They are linear in y."""
            log_survival, law = model.params.seen_at(t, y).survivors(jnp.maximum(weights.start - t, 0))
            return log_survival + law.cumulant(-slopes)

        level, slope = jax.jvp(exponents, (0 * t,), (1 + 0 * t,))
        level += curves.discount.integral(t) + intensity.shift_integral(t, curves.hazard.integral(t))
        level -= intensity.shift_integral(weights.start, weights.hazard)
        amounts, slope = once((weights.discount * amounts * jnp.exp(level), slope))
        value = jnp.where(live, total(amounts * jnp.exp(slope * y)), 0)
        return spoil(value, first(model_status, cds_status, forward.status))

    return jax.vmap(at)(times.values, y.tree)


def future_values(model: Model, cds: Swap, paths: Paths, *, accuracy: Accuracy = "default") -> Array:
    """The buyer's value of what remains of `cds`, on each path at each time, if the name is then alive.

    Values are clean and not discounted. They hold the upfront up to the swap's start, and not after.
    """
    require_one_model(model)
    if not isinstance(cds, Swap) or batch_length(cds) is not None or not isinstance(paths, Paths):
        raise ValueError("future_values takes one CDS or StandardCDS, and the Paths that simulate gave")
    arguments = model, cds, Times(paths.times), Rows(paths.y)
    return on_device(over_rows(_values_along, arguments, grid_for(accuracy), cost=PATH_COST))


class Exposure(NamedTuple):
    """At each time, per unit notional and not discounted. `standard_error` is that of `expected`."""

    times: np.ndarray
    expected: np.ndarray
    potential: np.ndarray
    standard_error: np.ndarray


def exposure(
    key: Array,
    model: Model,
    cds: Swap,
    times: ArrayLike | Sequence[float],
    paths: int,
    *,
    quantile: float = 0.95,
    buyer: bool = True,
    steps_per_year: int = STEPS_PER_YEAR,
) -> Exposure:
    """The mean and the `quantile` of the positive part of `future_values`, for the buyer or else the seller.

    After the name's default the swap has been settled, and its exposure is 0. The counterparty's own default is
    not modelled. The quantile needs one number in memory for each path and time.
    """
    if not 0 < quantile < 1:
        raise ValueError(f"quantile = {quantile}: give a probability, such as 0.95")
    parts = []
    for piece in in_pieces(key, model, times, paths, steps_per_year):
        values = np.asarray(future_values(model, cds, piece))
        parts.append(np.maximum(values if buyer else -values, 0) * np.asarray(piece.alive))
    owed = np.concatenate(parts)
    error = owed.std(0, ddof=1) / np.sqrt(len(owed))
    return Exposure(np.asarray(piece.times), owed.mean(0), np.quantile(owed, quantile, axis=0), error)
