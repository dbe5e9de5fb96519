"""From public arguments to a checked, compiled calculation on each row."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Grid, grid_for
from ..base.records import batch_length, spoil
from ..base.status import Status, first, unless
from ..batching.rows import over_rows
from ..batching.stacking import stack, take
from ..instruments.instrument import Instrument, Swap
from ..model.model import Model

Instruments = Instrument | Sequence[Instrument]


class Row(NamedTuple):
    """One row, screened and weighed."""

    model: Model
    instrument: Any
    weights: Any
    grid: Grid
    status: Array

    @classmethod
    def of(cls, model: Model, instrument: Instrument, grid: Grid) -> Row:
        (model, model_status), (instrument, status) = model.screened(), instrument.screened()
        return cls(model, instrument, instrument._weigh(model.curves(), grid), grid, first(model_status, status))

    def value(self) -> tuple[Array, Array]:
        """With its status. A bad row's is that of its stand-in."""
        value, status = self.instrument._value(self.model, self.weights, self.grid)
        return value, first(self.status, status, unless(jnp.isfinite(value), Status.NOT_FINITE))

    def price(self) -> tuple[Array, Array]:
        value, status = self.value()
        return spoil(value, status), status


def _on_row(model: Model, instrument: Instrument, extra: Any, function: Any, grid: Grid, *rest: Any) -> Any:
    return function(Row.of(model, instrument, grid), *extra, *rest)


def evaluate(
    function: Callable[..., Any],
    model: Model,
    instruments: Instruments,
    accuracy: str,
    *extra: Any,
    settings: tuple[Hashable, ...] = (),
    chunk: int | None = None,
    over: Callable[..., Any] = over_rows,
) -> Any:
    """`function(row, *extra, *settings)` on one instrument, a batch, or a list of unlike instruments."""
    if not isinstance(model, Model):
        raise ValueError(f"model = {model!r:.80}: give a Model(params, discount)")
    grid = grid_for(accuracy)

    def run(model: Model, instrument: Instrument, extra: Any) -> Any:
        fitting = grid._replace(by_leg=_strikes_share_legs(model, instrument.swap))
        arguments = model, instrument.sized(), extra
        return over(_on_row, arguments, function, fitting, *settings, chunk=chunk, cost=instrument.cost)

    return for_each_kind(run, model, instruments, extra)


def _strikes_share_legs(model: Model, swap: Swap) -> bool:
    dates = swap.replaced(**dict.fromkeys(swap.screened_apart, 0.0))
    return batch_length((model.discount, model.shift, dates)) is None and batch_length(swap) is not None


def for_each_kind(run: Callable[..., Any], model: Model, instruments: Instruments, extra: Any) -> Any:
    """`run(model, instrument, extra)` on a batch, or on each kind in a list, with the results put back in order."""
    if isinstance(instruments, Instrument):
        return run(model, instruments, extra)
    groups = _by_kind(instruments)
    if batch_length((model, extra)) not in (None, len(instruments)):
        raise ValueError(
            f"there are {len(instruments)} instruments but {batch_length((model, extra))} rows of other "
            "inputs: give one row for each instrument, or values that all of them share"
        )
    parts = [run(take(model, rows), stack([instruments[i] for i in rows]), take(extra, rows)) for rows in groups]
    order = np.argsort(np.concatenate(groups))
    return jax.tree.map(lambda *results: jnp.concatenate(results)[order], *parts)


def _by_kind(instruments: Any) -> list[list[int]]:
    if not isinstance(instruments, list | tuple) or not instruments:
        raise ValueError(f"instrument = {instruments!r:.80}: give an instrument, or a list of at least one")
    groups: dict[Any, list[int]] = {}
    for index, instrument in enumerate(instruments):
        if not isinstance(instrument, Instrument) or batch_length(instrument) is not None:
            raise ValueError(f"item {index} = {instrument!r:.80}: a list must hold single instruments")
        groups.setdefault(jax.tree.structure(instrument), []).append(index)
    return list(groups.values())
