"""Any optax optimiser, made to run many searches inside their limits."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..numerics.quadratic import minimise
from .gauss_newton import Point, as_transformation, where

if TYPE_CHECKING:
    import optax


class LimitedState(NamedTuple):
    metric: np.ndarray
    accepted: Point
    inner: np.ndarray  # of objects: the optimiser's own state for each search, or None to start afresh


class _Stepper(NamedTuple):
    step: Callable[..., tuple[Array, object]]
    searches_line: Callable[[], bool]  # known once `step` has run


@functools.lru_cache(16)
def _stepper(optimizer: optax.GradientTransformation) -> _Stepper:
    import optax

    asked = []

    @jax.jit
    def step(state: optax.OptState, x: Array, value: Array, gradient: Array, curvature: Array) -> tuple[Array, object]:
        def model(z: Array) -> Array:
            # The loss is found on the host, so a line search runs on its Gauss-Newton model.
            asked.append(True)
            return value + jnp.dot(z - x, gradient + curvature @ (z - x) / 2, precision="highest")

        update = optax.with_extra_args_support(optimizer).update
        return update(gradient, state, x, value=value, grad=gradient, value_fn=model)  # type: ignore[return-value]

    return _Stepper(step, lambda: bool(asked))


def within_limits(optimizer: optax.GradientTransformation) -> optax.GradientTransformationExtraArgs:
    """Used as `gauss_newton` is. The optimiser sees the gradient along the limits, and its step is kept to them.

    A step to where the loss is not finite is halved. So is one that a line search chose and that raised the loss.
    """
    stepper = _stepper(optimizer)

    def init(at: Point) -> LimitedState:
        metric = np.broadcast_to(np.eye(at.x.shape[1]), at.curvature.shape)
        return LimitedState(metric, at, np.full(len(at.x), None))

    def update(
        gradient: np.ndarray, state: LimitedState, x: np.ndarray, *, at: Point
    ) -> tuple[np.ndarray, LimitedState]:
        searching = stepper.searches_line()
        failed = at.value > state.accepted.value + at.noise if searching else at.value == np.inf
        steps, inner = np.zeros_like(x), state.inner.copy()
        for i in np.flatnonzero(~failed):
            # What a quasi-Newton method has learnt does not carry over to other limits.
            if inner[i] is None or (searching and (at.held[i] != state.accepted.held[i]).any()):
                inner[i] = optimizer.init(jnp.asarray(x[i]))
            steps[i], inner[i] = stepper.step(inner[i], x[i], at.value[i], at.projected[i], at.curvature[i])
        # A push into each limit that holds keeps the step along it.
        push = at.gradient - at.projected
        push *= (
            2 * np.linalg.norm(steps, axis=1, keepdims=True) / (np.linalg.norm(push, axis=1, keepdims=True) + 1e-300)
        )
        steps /= np.maximum(abs(steps).max(1, keepdims=True), 1)
        steps = minimise(state.metric, np.nan_to_num(push - steps), at.limits, at.held).step
        if searching and (uphill := ~failed & ((steps * at.gradient).sum(1) >= 0)).any():
            # Bent by a limit, the step may no longer lead down. The steepest descent always does.
            scale = np.linalg.norm(steps, axis=1) / (np.linalg.norm(at.gradient, axis=1) + 1e-300)
            down = minimise(state.metric, at.gradient * scale[:, None], at.limits, at.held).step
            steps[uphill], inner[uphill] = down[uphill], None
        steps = np.where(failed[:, None], (state.accepted.x - x) / 2, steps)
        return steps, LimitedState(state.metric, where(failed, state.accepted, at), inner)

    return as_transformation(init, update)
