"""The oracle judges the library, so it is itself held to the 60-digit prices and to known limits."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import ncx2

from tests import oracle
from tests.boxes import BOXES, draw_cases

CASES = {case["name"]: case for case in json.loads((Path(__file__).parent / "data/swaptions.json").read_text())}
SAMPLE = [name for i, name in enumerate(CASES) if name.startswith("edge") or i % 5 == 0]
PAPER = CASES["paper/prices/204bp"]


def with_params(**changes):
    return PAPER | {"params": PAPER["params"] | changes}


@pytest.mark.parametrize("name", SAMPLE)
def test_reference_prices(name):
    for field, value in oracle.price_case(CASES[name]).items():
        expected = CASES[name]["expected"][field]
        assert value is None if expected is None else abs(value - expected) < 1e-13, field


@pytest.mark.parametrize("coupon", [0.002, 0.02])
@pytest.mark.parametrize("changes", [{"alpha": 0.0}, {"gamma": 0.0}])
def test_a_constant_intensity_gives_the_intrinsic_value(changes, coupon):
    case = with_params(y0=0.01, mu=0.01, nu=0.0, **changes) | {"coupon": coupon}
    # Each quarter is a copy of the first, smaller by survival and discounting.
    default = quad(lambda u: (0.7 - coupon * u) * 0.01 * np.exp(-0.04 * u), 0, 0.25)[0]
    cds = (default - coupon * 0.25 * np.exp(-0.01)) * np.exp(-0.04 * np.arange(1, 5, 0.25)).sum()
    fields = oracle.price_case(case)
    assert (fields["payer"], fields["receiver"]) == pytest.approx((max(cds, 0), max(-cds, 0)), rel=0, abs=1e-14)


@pytest.mark.parametrize("coupon", [0.016, 0.02])
def test_expiry_zero_is_the_limit_of_short_expiries(coupon):
    now, soon = (oracle.price_case(PAPER | {"start": t, "coupon": coupon}) for t in (0.0, 1e-12))
    assert now["payer"] == pytest.approx(soon["payer"], rel=0, abs=1e-12)


def test_the_legs_can_be_swapped():
    def doubled(case):
        legs = oracle.paper_legs(case)
        return legs._replace(coupons=2 * legs.coupons, accrued=lambda u: 2 * legs.accrued(u))

    fields = oracle.price_case(PAPER | {"coupon": PAPER["coupon"] / 2}, doubled)
    assert fields["payer"] == pytest.approx(PAPER["expected"]["payer"], rel=0, abs=1e-13)


@pytest.mark.parametrize("box", BOXES)
def test_draws_are_seeded_and_mostly_have_time_value(box):
    cases = draw_cases(box, 20, seed=1)
    assert cases[:3] == draw_cases(box, 3, seed=1)
    time_values = [min(fields["payer"], fields["receiver"]) for fields in map(oracle.price_case, cases)]
    assert min(time_values) > -1e-15
    assert np.median(time_values) > 1e-6


def test_a_swap_value_with_two_roots():
    # With negative rates, protection can be worth more than the loss, but not if default is immediate.
    case = with_params(y0=1.0, kappa=0.2, mu=0.5, nu=0.3, alpha=0.0)
    case |= {"discount": {"times": [1.0], "rates": [-0.03]}, "coupon": 0.0, "upfront": 0.72, "end": 11.0}
    payoff = oracle._payoff(case, oracle.paper_legs(case))
    low, high = payoff.roots()
    h = np.sqrt(0.2**2 + 2 * 0.3**2)
    phi = 2 * h / (0.3**2 * np.expm1(h))
    scale = phi + (0.2 + h) / 0.3**2
    law = ncx2(4 * 0.2 * 0.5 / 0.3**2, 2 * phi**2 * np.exp(h) / scale, scale=1 / (2 * scale))
    expected = float(oracle.survival(case, 1.0)) * quad(lambda y: payoff(y) * law.pdf(y), low, high)[0]
    assert oracle.price_case(case)["payer"] == pytest.approx(expected, rel=1e-10)
