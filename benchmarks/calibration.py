"""`calibrate` beside SciPy's least_squares with finite differences: one pricer, one set of starts and bounds."""

import time

import jax
import numpy as np
from common import describe, seconds
from scipy.optimize import least_squares

import ssrjd_jax as sj
from tests.surfaces import DISCOUNT, KNOTS, START, from_start, rows_of, surfaces

NAMES, QUOTES = 125, 15
LOW, HIGH, OFFSETS = np.transpose([(field.low, field.high, field.offset) for field in sj.Params.declared()])
truth, options, names, prices = surfaces(NAMES, seed=3)


def one_name(name):
    rows = slice(QUOTES * name, QUOTES * (name + 1))
    swaps = sj.CDS(options.cds.start[rows], options.cds.end[rows], options.cds.coupon[rows], max_periods=20)
    return (
        sj.FittedShift(sj.Curve(KNOTS, truth.shift.hazard.rates[name])),
        sj.Swaption(swaps, options.payer[rows]),
        prices[rows],
    )


@jax.jit
def residuals(x, shift, options, prices):
    return 1e4 * (sj.price_batch(sj.Model(sj.Params(*(jax.numpy.exp(x) - OFFSETS)), DISCOUNT, shift), options) - prices)


def scipy_fit(name):
    """In the same logarithmic coordinates as ours, and stopped once every quote is within 1e-6 bp."""
    start, *bounds = np.log(np.array([jax.tree.leaves(START), LOW, HIGH]) + OFFSETS)
    data = jax.device_put(one_name(name))

    def stop_when_exact(intermediate_result):
        if np.abs(intermediate_result.fun).max() < 1e-6:
            raise StopIteration

    fit = least_squares(
        lambda x: np.asarray(residuals(x, *data)), start, bounds=bounds, gtol=1e-14, callback=stop_when_exact
    )
    return np.abs(fit.fun).max() < 0.01


def our_fit(name):
    shift, some, quotes = one_name(name)
    return sj.calibrate(sj.Model(START, DISCOUNT, shift), some, prices=quotes, starts=1, nonnegative_shift=False)


def all_names():
    return sj.calibrate(from_start(truth), options, prices=prices, names=names, starts=1, nonnegative_shift=False)


def each(fit):
    fit(0)
    found, times = [], []
    for name in range(NAMES):
        began = time.perf_counter()
        found.append(fit(name))
        times.append(time.perf_counter() - began)
    return found, np.median(times), sum(times)


describe()
misses = np.abs(sj.price_batch(rows_of(all_names().model, names), options) - prices).reshape(NAMES, QUOTES)
(successes, theirs_one, theirs), ours_one, ours = each(scipy_fit), each(our_fit)[1], seconds(all_names, 3)
print(f"fitted within 0.01 bp, of {NAMES}: ours {(misses.max(1) < 1e-6).sum()}, SciPy {sum(successes)}")
print(f"one name: ours {ours_one * 1e3:.1f} ms, SciPy {theirs_one * 1e3:.1f} ms, ratio {ours_one / theirs_one:.2f}")
print(f"{NAMES} names: ours {ours:.2f} s, SciPy {theirs:.2f} s, ratio {ours / theirs:.3f}")
