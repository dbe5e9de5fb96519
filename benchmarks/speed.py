"""Time per option on the 200,000-option book, beside its rivals: `speed.py [PYTHON_WITH_FINANCEPY]`."""

import sys

import jax
import numpy as np
import rivals
from common import book, describe, seconds

import ssrjd_jax as sj

describe()
model, options = book()
count, cds = len(options.payer), options.cds
one_model, one_option = (jax.tree.map(lambda x: x[0] if np.size(x) == count else x, tree) for tree in (model, options))
strikes = sj.Swaption(
    sj.CDS(one_option.cds.start, one_option.cds.end, one_option.cds.coupon * np.linspace(0.6, 1.8, count))
)
on_params = jax.value_and_grad(lambda params: sj.price_batch(sj.Model(params, model.discount), options).sum())
jitted = jax.jit(sj.price_batch)
bounded = sj.Swaption(sj.CDS(cds.start, cds.end, cds.coupon, max_periods=20), options.payer)
ours = {
    "price_batch": lambda: sj.price_batch(model, options),
    "value and six gradients": lambda: on_params(model.params),
    "index options": lambda: sj.price_batch(model, sj.IndexOption(cds, options.payer)),
    "float32": lambda: sj.price_batch(model, options, accuracy="float32"),
    "strikes on one contract": lambda: sj.price_batch(one_model, strikes),
    "parameter sets on one contract": lambda: sj.price_batch(model, one_option),
    "inside the caller's jit": lambda: jitted(model, bounded),
}
for call in ours.values():
    call()
# Turn about, so that a change in the machine's load falls on all alike.
rounds = [
    {name: seconds(call, 1) / count for name, call in ours.items()} | {"QuantLib": rivals.quantlib_seconds(10_000)}
    for _ in range(3)
]
times = {name: min(found[name] for found in rounds) for name in rounds[0]}
times["elementary functions alone"] = rivals.floor_seconds()
times["the paper's method in SciPy"], papers = rivals.paper_seconds(model, options)
if sys.argv[1:]:
    times["FinancePy"] = rivals.financepy_seconds(sys.argv[1])
print(f"{'':32}{'microseconds':>14}{'/ QuantLib':>12}{'/ ours':>12}")
for name, each in times.items():
    print(f"{name:32}{each * 1e6:14.2f}{each / times['QuantLib']:12.2f}{each / times['price_batch']:12.2f}")

payers = np.asarray(sj.price_batch(model, sj.Swaption(cds, np.ones(count, bool))))
print(f"worst gap to the paper's method: {np.nanmax(np.abs(payers[: len(papers)] - papers)):.1e}")
print(f"worst float32 error: {np.abs(ours['float32']() - ours['price_batch']()).max():.1e}")
print(f"one warm price call: {seconds(lambda: sj.price(one_model, one_option), 200) * 1e6:.0f} microseconds")
