"""One path: exact jumps, and between them Andersen's quadratic-exponential step.

Given the jumps, each step has the exact mean and variance, and stays at 0 or more whatever the Feller condition.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr

from ..model.model import Model
from ..model.params import Params
from ..numerics.elementary import decay_moment, once

LEAST_STEPS = 16  # to any time, so that a near one's distribution has its shape too


class Jumps(NamedTuple):
    """The next jump, and what those of the present step have added."""

    number: Array
    time: Array
    size: Array
    mean: Array
    variance: Array
    integral: Array


def _draw_jump(key: Array, params: Params, count: Array, after: Array) -> tuple[Array, Array]:
    wait, size = jax.random.exponential(jax.random.fold_in(key, count), (2,), after.dtype)
    return jnp.where(params.alpha > 0, after + wait / params.alpha, jnp.inf), size * params.gamma


def _jumps_until(key: Array, params: Params, jumps: Jumps, end: Array) -> Jumps:
    def add(jumps: Jumps) -> Jumps:
        age = end - jumps.time
        left, integral = jnp.exp(-params.kappa * age), jumps.size * age * decay_moment(params.kappa * age)
        return Jumps(
            jumps.number + 1,
            *_draw_jump(key, params, jumps.number + 1, jumps.time),
            jumps.mean + jumps.size * left,
            jumps.variance + params.nu**2 * left * integral,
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


def one_path(key: Array, model: Model, times: Array, steps_per_year: Array) -> tuple[Array, Array, Array]:
    """y and the integral of the shifted intensity at `times`, and the default time."""
    p, zero = model.params, jnp.zeros_like(times[0])
    for_steps, for_jumps, for_default = jax.random.split(key, 3)
    threshold = jax.random.exponential(for_default, (), zero.dtype)

    def interval(state: Any, span: tuple[Array, Array]) -> Any:
        (begin, end), (path, taken) = span, state
        steps = jnp.ceil((end - begin) * jnp.maximum(steps_per_year, LEAST_STEPS / (end + 1e-30)) - 1e-3)
        steps = jnp.maximum(steps, (end > begin).astype(zero.dtype))
        dt = (end - begin) / jnp.maximum(steps, 1)
        decay, level, ramp = jnp.exp(-p.kappa * dt), dt * decay_moment(p.kappa * dt), dt * decay_moment(p.kappa * dt, 1)

        def step(i: Array, path: Any) -> Any:
            y, integral, total, default, jumps = path
            now = begin + (i + 1).astype(zero.dtype) * dt
            jumps, inflow = _jumps_until(for_jumps, p, jumps, now), p.kappa * p.mu * level
            mean = y * decay + inflow + jumps.mean
            variance = p.nu**2 * level * (y * decay + inflow / 2) + jumps.variance
            normal = jax.random.normal(jax.random.fold_in(for_steps, taken + i), (), zero.dtype)
            after = once(_matched(mean, variance, once(normal)))
            expected = y * level + p.kappa * p.mu * dt * (level - ramp) + jumps.integral
            integral += jnp.maximum(expected + level / (1 + decay) * (after - mean), 0)
            ahead = integral + once(model._shift_integral(now))
            crossing = now - dt * (ahead - threshold) / (ahead - total)
            return after, integral, ahead, jnp.where(jnp.isinf(default) & (ahead > threshold), crossing, default), jumps

        count = steps.astype(jnp.int32)
        path = lax.fori_loop(jnp.zeros_like(count), count, step, path)
        return (path, taken + count), (path[0], path[2])

    none = jnp.int32(0)
    start = p.y0, zero, zero, zero + jnp.inf, Jumps(none, *_draw_jump(for_jumps, p, none, zero), zero, zero, zero)
    (path, _), (y, integrated) = lax.scan(interval, (start, none), (jnp.append(zero, times[:-1]), times))
    return y, integrated, path[3]
