"""One path of the shifted intensity, and its default time."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..dynamics.interface import Walk
from ..model.intensity import Intensity
from ..model.model import Model
from ..numerics.elementary import once

LEAST_STEPS = 16  # to any time, so that a near one's distribution has its shape too


class _Path(NamedTuple):
    walk: Walk
    integrated: Array  # with the shift
    default: Array


def one_path(key: Array, model: Model, times: Array, steps_per_year: Array) -> tuple[Array, Array, Array]:
    """y and the integral of the shifted intensity at `times`, and the default time."""
    intensity, credit, zero = Intensity.of(model), model.curves().hazard, jnp.zeros_like(times[0])
    for_steps, for_jumps, for_default = jax.random.split(key, 3)
    threshold = jax.random.exponential(for_default, (), zero.dtype)

    def interval(
        state: tuple[_Path, Array], span: tuple[Array, Array]
    ) -> tuple[tuple[_Path, Array], tuple[Array, Array]]:
        (begin, end), (path, taken) = span, state
        steps = jnp.ceil((end - begin) * jnp.maximum(steps_per_year, LEAST_STEPS / (end + 1e-30)) - 1e-3)
        steps = jnp.maximum(steps, (end > begin).astype(zero.dtype))
        dt = (end - begin) / jnp.maximum(steps, 1)

        def step(i: Array, path: _Path) -> _Path:
            now = begin + (i + 1).astype(zero.dtype) * dt
            normal = jax.random.normal(jax.random.fold_in(for_steps, taken + i), (), zero.dtype)
            walk = model.params.step(for_jumps, path.walk, normal, now, dt)
            ahead = walk.integral + once(intensity.shift_integral(now, credit.integral(now)))
            crossing = now - dt * (ahead - threshold) / (ahead - path.integrated)
            return _Path(walk, ahead, jnp.where(jnp.isinf(path.default) & (ahead > threshold), crossing, path.default))

        count = steps.astype(jnp.int32)
        path = lax.fori_loop(jnp.zeros_like(count), count, step, path)
        return (path, taken + count), (path.walk.y, path.integrated)

    start = _Path(model.params.first_step(for_jumps), zero, zero + jnp.inf), jnp.int32(0)
    ends, wanted = times, jnp.arange(len(times))
    if (steps := model.params.steps) is not None:
        ends = jnp.sort(jnp.concatenate([times, jnp.minimum(steps, times[-1])]))
        wanted = jnp.searchsorted(ends, times)
    (path, _), (y, integrated) = lax.scan(interval, start, (jnp.append(zero, ends[:-1]), ends))
    return y[wanted], integrated[wanted], path.default
