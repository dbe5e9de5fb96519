"""What a JAX user expects: broadcasting, prefixes of axes, export, and a loss that stays finite."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

import ssrjd_jax as sj
from tests import oracle
from tests.cases import PAPER_PARAMS, assert_close, paper_case

MODEL = sj.Model(PAPER_PARAMS, sj.Curve.flat(0.03))
EXPIRIES, STRIKES = np.array([0.5, 1.0, 2.0]), np.array([0.018, 0.02, 0.024, 0.03])
GRID = sj.Swaption(sj.CDS(EXPIRIES[:, None], 5.0, STRIKES, 0.3))


def payer(**changes):
    return oracle.price_case(paper_case(**changes))["payer"]


def test_a_grid_of_expiries_by_strikes_by_models_is_one_call():
    wanted = [[[payer(start=t, coupon=k, nu=nu) for k in STRIKES] for t in EXPIRIES] for nu in (0.05, 0.1)]
    model = sj.Model(PAPER_PARAMS.replaced(nu=np.reshape([0.05, 0.1], (2, 1, 1))), sj.Curve.flat(np.array([0.03])))
    found = sj.price(model, GRID)
    assert found.shape == (2, 3, 4)
    assert_close(found, wanted, 1e-9)


@pytest.mark.parametrize(
    "call",
    [
        sj.price_batch,
        sj.quote,
        sj.par_spread,
        sj.diagnose,
        sj.greeks,
        lambda model, options: sj.scenarios(model, options, spreads=[0.0, 0.001]),
        lambda model, options: sj.black_price(model, options, 20 * options.cds.coupon),
        lambda model, options: sj.vol_residual(model, options, 0.3),
        lambda model, options: sj.with_quote(options.cds, spread=0.025, discount=model.discount).upfront,
    ],
)
def test_each_result_has_the_batchs_shape_before_its_own(call):
    rows = sj.Swaption(sj.CDS(EXPIRIES.repeat(4), 5.0, np.tile(STRIKES, 3), 0.3))
    for found, wanted in zip(*(jax.tree.leaves(call(MODEL, x)) for x in (GRID, rows)), strict=True):
        np.testing.assert_array_equal(found, np.reshape(wanted, (3, 4, *wanted.shape[1:])), strict=True)


def test_reasons_and_totals_follow_the_shape():
    options = sj.Swaption(sj.CDS(1.0, 5.0, [[0.02], [-0.02]], [0.3, 0.4]))
    assert sj.diagnose(MODEL, options).reason == [["ok"] * 2, [sj.Status.BAD_COUPON.reason] * 2]
    risk, notionals = sj.greeks(MODEL, GRID), np.arange(12.0).reshape(3, 4)
    assert_close(risk.total(notionals).cs01, np.sum(risk.cs01 * notionals), 1e-15)


def test_dates_broadcast():
    expiries, maturities = np.array([["2026-07-15"], ["2026-10-21"]]), ["3Y", "2031-06-20", "7Y"]

    def price(expiry, maturity):
        return sj.price(MODEL, sj.Swaption(sj.StandardCDS(expiry, maturity, 0.02, valuation_date="2026-04-22")))

    assert_close(price(expiries, maturities), [[price(t, end) for end in maturities] for (t,) in expiries], 1e-15)


def test_shapes_that_do_not_broadcast_and_calls_that_take_one_axis_say_so():
    with pytest.raises(ValueError, match=r"start has shape \(3, 2\) but coupon has 4 rows.*broadcast"):
        sj.CDS(np.ones((3, 2)), 5.0, STRIKES)
    with pytest.raises(ValueError, match="nu has 2 rows but"):
        sj.price(MODEL.replaced(params=PAPER_PARAMS.replaced(nu=np.ones(2))), GRID)
    with pytest.raises(ValueError, match=r"start has shape \(3, 1\)"):
        sj.calibrate(MODEL, GRID, vols=0.3)


@pytest.mark.usefixtures("quick_compile")
def test_records_of_axes_are_prefixes_for_vmap():
    scales, option = np.array([0.8, 1.2]), sj.Swaption(sj.CDS(1.0, 5.0, 0.0204, 0.3))
    models = MODEL.replaced(params=jax.tree.map(lambda x: x * scales, PAPER_PARAMS))
    wanted = [payer(**{name: x * scale for name, x in vars(PAPER_PARAMS).items()}) for scale in scales]
    assert_close(jax.vmap(sj.price, (sj.Model(0, None, None), None))(models, option), wanted, 1e-9)
    axes = sj.Model(sj.Params(None, None, None, 0, None, None), None), sj.Swaption(None, 0, None)
    inputs = MODEL.replaced(params=PAPER_PARAMS.replaced(nu=scales)), option.replaced(payer=np.ones(2))
    assert jax.eval_shape(jax.vmap(sj.price, axes), *inputs).shape == (2,)


def test_axes_are_never_taken_for_data():
    with pytest.raises(ValueError, match=r"holds axes for jax\.vmap"):
        sj.price(sj.Model(0, None, None), GRID)
    with pytest.raises(ValueError, match=r"holds axes for jax\.vmap"):
        sj.Model(sj.Params(None, 0, 0, 0, 0, 0), MODEL.discount)
    with pytest.raises(ValueError, match="give a Params"):
        sj.Model(0, MODEL.discount)
    assert sj.CDS(0, 5, 0, 0, 0).end == 5.0


@pytest.mark.usefixtures("quick_compile")
@pytest.mark.slow
def test_one_export_gives_prices_and_gradients_for_any_number_of_rows():
    def priced(strikes):
        def prices(strikes):
            return sj.price_batch(MODEL, sj.Swaption(sj.CDS(1.0, 5.0, strikes, 0.3)))

        return jax.jvp(prices, (strikes,), (jnp.ones_like(strikes),))

    rows = jax.ShapeDtypeStruct(jax.export.symbolic_shape("rows"), np.float64)
    exported = jax.export.deserialize(jax.export.export(jax.jit(priced))(rows).serialize())
    slopes = [(payer(coupon=k + 1e-6) - payer(coupon=k - 1e-6)) / 2e-6 for k in STRIKES]
    for count in (1, 300):
        prices, changes = exported.call(np.resize(STRIKES, count))
        assert_close(prices, np.resize([payer(coupon=k) for k in STRIKES], count), 1e-9)
        assert_close(changes, np.resize(slopes, count), 0, 1e-5)


@pytest.mark.parametrize("call", [sj.price, sj.implied_vol, sj.par_spread])
def test_a_symbolic_grid_can_be_traced(call):
    shapes = [jax.ShapeDtypeStruct((size,), np.float64) for size in jax.export.symbolic_shape("a, b")]
    found = jax.eval_shape(lambda t, k: call(MODEL, sj.Swaption(sj.CDS(t[:, None], 5.0, k, max_periods=20))), *shapes)
    assert found.shape == (*shapes[0].shape, *shapes[1].shape)


@pytest.mark.usefixtures("quick_compile")
@pytest.mark.slow
def test_a_squared_vol_residual_survives_a_quote_with_no_time_value():
    options, step = sj.Swaption(sj.CDS(1.0, 5.0, np.array([0.0204, 0.005]), 0.3)), 1e-5
    assert np.isnan(sj.implied_vol(MODEL, options)).tolist() == [False, True]

    def loss(nu):
        return (sj.vol_residual(MODEL.replaced(params=PAPER_PARAMS.replaced(nu=nu)), options, 0.25) ** 2).sum()

    def wanted(nu):
        found = oracle.price_case(paper_case(nu=nu))

        def excess(vol):
            d = np.log(found["par_spread"] / 0.0204) / vol + vol / 2
            return found["annuity"] * (found["par_spread"] * ndtr(d) - 0.0204 * ndtr(d - vol)) - found["payer"]

        return (brentq(excess, 0.1, 1, xtol=1e-15) - 0.25) ** 2 + 0.25**2

    value, slope = jax.value_and_grad(loss)(0.078)
    assert_close([value, loss(0.078)], wanted(0.078), 1e-9)
    assert_close(slope, (wanted(0.078 + step) - wanted(0.078 - step)) / (2 * step), 0, 1e-5)
    assert np.isnan(sj.vol_residual(MODEL, options, [-0.1, np.nan])).all()
