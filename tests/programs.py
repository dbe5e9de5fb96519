"""The programs that the main calls would run, caught before they are compiled."""

from unittest import mock

import jax
import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.batching import store
from tests.surfaces import DISCOUNT, KNOTS, START

COLLECTIVES = ("all-reduce", "all-gather", "all-to-all", "collective-permute", "reduce-scatter")

_MODEL = sj.Model(START, DISCOUNT, sj.FittedShift(sj.Curve(KNOTS, np.full(4, 0.03))))
_SWAPS = sj.CDS(np.ones(3), np.full(3, 5.0), np.array([0.018, 0.02, 0.025]))
_OPTIONS = sj.Swaption(_SWAPS)
# Each call, and the row function of the program that is wanted from it.
CALLS = {
    "price": (lambda: sj.price_batch(_MODEL, _OPTIONS), "_value"),
    "gradient": (lambda: jax.grad(lambda model: sj.price_batch(model, _OPTIONS).sum())(_MODEL), "_value_and_slopes"),
    "calibration": (lambda: sj.calibrate(_MODEL, _OPTIONS, vols=0.4), "_fit"),
    "Greeks": (lambda: sj.greeks(_MODEL, _OPTIONS), "_greeks"),
    "index option": (lambda: sj.price_batch(_MODEL, sj.IndexOption(_SWAPS)), "_value"),
    "Bermudan": (lambda: sj.price_batch(_MODEL, sj.Bermudan(_SWAPS, [1.0, 2.0])), "_value"),
}


class _Caught(Exception):
    pass


def program(name):
    """(jitted function, its static arguments, its other arguments)"""
    (call, wanted), run = CALLS[name], store.call

    def catch(function, static, *arguments):
        if static[0].function.__name__ == wanted:
            raise _Caught(function, static, arguments)
        return run(function, static, *arguments)

    with mock.patch.object(store, "call", catch):
        try:
            call()
        except _Caught as caught:
            return caught.args
    raise AssertionError(f"{name} never reached {wanted}")
