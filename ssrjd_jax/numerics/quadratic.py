"""Small quadratic programmes, many at once, on the host."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

SOFTNESS = 1e-13  # lets constraints that repeat or contradict each other share their load


class Limits(NamedTuple):
    """For each problem: low <= d <= high, and slack + normals @ d >= 0."""

    low: np.ndarray
    high: np.ndarray
    slack: np.ndarray
    normals: np.ndarray


class Solution(NamedTuple):
    step: np.ndarray
    multipliers: np.ndarray  # of the general constraints
    held: np.ndarray  # which of those, then of the low and the high bounds, hold the step back


def times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return (matrix @ vector[:, :, None])[:, :, 0]


@functools.cache
def _box_rows(size: int) -> np.ndarray:
    return np.vstack([np.eye(size), -np.eye(size)])


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, right[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        return times(np.linalg.pinv(matrix), right)


def _on_face(
    hessian: np.ndarray, gradient: np.ndarray, rows: np.ndarray, goals: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The minimum where rows @ d = goals for each row that is held, and the multipliers."""
    (count, size), width = gradient.shape, held.sum(1).max()
    if not width:
        return _solve(hessian, -gradient), np.zeros(held.shape)
    chosen = np.arange(count)[:, None], np.argsort(~held, 1, kind="stable")[:, :width]
    used, general = held[chosen], chosen[1] < rows.shape[1] - 2 * size
    system, diagonal = np.zeros((count, size + width, size + width)), np.arange(size, size + width)
    system[:, :size, :size] = hessian
    system[:, size:, :size] = rows[chosen] * used[:, :, None]
    system[:, :size, size:] = -system[:, size:, :size].swapaxes(1, 2)
    system[:, diagonal, diagonal] = np.where(used, SOFTNESS * general, 1)
    found = _solve(system, np.concatenate([-gradient, np.where(used, goals[chosen], 0)], 1))
    multipliers = np.zeros(held.shape)
    multipliers[chosen] = found[:, size:] * used
    return found[:, :size], multipliers


def minimise(hessian: np.ndarray, gradient: np.ndarray, limits: Limits, guess: np.ndarray | None = None) -> Solution:
    """The least of d @ hessian @ d / 2 + gradient @ d within `limits`, for finite, positive-definite problems.

    It is Lawson and Hanson's active-set method on the dual, which needs no feasible start. `guess` is a likely
    `held`. If the limits contradict each other, the bounds are kept and the other constraints are come close to.
    """
    (count, size), general = gradient.shape, limits.slack.shape[1]
    if guess is not None and not guess.any():  # most often nothing is in the way
        step = _solve(hessian, -gradient)
        if ((step >= limits.low) & (step <= limits.high)).all() and (
            limits.slack + times(limits.normals, step) >= 0
        ).all():
            return Solution(step, np.zeros((count, general)), guess)
    scale = hessian.diagonal(0, 1, 2).max(1)[:, None]
    hessian, gradient = hessian / scale[:, :, None], gradient / scale
    lengths = np.sqrt((limits.normals**2).sum(2)) + 1e-30
    rows = np.empty((count, general + 2 * size, size))
    rows[:, :general], rows[:, general:] = limits.normals / lengths[:, :, None], _box_rows(size)
    goals = np.concatenate([np.clip(-limits.slack / lengths, -1e6, 1e3), limits.low, -limits.high], 1)
    held = np.zeros(goals.shape, bool) if guess is None else guess.copy()
    step, multipliers, open_ = np.zeros((count, size)), np.zeros(goals.shape), np.arange(count)
    for _ in range(4 * size + 8):
        now, known = held[open_], multipliers[open_]
        step[open_], wanted = _on_face(hessian[open_], gradient[open_], rows[open_], goals[open_], now)
        # Go towards the wanted multipliers as far as the first that turns negative, and let that one go.
        negative = wanted < 0
        shares = np.where(negative, known / np.where(negative, known - wanted, 1), 1)
        share, letting_go = shares.min(1, keepdims=True), negative.any(1)
        multipliers[open_] = np.maximum(known + share * (wanted - known), 0)
        now &= ~(negative & (shares <= share))
        # Otherwise take up the limit that is broken most.
        broken = np.where(now, 0, goals[open_] - times(rows[open_], step[open_]))
        taking_up = ~letting_go & (broken.max(1) > 1e-14)
        now[taking_up, broken.argmax(1)[taking_up]] = True
        held[open_], open_ = now, open_[letting_go | taking_up]
        if not len(open_):
            break
    step = np.where(held[:, general:-size], limits.low, np.where(held[:, -size:], limits.high, step))
    return Solution(np.fmin(np.fmax(step, limits.low), limits.high), multipliers[:, :general] * scale / lengths, held)
