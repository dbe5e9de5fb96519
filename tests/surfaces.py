"""Option surfaces that the model itself made, for calibration tests and benchmarks."""

import numpy as np

import ssrjd_jax as sj
from tests.boxes import BOXES

PAPER_SETS = {
    "Model1": (0.0007, 0.4066, 0.0515, 0.1507, 0.5009, 0.005),
    "Model2": (1.3e-6, 0.4851, 0.0457, 0.2, 0.5009, 0.005),
    "Model3": (0.005, 0.2281, 0.0134, 0.0782, 1.5, 0.0067),
}
START = sj.Params(y0=0.01, kappa=0.3, mu=0.02, nu=0.1, alpha=0.5, gamma=0.01)
DISCOUNT = sj.Curve.flat(0.03)
KNOTS = np.array([1.0, 3.0, 5.0, 8.0])
EXPIRIES = np.repeat([0.25, 1.0, 2.0], 5)
MONEYNESS = np.tile([-1.0, -0.5, 0.0, 0.75, 1.5], 3) * np.sqrt(EXPIRIES)  # times the at-the-money vol


def surfaces(count, seed, fitted=True):
    """(true model with a row a name, options, each option's name, prices): 3 expiries by 5 strikes a name.

    The parameters span the typical box. A market curve lies above the model's own, so that the shift is positive.
    """
    rng = np.random.default_rng(seed)
    params = sj.Params(*(np.exp(rng.uniform(*np.log(BOXES["typical"][name]), count)) for name in vars(START)))
    shift = None
    if fitted:
        highest = -np.asarray(
            sj.lowest_shift(sj.Model(params, DISCOUNT, sj.FittedShift(sj.Curve.flat(0.0))), 8.0).value
        )
        shift = sj.FittedShift(sj.Curve(KNOTS, highest[:, None] * rng.uniform(1.02, 1.4, (count, len(KNOTS)))))
    model, names = sj.Model(params, DISCOUNT, shift), np.repeat(np.arange(count), len(EXPIRIES))
    start, moneyness = np.tile(EXPIRIES, count), np.tile(MONEYNESS, count)

    def quoted(strikes):
        options = sj.Swaption(sj.CDS(start, start + 5, strikes), payer=moneyness >= 0)
        return options, sj.quote(rows_of(model, names), options)

    forward = np.asarray(quoted(0 * start)[1].forward_spread)
    options, quotes = quoted(forward * np.exp(moneyness * np.asarray(quoted(forward)[1].implied_vol)))
    return model, options, names, np.asarray(quotes.price)


def rows_of(model, names):
    params = sj.Params(*(values[names] for values in vars(model.params).values()))
    shift = model.shift and sj.FittedShift(sj.Curve(KNOTS, model.shift.hazard.rates[names]))
    return sj.Model(params, DISCOUNT, shift)


def from_start(model):
    """The same curves, with every name at the one fixed start."""
    shape = np.shape(model.params.y0)
    return sj.Model(sj.Params(*(np.full(shape, value) for value in vars(START).values())), DISCOUNT, model.shift)


TERM = sj.TermParams(0.004, -0.1, 2e-4, [0.1, 0.3, 1.0], [0.12, 0.09, 0.07], [1.0, 0.4, 0.1], [0.003, 0.007, 0.02])
STEEP = sj.FittedShift(sj.Curve([1.0, 3.0, 5.0], [0.01, 0.016, 0.024]))


def term_surface(expiries, strikes):
    """(a model with other parameters, index options a month apart, the vols that `TERM` gives them)."""
    start, moneyness = (
        x.ravel() for x in np.meshgrid(np.arange(1, expiries + 1) / 12, np.linspace(-0.2, 1.2, strikes))
    )
    truth = sj.Model(TERM, DISCOUNT, STEEP)
    forward = np.asarray(sj.par_spread(truth, sj.CDS(start, 5.0, 0.0)))
    options = sj.IndexOption(sj.CDS(start, 5.0, forward * np.exp(moneyness * np.sqrt(start))), moneyness >= 0)
    return sj.Model(START, DISCOUNT, STEEP), options, np.asarray(sj.implied_vol(truth, options))
