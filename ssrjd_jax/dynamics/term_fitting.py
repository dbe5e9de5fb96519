"""How the term model is fitted with no setting to tune: its segments, starts and restraints. All is on the host."""

from __future__ import annotations

import numpy as np

from .interface import Clues, Restraints

MOST_SEGMENTS = 6
SHORTEST = 2.5 / 365  # expiries closer than this share a segment
# Each is the RMS error, in points of spread vol, that costs as much as a factor of e or 1 in kappa.
SMOOTHING = 0.05  # between neighbouring segments
ANCHOR = 0.02  # from a plain guess that the curve alone decides
KAPPA_UNIT = 3.0  # of its coordinate, which is log(kappa + 3)

# A change from the kappa that the curve suggests; y0, drift and alpha gamma over the first hazard rate; nu over what
# would give all of the lowest vol; and the first and last gamma over the forward hazard rate. Real surfaces want many
# small jumps early and few large ones late, and a search that lets the late ones die out does not get them back.
STARTS = np.array(
    [
        [0.0, 0.4, 0.02, 0.4, 0.6, 0.3, 3.0],
        [0.2, 0.7, 0.02, 0.3, 0.8, 0.5, 10.0],
        [-0.3, 0.15, 0.02, 0.2, 0.4, 0.15, 0.5],
    ]
)


def segment_ends(expiries: np.ndarray) -> np.ndarray:
    """At the quoted expiries, or if there are many or the quotes are few, at some that lie closer together early."""
    ends = np.unique(expiries[expiries > 0])
    ends = ends[np.diff(ends, append=np.inf) > SHORTEST] if len(ends) else np.ones(1)
    count = int(np.clip(len(expiries) // 3 - 1, 1, min(len(ends), MOST_SEGMENTS)))
    order = np.arange(1, count + 1)
    return ends[np.maximum(np.round(len(ends) * (order / count) ** 1.5).astype(int), order) - 1]


def averaged(values: np.ndarray, steps: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The mean, between one of `ends` and the next, of `values` that change at `steps`."""
    edges = np.concatenate([[0], steps, [np.inf]])
    return np.diff(np.diff(np.minimum(edges, np.append(0, ends)[:, None])) @ values) / np.diff(ends, prepend=0)


def _points(clues: Clues, vol: np.ndarray, recipes: np.ndarray, real: np.ndarray) -> np.ndarray:
    """`real` says which of each name's segments are no padding."""
    first, last, forward, vol = (x[:, None, None] for x in (clues.first, clues.last, clues.forward, vol))
    change, y0, drift, inflow, nu, early, late = recipes.T[:, None, :, None]
    kappa = np.clip(0.1 - np.log(last / first) / 5, -0.6, 0.6) + change
    lateness = (real.cumsum(1) - 0.5) / real.sum(1, keepdims=True)
    gamma = forward * early * (late / early) ** lateness[:, None]
    stepped = nu * vol * np.sqrt(forward) + 0 * gamma, inflow * first / gamma, gamma
    return np.concatenate([y0 * first, kappa, drift * first, *stepped], 2)


def starting_points(clues: Clues, real: np.ndarray) -> np.ndarray:
    return _points(clues, clues.vol, STARTS, real)


def restraints(clues: Clues, real: np.ndarray, offsets: np.ndarray) -> Restraints:
    (rows, segments), size = real.shape, len(offsets)
    shares = np.hstack([np.tile([1, KAPPA_UNIT, 1], (rows, 1)), np.tile(real / np.sqrt(real.sum(1, keepdims=True)), 3)])
    guess = np.log(_points(clues, np.full(rows, 0.5), STARTS[:1], real)[:, 0] + offsets)
    differences = np.hstack([np.zeros((3 * segments - 3, 3)), np.kron(np.eye(3), np.diff(np.eye(segments), axis=0))])
    smoothing = SMOOTHING * np.tile(real[:, 1:], 3)[:, :, None] * differences
    matrix = np.concatenate([smoothing, ANCHOR * shares[:, :, None] * np.eye(size)], 1)
    goals = np.hstack([np.zeros(smoothing.shape[:2]), ANCHOR * shares * guess])
    point = clues.point[:, None]
    return Restraints(point[:, None] * matrix, point * goals, point * shares)
