"""A five-year quarterly Bermudan: its convergence, and its time beside regression Monte Carlo at 0.1 bp."""

import time

import jax
import numpy as np
from common import describe, seconds

import ssrjd_jax as sj
from ssrjd_jax.base.precision import GRIDS
from tests.cases import PAPER_PARAMS

TIMES, TARGET, PIECE = np.arange(1, 21) / 4, 1e-5, 100_000
model, cds = sj.Model(PAPER_PARAMS, sj.Curve.flat(0.03)), sj.CDS(0.25, 5.25, 0.022, 0.3)
option = sj.Bermudan(cds, TIMES)


def sample(seed):
    """(y, the swap's value, the weight that takes a value to today), each with a row for each date."""
    paths = sj.simulate(jax.random.key(seed), model, TIMES, PIECE, steps_per_year=4)
    weights = np.exp(-np.asarray(paths.integrated) - 0.03 * TIMES)
    return np.asarray(paths.y).T.copy(), np.asarray(sj.future_values(model, cds, paths)).T.copy(), weights.T.copy()


def payoffs(y, swaps, weights, rules):
    """Longstaff and Schwartz. A date with no rule yet gets one, by regression on the paths in the money."""
    value = np.zeros(PIECE)
    for date in reversed(range(len(TIMES))):
        rows = np.flatnonzero(swaps[date] > 0)
        if date not in rules:
            rules[date] = np.polynomial.Polynomial.fit(y[date, rows], value[rows] / weights[date, rows], 4)
        rows = rows[swaps[date, rows] > rules[date](y[date, rows])]
        value[rows] = swaps[date, rows] * weights[date, rows]
    return value


def regression_monte_carlo():
    """The rule comes from paths of its own, and pricing paths are added until the standard error is met."""
    rules, values = {}, np.zeros(0)
    payoffs(*sample(0), rules)
    while not len(values) or values.std() / len(values) ** 0.5 > TARGET:
        values = np.append(values, payoffs(*sample(1 + len(values)), rules))
    return values.mean(), len(values)


describe()
finest, errors = sj.price(model, option, accuracy="high"), {}
for states in (24, 32, 48, 64, 96):
    GRIDS[states] = GRIDS["default"]._replace(states=states, limit=np.inf)
    book = sj.Bermudan(sj.CDS(0.25, 5.25, np.linspace(0.018, 0.03, 16), 0.3), TIMES)
    errors[states] = np.sqrt(
        np.mean((sj.price(model, book, accuracy=states) - sj.price(model, book, accuracy="high")) ** 2)
    )
    print(f"{states:4} states: RMS error over 16 strikes {errors[states]:.1e}", flush=True)
print(f"order of convergence: {-np.polyfit(np.log([*errors]), np.log([*errors.values()]), 1)[0]:.1f}")

sample(0)
ours, began = seconds(lambda: sj.price(model, option), 20), time.perf_counter()
(value, paths), theirs = regression_monte_carlo(), time.perf_counter() - began
print(f"lattice: {finest * 1e4:.4f} bp, off by {abs(sj.price(model, option) - finest):.0e}, in {ours * 1e3:.1f} ms")
print(f"regression: {value * 1e4:.2f} bp from {paths:,} paths in {theirs:.1f} s, {theirs / ours:,.0f} times as long")
rate = PIECE / seconds(lambda: sj.simulate(jax.random.key(0), model, TIMES, PIECE), 2)
print(f"simulate, five years at the default step: {rate:,.0f} paths a second")
