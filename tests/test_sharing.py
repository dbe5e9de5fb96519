"""A large batch shares work among its rows, and each must still get its own price."""

from unittest import mock

import jax
import numpy as np
import pytest

import ssrjd_jax as sj
from ssrjd_jax.base.precision import GRIDS
from ssrjd_jax.batching import alike
from ssrjd_jax.batching.stacking import take
from ssrjd_jax.pricing import sharing, strikes
from tests import oracle
from tests.boxes import draw_cases
from tests.cases import PAPER_PARAMS, assert_close, batch_of, paper_case

DISCOUNT = sj.Curve([1.0, 3.0, 10.0], [0.03, 0.035, 0.04])
HAZARD = sj.FittedShift(sj.Curve([1.0, 5.0], [0.025, 0.04]))
TERM = sj.TermParams(0.005, -0.1, 0.001, [0.3, 0.8, 2.0], [0.1, 0.12, 0.08], [1.0, 0.7, 0.1], [0.004, 0.005, 0.02])


def shares(model, instrument):
    return sharing.looked_up(model, instrument, GRIDS["default"], np.dtype(float)) is not None


def dated(count, expiries, seed=0):
    rng = np.random.default_rng(seed)
    days = np.busday_offset("2026-04-22", 20 * rng.integers(1, expiries + 1, count))
    return sj.StandardCDS(days, "2031-06-20", 0.01, 0.4, rng.uniform(0.02, 0.09, count), "2026-04-22")


@pytest.mark.slow
def test_a_trace_may_close_over_a_term_model_of_jax_arrays():
    model, cds = sj.Model(jax.device_put(TERM), DISCOUNT), dated(2400, 12)
    found = jax.eval_shape(lambda k: sj.price(model, sj.Swaption(cds.replaced(coupon=k))), 0.01)
    assert found.shape == (2400,)


def test_rows_are_grouped_only_if_they_are_equal(monkeypatch):
    numbers, lists = np.tile([1.0, 1.0, 2.0, np.nextafter(2.0, 3)], 5000), np.zeros((20_000, 3))
    lists[1::4, 2], numbers[-1] = 1e-300, np.nan
    monkeypatch.setattr(alike, "PART", 3000)
    for collide in (False, True):
        if collide:
            monkeypatch.setattr(alike, "_digests", lambda keys: np.zeros(len(keys[0]), np.uint64))
        examples, which = alike.alike([numbers, lists], 30_000 if collide else 6)
        np.testing.assert_array_equal(numbers[examples][which], numbers)
        np.testing.assert_array_equal(lists[examples][which], lists)
    assert alike.alike([np.arange(20_000.0)], 5000) is None


@pytest.mark.usefixtures("quick_compile")
@pytest.mark.slow
def test_rows_on_shared_curves_and_schedules_match_the_oracle():
    cases = [case for case in draw_cases("wide", 120, seed=3) if "market_hazard" not in case]
    rows = np.random.default_rng(0).integers(len(cases), size=3000)
    model, cds = take(batch_of(cases), rows)
    assert shares(model, cds)
    wanted = np.array([oracle.price_case(case)["payer"] for case in cases])
    assert_close(sj.price_batch(model, sj.Swaption(cds)), wanted[rows], 1e-9)


