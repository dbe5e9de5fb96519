"""Bad input raises where it is concrete, and gives NaN with a reason where it is not."""

import dataclasses
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ssrjd_jax as sj
from tests.cases import PAPER_PARAMS, assert_close, batch_of, paper_case

MODEL = sj.Model(PAPER_PARAMS, sj.Curve.flat(0.03))
SWAP = sj.CDS(1.0, 5.0, 0.0204, 0.3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dataclasses.replace(PAPER_PARAMS, nu=-0.1), "nu = -0.1: nu is a volatility"),
        (lambda: dataclasses.replace(PAPER_PARAMS, y0=jnp.asarray(np.nan)), "y0 = nan"),
        (lambda: dataclasses.replace(PAPER_PARAMS, mu="0.1"), "mu = '0.1': give a real number"),
        (lambda: dataclasses.replace(PAPER_PARAMS, mu=np.ones((2, 2)), nu=np.ones(3)), r"mu has shape \(2, 2\)"),
        (lambda: sj.CDS(5.0, 1.0, 0.01), "start = 5.0, end = 1.0: .* after start"),
        (lambda: sj.CDS([1.0, 2.0], 5.0, 0.01, recovery=40), "recovery = 40.0: .* 0.4 for 40%"),
        (lambda: sj.CDS([1.0, 2.0], [5.0, 6.0, 7.0], 0.01), "start has 2 rows but end has 3"),
        (lambda: sj.CDS(1.0, 5.0, 0.01, frequency=0), "frequency = 0"),
        (lambda: sj.Swaption(SWAP, payer="receiver"), "payer = 'receiver'"),
        (lambda: sj.Swaption(SWAP, payer=-1), "payer = -1.0: .* True or False"),
        (lambda: sj.Swaption(0.02), "cds = 0.02: give the underlying"),
        (lambda: sj.Curve([2.0, 1.0], [0.1, 0.1]), "positive and increasing"),
        (lambda: sj.Curve([2.0, 1.0], np.ones((3, 2))), "positive and increasing"),
        (lambda: sj.Curve([1.0, 1.0], [0.1, 0.2]), "positive and increasing"),
        (lambda: sj.Curve([1.0, 2.0], [0.1, np.nan]), "rates must be finite"),
        (lambda: sj.Curve([1.0, 2.0], [0.1]), "one rate for each time"),
        (lambda: sj.Curve(1.0, 0.1), "times has shape"),
        (lambda: sj.Curve.from_discount_factors([1.0, 2.0], [0.9, -0.1]), "positive discount factors"),
        (lambda: sj.FittedShift(sj.Curve.flat(-0.01)), "cannot be negative"),
        (lambda: sj.Model(PAPER_PARAMS, 0.03), r"Curve.flat\(0.03\)"),
        (lambda: sj.price(MODEL, SWAP, accuracy="best"), "choose one of"),
        (lambda: sj.price(SWAP, MODEL), "give a Model"),
        (lambda: sj.implied_vol(MODEL, SWAP), "no Black vol"),
        (lambda: sj.black_price(MODEL, sj.Swaption(SWAP), -0.4), "vol = -0.4"),
        (lambda: sj.survival(MODEL, -1.0), "t = -1.0"),
        (lambda: sj.bootstrap(MODEL.discount, SWAP), "give a list of swaps"),
    ],
)
def test_concrete_input_raises(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_bad_row_is_nan_with_its_reason_and_spoils_no_other():
    model, cds = batch_of([paper_case()] * 7)
    model.params.gamma[1] = -1
    cds.end[2] = 0.5
    cds.recovery[3] = np.nan
    model.discount.times[4, :2] = 2.0, 1.0
    cds.end[5] = 21.5
    found = sj.quote(model, sj.Swaption(cds))
    names = "OK BAD_GAMMA BAD_END BAD_RECOVERY BAD_CURVE_TIMES TOO_MANY_PERIODS OK"
    assert [sj.Status(code).name for code in found.status.tolist()] == names.split()
    assert np.isnan([found.price[1:6], found.annuity[1:6], found.implied_vol[1:6]]).all()
    assert_close(found.price[::6], 74.9073e-4, 1e-8)


def test_a_bad_row_has_a_nan_gradient_unless_it_is_masked_out():
    @jax.jit
    def gradient(strikes, mask):
        def total(rate, strikes):
            model = sj.Model(PAPER_PARAMS, sj.Curve.flat(rate))
            return jnp.where(mask, sj.price_batch(model, sj.CDS(1.0, 5.0, strikes), chunk_size=2), 0).sum()

        return jax.grad(total, (0, 1))(0.03, strikes)

    good, bad, outer = np.array([0.01, 0.02, 0.03]), np.array([0.01, np.nan, 0.03]), np.array([True, False, True])
    assert_close(gradient(bad, outer)[0], gradient(good, outer)[0], 1e-16)
    by_rate, by_strike = gradient(bad, np.ones(3, bool))
    assert np.isnan(by_rate) and np.isnan(by_strike).tolist() == [False, True, False]


def test_traced_dates_are_nan_past_the_bound_and_never_truncated():
    price = jax.jit(lambda end: sj.price(MODEL, sj.CDS(1.0, end, 0.02)))
    assert_close(price(31.0), sj.price(MODEL, sj.CDS(1.0, 31.0, 0.02)), 1e-15)
    assert np.isnan(price(32.1))


def test_a_price_does_not_depend_on_the_length_of_its_batch():
    def prices(count):
        return np.asarray(sj.price_batch(MODEL, sj.CDS(1.0, 5.0, np.full(count, 0.02))))

    for count in (1, 200, 2000):
        assert (prices(count) == prices(3)[0]).all()
    assert_close(prices(9000), prices(3)[0], 1e-15)  # a large batch has a program of its own
    assert prices(0).shape == (0,)


def test_a_list_of_unlike_instruments_keeps_its_order():
    swaps = [sj.CDS(1.0, 5.0, 0.01), sj.CDS(1.0, 5.0, 0.02, frequency=2), sj.CDS(0.0, 3.0, 0.03)]
    prices = sj.price_batch(MODEL, swaps)
    assert_close(prices[::-1], sj.price_batch(MODEL, swaps[::-1]), 0)
    assert prices[0] > prices[1] > prices[2]


def test_one_traced_field_of_a_list_leaves_the_others_concrete():
    def ends(coupon):
        return np.asarray(sj.stack([sj.CDS(0.0, 40.0, coupon), sj.CDS(0.0, 5.0, coupon)]).end)

    assert jax.jit(ends)(0.01).tolist() == [40, 5]


def test_the_first_release_s_pickles_still_load():
    data = pickle.dumps(PAPER_PARAMS, 0).replace(b"dynamics.constant", b"model.params")
    assert b"ssrjd_jax.model.params" in data
    assert vars(pickle.loads(data)) == vars(PAPER_PARAMS)


def test_records_survive_jax_and_pickle():
    option = sj.Swaption(SWAP, payer=False)
    assert jax.tree.map(lambda _: None, option).cds.start is None
    assert jax.tree.map(lambda x: -x, MODEL).params.nu == -0.078
    assert pickle.loads(pickle.dumps(option)).payer == 0.0


def test_curves():
    curve = sj.Curve.from_discount_factors([0.0, 1.0, 3.0], [1.0, np.exp(-0.02), np.exp(-0.01)])
    assert_close(curve.rate([0.0, 1.0, 1.1, 9.0]), [0.02, 0.02, -0.005, -0.005], 1e-15)
    assert_close(curve.factor(5.0), 1.0, 1e-15)
    for times, rates in [([1, 3, 3], [1, 2, 2]), ([1, 3, np.inf], [1, 2, 2]), ([1, 3, np.nan], [1, 2, np.nan])]:
        assert_close(sj.Curve([[1, 2, 3], times], [[1, 2, 4], rates]).integral(4.0), [11, 7], 1e-14)


def test_the_dtype_follows_the_inputs():
    model, cds = jax.tree.map(np.float32, (MODEL, SWAP))
    with jax.numpy_dtype_promotion("strict"):
        price = sj.price(model, sj.Swaption(cds))
    assert price.dtype == np.float32
    assert_close(price, 74.9073e-4, 1e-6)


def test_importing_changes_no_setting_and_float32_warns_once():
    program = """
import warnings, jax, ssrjd_jax as sj
with warnings.catch_warnings(record=True) as seen:
    warnings.simplefilter("always")
    values = [sj.Curve.flat(0.03).rate(1.0) for _ in range(2)]
print(values[0].dtype, len(seen), "jax_enable_x64" in str(seen[0].message))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["float32", "1", "True"]
