import numpy as np
import pytest

import ssrjd_jax as sj
from tests import cdx


def test_black_premiums_match_markit_s(market):
    errors, rows = cdx.premium_errors(market, cdx.IG, flat=True)
    assert np.abs(errors).max() < 6.5
    assert np.abs(errors[rows["expiry"] < "2022"]).max() < 1


def test_the_cdx_surface_is_fitted(market):
    model, options, vols = cdx.surface(market, cdx.IG, slice(4))
    days = options.cds.trade_date
    for chosen, most in ((np.unique(days), 0.016), (["2021-07-21"], 0.005), (["2021-05-19"], 0.01)):
        counts = np.isin(days, np.array(chosen, "M8[D]"))
        fit = sj.calibrate(model, options, vols=vols, weights=counts, nonnegative_shift=False)
        assert fit.converged
        assert np.sqrt(np.mean(fit.residuals[counts] ** 2)) < most


# The least RMS errors, in vol points, that SciPy's differential evolution finds: see benchmarks/global_search.py.
@pytest.mark.parametrize(("expiry", "least"), [(0, 2.97), (1, 2.22), (8, 4.61), (9, 6.73), (12, 11.67)])
def test_one_expiry_is_fitted_as_well_as_a_nonnegative_shift_allows(market, expiry, least):
    model, options, vols = cdx.surface(market, cdx.IG, slice(expiry, expiry + 1))
    fit = sj.calibrate(model, options, vols=vols)
    assert fit.converged
    assert sj.lowest_shift(fit.model, 5.16).value >= 0
    misses = np.nan_to_num(sj.implied_vol(fit.model, options)) - vols
    assert np.sqrt(np.mean(misses**2)) == pytest.approx(fit.rms, rel=1e-9)
    assert fit.rms < 1.02 * least / 100
    assert sj.calibrate(fit.model, options, vols=vols, starts=1).rms <= fit.rms * (1 + 1e-12)
