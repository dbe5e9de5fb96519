"""Check the reference prices on the device that JAX finds, and time it beside this machine's CPU.

It needs only jax, optax and numpy, and runs from a checkout. It starts no timing after `--seconds`, and says what it
left out. The exit status is 1 if a check fails.
"""

import argparse
import functools
import os
import sys
import time
from pathlib import Path

os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import jax
import numpy as np
from common import book, describe, seconds

import ssrjd_jax as sj
from ssrjd_jax.batching.stacking import take
from tests.cases import batch_of, expected, load, on_cases

BEGAN = time.monotonic()
CHUNKS = {"cpu": (32, 512), "gpu": (8192, 131_072)}  # beside the default


def checks():
    """Each one's name, and its errors as shares of what is allowed."""
    for name in ("swaptions", "term_swaptions"):
        cases = [case for case in load(name) if case["frequency"] == 4]
        found = on_cases(lambda model, cds: sj.price(model, sj.Swaption(cds)), cases)
        yield name, (found - expected(cases, "payer")) / 1e-9

    cases = [x for x in load("swaptions") if "payer_gradient" in x["expected"] and "market_hazard" not in x]
    model, cds = batch_of(cases := [case for case in cases if case["frequency"] == 4])
    value, slopes = with_gradients(model, sj.Swaption(cds))
    wanted = np.array([[case["expected"]["payer_gradient"][name] for case in cases] for name in sj.Params.names()])
    yield "a fused batch", (value - expected(cases, "payer").sum()) / 1e-9
    yield "gradients", (np.array(jax.tree.leaves(slopes)) - wanted) / (1e-9 + 1e-5 * abs(wanted))

    cases = load("index_options")
    found = on_cases(lambda model, cds: sj.price(model, sj.IndexOption(cds)), cases)
    yield "index options", (found - expected(cases, "payer")) / (2e-6 + 4 * expected(cases, "standard_error"))


def with_gradients(model, options, **settings):
    def total(params):
        return sj.price_batch(model.replaced(params=params), options, **settings).sum()

    return jax.value_and_grad(total)(model.params)


def fit(names, accuracy):
    """A call that fits so many names to 15 of their own prices each."""
    truth = book(names)[0]
    owner, start = np.arange(names).repeat(15), np.tile(np.repeat([0.25, 0.5, 1.0], 5), names)
    spreads = np.asarray(sj.par_spread(take(truth, owner), sj.CDS(start, start + 5, 0.01)))
    options = sj.Swaption(sj.CDS(start, start + 5, spreads * np.tile([0.95, 1, 1.1, 1.25, 1.5], 3 * names)))
    prices = np.asarray(sj.price_batch(take(truth, owner), options))
    guess = truth.replaced(params=jax.tree.map(lambda x: 1.2 * x, truth.params))
    return lambda: sj.calibrate(guess, options, prices=prices, names=owner, starts=1, accuracy=accuracy).rms


def timed(job, device, accuracy, chunk, sample, rows, names):
    """The rows of a job, and its best seconds. Batches start on the device, and their results stay there."""
    with jax.default_device(device):
        if job == "fit":
            return names, seconds(fit(names, accuracy), 1)
        rows //= 1 if device.platform != "cpu" else 10
        model, options = take(sample, np.arange(rows) % len(sample[1].payer))
        if job != "prices from the host":
            model, options = jax.device_put((model, options), device)
        options = sj.IndexOption(options.cds, options.payer) if job == "index options" else options
        call = with_gradients if job == "gradients" else sj.price_batch
        return rows, seconds(functools.partial(call, model, options, accuracy=accuracy, chunk_size=chunk), 3)


def plan(device, small):
    """The most telling timings first."""
    both = dict.fromkeys([device, jax.local_devices(backend="cpu")[0]])
    if small:
        return [("prices", device, "float32", 64), ("fit", device, "default", None)]
    jobs, chunks = ("prices", "gradients", "index options", "fit"), CHUNKS.get(device.platform, CHUNKS["gpu"])
    usual = [(job, x, accuracy, None) for job in jobs for accuracy in ("default", "float32") for x in both]
    swept = [(job, device, accuracy, x) for job in jobs[:3] for accuracy in ("default", "float32") for x in chunks]
    return [
        *usual[: 2 * len(both)],
        *swept[:4],
        *usual[2 * len(both) :],
        ("prices from the host", *usual[0][1:]),
        *swept[4:],
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="the checks, and two timings of a few rows")
    parser.add_argument("--seconds", type=float, default=400)
    given, failed = parser.parse_args(), False
    describe()
    for name, errors in checks():
        failed |= (bad := not (worst := np.max(np.abs(errors))) <= 1)
        print(f"{name:16}{np.size(errors):5} figures, the worst at {worst:.2g} of its tolerance", *["FAILED"] * bad)
    sizes = (book(300), 3000, 2) if given.small else (book(20_000), 2_000_000, 125)
    print(f"\n{'job':22}{'device':8}{'accuracy':10}{'chunk':>8}{'rows':>11}{'microseconds a row':>20}")
    for job, device, accuracy, chunk in plan(jax.local_devices()[0], given.small):
        print(f"{job:22}{device.platform:8}{accuracy:10}{chunk or 'default':>8}", end="", flush=True)
        if time.monotonic() - BEGAN > given.seconds:
            print("   left out, for lack of time")
            continue
        rows, best = timed(job, device, accuracy, chunk, *sizes)
        print(f"{rows:11,}{best / rows * 1e6:20,.3f}", flush=True)
    print(f"{time.monotonic() - BEGAN:.0f} s in all")
    return failed


if __name__ == "__main__":
    sys.exit(main())
