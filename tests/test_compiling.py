"""How many programs each public call compiles, and that other sizes of input compile nothing more."""

import functools
import inspect

import jax
import numpy as np
import pytest

import ssrjd_jax as sj
from ssrjd_jax.batching import programs

TODAY, KEY = "2026-01-14", jax.random.key(0)


class Inputs:
    """Of `count` trades, on curves of `knots` points. With one trade, its fields are plain numbers."""

    def __init__(self, count, knots):
        self.times = np.arange(1.0, knots + 1) + 2
        self.strikes = np.linspace(0.026, 0.035, count) if count > 1 else 0.03
        self.discount = sj.Curve(self.times, np.full(knots, 0.03))
        hazard = sj.Curve(self.times, np.linspace(0.04, 0.05, knots))
        self.model = sj.Model(sj.Params.typical(), self.discount, sj.FittedShift(hazard))
        self.swaps = sj.CDS(1.0, 3.0 + knots, self.strikes)
        self.options = sj.Swaption(self.swaps)
        self.bermudans = sj.Bermudan(sj.CDS(1.0, 5.0, np.ravel(self.strikes)[:2]), 1 + np.arange(knots) / 4)
        self.standard = sj.StandardCDS(TODAY, f"{knots}Y", 0.01, upfront=self.strikes)
        self.contracts = [sj.CDS(0.0, end, 0.02) for end in self.times]
        self.rates = sj.RateQuotes(TODAY, swaps={f"{years + 1}Y": 0.03 for years in range(knots)})

    def fit(self):
        return sj.calibrate(self.model, self.options, vols=0.3, prior=self.model.params, starts=1)


# Each call, and the most programs that it may compile in a process that has compiled nothing.
BUDGETS = {
    "price": (3, lambda x: sj.price(x.model, x.options)),
    "price_batch": (3, lambda x: sj.price_batch(x.model, sj.IndexOption(x.swaps))),
    "quote": (3, lambda x: sj.quote(x.model, x.bermudans)),
    "implied_vol": (3, lambda x: sj.implied_vol(x.model, x.options)),
    "par_spread": (3, lambda x: sj.par_spread(x.model, x.swaps)),
    "annuity": (3, lambda x: sj.annuity(x.model, x.swaps)),
    "protection_leg": (3, lambda x: sj.protection_leg(x.model, x.swaps)),
    "premium_leg": (3, lambda x: sj.premium_leg(x.model, x.swaps)),
    "black_price": (3, lambda x: sj.black_price(x.model, x.options, 0.4)),
    "vol_residual": (3, lambda x: sj.vol_residual(x.model, x.options, 0.4)),
    "black_vol": (3, lambda x: sj.black_vol(x.model, x.options, 0.01)),
    "diagnose": (6, lambda x: sj.diagnose(x.model, x.options)),
    "exercise_boundary": (3, lambda x: sj.exercise_boundary(x.model, x.bermudans)),
    "fair_spread": (3, lambda x: sj.fair_spread(x.model, x.swaps)),
    "greeks": (6, lambda x: sj.greeks(x.model, x.options).cs01),
    "scenarios": (4, lambda x: sj.scenarios(x.model, x.options, spreads=x.times / 1e4)),
    "calibrate": (5, Inputs.fit),
    "quote_vega": (5, lambda x: sj.quote_vega(x.fit(), x.options)),
    "bootstrap": (1, lambda x: sj.bootstrap(x.discount, x.contracts)),
    "diagnose_bootstrap": (1, lambda x: sj.diagnose_bootstrap(x.discount, x.contracts, skip_missing=True)),
    "upfront_from_spread": (1, lambda x: sj.upfront_from_spread(x.discount, x.standard, x.strikes)),
    "spread_from_upfront": (1, lambda x: sj.spread_from_upfront(x.discount, x.standard, x.strikes)),
    "with_quote": (1, lambda x: sj.with_quote(x.standard, spread=x.strikes, discount=x.discount)),
    "accrued": (1, lambda x: sj.accrued(x.standard)),
    "cash_settlement": (1, lambda x: sj.cash_settlement(x.standard)),
    "points_price": (1, lambda x: sj.points_price(x.standard)),
    "survival": (1, lambda x: sj.survival(x.model, x.times)),
    "transform": (1, lambda x: sj.transform(x.model.params, x.times, 1j)),
    "lowest_shift": (1, lambda x: sj.lowest_shift(x.model, x.times)),
    "stack": (0, lambda x: sj.stack(x.contracts)),
    "cash_flows": (0, lambda x: sj.cash_flows(sj.StandardCDS(TODAY, "5Y"))),
    "standard_maturity": (0, lambda x: sj.standard_maturity(TODAY, "5Y")),
    "RateQuotes.curve": (1, lambda x: x.rates.curve()),
    "Curve.factor": (1, lambda x: x.discount.factor(x.times)),
}
# A simulation is compiled for its curves and times, and serves any number of paths.
PATH_BUDGETS = {
    "simulate": (1, lambda x, paths: sj.simulate(KEY, x.model, [1.0, 2.0], paths)),
    "monte_carlo": (1, lambda x, paths: sj.monte_carlo(KEY, x.model, lambda found: found.y, [1.0, 2.0], paths)),
    "future_values": (2, lambda x, n: sj.future_values(x.model, x.swaps, sj.simulate(KEY, x.model, [1.0, 2.0], n))),
    "exposure": (2, lambda x, paths: sj.exposure(KEY, x.model, x.swaps, [1.0, 2.0], paths)),
}


