"""All Greeks of a book on one name, beside central bumps that rebuild the curves and reprice."""

import numpy as np
from common import describe, seconds

import ssrjd_jax as sj
from tests.cases import PAPER_PARAMS

COUNT, TENORS, RATE_TIMES = 10_000, [0.5, 1, 2, 3, 4, 5, 7, 10], [0.1, 0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 15, 30]
rng = np.random.default_rng(0)
start, strikes = rng.uniform(0.1, 2, COUNT), rng.uniform(0.018, 0.04, COUNT)
inputs = np.r_[[*vars(PAPER_PARAMS).values()], np.linspace(0.012, 0.024, 8), np.linspace(0.03, 0.04, 12), 0.4, 0.0]


def market(x):
    params, spreads, rates, (recovery, age) = np.split(x, [6, 14, 26])
    discount = sj.Curve(RATE_TIMES, rates)
    hazard = sj.bootstrap(discount, [sj.CDS(0, end, s, recovery) for end, s in zip(TENORS, spreads, strict=True)])
    options = sj.Swaption(sj.CDS(start - age, start + 5 - age, strikes, recovery))
    return sj.Model(sj.Params(*params), discount, sj.FittedShift(hazard)), options


def bumped():
    """Each input up and down, and all spreads together for gamma."""
    moves = 1e-6 * np.vstack([np.eye(len(inputs)), np.r_[np.zeros(6), np.ones(8), np.zeros(14)]])
    return np.array([(sj.price_batch(*market(inputs + h)) - sj.price_batch(*market(inputs - h))) / 2e-6 for h in moves])


describe()
ours, theirs = seconds(lambda: sj.greeks(*market(inputs)), 3), seconds(bumped, 1)
gap = np.abs(sj.greeks(*market(inputs)).cs01_buckets - 1e-4 * bumped()[6:14].T).max()
print(f"{COUNT:,} options, {len(inputs)} inputs: greeks {ours:.2f} s, bumps {theirs:.2f} s, ratio {ours / theirs:.2f}")
print(f"worst gap in a CS01 bucket: {gap:.1e}")
