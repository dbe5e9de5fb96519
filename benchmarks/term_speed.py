"""Six segments beside `Params` on the 200,000-option book, and a warm fit of 150 quotes. It needs no market data."""

import numpy as np
from common import book, describe, seconds

import ssrjd_jax as sj
from tests.surfaces import term_surface

TIMES = np.array([0.08, 0.25, 0.5, 0.75, 1.0, 2.0])

describe()
plain, options = book()
p, wobble = plain.params, np.random.default_rng(0).uniform(0.7, 1.3, (3, len(options.payer), len(TIMES)))
term = sj.TermParams(p.y0, p.kappa, p.kappa * p.mu, TIMES, *(np.array([p.nu, p.alpha, p.gamma])[:, :, None] * wobble))
print(f"{'microseconds an option':32}  Params  six segments  ratio")
for kind, batch in (("swaptions", options), ("index options", sj.IndexOption(options.cds, options.payer))):
    for name, shift in (("no shift", None), ("fitted", sj.FittedShift(sj.Curve([1.0, 3.0, 5.0], [0.02, 0.03, 0.04])))):
        calls = [lambda x=x, b=batch, s=shift: sj.price_batch(sj.Model(x, plain.discount, s), b) for x in (p, term)]
        old, new = np.min([[seconds(call, 1) for call in calls] for _ in range(2)], 0) * 1e6 / len(options.payer)
        print(f"{kind + ', ' + name:32}{old:8.2f}{new:14.2f}{new / old:7.2f}", flush=True)

model, quoted, vols = term_surface(expiries=10, strikes=15)
vols = vols + np.random.default_rng(0).normal(0, 0.003, len(vols))
print(
    f"a fit of {len(vols)} quotes: {seconds(lambda: sj.calibrate(model, quoted, vols=vols, dynamics='term'), 2):.1f} s"
)
