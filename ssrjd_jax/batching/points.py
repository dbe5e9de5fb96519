"""A function of a record and a time, at times of any shape."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import Number, Record, as_nonnegative, batch_length, is_traced, nonnegative, number, spoil
from ..base.status import Status, first, unless
from .rows import on_device, over_rows
from .stages import Plan, over_any

LOOK_UP = Plan("a look-up on a curve", 64)


class Times(Record):
    """Times that all rows share, or a list of them for each row."""

    values: Array = number(rank=1)


def at_points(function: Callable[..., Array], record: Record, t: Number, *settings: Hashable) -> Array:
    """`function(record, t, *settings)` at times of any shape; for a batch, at one time or one a row."""
    times = as_nonnegative("t", t, "0.5 for six months from today")
    many = batch_length(record) is not None
    if many and np.ndim(times) > 1:
        return on_device(over_rows(_checked_at, (record, Times(times)), function, settings))
    if many or np.ndim(times) == 0:
        return on_device(over_any(_checked_at, (record, times), function, settings, plan=LOOK_UP))
    flat = Times(times.reshape(-1)) if is_traced(record, times) else np.ravel(times)
    return on_device(over_any(_checked_at, (record, flat), function, settings, plan=LOOK_UP).reshape(times.shape))


def _checked_at(
    record: Record, t: Array | Times, function: Callable[..., Array], settings: tuple[Hashable, ...]
) -> Array:
    times = t.values if isinstance(t, Times) else t
    record, status = record.screened()
    value = function(record, jnp.where(nonnegative(times), times, 0), *settings)
    return spoil(value, first(status, unless(nonnegative(times), Status.BAD_START)))
