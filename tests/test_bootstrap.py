import jax
import numpy as np
import pytest

import ssrjd_jax as sj
from tests import oracle
from tests.cases import assert_close, paper_case

DISCOUNT = sj.Curve.flat(0.03)
ENDS = [5.0, 1.0, 3.0]


def contracts(spreads):
    return [sj.CDS(0.0, end, spread, 0.3) for end, spread in zip(ENDS, spreads, strict=True)]


def spreads_of(rates):
    hazard = {"times": sorted(ENDS), "rates": rates}
    return [oracle.forward(paper_case(start=0.0, end=end, market_hazard=hazard))["par_spread"] for end in ENDS]


@pytest.mark.parametrize("rates", [[0.01, 0.03, 0.02], [0.2, 0.9, 4.0], [0.05, 0.0, 0.05], [0.0, 0.0, 0.0]])
def test_recovers_the_hazard_that_made_the_spreads(rates):
    curve = sj.bootstrap(DISCOUNT, contracts(spreads_of(rates)))
    assert_close(curve.times, [1, 3, 5], 0)
    assert_close(curve.rates, rates, 1e-10)


@pytest.mark.parametrize(
    ("spreads", "message"),
    [([0.05, 0.1, 0.01], "end = 3.0.* negative hazard"), ([0.9, 0.01, 0.01], "end = 5.0.* too high")],
)
def test_a_quote_with_no_solution_is_named(spreads, message):
    with pytest.raises(ValueError, match=message):
        sj.bootstrap(DISCOUNT, contracts(spreads))


def test_names_fail_alone_and_missing_quotes_are_skipped_on_request():
    good = spreads_of([0.01, 0.03, 0.03])
    table = np.array([good, [0.05, 0.1, 0.01], [good[0], good[1], np.nan], [np.nan] * 3])
    found = sj.diagnose_bootstrap(DISCOUNT, contracts(table.T), skip_missing=True)
    assert_close(found.hazard.integral(5.0)[::2], 0.13, 1e-12)
    assert np.isnan(found.hazard.rates[1::2]).all()
    assert found.status[1].tolist() == [sj.Status.EARLIER_QUOTE_FAILED, 0, sj.Status.NEEDS_NEGATIVE_HAZARD]
    assert (found.status[3] == sj.Status.NO_QUOTES).all()
    assert np.isnan(sj.bootstrap(DISCOUNT, contracts(table.T)).rates[2]).all()


@pytest.mark.usefixtures("quick_compile")
def test_jacobian_is_the_inverse_of_the_spreads_jacobian():
    rates = np.array([0.01, 0.03, 0.02])
    bumps = [np.subtract(spreads_of(rates + h), spreads_of(rates - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    jacobian = jax.jacrev(lambda s: sj.bootstrap(DISCOUNT, contracts(s)).rates)(np.array(spreads_of(rates)))
    assert_close(jacobian @ np.transpose(bumps), np.eye(3), 1e-8)
