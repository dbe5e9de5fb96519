"""Where the shift is lowest. A negative shift lets the intensity go negative."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..base.records import Record
from ..dynamics.interface import Dynamics
from ..market.curve import Segments, count_below, pick
from ..numerics.elementary import either
from ..numerics.roots import bisect
from .intensity import Intensity


class LowestShift(Record):
    """What `lowest_shift` returns.

    Attributes:
        value: The lowest value of the shift psi, as a decimal rate.
        time: When it is reached, in years from today.
        negative_from: When the shift first turns negative, in years. It is NaN if it never does by the horizon.

    Example:
        With y held at 2%, a market hazard rate of 3% leaves a shift of 1%.

        >>> import ssrjd_jax as sj
        >>> still = sj.Params(y0=0.02, kappa=0.3, mu=0.02, nu=0.0, alpha=0.0, gamma=0.0)
        >>> found = sj.lowest_shift(sj.Model(still, sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.03))), 5.0)
        >>> print(f"{found.value:.4f} {found.negative_from}")
        0.0100 nan
    """

    value: Array
    time: Array
    negative_from: Array


class Cells(NamedTuple):
    """The time up to a horizon, cut at the knots of the credit curve and the steps of the dynamics."""

    edges: Array
    rates: Array
    counts: Array  # false past the horizon

    @classmethod
    def of(cls, dynamics: Dynamics, credit: Segments, horizon: Array) -> Cells:
        knots, rates = credit.knots, credit.rates
        if (steps := dynamics.steps) is not None:
            knots = jnp.sort(jnp.concatenate([knots, steps]))
            rates = pick(rates, jnp.pad(count_below(credit.knots, knots, inclusive=True), (1, 0)))
        edges = jnp.minimum(jnp.concatenate([0 * horizon[None], knots, horizon[None]]), horizon)
        return cls(edges, rates, (edges[:-1] < horizon).at[0].set(True))

    def minima(self, intensity: Intensity) -> tuple[Array, Array]:
        """The shift's minimum in each, and when. It is infinite past the horizon."""
        highest, times = intensity.dynamics.highest_hazard(self.edges)
        return jnp.where(self.counts, either(intensity.fitted, self.rates - highest, self.rates), jnp.inf), times


def find_lowest(intensity: Intensity, credit: Segments, horizon: Array) -> LowestShift:
    cells = Cells.of(intensity.dynamics, credit, horizon)
    minima, times = cells.minima(intensity)
    lowest, earliest = jnp.argmin(minima), jnp.argmax(minima < 0)
    dynamics, level = lax.stop_gradient((intensity.dynamics, cells.rates[earliest]))
    frozen = intensity._replace(dynamics=dynamics)
    crossing = bisect(lambda t: frozen.shift(t, level) >= 0, cells.edges[earliest], times[earliest])
    return LowestShift(minima[lowest], times[lowest], jnp.where(minima[lowest] < 0, crossing, jnp.nan))
