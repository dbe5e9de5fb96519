"""Random cases like those of data/swaptions.json, without their `expected` fields."""

import numpy as np

from tests import oracle

# Each is drawn log-uniformly.
BOXES = {
    "typical": {
        "y0": (5e-4, 0.1),
        "kappa": (0.1, 1.0),
        "mu": (0.005, 0.1),
        "nu": (0.04, 0.35),
        "alpha": (0.05, 2.0),
        "gamma": (0.002, 0.05),
        "start": (1 / 12, 3.0),
    },
    "wide": {
        "y0": (1e-6, 0.5),
        "kappa": (0.01, 3.0),
        "mu": (1e-4, 0.3),
        "nu": (0.005, 1.0),
        "alpha": (1e-3, 5.0),
        "gamma": (1e-4, 0.3),
        "start": (1 / 365, 10.0),
    },
}
TERM = {"y0": (1e-4, 0.05), "drift": (1e-5, 0.01), "start": (1 / 52, 2.0)}
TERM_SEGMENT = {"nu": (0.01, 0.5), "alpha": (0.01, 10.0), "gamma": (5e-4, 0.02)}
TERM_LAST_SEGMENT = TERM_SEGMENT | {"alpha": (0.005, 0.3), "gamma": (0.002, 0.15)}
RATE_TIMES = [0.08, 0.26, 0.51, 1.01, 2.0, 3.01, 4.0, 5.01, 7.0, 10.01, 15.0, 30.0]
CREDIT_TIMES = [0.49, 0.99, 1.99, 2.99, 3.99, 4.99, 6.99, 9.99]


def _discount(rng):
    level = rng.uniform(-0.01, 0.06)
    if rng.random() < 0.35:
        return {"times": [1.0], "rates": [level]}
    steps = rng.normal(0.001, 0.003, len(RATE_TIMES))
    return {"times": RATE_TIMES, "rates": (level + np.cumsum(steps)).tolist()}


def _shift(rng, params):
    """No shift, a given one, or one fitted to a rough curve near the model's own, equally often."""
    count = len(CREDIT_TIMES)
    given = rng.uniform(0, 0.02, count)
    market = oracle.model_hazard(params, np.array(CREDIT_TIMES)).astype(float) * rng.uniform(0.9, 1.5, count)
    return [
        {},
        {"shift": {"times": CREDIT_TIMES, "rates": given.tolist()}},
        {"market_hazard": {"times": CREDIT_TIMES, "rates": market.tolist()}},
    ][rng.integers(3)]


def _strike(rng, case):
    """Log-normal about the forward; a quarter are a standard coupon and an upfront."""
    fields = oracle.forward(case)
    strike = fields["par_spread"] * float(np.exp(np.sqrt(case["start"]) * rng.normal(0.17, 0.37)))
    if rng.random() < 0.75:
        return {"coupon": strike}
    coupon = 0.01 if fields["par_spread"] < 0.02 else 0.05
    paid = oracle.discount(case, case["start"]) * fields["survival_to_start"]
    return {"coupon": coupon, "upfront": float((strike - coupon) * fields["annuity"] / paid)}


def _log_uniform(rng, spans):
    return {name: float(np.exp(rng.uniform(*np.log(span)))) for name, span in spans.items()}


def _term(rng):
    """Segments end early, as those of a fit do, or anywhere in the swap's life."""
    count, latest = rng.choice([1, 3, 6]), rng.choice([1.0, 3.0, 12.0])
    rows = [_log_uniform(rng, spans) for spans in [*[TERM_SEGMENT] * (count - 1), TERM_LAST_SEGMENT]]
    lists = {name: [row[name] for row in rows] for name in TERM_SEGMENT}
    times = np.sort(rng.uniform(0, latest, count)).tolist()
    return _log_uniform(rng, TERM) | {"kappa": rng.uniform(-0.8, 1), "times": times} | lists


def _draw(rng, box):
    params = _term(rng) if box == "term" else _log_uniform(rng, BOXES[box])
    start = params.pop("start")
    if box == "wide" and rng.random() < 0.15:
        params["alpha"] = 0.0
    short_first_period = rng.uniform(0, 0.25) if rng.random() < 0.5 else 0.0
    case = {
        "params": params,
        "discount": _discount(rng),
        "start": start,
        "end": start + float(rng.choice([1, 3, 5, 5, 7, 10])) - short_first_period,
        "frequency": 4,
        "coupon": 0.0,
        "upfront": 0.0,
        "recovery": float(rng.choice([0.2, 0.25, 0.4, 0.4, 0.65])),
    } | _shift(rng, params)
    return case | _strike(rng, case)


def draw_cases(box, count, seed):
    """`count` cases from the box "typical", "wide" or "term". A longer draw extends a shorter one."""
    rng = np.random.default_rng(seed)
    return [{"name": f"{box}/seed{seed}/{i}"} | _draw(rng, box) for i in range(count)]
