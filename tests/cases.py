"""Reference cases as models and contracts."""

import json
from pathlib import Path

import numpy as np

import ssrjd_jax as sj

PAPER_PARAMS = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)


def load(name):
    return json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text())


def model_of(case):
    shift = None
    if case.get("shift"):
        shift = sj.Curve(**case["shift"])
    if case.get("market_hazard"):
        shift = sj.FittedShift(sj.Curve(**case["market_hazard"]))
    return sj.Model(sj.Params(**case["params"]), sj.Curve(**case["discount"]), shift)


def cds_of(case):
    return sj.CDS(*(case[key] for key in ("start", "end", "coupon", "recovery", "upfront", "frequency")))


def batches(cases):
    """(indices, model, cds) for each group of cases that can share a batch. No shift is a shift of 0."""
    groups = {}
    for index, case in enumerate(cases):
        groups.setdefault((bool(case.get("market_hazard")), case["frequency"]), []).append(index)
    for indices in groups.values():
        rows = [{"shift": {"times": [1.0], "rates": [0.0]}} | cases[i] for i in indices]
        yield np.array(indices), sj.stack([model_of(c) for c in rows]), sj.stack([cds_of(c) for c in rows])


def on_cases(function, cases):
    """`function(model, cds)` for each case, in order."""
    indices, values = zip(*((i, function(model, cds)) for i, model, cds in batches(cases)), strict=True)
    return np.concatenate(values)[np.argsort(np.concatenate(indices))]
