"""A damped Gauss-Newton (Levenberg-Marquardt) step inside constraints, as an optax transformation on the host.

Where the residuals stay large, J'J misses much of the curvature. The rest, that of the constraints included, is
learnt from the gradients as in Dennis, Gay and Welsch's NL2SOL, and used while it predicts better.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from ..numerics.quadratic import Limits, minimise, times

if TYPE_CHECKING:
    import optax

FIRST_DAMPING = 1.0  # bold first steps tend to drive the jump rate to 0, where the jump size has no effect
CORRECTION_DAMPING = 30.0  # so that a correction moves across the valley, not along it


class Point(NamedTuple):
    """What an optimiser sees of each search. `value` is half the loss."""

    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    limits: Limits
    multipliers: np.ndarray  # of the constraints, as they stand here
    held: np.ndarray  # as in `Solution`
    projected: np.ndarray  # the gradient, less what the limits push back
    slope: np.ndarray  # how far from stationary: the largest cosine between the residuals and a free direction
    noise: np.ndarray  # a change of value that may be no more than the pricer's error


def improves(new: Point, value: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """On a point with that value and slope. Within the noise, only the slope can tell which is better."""
    return np.where(abs(new.value - value) < new.noise, new.slope < slope, new.value < value)


class GaussNewtonState(NamedTuple):
    metric: np.ndarray  # the curvature that the pending step was found with
    best: Point
    learnt: np.ndarray  # the curvature that J'J misses
    trusted: np.ndarray  # whether to use it
    predicted: np.ndarray  # the fall in value that the pending step promised
    damping: np.ndarray
    growth: np.ndarray
    correcting: np.ndarray  # whether the pending step starts from a failed one


def where(condition: np.ndarray, a: Point, b: Point) -> Point:
    if condition.all() or not condition.any():
        return a if condition[0] else b
    return jax.tree.map(lambda x, y: np.where(condition.reshape(-1, *[1] * (x.ndim - 1)), x, y), a, b)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b).sum(1)


def _init(at: Point) -> GaussNewtonState:
    zero, nothing = np.zeros(len(at.x)), 0 * at.curvature
    return GaussNewtonState(
        nothing, at._replace(value=zero + np.inf), nothing, zero > 0, zero, zero, zero + 2, zero > 0
    )


def _learn(learnt: np.ndarray, old: Point, new: Point, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The secant update, and whether what was learnt before would have predicted this step better than nothing."""
    step = new.x - old.x
    change = (
        new.gradient - old.gradient - times((new.limits.normals - old.limits.normals).swapaxes(1, 2), new.multipliers)
    )
    missed, known = change - times(old.curvature + new.curvature, step) / 2, times(learnt, step)
    along, wanted, have = _dot(change, step), _dot(missed, step), _dot(known, step)
    shrink = np.minimum(1, (abs(wanted) + 1e-300) / (abs(have) + 1e-300))[:, None]
    usable = usable & (along > 0)
    error, unit = missed - shrink * known, change / np.where(usable, along, 1)[:, None]
    half = (error - unit * _dot(error, step)[:, None] / 2)[:, :, None] * unit[:, None]
    updated = shrink[:, :, None] * learnt + half + half.swapaxes(1, 2)
    return np.where(usable[:, None, None], updated, learnt), abs(wanted - have) < abs(wanted)


def _positive(point: Point, learnt: np.ndarray) -> np.ndarray:
    """J'J + `learnt`, made positive with as little change as may be along the limits that hold."""
    size, general = point.x.shape[1], point.multipliers.shape[1]
    free = ~(point.held[:, general:-size] | point.held[:, -size:]) & (point.limits.low < point.limits.high)
    normals = point.limits.normals * point.held[:, :general, None] * free[:, None]
    normals = normals / (np.sqrt((normals**2).sum(2, keepdims=True)) + 1e-300)
    square = normals.swapaxes(1, 2) @ normals
    across = np.linalg.solve(square + 1e-10 * np.eye(size), square)
    along = np.eye(size) * free[:, None] - across
    values, vectors = np.linalg.eigh(point.curvature + along @ learnt @ along)
    return (vectors * abs(values)[:, None]) @ vectors.swapaxes(1, 2)


def _update(
    gradient: np.ndarray, state: GaussNewtonState, x: np.ndarray, *, at: Point
) -> tuple[np.ndarray, GaussNewtonState]:
    sound, started = at.value < np.inf, state.best.value < np.inf
    better = improves(at, state.best.value, state.best.slope)
    best = where(better, at, state.best)
    # While the loss falls fast, J'J is good enough, and there is nothing to learn.
    learnt, trusted = state.learnt, state.trusted & ~better
    if (slow := better & started & (at.value > 0.5 * state.best.value)).any():
        learnt, wiser = _learn(learnt, state.best, at, slow)
        trusted = trusted | (slow & wiser & (at.value > 0.8 * state.best.value))
    # A long step along a curved valley lands on its wall. One more from there comes back down, far ahead.
    correcting = sound & ~better & ~state.correcting
    # Nielsen's rule: damp less as the quadratic earns trust. Near a perfect fit, it falls with the loss.
    gain = np.fmin(np.fmax((state.best.value - at.value) / state.predicted, 0), 1)
    gain = np.where(state.predicted < at.noise, 1, gain)
    earned = np.maximum(0.1, 1 - (2 * gain - 1) ** 3) * np.where(
        gain > 0.9, np.fmax(at.value / state.best.value, 0.1), 1
    )
    change = np.where(better, earned, np.where(correcting, 1, state.growth))
    size = best.curvature.diagonal(0, 1, 2).max(1)
    damping = np.where(started, state.damping * change, FIRST_DAMPING * size)
    damping = np.maximum(damping, 1e-15 * size + 1e-30)

    origin = where(correcting, at, best)
    curvature = origin.curvature.copy()
    if (rows := trusted & ~correcting).any():
        curvature[rows] = _positive(jax.tree.map(lambda x: x[rows], origin), learnt[rows])
    metric = curvature + (damping * np.where(correcting, CORRECTION_DAMPING, 1))[:, None, None] * np.eye(x.shape[1])
    step = minimise(metric, origin.gradient, origin.limits, origin.held).step
    predicted = np.where(correcting, state.predicted, -_dot(step, origin.gradient + times(curvature, step) / 2))
    growth = np.where(better, 2, np.where(correcting, 1, 2) * state.growth)
    state = GaussNewtonState(metric, best, learnt, trusted, predicted, damping, growth, correcting)
    return origin.x + step - x, state


def as_transformation(
    init: Callable[..., object], update: Callable[..., object]
) -> optax.GradientTransformationExtraArgs:
    import optax  # slow to load, and pricing does not need it

    return optax.GradientTransformationExtraArgs(init, update)  # type: ignore[arg-type]


def gauss_newton() -> optax.GradientTransformationExtraArgs:
    """Its `init` takes a `Point` with a row for each search, and its `update` takes the present one as `at`.

    It keeps the best point seen and steps from there, so a step that fails is simply taken back.
    """
    return as_transformation(_init, _update)
