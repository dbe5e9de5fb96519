"""Time per option in large batches, beside its rivals: `speed.py [PYTHON_WITH_FINANCEPY]`. For Linux."""

import os
import subprocess
import sys

if ONE_CORE := sys.argv[1:] == ["--one-core"]:  # before JAX starts its threads
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

import jax
import numpy as np
import rivals
from common import book, describe, seconds

import ssrjd_jax as sj
from ssrjd_jax.batching.stacking import take

TODAY, DATED = "2026-04-22", 100_000


def desk_book():
    """Standard contracts on a bootstrapped name, with 50 weekly expiries and strikes of half to twice the spread."""
    rng = np.random.default_rng(0)
    discount = sj.Curve([0.5, 1, 2, 3, 5, 7, 10], [0.036, 0.034, 0.033, 0.035, 0.037, 0.04, 0.042])
    spreads = {"1Y": 0.0095, "3Y": 0.015, "5Y": 0.0195, "7Y": 0.0215, "10Y": 0.023}
    hazard = sj.bootstrap(discount, [sj.StandardCDS(TODAY, tenor, spread) for tenor, spread in spreads.items()])
    model = sj.Model(sj.Params(0.004, 0.3, 0.01, 0.07, 0.4, 0.008), discount, sj.FittedShift(hazard))
    cds = sj.StandardCDS(np.busday_offset(TODAY, 5 * rng.integers(1, 51, DATED)), "2031-06-20", valuation_date=TODAY)
    strikes = 0.0195 * 2 ** rng.uniform(-1, 1, DATED)
    return model, sj.with_quote(cds, spread=strikes, discount=discount), rng.random(DATED) < 0.5


model, options = book()
count, cds = len(options.payer), options.cds
if ONE_CORE:
    sys.exit(print(seconds(lambda: sj.price_batch(model, options)) / count))

describe()
name, dated, sides = desk_book()
on_params = jax.value_and_grad(lambda params: sj.price_batch(sj.Model(params, model.discount), options).sum())
jitted, bounded = jax.jit(sj.price_batch), options.with_swap(cds.replaced(max_periods=20))
ours = {
    "price_batch": (count, lambda: sj.price_batch(model, options)),
    "  with six gradients": (count, lambda: on_params(model.params)),
    "  in float32": (count, lambda: sj.price_batch(model, options, accuracy="float32")),
    "  on a curve, so sharing nothing": (count, lambda: sj.price_batch(sj.Model(model.params, name.discount), options)),
    "  inside the caller's jit": (count, lambda: jitted(model, bounded)),
    "  as index options": (count, lambda: sj.price_batch(model, sj.IndexOption(cds, options.payer))),
    "dated swaptions": (DATED, lambda: sj.price_batch(name, sj.Swaption(dated, sides))),
    "  as index options, by strike": (DATED, lambda: sj.price_batch(name, sj.IndexOption(dated, sides))),
}
for _, call in ours.values():
    call()
# Turn about, so that a change in the machine's load falls on all alike.
rounds = [
    {job: seconds(call, 1) / rows for job, (rows, call) in ours.items()} | {"QuantLib": rivals.quantlib_seconds()}
    for _ in range(4)
]
times = {job: min(found[job] for found in rounds) for job in rounds[0]}
times["price_batch on one core"] = float(subprocess.check_output([sys.executable, __file__, "--one-core"]))
times["elementary functions alone"] = rivals.floor_seconds()
times["the paper's method in SciPy"], papers = rivals.paper_seconds(model, options)
if sys.argv[1:]:
    times["FinancePy"] = rivals.financepy_seconds(sys.argv[1])
print(f"{'':34}{'microseconds':>14}{'/ QuantLib':>12}{'/ ours':>12}")
for job, each in times.items():
    print(f"{job:34}{each * 1e6:14.2f}{each / times['QuantLib']:12.3f}{each / times['price_batch']:12.2f}")

payers = np.asarray(sj.price_batch(model, sj.Swaption(cds, np.ones(count, bool))))
print(f"worst gap to the paper's method: {np.nanmax(np.abs(payers[: len(papers)] - papers)):.1e}")
print(f"worst float32 error: {np.abs(ours['  in float32'][1]() - ours['price_batch'][1]()).max():.1e}")
index = sj.IndexOption(dated, sides)
alone = np.concatenate([sj.price_batch(name, take(index, rows)) for rows in np.split(np.arange(DATED), 10)])
print(f"worst gap of index options by strike to each alone: {np.abs(sj.price_batch(name, index) - alone).max():.1e}")
print(f"one warm price call: {seconds(lambda: sj.price(*take((model, options), 0)), 50) * 1e6:.0f} microseconds")
