"""Greeks the slow way: move one quote, build every curve again, and price."""

import numpy as np

import ssrjd_jax as sj
from tests.cases import PAPER_PARAMS, assert_close

STENCIL = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
FIRST, SECOND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
MATURITIES, RATE_TIMES = [1.1, 3.1, 5.1, 7.1], [0.7, 2.3, 10.0]
QUOTES = {
    "params": np.array(list(vars(PAPER_PARAMS).values())),
    "spreads": np.array([0.012, 0.017, 0.021, 0.023]),
    "rates": np.array([0.035, 0.03, 0.033]),
    "recovery": np.array([0.4]),
}


def plain_model(params, spreads, rates, recovery):
    """Each argument has its quotes along the first axis, and may have scenarios along a second."""
    discount = sj.Curve(RATE_TIMES, rates.T)
    contracts = [sj.CDS(0.0, end, spread, recovery[0]) for end, spread in zip(MATURITIES, spreads, strict=True)]
    return sj.Model(sj.Params(*params), discount, sj.FittedShift(sj.bootstrap(discount, contracts)))


def bumped_greeks(value, day_step=0.05):
    """Five-point differences of `value(**market)`, which prices all the scenarios as one batch."""
    market, spread_step = QUOTES | {"days": np.array([0.0])}, 2e-5
    steps = {
        "params": 2e-3 * market["params"],
        "spreads": spread_step,
        "rates": 1e-4,
        "recovery": 1e-3,
        "days": day_step,
    }
    moves = [(key, unit * steps[key]) for key, x in market.items() for unit in np.eye(len(x))]
    moves.append(("spreads", np.full(len(market["spreads"]), spread_step)))
    scenarios = {
        key: np.hstack([x[:, None] + np.outer(move if moved == key else 0 * x, STENCIL) for moved, move in moves])
        for key, x in market.items()
    }
    values = np.asarray(value(**scenarios)).reshape(len(moves), len(STENCIL))
    slopes = values @ FIRST / [move.max() for _, move in moves]
    params, spreads, rates, recovery, days, parallel = np.split(slopes, np.cumsum([len(x) for x in market.values()]))
    return {
        "price": values[0, 2],
        "params": params,
        "cs01": parallel[0] * 1e-4,
        "cs01_buckets": spreads * 1e-4,
        "spread_gamma": values[-1] @ SECOND * (1e-4 / spread_step) ** 2,
        "ir01": rates.sum() * 1e-4,
        "ir01_buckets": rates * 1e-4,
        "recovery01": recovery[0] * 1e-2,
        "theta": days[0],
    }


def assert_greeks(found, row, bumped, relative):
    """A bucket is negligible under a millionth of the largest of its kind, and any Greek under 1e-13."""
    for name, wanted in bumped.items():
        ours = np.stack(list(vars(found.params).values()), -1) if name == "params" else getattr(found, name)
        try:
            assert_close(ours[row], wanted, relative * 1e-6 * np.max(np.abs(wanted)) + 1e-13, relative)
        except AssertionError as error:
            raise AssertionError(f"{name}: {error}") from None
