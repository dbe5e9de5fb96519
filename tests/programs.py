"""The programs that the main calls run."""

from unittest import mock

import jax
import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.batching import programs
from tests.surfaces import DISCOUNT, KNOTS, START

COLLECTIVES = ("all-reduce", "all-gather", "all-to-all", "collective-permute", "reduce-scatter")

_MODEL = sj.Model(START, DISCOUNT, sj.FittedShift(sj.Curve(KNOTS, np.full(4, 0.03))))
_SWAPS = sj.CDS(np.ones(3), np.full(3, 5.0), np.array([0.018, 0.02, 0.025]))
_SWAP = sj.CDS(1.0, 5.0, 0.02)
_TERM = _MODEL.replaced(params=sj.TermParams(0.005, -0.1, 0.001, [0.5, 2.0], [0.1, 0.08], [1.0, 0.1], [0.004, 0.02]))
_OPTIONS = sj.Swaption(_SWAPS)
CALLS = {
    "price": lambda: sj.price_batch(_MODEL, _OPTIONS),
    "large batch": lambda: sj.price_batch(_MODEL, sj.Swaption(sj.CDS(np.linspace(1, 2, 3000), 5.0, 0.02))),
    "shared weights": lambda: sj.price_batch(_MODEL, sj.Swaption(sj.CDS(np.tile([1.0, 2.0], 1500), 5.0, 0.02))),
    "gradient": lambda: jax.grad(lambda model: sj.price_batch(model, _OPTIONS).sum())(_MODEL),
    "calibration": lambda: sj.calibrate(_MODEL, _OPTIONS, vols=0.4, max_steps=2),
    "Greeks": lambda: sj.greeks(_MODEL, _OPTIONS),
    "index option": lambda: sj.price_batch(_MODEL, sj.IndexOption(_SWAPS)),
    "Bermudan": lambda: sj.price_batch(_MODEL, sj.Bermudan(_SWAPS, [1.0, 2.0])),
    "term model": lambda: sj.price_batch(_TERM, [sj.Swaption(_SWAP), sj.IndexOption(_SWAP)]),
    "term Greeks": lambda: sj.greeks(_TERM, _OPTIONS),
}


def requests(name):
    with mock.patch.object(programs, "program_for", wraps=programs.program_for) as asked:
        CALLS[name]()
    return list(dict.fromkeys(call.args[0] for call in asked.call_args_list))
