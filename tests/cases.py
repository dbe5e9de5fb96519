"""Reference cases as models and contracts."""

import json
from pathlib import Path

import jax
import numpy as np

import ssrjd_jax as sj
from tests import oracle

PAPER_PARAMS = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)


def load(name):
    return json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text())


def model_of(case):
    shift = None
    if case.get("shift"):
        shift = sj.Curve(**case["shift"])
    if case.get("market_hazard"):
        shift = sj.FittedShift(sj.Curve(**case["market_hazard"]))
    kind = sj.TermParams if "times" in case["params"] else sj.Params
    return sj.Model(kind(**case["params"]), sj.Curve(**case["discount"]), shift)


def cds_of(case):
    fields = (case[key] for key in ("start", "end", "coupon", "recovery", "upfront", "frequency"))
    return sj.CDS(*fields, max_periods=20 * case["frequency"])


def paper_case(**changes):
    """The paper's option at the money, with some fields or parameters changed."""
    params = {name: changes.pop(name, value) for name, value in vars(PAPER_PARAMS).items()}
    case = {"params": params, "discount": {"times": [1.0], "rates": [0.03]}, "start": 1.0, "end": 5.0}
    return case | {"frequency": 4, "coupon": 0.0204, "upfront": 0.0, "recovery": 0.3} | changes


def on_market(case):
    """Quarterly, and fitted to a curve near the model's own, so that random cases share one program."""
    times = np.arange(1.0, 13)
    curve = {"times": times, "rates": oracle.model_hazard(case["params"], times - 0.5).astype(float)}
    return {"market_hazard": curve} | {key: x for key, x in case.items() if key != "shift"} | {"frequency": 4}


def _padded(case):
    """Curves of one width, and a shift of 0 for none, so that nearly all tests share two compiled programs."""
    case = {"shift": {"times": [1.0], "rates": [0.0]}} | case
    for key in {"discount", "shift", "market_hazard"} & set(case):
        case[key] = {name: np.pad(x, (0, 12 - len(x)), mode="edge") for name, x in case[key].items()}
    return case


def batch_of(cases):
    rows = [_padded(case) for case in cases]
    return sj.stack([model_of(row) for row in rows]), sj.stack([cds_of(row) for row in rows])


def on_cases(function, cases):
    """`function(model, cds)` for each case, in order."""
    groups = {}
    for index, case in enumerate(cases):
        groups.setdefault(("market_hazard" in case, case["frequency"]), []).append(index)
    parts = [function(*batch_of([cases[i] for i in indices])) for indices in groups.values()]
    order = np.argsort(np.concatenate(list(groups.values())))
    return jax.tree.map(lambda *values: np.concatenate(values)[order], *parts)


def quotes(cases, **flags):
    return on_cases(lambda model, cds: sj.quote(model, sj.Swaption(cds, **flags)), cases)


def expected(cases, key):
    return np.array([case["expected"][key] for case in cases], float)


def assert_close(actual, wanted, tolerance, relative=0.0):
    """As NumPy's, but NaN equals nothing."""
    np.testing.assert_allclose(actual, wanted, atol=tolerance, rtol=relative, equal_nan=False)
