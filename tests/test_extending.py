"""A dynamics and an instrument that the package has never seen, written against its interfaces alone."""

import ast
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.dynamics.affine import Coefficients, affine
from ssrjd_jax.dynamics.interface import Dynamics, parameter
from ssrjd_jax.instruments.instrument import Claim, Instrument, Swap
from tests import oracle
from tests.cases import assert_close, paper_case

HAZARD = {"times": [2.0, 6.0], "rates": [0.03, 0.04]}


class Driftless(Dynamics):
    """dy = spread sqrt(y) dW, from y = level. Its forward hazard only falls."""

    level: float = parameter(0.01, bounds=(0.0, 1.0), offset=1e-4)
    spread: float = parameter(0.1, bounds=(0.01, 1.0), offset=1e-2)

    @property
    def initial(self):
        return self.level

    def _over(self, t):
        zero = jnp.zeros_like(self.level)
        return affine(Coefficients(zero, zero, self.spread, zero, zero), self.level, t)

    def bond(self, start, length):
        return self._over(length)[0]

    def survivors(self, t):
        bond, law = self._over(t)
        return bond.log_a - bond.b * self.level, law

    def highest_hazard(self, edges):
        return self._over(edges[:-1])[1].mean, edges[:-1]

    def feller_ratios(self):
        return jnp.zeros(1)

    def starting_points(self, clues):
        return np.stack([clues.strike / 2, clues.strike**0.5], 1)[:, None]


class Digital(Instrument, Claim):
    """Pays 1 at the start of `cds` if the name is then alive."""

    cds: Swap
    title = "a digital"

    def claim(self):
        return self.replaced(cds=None)

    def value(self, setting):
        return setting.forward.to_today, setting.forward.status


def on_market(params):
    return sj.Model(params, sj.Curve.flat(0.03), sj.FittedShift(sj.Curve(**HAZARD)))


def test_new_dynamics_are_fitted_and_have_greeks():
    strikes, truth = np.array([0.02, 0.026, 0.035]), {"y0": 0.02, "kappa": 1e-9, "mu": 0.0, "nu": 0.15, "alpha": 0.0}

    def wanted(**changes):
        cases = [paper_case(coupon=strike, market_hazard=HAZARD, **truth | changes) for strike in strikes]
        return np.array([oracle.price_case(case)["payer"] for case in cases])

    options = sj.Swaption(sj.CDS(1.0, 5.0, strikes, 0.3))
    fit = sj.calibrate(on_market(Driftless(0.01, 0.3)), options, prices=wanted())
    assert fit.converged
    assert_close([fit.model.params.level, fit.model.params.spread], [0.02, 0.15], 0, 1e-5)
    assert_close(sj.greeks(fit.model, options).params.spread, (wanted(nu=0.1501) - wanted(nu=0.1499)) / 2e-4, 0, 1e-4)


def test_a_new_instrument_has_a_price_and_greeks():
    risk = sj.greeks(on_market(sj.Params.typical()), Digital(sj.CDS(3.0, 4.0, 0.0)))
    price = np.exp(-0.03 * 3 - 0.03 * 2 - 0.04)
    assert_close([risk.price, risk.theta, risk.jump_to_default], [price, price * 0.07 / 365, -price], 1e-14)


def test_nothing_outside_the_dynamics_reads_a_parameter():
    package = Path(sj.__file__).parent
    for path in set(package.rglob("*.py")) - {*package.glob("dynamics/*"), package / "paper.py"}:
        read = {node.attr for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Attribute)}
        assert not read & set(sj.Params.names()), path
