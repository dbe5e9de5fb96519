import jax
import numpy as np
import pytest
from QuantLib import Option, blackFormula
from scipy.integrate import solve_ivp

import ssrjd_jax as sj
from ssrjd_jax.base.precision import GRIDS
from ssrjd_jax.kernels.pool import pool_contour
from tests import oracle
from tests.boxes import BOXES, draw_cases
from tests.bumps import QUOTES, assert_greeks, bumped_greeks, plain_model
from tests.cases import assert_close, batch_of, expected, load, on_market, paper_case

CASES = load("index_options")


def quotes(cases, **fields):
    model, cds = batch_of(cases)
    fields = {"payer": True, "factor": 1.0, "losses": 0.0, "price_vol": False} | fields
    return sj.quote(model, sj.IndexOption(cds, **{name: np.full(len(cases), x) for name, x in fields.items()}))


def loss_adjusted(case):
    """Today's value of the protection with the losses up to expiry, and the discount factor."""
    fields = oracle.forward(case | {"upfront": 0.0})
    return fields["cds"] + fields["front_end_protection"], float(oracle.discount(case, case["start"]))


@pytest.mark.parametrize("side", ["payer", "receiver"])
def test_reference_prices(side):
    misses = quotes(CASES, payer=side == "payer").price - expected(CASES, side)
    assert (np.abs(misses) < 4 * expected(CASES, "standard_error") + 2e-6).all()


@pytest.mark.parametrize(("factor", "losses"), [(1.0, 0.0), (0.96, 0.03)])
def test_parity_with_the_loss_adjusted_forward(factor, losses):
    cases = CASES + [on_market(case) for case in draw_cases("wide", 30, seed=6)]
    payer, receiver = (quotes(cases, payer=x, factor=factor, losses=losses).price for x in (True, False))
    protection, discount = np.transpose([loss_adjusted(case) for case in cases])
    assert_close(
        payer - receiver, factor * protection + discount * (losses - np.array([c["upfront"] for c in cases])), 1e-10
    )
    assert min(payer.min(), receiver.min()) >= 0


def test_past_defaults_scale_the_option_and_move_its_strike():
    rescaled = [case | {"upfront": (case["upfront"] - 0.01) / 0.98} for case in CASES]
    assert_close(quotes(CASES, factor=0.98, losses=0.01).price, 0.98 * quotes(rescaled).price, 1e-13)


@pytest.mark.parametrize(
    "changes", [{"nu": 0.0, "alpha": 0.0}, {"nu": 0.0, "gamma": 0.0, "kappa": 0.0}, {"start": 0.0}]
)
def test_with_nothing_random_the_price_is_the_intrinsic_value(changes):
    curve = {"market_hazard": {"times": [1.0], "rates": [0.02]}, "coupon": 0.01}
    cases = [paper_case(upfront=upfront, **curve, **changes) for upfront in (-0.2, -0.02, 0.0, 0.05, 0.8)]
    protection, discount = loss_adjusted(cases[0] | {"params": vars(sj.Params(0.01, 0.3, 0.01, 0.1, 0, 0))})
    intrinsic = np.maximum(protection - discount * np.array([case["upfront"] for case in cases]), 0)
    assert_close(quotes(cases).price, intrinsic, 1e-9)


def test_black_vols_are_on_the_adjusted_spread_or_on_the_price():
    on_spread, on_price = quotes(CASES), quotes(CASES, price_vol=True)
    for i, case in enumerate(CASES):
        (protection, discount), annuity = loss_adjusted(case), oracle.forward(case)["annuity"]
        forward, strike = (case["coupon"] + x / annuity for x in (protection, discount * case["upfront"]))
        spread, price = (float(quote.implied_vol[i]) * case["start"] ** 0.5 for quote in (on_spread, on_price))
        assert_close(annuity * blackFormula(Option.Call, strike, forward, spread), on_spread.price[i], 1e-12)
        put = blackFormula(Option.Put, 1 - case["upfront"], 1 - protection / discount, price, discount)
        assert_close(put, on_spread.price[i], 1e-12)


@pytest.mark.parametrize("box", BOXES)
def test_the_joint_transform_solves_the_riccati_equations_along_the_contour(box):
    rng, count = np.random.default_rng(6), 60
    rows = {name: np.exp(rng.uniform(*np.log(span), count)) for name, span in BOXES[box].items()}
    t, slope = rows.pop("start"), rng.uniform(0.3, 5, count)
    inflow = rows["kappa"] * rows["mu"] + rows["alpha"] * rows["gamma"]
    level = (t + slope) * (rows["y0"] + inflow * t / (1 + rows["kappa"] * t)) * rng.uniform(0.7, 3, count)
    survives = rng.integers(0, 2, count) * 1.0

    def along(params, t, slope, level, survives):
        s = pool_contour(params, t, slope, level, GRIDS["default"]).nodes(32)[0]
        return s, params.joint(t, survives - s, (survives - s) * slope)

    s, ours = (
        np.asarray(z.re + 1j * z.im) for z in jax.jit(jax.vmap(along))(sj.Params(**rows), t, slope, level, survives)
    )
    for i in range(count):
        y0, kappa, mu, nu, alpha, gamma = (column[i] for column in rows.values())
        p = survives[i] - s[i]

        def riccati(_, state, p=p, kappa=kappa, mu=mu, nu=nu, alpha=alpha, gamma=gamma):
            beta = state[:32]
            return np.append(
                p - kappa * beta - nu**2 * beta**2 / 2, -kappa * mu * beta - alpha * gamma * beta / (1 + gamma * beta)
            )

        end = solve_ivp(riccati, (0, t[i]), np.append(p * slope[i], 0 * p), "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
        assert_close(ours[i], end[32:] - end[:32] * y0, 1e-9, 1e-9)


def test_greeks_agree_with_bumps():
    def option(recovery, days):
        return sj.IndexOption(sj.CDS(0.55 - days / 365, 4.9 - days / 365, 0.01, recovery, 0.055))

    bumped = bumped_greeks(lambda days, **x: sj.price_batch(plain_model(**x), option(x["recovery"][0], days[0])))
    assert_greeks(sj.greeks(plain_model(**QUOTES), option(0.4, 0.0)), ..., bumped, 1e-5)


@pytest.mark.parametrize("fields", [{"factor": 0.0}, {"factor": 96.0}, {"losses": 0.01}, {"payer": 2}])
def test_bad_terms_are_refused(fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        sj.IndexOption(sj.CDS(1.0, 5.0, 0.01), **fields)
    assert np.isnan(quotes(CASES, **fields).price).all()
