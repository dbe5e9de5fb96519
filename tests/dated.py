"""Dated contracts and their curves, always as batches, so that a bad row gives a status and does not raise."""

import jax
import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.base.records import batch_length
from ssrjd_jax.batching.stacking import spread_out

# For a program that is run once, optimising the machine code takes far longer than it saves.
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0}


def as_batch(*arguments):
    return spread_out(arguments, batch_length(arguments) or 1, float)


def quote(model, cds):
    return jax.tree.map(np.asarray, sj.quote(*as_batch(model, cds)))


def with_spread(discount, cds, spread):
    discount, cds, spread = as_batch(discount, cds, np.asarray(spread))
    return sj.with_quote(cds, spread=spread, discount=discount)


def bootstrap_names(discount, contracts):
    return jax.tree.map(np.asarray, sj.diagnose_bootstrap(*as_batch(discount, list(contracts)), skip_missing=True))
