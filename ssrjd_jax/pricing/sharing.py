"""A large batch whose rows share a few schedules and curves, each of which is weighed once.

Weights are linear in the loss and the coupon, so a table holds those of each leg, and a row looks its own up. On flat
curves, swaps of one length share their weights whenever they start.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Grid
from ..base.records import Record, Values, Whole, batch_length, is_traced, leaves, static
from ..base.status import Status, first, unless
from ..batching.alike import alike
from ..batching.devices import is_resident, transfers_are_guarded
from ..batching.points import Times
from ..batching.rows import over_rows
from ..batching.stacking import take
from ..batching.stages import FEW_ROWS
from ..dynamics.interface import Dynamics
from ..instruments.at_vol import AtVol
from ..instruments.cds import CDS
from ..instruments.instrument import European, Instrument, Swap
from ..instruments.standard_cds import StandardCDS
from ..market.curve import pick
from ..market.weights import LegWeights, weigh_legs
from ..model.intensity import Intensity
from ..model.model import Model
from ..numerics.elementary import once
from .valuing import Case
from .weighing import Weighed

TABLE_LENGTHS = (1024, 8192, 65_536)  # each is a program
LEAST_SHARING = 4  # rows to an entry of the table, on average


class Looked(Record):
    """A batch that looks its weights up. Unless the curves are flat, it has none, and its dates are stand-ins."""

    model: Model
    instrument: Instrument
    entry: Values
    table: Whole
    outline: jax.tree_util.PyTreeDef = static()
    shapes: tuple[tuple[int, ...], ...] = static()
    fitted: bool = static()

    def case(self) -> Case:
        """Of one row."""
        numbers = pick(jnp.asarray(self.table.tree), jnp.asarray(self.entry))
        parts = jnp.split(numbers, np.cumsum([math.prod(shape) for shape in self.shapes[:-1]]))
        legs, shared_status = self.outline.unflatten(once([*map(jnp.reshape, parts, self.shapes)]))
        instrument, status = self.instrument.screened()
        contract = instrument.swap.contract()
        weights = legs.of(contract.loss, contract.coupon, contract.upfront)
        if self.model.discount is not None:
            weights = weights.starting(contract.schedule.start, self.model.replaced(params=None).screened()[0].curves())
        intensity = Intensity(self.model.params, self.fitted)
        status = first(shared_status.astype(status.dtype), status)
        return Case(intensity, instrument.claim(), Weighed(weights, None), status)


class _Market(NamedTuple):
    """All that the weights depend on."""

    curves: Model
    dates: Swap
    steps: Times | None


def _weigh(market: _Market, of_option: bool, grid: Grid) -> tuple[LegWeights, Array]:
    (model, curves_status), (swap, status) = market.curves.screened(), market.dates.screened()
    status = first(status, unless(swap.can_underlie(), Status.NO_EXPIRY)) if of_option else status
    steps = None if market.steps is None else market.steps.values
    return weigh_legs(swap.schedule(), model.curves(), grid, steps), first(curves_status, status)


def _is_plain(instrument: Instrument) -> bool:
    """Whether only its swap's schedule reads the dates, so that stand-ins can take their place."""
    if isinstance(instrument, AtVol):
        return _is_plain(instrument.option)
    kind, methods = type(instrument), ("own_status", "claim", "entries")
    usual = issubclass(kind, European) and all(getattr(kind, name) is getattr(European, name) for name in methods)
    return type(instrument.swap) in (CDS, StandardCDS) and (usual or instrument is instrument.swap)


def _steps(dynamics: Dynamics) -> Array | None:
    """By NumPy where they are concrete, since a caller's trace would take in even concrete arrays of JAX's."""
    if not dynamics.is_plain():
        dynamics = jax.tree.map(lambda x: x if is_traced(x) else np.asarray(x), dynamics)
    return dynamics.steps


def looked_up(model: Model, instrument: Instrument, grid: Grid, dtype: np.dtype) -> Looked | None:
    """The batch with its table, or None where that would save little or the host cannot see what the rows share."""
    swap, rows = instrument.swap, batch_length((model, instrument))
    if not isinstance(rows, int) or rows <= FEW_ROWS or transfers_are_guarded() or not _is_plain(instrument):
        return None
    steps = _steps(model.params)
    terms = {name: getattr(swap, name) for name in swap.screened_apart}
    dates = swap.replaced(**dict.fromkeys(terms, 0.0))
    market = _Market(model.replaced(params=None), dates, None if steps is None else Times(steps))
    length = 0 if is_traced(market) else batch_length(market) or 0
    if length <= FEW_ROWS or any(is_resident(leaf.value) for leaf in leaves(market) if leaf.batched):
        return None
    sized = dates.sized(padded=False)
    market = jax.tree.map(np.asarray, jax.device_get(market._replace(dates=sized)))
    flat = steps is None and all(x.shape[-1] == 1 for x in jax.tree.leaves(market.curves))
    timeless = market.dates.from_today() if flat else None
    market = market._replace(dates=timeless or market.dates)
    named = market._replace(dates=market.dates.identifying())
    keys = [leaf.value for leaf in leaves(named) if leaf.batched]
    if not keys or (groups := alike(keys, min(length // LEAST_SHARING, TABLE_LENGTHS[-1]))) is None:
        return None

    examples = jax.tree.map(lambda x: x.astype(dtype), take(market, groups.examples))
    weighed = over_rows(_weigh, (examples,), not isinstance(instrument, Swap), grid)
    parts, outline = jax.tree.flatten(weighed)
    count, sound = len(groups.examples), np.flatnonzero(weighed[1] == 0)
    if not len(sound):
        return None
    table = np.zeros((next(n for n in TABLE_LENGTHS if n >= count), sum(x[0].size for x in parts)), dtype)
    np.concatenate([x.reshape(count, -1) for x in parts], 1, table[:count], casting="unsafe")
    fitted = model.is_fitted
    if timeless is None:
        model, sized = model.replaced(discount=None, shift=None), take(examples.dates, sound[0])
    swap = sized.replaced(**terms)
    shapes = tuple(x.shape[1:] for x in parts)
    return Looked(model, instrument.with_swap(swap), groups.which, Whole(table), outline, shapes, fitted)
