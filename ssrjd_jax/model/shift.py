"""Where the shift is lowest. A negative shift lets the intensity go negative."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from ..base.records import Record
from ..market.curve import Segments
from ..numerics.elementary import either
from ..numerics.roots import bisect
from .intensity import Intensity


class LowestShift(Record):
    """The lowest `value` of the shift, its `time`, and when it first turns negative (NaN if never)."""

    value: Array
    time: Array
    negative_from: Array


def segment_minima(intensity: Intensity, credit: Segments, horizon: Array) -> tuple[Array, Array, Array]:
    """On each segment of the curve: its start, the shift's minimum, and when. Past `horizon` it is infinite."""
    edges = jnp.minimum(jnp.concatenate([0 * horizon[None], credit.knots, horizon[None]]), horizon)
    highest, times = intensity.dynamics.highest_hazard(edges)
    counts = (edges[:-1] < horizon).at[0].set(True)
    return edges[:-1], jnp.where(counts, either(intensity.fitted, credit.rates - highest, credit.rates), jnp.inf), times


def find_lowest(intensity: Intensity, credit: Segments, horizon: Array) -> LowestShift:
    starts, minima, times = segment_minima(intensity, credit, horizon)
    lowest, earliest = jnp.argmin(minima), jnp.argmax(minima < 0)
    dynamics, level = lax.stop_gradient((intensity.dynamics, credit.rates[earliest]))
    frozen = intensity._replace(dynamics=dynamics)
    crossing = bisect(lambda t: frozen.shift(t, level) >= 0, starts[earliest], times[earliest])
    return LowestShift(minima[lowest], times[lowest], jnp.where(minima[lowest] < 0, crossing, jnp.nan))
