import numpy as np
import pytest

import ssrjd_jax as sj
from tests import cdx

pytestmark = pytest.mark.quick_compile


def test_black_premiums_match_markit_s(market):
    errors, rows = cdx.premium_errors(market, cdx.IG, flat=True)
    assert np.abs(errors).max() < 6.5
    assert np.abs(errors[rows["expiry"] < "2022"]).max() < 1


@pytest.mark.slow
def test_the_cdx_surface_is_fitted(market):
    model, options, vols = cdx.surface(market, cdx.IG, slice(4))
    days = options.cds.trade_date
    # A tiny weight, and not 0, keeps one shape of problem.
    for chosen, most in ((np.unique(days), 0.016), (["2021-07-21"], 0.005), (["2021-05-19"], 0.01)):
        counts = np.isin(days, np.array(chosen, "M8[D]"))
        fit = sj.calibrate(model, options, vols=vols, weights=counts + 1e-12, nonnegative_shift=False)
        assert fit.converged
        assert np.sqrt(np.mean(fit.residuals[counts] ** 2)) < most