@pytest.fixture
def compiled(monkeypatch):
    """The names of the programs that are compiled, or fetched from disk, from here on."""
    names = []

    def listen(event, seconds, **tags):
        if event.endswith("/backend_compile_duration"):
            names.append(tags["fun_name"])

    tuple(jax.random.bits(KEY, (2,), np.uint32))  # JAX's own, for a key
    monkeypatch.setattr(programs, "_compile", functools.cache(programs._compile.__wrapped__))
    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


def test_every_public_function_has_a_budget():
    functions = {name for name in sj.__all__ if inspect.isfunction(getattr(sj, name))}
    assert functions - {*BUDGETS, *PATH_BUDGETS} == {"across_processes", "enable_cache"}


@pytest.mark.parametrize("name", BUDGETS)
def test_a_call_keeps_to_its_budget_at_any_size(compiled, name):
    most, call = BUDGETS[name]
    call(Inputs(3, 2))
    assert min(most, 1) <= len(compiled) <= most, compiled
    compiled.clear()
    for count, knots in ((1, 3), (150, 7)):
        call(Inputs(count, knots))
    assert compiled == []


@pytest.mark.parametrize("name", PATH_BUDGETS)
def test_a_simulation_keeps_to_its_budget_for_any_number_of_paths(compiled, name):
    most, call = PATH_BUDGETS[name]
    for paths in (10, 5000):
        call(Inputs(1, 2), paths)
    assert 1 <= len(compiled) <= most, compiled


def test_up_to_six_segments_share_their_programs(compiled):
    for count in (3, 1, 6):
        inputs, ones = Inputs(count, 2), np.ones(count)
        params = sj.TermParams(0.01, -0.1, 0.001, ones.cumsum(), ones / 10, ones / 2, ones / 100)
        sj.price(sj.Model(params, inputs.discount), inputs.options)
    assert len(compiled) == 3, compiled


def test_calls_share_their_stages(compiled):
    inputs = Inputs(3, 2)
    sj.price(inputs.model, inputs.options), sj.greeks(inputs.model, inputs.options)
    compiled.clear()
    unshifted = sj.Model(sj.Params.typical(), sj.Curve.flat(np.array([0.01, 0.02, 0.03])))
    for model in (inputs.model, unshifted):
        sj.quote(model, inputs.options), sj.implied_vol(model, inputs.options), sj.greeks(model, inputs.options)
        sj.greeks(model, [sj.Swaption(sj.CDS(1.0, 5.0, 0.02)), sj.CDS(0.0, 7.0, 0.01), sj.CDS(0.0, 2.0, 0.01)])
    assert compiled == []
    inputs.fit()
    assert len(compiled) == 2, compiled  # Black's formula and the constraints
