import jax
import numpy as np
import optax
import pytest

import ssrjd_jax as sj
from tests import oracle
from tests.cases import assert_close
from tests.surfaces import DISCOUNT, EXPIRIES, KNOTS, PAPER_SETS, START, from_start, rows_of, surfaces

TRUTH = sj.Params(y0=0.01, kappa=0.4, mu=0.015, nu=0.16, alpha=0.4, gamma=0.02)
STRIKES = np.tile([0.0255, 0.027, 0.03, 0.035, 0.045], 3)
OPTIONS = sj.Swaption(sj.CDS(EXPIRIES, EXPIRIES + 5, STRIKES), payer=STRIKES > 0.026)


def on_curve(params, hazard=0.045):
    return sj.Model(params, DISCOUNT, sj.FittedShift(sj.Curve(KNOTS, np.full(4, hazard))))


def vector(params):
    return np.array(jax.tree.leaves(params))


@pytest.fixture(scope="module")
def vols():
    return np.asarray(sj.implied_vol(on_curve(TRUTH), OPTIONS))


@pytest.fixture(scope="module")
def noisy(vols):
    return vols + np.random.default_rng(0).normal(0, 0.001, len(vols))


@pytest.mark.slow
def test_a_hundred_surfaces_are_refitted():
    truth, options, names, prices = surfaces(100, seed=0)
    fit = sj.calibrate(from_start(truth), options, prices=prices, names=names)
    misses = np.abs(sj.quote(rows_of(fit.model, names), options).price - prices).reshape(100, -1).max(1)
    assert ((misses < 1e-6) & fit.converged).sum() >= 98
    assert (fit.lowest_shift >= 0).all()


def test_names_may_have_different_numbers_of_quotes_and_fail_alone():
    truth, options, names, prices = surfaces(4, seed=1)
    kept = np.r_[0:15, 15:24, 30:45]
    options, prices = jax.tree.map(lambda x: x[kept] if np.ndim(x) else x, options), prices[kept]
    prices[-1] = -1
    fit = sj.calibrate(from_start(truth), options, prices=prices, names=names[kept])
    assert fit.status.tolist() == [0, 0, sj.Status.BAD_PRICE, sj.Status.NO_QUOTES]
    assert np.flatnonzero(fit.quote_status).tolist() == [38]
    assert_close(fit.residuals[:24], 0, 1e-8)
    assert np.isnan(fit.model.params.nu[2:]).all()


@pytest.mark.parametrize("values", PAPER_SETS.values(), ids=PAPER_SETS)
def test_the_paper_s_parameters_are_recovered_from_smile_and_term_structure(values):
    case = {"params": dict(zip(vars(START), values, strict=True)), "discount": {"times": [1.0], "rates": [0.03]}}
    case |= {"frequency": 4, "upfront": 0.0, "recovery": 0.3, "coupon": 0.0}
    ends = [1.0, 2.0, 3.0, 4.0, 5.0]
    spreads = [oracle.forward(case | {"start": 0.0, "end": end})["par_spread"] for end in ends]
    case |= {"start": 1.0, "end": 5.0}
    strikes = oracle.forward(case)["par_spread"] * np.linspace(0.85, 1.6, 8)
    prices = [oracle.price_case(case | {"coupon": strike})["payer"] for strike in strikes]
    contracts = [sj.CDS(0.0, end, spread, 0.3) for end, spread in zip(ends, spreads, strict=True)]
    options = sj.Swaption(sj.CDS(1.0, 5.0, strikes, 0.3))
    fit = sj.calibrate(sj.Model(START, DISCOUNT), options, prices=prices, contracts=contracts)
    assert fit.converged
    assert_close(vector(fit.model.params), values, 1e-8, 1e-4)
    assert_close(fit.contract_residuals, 0, 1e-9)


@pytest.mark.parametrize("optimizer", [optax.adam(0.05), optax.lbfgs()], ids=["adam", "lbfgs"])
def test_any_optax_optimiser_fits(vols, optimizer):
    start = on_curve(sj.Params(0.01, 0.4, 0.015, 0.1, 0.8, 0.02))
    fit = sj.calibrate(start, OPTIONS, vols=vols, fixed=("y0", "kappa", "mu", "gamma"), optimizer=optimizer, starts=1)
    assert fit.converged
    assert_close(vector(fit.model.params), vector(TRUTH), 0, 1e-5)


