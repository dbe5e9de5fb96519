"""One step of a path: exact jumps, and between them Andersen's quadratic-exponential step.

Given the jumps, each step has the exact mean and variance, and stays at 0 or more whatever the Feller condition.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr

from ..numerics.elementary import decay_moment, once
from .affine import Coefficients
from .interface import Walk


class Jumps(NamedTuple):
    """The next jump, and what those of the present step have added."""

    number: Array
    time: Array
    size: Array
    mean: Array
    variance: Array
    integral: Array


Arrival = Callable[[Array, Array], tuple[Array, Array]]  # from a time and a unit exponential to a time and a mean size


def steady(c: Coefficients) -> Arrival:
    return lambda after, wait: (jnp.where(c.alpha > 0, after + wait / c.alpha, jnp.inf), c.gamma)


def _draw_jump(key: Array, arrival: Arrival, count: Array, after: Array) -> tuple[Array, Array]:
    wait, size = jax.random.exponential(jax.random.fold_in(key, count), (2,), after.dtype)
    time, mean_size = arrival(after, wait)
    return time, size * mean_size


def _jumps_until(key: Array, c: Coefficients, arrival: Arrival, jumps: Jumps, end: Array) -> Jumps:
    def add(jumps: Jumps) -> Jumps:
        age = end - jumps.time
        left, integral = jnp.exp(-c.kappa * age), jumps.size * age * decay_moment(c.kappa * age)
        return Jumps(
            jumps.number + 1,
            *_draw_jump(key, arrival, jumps.number + 1, jumps.time),
            jumps.mean + jumps.size * left,
            jumps.variance + c.nu**2 * left * integral,
            jumps.integral + integral,
        )

    zero = jnp.zeros_like(jumps.size)
    return lax.while_loop(lambda jumps: jumps.time < end, add, jumps._replace(mean=zero, variance=zero, integral=zero))


def _matched(mean: Array, variance: Array, normal: Array) -> Array:
    """A squared normal if the spread is small, else an exponential with a mass at 0."""
    ratio = jnp.where(mean > 0, variance / mean / mean, 0)
    root = jnp.sqrt(1 - jnp.minimum(ratio, 1.5) / 2)
    quadratic = (jnp.sqrt(root) + jnp.sqrt(ratio / (2 + 2 * root)) * normal) ** 2
    positive = 2 / (ratio + 1)
    exponential = jnp.maximum(jnp.log(positive / ndtr(-normal)), 0) / positive
    return mean * jnp.where(ratio <= 1.5, quadratic, exponential)


def first_step(key: Array, arrival: Arrival, y: Array) -> Walk:
    none, zero = jnp.int32(0), jnp.zeros_like(y)
    return Walk(y, zero, Jumps(none, *_draw_jump(key, arrival, none, zero), zero, zero, zero))


def step(key: Array, c: Coefficients, arrival: Arrival, walk: Walk, normal: Array, end: Array, length: Array) -> Walk:
    assert isinstance(walk.memory, Jumps)
    y, jumps, fading = walk.y, _jumps_until(key, c, arrival, walk.memory, end), c.kappa * length
    decay, level, ramp = jnp.exp(-fading), length * decay_moment(fading), length * decay_moment(fading, 1)
    mean = y * decay + c.drift * level + jumps.mean
    variance = c.nu**2 * level * (y * decay + c.drift * level / 2) + jumps.variance
    after = once(_matched(mean, variance, once(normal)))
    expected = y * level + c.drift * length * (level - ramp) + jumps.integral
    return Walk(after, walk.integral + jnp.maximum(expected + level / (1 + decay) * (after - mean), 0), jumps)
