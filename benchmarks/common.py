"""The book that the benchmarks share, and how they time."""

import os
import platform
import time

import jax
import numpy as np

import ssrjd_jax as sj

jax.config.update("jax_enable_x64", True)

TYPICAL_BOX = {
    "y0": (5e-4, 0.1),
    "kappa": (0.1, 1.0),
    "mu": (0.005, 0.1),
    "nu": (0.04, 0.35),
    "alpha": (0.05, 2.0),
    "gamma": (0.002, 0.05),
}


def log_uniform(rng, low, high, count):
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def book(count=200_000, seed=0):
    """Options that each have their own parameters, expiry, side, strike near the money, and 3- or 5-year tenor."""
    rng = np.random.default_rng(seed)
    params = sj.Params(*(log_uniform(rng, *span, count) for span in TYPICAL_BOX.values()))
    model = sj.Model(params, sj.Curve.flat(0.03))
    start = log_uniform(rng, 1 / 12, 3.0, count)
    end = start + rng.choice([3.0, 5.0], count)
    strike = np.asarray(sj.par_spread(model, sj.CDS(start, end, 0.01))) * log_uniform(rng, 0.6, 1.8, count)
    return model, sj.Swaption(sj.CDS(start, end, strike), payer=rng.random(count) < 0.5)


def seconds(function, repeats=5):
    """The best of `repeats` warm runs."""
    jax.block_until_ready(function())
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - began)
    return min(times)


def describe():
    device = jax.devices()[0].device_kind
    print(f"Python {platform.python_version()}, JAX {jax.__version__}, {device}, {os.cpu_count()} cores")