def test_another_optimiser_keeps_to_the_constraints(vols):
    settings = {"vols": 2.5 * vols, "fixed": ("kappa", "mu", "gamma"), "starts": 1}
    usual, other = (sj.calibrate(on_curve(TRUTH), OPTIONS, optimizer=x, **settings) for x in (None, optax.lbfgs()))
    assert other.converged
    assert other.active_constraints == ("nonnegative_shift",)
    assert other.rms == pytest.approx(usual.rms, rel=1e-6)


def test_running_out_of_steps_is_not_convergence(vols):
    fit = sj.calibrate(on_curve(START), OPTIONS, vols=vols, max_steps=2)
    assert (fit.converged, fit.status) == (False, sj.Status.OUT_OF_STEPS)
    assert "max_steps" in fit.warnings[0]


def test_residuals_are_those_of_the_fitted_model(noisy):
    fit = sj.calibrate(on_curve(START), OPTIONS, vols=noisy)
    assert fit.converged
    assert_close(fit.residuals, sj.implied_vol(fit.model, OPTIONS) - noisy, 1e-10)
    assert_close(fit.price_residuals, sj.price(fit.model, OPTIONS) - sj.black_price(fit.model, OPTIONS, noisy), 1e-12)
    assert fit.rms == pytest.approx(np.sqrt(np.mean(fit.residuals**2)))


@pytest.mark.parametrize("max_steps", [1, 2, 5, 500])
def test_a_fit_never_ends_worse_than_its_start_nor_outside_its_constraints(vols, max_steps):
    quotes = 2.5 * vols
    start = sj.calibrate(on_curve(START), OPTIONS, vols=1.02 * quotes).model
    before = np.sqrt(np.mean((sj.implied_vol(start, OPTIONS) - quotes) ** 2))
    fit = sj.calibrate(start, OPTIONS, vols=quotes, max_steps=max_steps)
    assert fit.rms <= before * (1 + 1e-12)
    assert oracle.model_hazard(vars(fit.model.params), np.linspace(0, 7, 2001)).max() <= 0.045


def test_a_quote_beyond_the_model_s_reach_is_named_and_counts_in_full(vols):
    # With these bounds y explains under a quarter of the hazard rate, so the spread cannot fall to 10 bp.
    strikes, weights = np.where(np.arange(15) == 5, 0.001, STRIKES), np.linspace(1, 2, 15)
    options, bounds = sj.Swaption(sj.CDS(EXPIRIES, EXPIRIES + 5, strikes)), {"y0": (0, 0.01), "alpha": (0, 0.05)}
    fit = sj.calibrate(on_curve(START), options, vols=vols, weights=weights, bounds=bounds | {"mu": (0, 0.01)})
    assert np.flatnonzero(fit.unreachable).tolist() == [5]
    assert fit.residuals[5] == -vols[5]
    assert fit.rms == pytest.approx(np.sqrt(np.average(fit.residuals**2, weights=weights)), rel=1e-12)
    assert any("beyond the model's reach" in warning and "quote 5" in warning for warning in fit.warnings)


def test_impossible_quotes_may_be_skipped(vols):
    spoiled = np.where(np.arange(15) == 3, -1, vols)
    fit = sj.calibrate(on_curve(START), OPTIONS, vols=spoiled, skip_impossible=True)
    assert fit.converged
    assert fit.quote_status.tolist() == [sj.Status.BAD_VOL * (i == 3) for i in range(15)]
    assert_close(sj.implied_vol(fit.model, OPTIONS), vols, 1e-7)


