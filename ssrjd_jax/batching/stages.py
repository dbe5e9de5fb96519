"""Stages: programs that are compiled once, and then serve any number of rows.

A stage's inputs are spread out and padded, so which fields are shared, and how long a curve is, make no difference.
That wastes some arithmetic, so a large batch goes to `over_rows` instead.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar, cast

import jax
import numpy as np

from ..base.precision import float_type
from ..base.records import batch_length, is_traced
from .devices import STAGE_WIDENING, is_resident, transfers_are_guarded
from .job import Job
from .padding import sized
from .processes import from_hosts
from .rows import over_rows
from .stacking import spread_out
from .traced import in_program, mesh_of

Tree = TypeVar("Tree")
Result = TypeVar("Result")

FEW_ROWS = 2048  # up to here, a batch goes through the shared stages
BRIEF_ROWS = 8192  # up to here, a light stage runs sooner unoptimised
BLOCK_CHUNKS = 32


class Plan(NamedTuple):
    """How a stage is compiled."""

    title: str  # for progress messages
    chunk: int = 1  # rows that a CPU computes side by side
    effort: int | None = 0  # as a job's, for a few rows
    cost: int = 1  # of a row, in options' worth


def stage(function: Callable[..., Result], arguments: tuple[object, ...], *settings: Hashable, plan: Plan) -> Result:
    """`function(*arguments, *settings)` for each row of `arguments`, which are spread out."""
    values, structure = jax.tree.flatten(arguments)
    single = any(x.dtype == np.float32 for x in values)
    dtype, length, chunk = np.dtype(np.float32 if single else np.float64), values[0].shape[0], plan.chunk
    effort = 1 if plan.effort == 0 and length * plan.cost > BRIEF_ROWS else plan.effort
    batched = (True,) * len(values)
    sizes = chunk, STAGE_WIDENING * chunk, BLOCK_CHUNKS * chunk
    job = Job(function, settings, structure, batched, dtype, *sizes, effort, plan.title)
    if length and all(isinstance(x, np.ndarray) for x in values):
        return cast(Result, from_hosts(job, [], values))
    return in_program(job, [], values)


def are_few(arguments: object, cost: float = 1) -> bool:
    """Whether they suit the shared stages: concrete, free to visit the host, and not a large batch."""
    length, values = batch_length(arguments), jax.tree.leaves(arguments)
    if is_traced(values) or mesh_of(values) or (transfers_are_guarded() and any(map(is_resident, values))):
        return False
    return length is None or 0 < length * cost <= FEW_ROWS


def for_stages(arguments: Tree, *settings: Hashable, dtype: np.dtype | None = None, padded: bool | None = None) -> Tree:
    """Sized, spread out, and in the type that the calculation will use. A single row becomes a batch of one.

    By default they are padded if they are few.
    """
    length, dtype = batch_length(arguments), dtype or float_type(arguments, settings)
    return spread_out(
        sized(arguments, are_few(arguments) if padded is None else padded), 1 if length is None else length, dtype
    )


def as_given(results: Result, arguments: object) -> Result:
    """Without an axis of rows, if `arguments` had none."""
    return jax.tree.map(lambda x: x[0, ...], results) if batch_length(arguments) is None else results


def over_any(
    function: Callable[..., Result], arguments: tuple[object, ...], *settings: Hashable, plan: Plan, cost: float = 1
) -> Result:
    """As `over_rows`, but as a stage if the rows are few. Lists in the results may then be padded."""
    if not are_few(arguments, cost):
        return over_rows(function, arguments, *settings, cost=cost)
    return as_given(stage(function, for_stages(arguments, *settings), *settings, plan=plan), arguments)
