"""On the host: a calibration's arguments, checked and laid out as one row a name."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import as_floats, batch_length, nonnegative
from ..base.status import Status, first, unless
from ..kernels.black import MAX_DEVIATION
from ..model.params import NAMES, Params
from ..pricing.evaluate import Row

DEFAULT_BOUNDS = {
    "y0": (0.0, 2.0),
    "kappa": (0.0, 5.0),
    "mu": (0.0, 2.0),
    "nu": (1e-3, 2.0),  # at 0 its gradient vanishes, so a search that got there could not leave
    "alpha": (0.0, 20.0),
    "gamma": (1e-5, 1.0),
}


def per_quote(name: str, values: Any, count: int) -> np.ndarray:
    array = np.asarray(as_floats(name, values))
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} has shape {array.shape}: give one number for each of the {count} options")
    return np.broadcast_to(array, count)


def name_of_each(names: Any, count: int, rows: int | None) -> np.ndarray:
    """For each of `count` instruments, the row of the model that it is on."""
    if names is None and rows is None:
        return np.zeros(count, int)
    index = np.asarray(names)
    if rows is None or index.shape != (count,) or index.dtype.kind not in "iu" or ((index < 0) | (index >= rows)).any():
        raise ValueError(
            f"names = {names!r:.60}: for many names, give a model with a row for each, "
            f"and in names the row (from 0) of each of the {count} options; for one name, give neither"
        )
    return index


def slots(owner: np.ndarray, used: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Which quote fills each slot of each name, and whether the slot counts. Spare slots repeat a quote."""
    mine = [np.flatnonzero((owner == name) & used) for name in range(rows)]
    counts = np.array([len(quotes) for quotes in mine])
    width = 16 * max(1, -(-counts.max() // 16))  # few widths, so that surfaces share compiled code
    table = np.stack([np.resize(quotes if len(quotes) else [0], width) for quotes in mine])
    return table, np.arange(width) < counts[:, None]


def as_table(params: Params, rows: int) -> np.ndarray:
    return np.stack([np.broadcast_to(getattr(params, name), rows) for name in NAMES], -1)


def box(params: Params, fixed: Collection[str], bounds: Mapping[str, Any], rows: int) -> tuple[np.ndarray, np.ndarray]:
    fixed = [fixed] if isinstance(fixed, str) else fixed
    for name in (*fixed, *bounds):
        if name not in NAMES:
            raise ValueError(f"{name!r} in fixed or bounds is no parameter: choose from {', '.join(NAMES)}")
    limits = []
    for name, default in DEFAULT_BOUNDS.items():
        given = bounds.get(name, default)
        pair = isinstance(given, tuple | list) and len(given) == 2
        low, high = (d if g is None else g for g, d in zip(given, default, strict=True)) if pair else (1, 0)
        if not 0 <= low <= high < np.inf:
            raise ValueError(f"bounds[{name!r}] = {given!r}: give (low, high), finite, with 0 <= low <= high")
        limits.append((low, high))
    held = np.isin(NAMES, list(fixed))
    low, high = (np.where(held, as_table(params, rows), limit) for limit in np.transpose(limits))
    return low, high


def check_prior(prior: Any, rows: int | None) -> None:
    if not isinstance(prior, Params) or batch_length(prior) not in (None, rows):
        raise ValueError(f"prior = {prior!r:.80}: give Params, with one row for each name or one for all")


def quote_status(row: Row, target: Array, in_vols: bool) -> Array:
    """Whether any parameters could give this quote, as far as that can be told before a fit."""
    terms = row.instrument._black_terms(row.model, row.weights)
    swap = row.instrument.swap
    if in_vols:
        if terms is None:
            raise ValueError(f"a {type(row.instrument).__name__} has no Black vol: calibrate to prices")
        sound = (target > 0) & (target * jnp.sqrt(terms.expiry) < MAX_DEVIATION / 2)
        # Without a market curve the forward, and a strike with an upfront in it, move with the parameters.
        lognormal = terms.lognormal if row.model.is_fitted else terms.expiry > 0
        return first(row.status, unless(sound, Status.BAD_VOL), unless(lognormal, Status.NO_VOL))
    codes = [row.status, unless(nonnegative(target), Status.BAD_PRICE)]
    if terms is not None and row.model.is_fitted:
        codes.append(unless(target >= terms.intrinsic - 1e-9, Status.BELOW_INTRINSIC))
    schedule = swap.schedule()
    most = 1 - swap.recovery + abs(swap.upfront) + swap.coupon * (schedule.end - schedule.start)
    return first(*codes, unless(target <= 1.2 * most, Status.BAD_PRICE))
