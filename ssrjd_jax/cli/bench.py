"""`ssrjd bench`, and the book and the clock that the benchmarks share with it."""

import math
import platform
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.batching.devices import local_devices, thread_count
from ssrjd_jax.batching.stacking import take
from ssrjd_jax.cli.streams import say, standard_output

TYPICAL_BOX = {
    "y0": (5e-4, 0.1),
    "kappa": (0.1, 1.0),
    "mu": (0.005, 0.1),
    "nu": (0.04, 0.35),
    "alpha": (0.05, 2.0),
    "gamma": (0.002, 0.05),
}
CHECKED_ROWS = 20_000


def book(count: int = 200_000, seed: int = 0) -> tuple[sj.Model, sj.Swaption]:
    """Options that each have their own parameters, expiry, side, strike near the money, and 3- or 5-year tenor."""
    rng = np.random.default_rng(seed)

    def log_uniform(low: float, high: float) -> np.ndarray:
        return np.exp(rng.uniform(math.log(low), math.log(high), count))

    model = sj.Model(sj.Params(*(log_uniform(*span) for span in TYPICAL_BOX.values())), sj.Curve.flat(0.03))
    start = log_uniform(1 / 12, 3.0)
    end = start + rng.choice([3.0, 5.0], count)
    strike = np.asarray(sj.par_spread(model, sj.CDS(start, end, 0.01))) * log_uniform(0.6, 1.8)
    return model, sj.Swaption(sj.CDS(start, end, strike), payer=rng.random(count) < 0.5)


def seconds(function: Callable[[], Any], repeats: int = 5) -> float:
    """The best of `repeats` warm runs."""
    jax.block_until_ready(function())
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - began)
    return min(times)


def machine() -> str:
    devices = local_devices()
    return (
        f"{len(devices)} x {devices[0].device_kind}, {thread_count(devices)} feeding threads; "
        f"JAX {jax.__version__}, Python {platform.python_version()}"
    )


def run_bench(count: int, chunk: int | None) -> int:
    say("Compiling and timing; the first run takes about half a minute.")
    model, options = book(count)
    rows = np.arange(min(count, CHECKED_ROWS))
    exact = np.asarray(sj.price_batch(take(model, rows), take(options, rows), accuracy="high"))
    lines = [f"Device: {machine()}", f"Book: {count:,} options, each with its own parameters", ""]
    lines.append("accuracy   options a second   microseconds each   worst error")
    errors = []
    accuracy: Any
    for accuracy in ("default", "float32"):

        def prices(accuracy: Any = accuracy) -> Any:
            return sj.price_batch(model, options, accuracy=accuracy, chunk_size=chunk)

        each = seconds(prices, 3) / count
        errors.append(np.abs(np.asarray(prices())[rows] - exact).max())
        lines.append(f"{accuracy:8} {1 / each:18,.0f} {each * 1e6:19.3f} {errors[-1]:13.1e}")
    lines += ["", f"Errors are per unit notional, on the first {len(rows):,}, against accuracy=high in float64."]
    with standard_output() as stream:
        print("\n".join(lines), file=stream)
    return int(not np.isfinite(errors).all())