def test_the_shift_stays_nonnegative_and_the_result_says_what_that_costs(vols):
    held, free = (sj.calibrate(on_curve(START), OPTIONS, vols=2.5 * vols, nonnegative_shift=x) for x in (True, False))
    assert held.converged
    assert free.lowest_shift < -1e-3
    params = vars(held.model.params)
    assert 0 <= 0.045 - oracle.model_hazard(params, np.linspace(0, 7, 2001)).max() < 1e-6
    assert held.active_constraints == ("nonnegative_shift",)
    assert held.rms > free.rms
    assert any("nonnegative_shift spoils the fit" in warning for warning in held.warnings)


def test_feller_and_bounds_are_honoured(vols):
    fit = sj.calibrate(on_curve(START), OPTIONS, vols=vols, feller=True, bounds={"gamma": (0.03, None)})
    p = fit.model.params
    assert fit.converged
    assert 0 <= 2 * p.kappa * p.mu / p.nu**2 - 1 < 1e-4
    assert p.gamma == 0.03
    assert "gamma" in fit.active_bounds
    assert "feller" in fit.active_constraints


def test_a_start_in_a_corner_is_brought_inside_the_constraints(vols):
    corner = on_curve(TRUTH.replaced(kappa=0.0, mu=0.0, nu=0.05))
    fit = sj.calibrate(corner, OPTIONS, vols=vols, feller=True, fixed="nu", starts=1)
    assert fit.converged
    assert 2 * fit.model.params.kappa * fit.model.params.mu >= 0.05**2


def test_constraints_that_cannot_be_met_are_reported(vols):
    fit = sj.calibrate(on_curve(START), OPTIONS, vols=vols, bounds={"y0": (0.06, 0.1)}, starts=1)
    assert not fit.converged
    assert fit.lowest_shift < 0


def test_few_quotes_leave_parameters_loose_and_a_prior_steadies_them(vols):
    few = np.isin(np.arange(15), [6, 7, 8]) * 1.0
    fit = sj.calibrate(on_curve(START), OPTIONS, vols=vols, weights=few)
    assert len(fit.undetermined) >= 3
    steady = sj.calibrate(on_curve(START), OPTIONS, vols=vols + 0.002, weights=few, prior=TRUTH)
    assert_close(vector(steady.model.params), vector(TRUTH), 0, 0.03)
    assert not np.allclose(vector(fit.model.params), vector(TRUTH), rtol=0.1)


@pytest.mark.parametrize(
    ("scale", "settings"),
    [(1, {"fixed": ("y0", "mu")}), (1, {"bounds": {"kappa": (0.5, 1)}, "fixed": "mu"}), (2.5, {"fixed": "mu"})],
    ids=["free", "on a bound", "on a constraint"],
)
def test_vega_by_quote_agrees_with_calibrating_again(noisy, scale, settings):
    trade = sj.Swaption(sj.CDS(0.7, 5.0, 0.031))
    fit = sj.calibrate(on_curve(TRUTH), OPTIONS, vols=scale * noisy, **settings)
    assert bool(fit.active_constraints) == (scale > 1)

    def again(move):
        return sj.price(sj.calibrate(fit.model, OPTIONS, vols=scale * noisy + move, starts=1, **settings).model, trade)

    bumped = np.array([(again(move) - again(-move)) / 2e-4 * 1e-2 for move in 1e-4 * np.eye(15)])
    assert_close(sj.quote_vega(fit, trade), bumped, 1e-5 * np.abs(bumped).max(), 1e-3)


def test_impossible_quotes_are_named_before_the_fit():
    prices = np.full(15, 0.004)
    with pytest.raises(ValueError, match=r"quote 0 \(0.004\): the price is below the option's intrinsic"):
        sj.calibrate(on_curve(START, 0.02), OPTIONS, prices=prices)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vols": np.full(15, 45.0)}, "positive decimal"),
        ({"vols": np.full(14, 0.4)}, "each of the 15 options"),
        ({"vols": 0.4, "prices": 0.01}, "exactly one"),
        ({"vols": 0.4, "fixed": ["sigma"]}, "no parameter"),
        ({"vols": 0.4, "weights": -1}, "weights"),
        ({"vols": 0.4, "bounds": {"nu": (1, 0.5)}}, "low <= high"),
    ],
)
def test_bad_arguments_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        sj.calibrate(on_curve(START), OPTIONS, **settings)
