"""From public arguments to a checked, compiled calculation on each row.

A few concrete rows go through the shared stages. A large batch, or one inside the caller's own transformation, is
fused into one program, which does shared work once and pads nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import jax
import numpy as np
from jax import Array

from ..base.precision import Grid, float_type
from ..base.records import Number, batch_length
from ..batching.rows import on_device, over_rows
from ..batching.shapes import in_any_shape
from ..batching.stacking import joined, pick, stack, take
from ..batching.stages import FEW_ROWS, are_few, as_given, for_stages
from ..instruments.instrument import Instrument
from ..model.model import Model, require_model
from .sharing import Looked, looked_up
from .valuing import Case, on_cases, on_row, plan_for
from .weighing import CurvePair, lay_out

Instruments = Instrument | Sequence[Instrument]
Extra = TypeVar("Extra")
Result = TypeVar("Result")


def staged(function: Callable[..., Result], model: Model, instrument: Instrument, grid: Grid, *extra: Number) -> Result:
    """`function(case, *extra, grid)` on a batch of cases."""
    arguments = model, instrument, extra
    model, instrument, extra = for_stages(arguments, grid)
    case = Case.staged(model.params, CurvePair.of(model), lay_out(instrument), grid)
    return as_given(function(case, *extra, grid), arguments)


def _fused_row(
    model: Model,
    instrument: Instrument,
    extra: tuple[Array, ...],
    function: Callable[..., Result],
    grid: Grid,
    *rest: Hashable,
) -> Result:
    return on_row(Case.fused(model, instrument, grid), extra, function, grid, *rest)


def _looked_up_row(
    looked: Looked, extra: tuple[Array, ...], function: Callable[..., Result], grid: Grid, *rest: Hashable
) -> Result:
    return on_row(looked.case(), extra, function, grid, *rest)


def fused(
    function: Callable[..., object],
    model: Model,
    instrument: Instrument,
    grid: Grid,
    *extra: Number,
    settings: tuple[Hashable, ...] = (),
    chunk: int | None = None,
    over: Callable[..., Result] = over_rows,  # type: ignore[assignment]
) -> Result:
    """`function(row, *extra, *settings)` on each row, in one program."""
    cost, swap = instrument.cost * (1 if model.params.is_plain() else 2), instrument.swap
    length = batch_length(arguments := (model, instrument, extra))
    grid = grid._replace(large=isinstance(length, int) and length > FEW_ROWS)
    if looked := looked_up(model, instrument, grid, float_type(arguments, (grid,))):
        return over(_looked_up_row, (looked, extra), function, grid, *settings, chunk=chunk, cost=cost)
    dates = swap.replaced(**dict.fromkeys(swap.screened_apart, 0.0))
    strikes_share_legs = batch_length((model.discount, model.shift, dates)) is None and batch_length(swap) is not None
    grid = grid._replace(by_leg=strikes_share_legs)
    return over(_fused_row, arguments, function, grid, *settings, chunk=chunk, cost=cost)


def evaluate(function: Callable[..., Result], what: str, model: Model, instrument: Instrument, grid: Grid) -> Result:
    """`function(row)`, by whichever way suits the batch. `what` names the result in progress messages."""
    if not are_few((model, instrument)):
        return fused(function, model, instrument, grid)

    def as_stage(case: Case, grid: Grid) -> Result:
        return on_cases(function, case, grid, plan=plan_for(case.claim, what))

    return staged(as_stage, model, instrument, grid)


def for_each_kind(
    run: Callable[[Model, Instrument, Extra], Result], model: Model, instruments: Instruments, extra: Extra
) -> Result:
    """`run(model, instrument, extra)` on a batch, or on each kind in a list, with the results put back in order."""
    require_model(model)
    if isinstance(instruments, Instrument):
        return on_device(in_any_shape(lambda rows: run(*rows), (model, instruments, extra)))
    groups = _by_kind(instruments)
    if batch_length((model, extra)) not in (None, len(instruments)):
        raise ValueError(
            f"there are {len(instruments)} instruments but {batch_length((model, extra))} rows of other "
            "inputs: give one row for each instrument, or values that all of them share"
        )
    parts = [run(take(model, rows), stack([instruments[i] for i in rows]), take(extra, rows)) for rows in groups]
    return on_device(pick(joined(parts), np.argsort(np.concatenate(groups))))


def _by_kind(instruments: object) -> list[list[int]]:
    if not isinstance(instruments, list | tuple) or not instruments:
        raise ValueError(f"instrument = {instruments!r:.80}: give an instrument, or a list of at least one")
    groups: dict[Hashable, list[int]] = {}
    for index, instrument in enumerate(instruments):
        if not isinstance(instrument, Instrument) or batch_length(instrument) is not None:
            raise ValueError(f"item {index} = {instrument!r:.80}: a list must hold single instruments")
        groups.setdefault(jax.tree.structure(instrument), []).append(index)
    return list(groups.values())