@pytest.mark.usefixtures("quick_compile")
@pytest.mark.slow
def test_on_flat_curves_swaps_of_one_length_share_weights_whenever_they_start():
    rng = np.random.default_rng(1)
    start, coupon, recovery = rng.uniform(0.1, 3, 3000), rng.uniform(0.02, 0.04, 3000), rng.uniform(0.2, 0.5, 3000)
    end = start + rng.choice([2.9, 5.0], 3000)
    start[20], start[21], end[22], coupon[23], start[24] = -0.5, np.nan, 0.0, -1.0, np.inf
    end[20] = 4.5
    options, shift = sj.Swaption(sj.CDS(start, end, coupon, recovery)), {"times": [1.0], "rates": [0.004]}

    def prices(nu):
        return sj.price_batch(sj.Model(PAPER_PARAMS.replaced(nu=nu), sj.Curve.flat(0.03), sj.Curve(**shift)), options)

    def wanted(nu):
        terms = zip(start[:20], end[:20], coupon[:20], recovery, strict=False)
        cases = (paper_case(nu=nu, start=a, end=b, coupon=k, recovery=r) | {"shift": shift} for a, b, k, r in terms)
        return np.array([oracle.price_case(case)["payer"] for case in cases])

    assert shares(sj.Model(PAPER_PARAMS, sj.Curve.flat(0.03)), options)
    assert not shares(sj.Model(PAPER_PARAMS, DISCOUNT), options)
    found, slopes = jax.jvp(prices, (0.078,), (1.0,))
    assert np.flatnonzero(np.isnan(found)).tolist() == [20, 21, 22, 23, 24]
    assert_close(found[:20], wanted(0.078), 1e-9)
    assert_close(slopes[:20], (wanted(0.07801) - wanted(0.07799)) / 2e-5, 1e-9, 1e-5)


@pytest.mark.usefixtures("quick_compile")
@pytest.mark.parametrize("params", [PAPER_PARAMS, TERM])
@pytest.mark.slow
def test_dated_rows_get_the_quotes_and_reasons_of_a_small_batch(params):
    cds, rates = dated(2400, 12), np.tile(HAZARD.hazard.rates, (2400, 1))
    rates[::2] *= 1.2
    rates[0, 0], cds.upfront[1], cds._trade[2] = -0.01, np.nan, -3.0
    model = sj.Model(params, DISCOUNT, sj.FittedShift(sj.Curve([1.0, 5.0], rates)))
    options = sj.Swaption(cds.replaced(recovery=np.resize([0.4, 0.3, 0.2], 2400)), np.resize([1, 1, 0], 2400), False)
    assert shares(model, options)
    found, wanted = sj.quote(model, options), sj.quote(*take((model, options), np.arange(200)))
    assert found.status[:4].tolist() == [sj.Status.NEGATIVE_HAZARD, sj.Status.BAD_UPFRONT, sj.Status.NO_EXPIRY, 0]
    for field in ("price", "annuity", "forward_spread", "status"):
        np.testing.assert_allclose(getattr(found, field)[:200], getattr(wanted, field), rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    "price",
    [
        lambda k: np.logaddexp(0, 40 * (0.5 - k)) / 40,
        lambda k: np.maximum(0.4321 - k, 0),
        lambda k: np.maximum(k - 0.3, 0) ** 2.3,
        lambda k: 1 - k + 1e-9 * abs(k - 0.777),
        lambda k: np.exp(-300 * k**2),
        lambda k: np.where(abs(k - 0.5) < 0.02, np.nan, 1 - k / 2),
    ],
)
def test_interpolation_in_the_strike_steps_around_kinks_and_refusals(price):
    at, groups = np.tile(np.sort(np.random.default_rng(2).random(3000)), 2), np.repeat([0, 1], 3000)
    asked = mock.Mock(side_effect=lambda rows, k: price(k) * (1 + groups[rows]))
    found, wanted = strikes._interpolated(asked, at, groups, 1e-11), price(at) * (1 + groups)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-11)
    np.testing.assert_allclose(found, wanted, rtol=1e-5)
    assert sum(len(call.args[0]) for call in asked.call_args_list) < len(at) / 3


@pytest.mark.slow
def test_many_strikes_of_an_index_option_get_the_prices_that_each_has_alone():
    model, cds = sj.Model(PAPER_PARAMS, DISCOUNT, HAZARD), dated(strikes.LEAST_ROWS, 4)
    cds.upfront[:50], cds.upfront[50] = cds.upfront[100], np.nan
    options = sj.IndexOption(cds, np.arange(strikes.LEAST_ROWS) % 3 > 0, factor=0.99, losses=0.005)
    with mock.patch.object(strikes, "_interpolated", wraps=strikes._interpolated) as interpolated:
        found = sj.price_batch(model, options)
    assert interpolated.called
    np.testing.assert_allclose(found[:2000], sj.price_batch(model, take(options, range(2000))), rtol=0, atol=3e-11)
    assert np.flatnonzero(np.isnan(found)).tolist() == [50]
