"""A slow Bermudan pricer that shares no code with ssrjd_jax: three-point differences, extrapolated."""

from itertools import pairwise

import numpy as np
from scipy.linalg import expm

from tests import oracle


def _generator(p, y):
    """Jumps integrate the piecewise-linear interpolant exactly. Both ends take one-sided slopes."""
    count, matrix = len(y), np.zeros((len(y), len(y)))
    for n in range(count):
        near = np.arange(3) + np.clip(n - 1, 0, count - 3)
        slope, bend = np.linalg.inv(np.vander(y[near] - y[n], increasing=True))[1:]
        matrix[n, near] = (float(p["drift"]) - p["kappa"] * y[n]) * slope + (n < count - 1) * p["nu"] ** 2 * y[n] * bend
    reach = np.exp(-np.maximum(y[None] - y[:, None], 0) / p["gamma"])
    rises = -np.diff(reach, axis=1) * p["gamma"] / np.diff(y)
    return matrix + p["alpha"] * rises @ np.diff(np.eye(count), axis=0) - np.diag(y)


def _averaged_positive_part(gain):
    """Averaged over each cell, so that the error does not depend on where the kink falls."""
    half = np.abs(np.gradient(gain)) / 2 + 1e-300
    return np.where(np.abs(gain) < half, (gain + half) ** 2 / (4 * half), np.maximum(gain, 0))


def _on_grid(case, sign, count, level, legs):
    p = case["params"]
    pieces = oracle.segments(p)
    top = max(4 * level + 25 * c["gamma"] + 12 * c["nu"] ** 2 / max(c["kappa"], 0.1) for _, _, c in pieces)
    y = level / 3 * np.sinh(np.linspace(0, np.arcsinh(3 * top / level), count + 1))
    generators, steps, value, times = (
        [_generator(c, y) for _, _, c in pieces],
        {},
        0 * y,
        [0.0, *case["exercise_times"]],
    )
    for before, t in reversed(list(pairwise(times))):
        remaining = case | {"start": t}
        value = value + _averaged_positive_part(sign * oracle._payoff(remaining, legs(remaining))(y) - value)
        for index, (start, end, _) in reversed(list(enumerate(pieces))):
            if (key := (index, round(min(t, end) - max(before, start), 9)))[1] > 0:
                steps[key] = steps[key] if key in steps else expm(key[1] * generators[index])
                value = steps[key] @ value
    near = np.argsort(np.abs(y - p["y0"]))[:4]
    return np.polynomial.Polynomial.fit(y[near], value[near], 3)(p["y0"])


def bermudan(case, payer, count=200, legs=oracle.paper_legs):
    """`legs` gives those of the contract that is entered at a case's start."""
    level = float(oracle.model_hazard(case["params"], np.array([0.0, case["end"] / 2])).mean())
    coarse, fine = (_on_grid(case, 1 if payer else -1, n, level, legs) for n in (count, 2 * count))
    return (4 * fine - coarse) / 3
