"""Each CDX IG expiry with a non-negative shift, beside SciPy's differential evolution: `global_search.py FOLDER`.

The rival shares only the pricer. It meets the constraint by scaling y0, mu and alpha, in which the hazard is linear.
"""

import sys
from pathlib import Path

import numpy as np
from common import describe
from scipy.optimize import differential_evolution

import ssrjd_jax as sj
from ssrjd_jax.batching.stacking import take
from tests import cdx

DECLARED = sj.Params.declared()
OFFSETS = np.array([field.offset for field in DECLARED])
BOX = np.log([(field.low + field.offset, field.high + field.offset) for field in DECLARED])
market = Path(sys.argv[1])


def forward_hazard(t, y0, kappa, mu, nu, alpha, gamma):
    h = np.sqrt(kappa**2 + 2 * nu**2)
    b = 2 / (kappa + h / np.tanh(h * t / 2 + 1e-30))
    return kappa * mu * b + alpha * gamma * b / (1 + gamma * b) + y0 * (1 - kappa * b - (nu * b) ** 2 / 2)


def rms(points, model, options, vols):
    """In vol points, for each column of `points`. A quote with no time value has a vol of 0."""
    params = dict(zip(sj.Params.names(), np.maximum(np.exp(points) - OFFSETS[:, None], 0), strict=True))
    hazard = model.shift.hazard
    times = np.union1d(np.linspace(0, 5.164, 200), np.asarray(hazard.times)[:3, None] + [-1e-9, 1e-9])
    market_hazard = np.asarray(hazard.rate(times))[:, None]
    excess = np.maximum((forward_hazard(times[:, None], **params) / market_hazard).max(0), 1)
    params |= {name: params[name] / excess for name in ("y0", "mu", "alpha")}
    point, quote = np.divmod(np.arange(points.shape[1] * len(vols)), len(vols))
    found = sj.quote(sj.Model(take(sj.Params(**params), point), model.discount, model.shift), take(options, quote))
    misses = np.where(found.status == 0, np.nan_to_num(found.implied_vol), 9).reshape(-1, len(vols)) - vols
    return 100 * np.sqrt((misses**2).mean(1))


describe()
print("expiry        ours  global  ratio  converged  lowest shift")
for expiry in range(13):
    model, options, vols = surface = cdx.surface(market, cdx.IG, slice(expiry, expiry + 1))
    fit = sj.calibrate(model, options, vols=vols)
    settings = {"popsize": 40, "maxiter": 400, "tol": 1e-4, "vectorized": True, "updating": "deferred", "polish": False}
    settings |= {"strategy": "rand1bin", "recombination": 0.9}
    best = min(differential_evolution(rms, BOX, surface, seed=seed, **settings).fun for seed in range(2))
    ours = 100 * fit.rms
    print(
        f"{options.cds.trade_date[0]}{ours:8.3f}{best:8.3f}{ours / best:7.3f}{fit.converged!s:>11}"
        f"{fit.lowest_shift:14.1e}",
        flush=True,
    )
