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
    """What `monte_carlo` returns. It unpacks as `value, standard_error`.

    Attributes:
        value: The mean of the payoff over the paths, in the payoff's units.
        standard_error: The standard error of that mean.

    Example:
        The chance of surviving two years.

        >>> import jax
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> found = sj.monte_carlo(jax.random.key(0), model, lambda paths: paths.alive[:, 1], [1.0, 2.0], 1000)
        >>> print(f"{found.value:.2f} +/- {found.standard_error:.2f}")
        0.97 +/- 0.01
    """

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
    """The mean of a payoff over the paths of `simulate`, with its standard error. Memory does not grow with `paths`.

    Args:
        key: One JAX random key, such as `jax.random.key(0)`.
        model: One model, not a batch.
        payoff: A function that takes some of the `Paths` at a time, and gives each one's value today, so it does its
            own discounting. A row of values for each path gives a row of estimates.
        times: Increasing years from today, from 0 to 200, at which the paths are seen.
        paths: The number of paths.
        steps_per_year: The steps between `times` are at most one over this many years long.

    Returns:
        An `Estimate`, in the payoff's units.

    Example:
        A bond that pays 1 in two years if the name is alive, by simulation and by formula.

        >>> import jax
        >>> import numpy as np
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> def bond(paths):
        ...     return np.exp(-0.06) * np.asarray(paths.alive)[:, 1]
        >>> value, error = sj.monte_carlo(jax.random.key(0), model, bond, times=[1.0, 2.0], paths=1000)
        >>> print(f"{value:.3f} +/- {error:.3f}, against {np.exp(-0.06) * float(sj.survival(model, 2.0)):.3f}")
        0.914 +/- 0.005, against 0.913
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
    """The buyer's value of what remains of a swap, on each path at each time, if the name is then alive.

    Args:
        model: The one model that the paths were drawn from.
        cds: One `CDS` or `StandardCDS`.
        paths: The `Paths` that `simulate` gave.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        Values per unit notional, with a row for each path and a column for each time. They are clean and not
        discounted. They hold the upfront up to the swap's start, and not after.

    Example:
        At time 0, every path has today's price.

        >>> import jax
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> swap, paths = sj.CDS(0.0, 5.0, 0.01), sj.simulate(jax.random.key(0), model, [0.0, 2.0], 1000)
        >>> print(f"{sj.future_values(model, swap, paths).tolist()[0][0]:.5f} {sj.price(model, swap):.5f}")
        0.02205 0.02205
    """
    require_one_model(model)
    if not isinstance(cds, Swap) or batch_length(cds) is not None or not isinstance(paths, Paths):
        raise ValueError("future_values takes one CDS or StandardCDS, and the Paths that simulate gave")
    arguments = model, cds, Times(paths.times), Rows(paths.y)
    return on_device(over_rows(_values_along, arguments, grid_for(accuracy), cost=PATH_COST))


class Exposure(NamedTuple):
    """What `exposure` returns. Each has an entry for each time, and amounts are per unit notional and not discounted.

    Attributes:
        times: Years from today.
        expected: The mean exposure.
        potential: The quantile of the exposure.
        standard_error: That of `expected`.

    Example:
        >>> import jax
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> found = sj.exposure(jax.random.key(0), model, sj.CDS(0.0, 5.0, 0.01), times=[1.0, 2.0], paths=1000)
        >>> found.expected.round(2).tolist(), found.potential.round(2).tolist()
        ([0.03, 0.03], [0.06, 0.07])
    """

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
    """The mean and a quantile of the positive part of a swap's `future_values`.

    After the name's default the swap has been settled, and its exposure is 0. The counterparty's own default is
    not modelled. The quantile needs one number in memory for each path and time.

    Args:
        key: One JAX random key, such as `jax.random.key(0)`.
        model: One model, not a batch.
        cds: One `CDS` or `StandardCDS`.
        times: Increasing years from today, from 0 to 200, at which the paths are seen.
        paths: The number of paths.
        quantile: The probability for the potential exposure, between 0 and 1.
        buyer: True for what the protection buyer is owed, and False for the seller.
        steps_per_year: The steps between `times` are at most one over this many years long.

    Returns:
        An `Exposure` at each time, per unit notional, 0 or more and not discounted.

    Example:
        It starts at today's price, and ends at 0.

        >>> import jax
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> swap = sj.CDS(0.0, 5.0, 0.01)
        >>> found = sj.exposure(jax.random.key(0), model, swap, times=[0.0, 5.0], paths=1000)
        >>> print(found.expected.round(3).tolist(), f"{sj.price(model, swap):.3f}")
        [0.022, 0.0] 0.022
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
