"""Where the shift is lowest. A negative shift lets the intensity go negative."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from ..base.records import Record
from ..numerics.roots import bisect
from .affine import affine
from .model import Model


class LowestShift(Record):
    """The lowest `value` of the shift, its `time`, and when it first turns negative (NaN if never)."""

    value: Array
    time: Array
    negative_from: Array


def _taken_out(model: Model, t: Array) -> Array:
    """What the shift takes off the curve: the model's own forward hazard, if it is fitted."""
    return affine(model.params, t).law.mean if model.is_fitted else jnp.zeros_like(t)


def segment_minima(model: Model, horizon: Array) -> tuple[Array, Array, Array]:
    """On each segment of the curve: its start, the shift's minimum, and when. Past `horizon` it is infinite."""
    hazard, p = model.curves().hazard, lax.stop_gradient(model.params)
    edges = jnp.minimum(jnp.concatenate([0 * horizon[None], hazard.knots, horizon[None]]), horizon)

    def rising(b: Array) -> Array:
        return p.kappa * p.mu + p.alpha * p.gamma / (1 + p.gamma * b) ** 2 > p.y0 * (p.kappa + p.nu**2 * b)

    # The forward hazard is a concave function of B(t), which rises with t, so it has one peak.
    ends = affine(model.params, edges).b
    top = bisect(rising, ends[0], ends[-1] * 1.01)
    b = jnp.where(top <= ends[:-1], ends[:-1], jnp.where(top >= ends[1:], ends[1:], top))
    q = model.params
    taken = (
        q.kappa * q.mu * b + q.alpha * q.gamma * b / (1 + q.gamma * b) + q.y0 * (1 - q.kappa * b - (q.nu * b) ** 2 / 2)
    )
    peak = bisect(lambda t: rising(affine(p, t).b), 0 * horizon, horizon)
    counts = (edges[:-1] < horizon).at[0].set(True)
    minima = jnp.where(counts, hazard.rates - (taken if model.is_fitted else 0), jnp.inf)
    return edges[:-1], minima, jnp.clip(peak, edges[:-1], edges[1:])


def find_lowest(model: Model, horizon: Array) -> LowestShift:
    starts, minima, times = segment_minima(model, horizon)
    lowest, earliest = jnp.argmin(minima), jnp.argmax(minima < 0)
    frozen = lax.stop_gradient(model)
    level = frozen.curves().hazard.rates[earliest]
    crossing = bisect(lambda t: _taken_out(frozen, t) <= level, starts[earliest], times[earliest])
    return LowestShift(minima[lowest], times[lowest], jnp.where(minima[lowest] < 0, crossing, jnp.nan))
