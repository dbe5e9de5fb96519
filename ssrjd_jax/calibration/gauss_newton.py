"""A damped Gauss-Newton (Levenberg-Marquardt) step inside a box, as an optax transformation."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..numerics.elementary import choose, dot
from ..numerics.roots import solve_positive

LONGEST_STEP = 1.0  # coordinates are logarithms, so a step moves no parameter by more than a factor of e
FIRST_DAMPING = 1.0  # bold first steps tend to drive alpha to 0, where gamma has no effect and the search is stuck
CORRECTION_DAMPING = 30.0  # so that a correction moves across the valley, not along it


class Point(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    curvature: Array


class GaussNewtonState(NamedTuple):
    best: Point
    predicted: Array  # the fall in value that the pending step promised
    damping: Array
    growth: Array
    correcting: Array  # whether the pending step starts from a failed one


def _init(x: Array) -> GaussNewtonState:
    zero = jnp.zeros((), x.dtype)
    return GaussNewtonState(Point(x, zero + jnp.inf, 0 * x, jnp.diag(0 * x)), zero, zero, zero + 2, zero > 0)


def _boxed_step(point: Point, damping: Array, lower: Array, upper: Array) -> Array:
    """Minimise the damped quadratic, pinning each coordinate that runs into the box."""
    matrix = point.curvature + jnp.diag(jnp.full_like(point.x, damping))
    low, high = lower - point.x, upper - point.x

    def solve(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        step, pinned = state
        free = ~pinned
        system = jnp.where(free[:, None] & free[None], matrix, jnp.diag(jnp.ones_like(step)))
        pull = -point.gradient - dot(matrix, jnp.where(pinned, step, 0))
        goal = solve_positive(system, jnp.where(pinned, step, pull))
        # Go towards the goal only as far as the first bound, so that the quadratic falls at every pass.
        room = jnp.where(goal > high, high - step, jnp.where(goal < low, low - step, jnp.inf))
        fractions = jnp.where(jnp.isinf(room), 1, room / (goal - step))
        hit = jnp.isfinite(room) & (fractions <= fractions.min())
        return (jnp.clip(step + fractions.min() * (goal - step), low, high), pinned | hit), None

    pinned = ((low >= 0) & (point.gradient >= 0)) | ((high <= 0) & (point.gradient <= 0))
    step = lax.scan(solve, (0 * point.x, pinned), length=3)[0][0]
    return jnp.nan_to_num(step) * jnp.minimum(1, LONGEST_STEP / abs(jnp.nan_to_num(step)).max())


def _update(
    gradient: Array, state: GaussNewtonState, x: Array, *, value: Array, curvature: Array, box: Any, **_: Any
) -> tuple[Array, GaussNewtonState]:
    here, sound = Point(x, value, gradient, curvature), jnp.isfinite(value) & jnp.isfinite(gradient).all()
    better = sound & (value < state.best.value)
    best = choose(better, here, state.best)
    # A long step along a curved valley lands on its wall. One more from there comes back down, far ahead.
    correcting = sound & ~better & ~state.correcting
    # Nielsen's rule: trust the quadratic as far as it has just earned.
    gain = (state.best.value - value) / state.predicted
    change = jnp.where(better, jnp.maximum(0.1, 1 - (2 * gain - 1) ** 3), jnp.where(correcting, 1, state.growth))
    size = jnp.diag(best.curvature).max()
    damping = jnp.where(jnp.isinf(state.best.value), FIRST_DAMPING * size, state.damping * change)
    damping = jnp.maximum(damping, 4 * float(jnp.finfo(x.dtype).eps) * size + 1e-30)
    origin = choose(correcting, here, best)
    step = _boxed_step(origin, damping * jnp.where(correcting, CORRECTION_DAMPING, 1), *box)
    predicted = jnp.where(correcting, state.predicted, -dot(step, best.gradient + dot(best.curvature, step) / 2))
    growth = jnp.where(better, 2, jnp.where(correcting, 1, 2) * state.growth)
    return origin.x + step - x, GaussNewtonState(best, predicted, damping, growth, correcting)


@functools.cache
def gauss_newton() -> Any:
    """Its `update` takes the loss as `value`, J'J as `curvature`, and (lower, upper) as `box`.

    It keeps the best point seen and steps from there, so a step that fails is simply taken back.
    """
    import optax  # slow to load, and pricing does not need it

    return optax.GradientTransformationExtraArgs(_init, _update)  # type: ignore[arg-type]
