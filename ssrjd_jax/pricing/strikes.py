"""Prices of many options that differ only in their strikes, from those of a few.

A price is convex in its strike, and smooth nearly everywhere. So a run of neighbouring strikes is priced at Chebyshev
nodes, and the logarithm is interpolated. A run whose last coefficients are not negligible, or that has a node with no
price, is halved, and at last priced strike by strike.
"""

from __future__ import annotations

from collections.abc import Callable

import jax
import numpy as np
from jax import Array

from ..base.precision import Grid
from ..base.records import batch_length, is_traced, leaves
from ..batching.alike import alike
from ..batching.devices import is_resident, transfers_are_guarded
from ..batching.stacking import take
from ..batching.stages import FEW_ROWS
from ..instruments.instrument import Instrument
from ..model.model import Model

LEAST_ROWS = 16_384
NODES, TAIL = 16, 3  # of a run, and how many of its coefficients must be negligible
LONGEST_RUN, SHORTEST_RUN = 256, 3 * NODES  # in distinct strikes
_POSITIONS = np.polynomial.chebyshev.chebpts2(NODES)
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(_POSITIONS, NODES - 1)).T

Pricer = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of some rows, at other strikes


def _runs(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and lengths of even runs, each within one of the sorted `groups`."""
    sizes = np.bincount(groups)
    counts = -(-sizes // LONGEST_RUN)
    owner = np.arange(len(sizes)).repeat(counts)
    starts = (sizes.cumsum() - sizes)[owner] + _within(counts) * sizes[owner] // counts[owner]
    return starts, np.diff(starts, append=len(groups))


def _within(lengths: np.ndarray) -> np.ndarray:
    """Each item's place in its run."""
    return np.arange(lengths.sum()) - (lengths.cumsum() - lengths).repeat(lengths)


def _interpolated(price: Pricer, strikes: np.ndarray, groups: np.ndarray, tolerance: float) -> np.ndarray:
    """For distinct strikes that rise within each group."""
    prices, pending, (starts, lengths) = np.empty(len(strikes)), np.ones(len(strikes), bool), _runs(groups)
    while (long := lengths >= SHORTEST_RUN).any():
        starts, lengths = starts[long], lengths[long]
        with np.errstate(all="ignore"):
            low, half = strikes[starts], (strikes[starts + lengths - 1] - strikes[starts]) / 2
            nodes = low[:, None] + half[:, None] * (1 + _POSITIONS)
            values = price(starts.repeat(NODES), nodes.ravel()).reshape(-1, NODES).astype(float)
            worthless = (values == 0).all(1)
            coefficients = np.log(np.where(worthless[:, None], 1, values)) @ _TO_COEFFICIENTS
            error = abs(coefficients[:, -TAIL:]).sum(1)
            # The second bound keeps the digits of a price that is itself below the tolerance.
            smooth = (error * values.max(1) <= tolerance) & (error <= np.sqrt(tolerance))
        run = np.flatnonzero(smooth).repeat(lengths[smooth])
        rows = starts[run] + _within(lengths[smooth])
        logs = np.polynomial.chebyshev.chebval(
            (strikes[rows] - low[run]) / half[run] - 1, coefficients.T[:, run], False
        )
        prices[rows], pending[rows] = np.where(worthless[run], 0, np.exp(logs)), False
        starts, lengths, first = starts[~smooth], lengths[~smooth], lengths[~smooth] // 2
        starts, lengths = np.append(starts, starts + first), np.append(first, lengths - first)
    if len(rows := np.flatnonzero(pending)):
        prices[rows] = price(rows, strikes[rows])
    return prices


def by_strike(
    exactly: Callable[[Model, Instrument], Array], model: Model, options: Instrument, grid: Grid, dtype: np.dtype
) -> np.ndarray | None:
    """The prices that `exactly` would give, within `grid.noise`; or None if too few strikes share all else."""
    batch, swap = (model, options), options.swap
    if is_traced(batch) or (length := batch_length(batch) or 0) < LEAST_ROWS:
        return None
    if transfers_are_guarded() or any(is_resident(leaf.value) for leaf in leaves(batch) if leaf.batched):
        return None
    field = "upfront" if np.ptp(jax.device_get(swap.upfront)) != 0 else "coupon"
    strikes = np.broadcast_to(np.asarray(getattr(swap, field), float), length)
    rest = model, options.with_swap(swap.sized(padded=False).replaced(**{field: 0.0}))
    named = leaves((model, options.with_swap(rest[1].swap.identifying())))
    keys = [np.asarray(leaf.value) for leaf in named if leaf.batched] or [np.zeros(length)]
    if (groups := alike(keys, length // (2 * SHORTEST_RUN))) is None:
        return None
    order = np.lexsort((strikes, groups.which))
    strikes, which = strikes[order], groups.which[order]
    is_new = np.append(True, (strikes[1:] != strikes[:-1]) | (which[1:] != which[:-1]))
    distinct = order[is_new]

    def price(rows: np.ndarray, at: np.ndarray) -> np.ndarray:
        count = max(len(rows), FEW_ROWS + 1)  # so that every call runs one program
        own, held = take(rest, distinct[np.resize(rows, count)])
        held = held.with_swap(held.swap.replaced(**{field: np.resize(at, count).astype(dtype)}))
        return np.asarray(exactly(own, held))[: len(rows)]

    prices = np.empty(length, dtype)
    prices[order] = _interpolated(price, strikes[is_new], which[is_new], grid.noise)[is_new.cumsum() - 1]
    return prices
