"""Dated contracts and their curves in one shape of batch, so that the tests share a few compiled programs."""

import jax
import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.base.records import batch_length, leaves

MOST_KNOTS, MOST_QUOTES = 32, 11
# For a program that is run once, optimising the machine code takes far longer than it saves.
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0}


def wide(*arguments, periods=128):
    """The same arguments with every field batched, and every schedule and curve padded."""
    rows = batch_length(arguments) or 1

    def widen(leaf):
        value = np.asarray(leaf.value, float)
        if not leaf.rank:
            return np.broadcast_to(value, rows)
        value = np.broadcast_to(value, (rows, value.shape[-1]))
        width = periods if leaf.name == "_accrual" else MOST_KNOTS
        return np.pad(value, [(0, 0), (0, width - value.shape[-1])], mode="edge")

    return jax.tree.unflatten(jax.tree.structure(arguments), map(widen, leaves(arguments)))


def quote(model, cds):
    return jax.tree.map(np.asarray, sj.quote(*wide(model, cds)))


def with_spread(discount, cds, spread):
    discount, cds, spread = wide(discount, cds, np.asarray(spread))
    return sj.with_quote(cds, spread=spread, discount=discount)


def bootstrap_names(discount, contracts):
    """`diagnose_bootstrap` in NumPy arrays. Missing quotes fill the list up, and are skipped."""
    missing = [contracts[0].replaced(coupon=np.nan)] * (MOST_QUOTES - len(contracts))
    found = sj.diagnose_bootstrap(*wide(discount, [*contracts, *missing]), skip_missing=True)
    return jax.tree.map(np.asarray, found.replaced(status=np.asarray(found.status)[:, : len(contracts)]))
