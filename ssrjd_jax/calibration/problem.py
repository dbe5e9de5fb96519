"""A calibration's arguments, checked and laid out for the search."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from jax.typing import ArrayLike

from ..base.precision import Grid
from ..base.records import as_floats, batch_length, nonnegative
from ..base.status import Status, first, unless
from ..batching.stacking import flattened, pick, repeated, row_count, side_by_side, spread_out
from ..dynamics.interface import Dynamics
from ..instruments.instrument import Swap
from ..kernels.black import MAX_DEVIATION, BlackTerms
from ..model.model import Model
from ..pricing.bootstrap import same_size
from ..pricing.valuing import Case, value_in_fit
from ..pricing.weighing import CurvePair, lay_out
from .objective import Quotes

Bounds = Mapping[str, tuple[float | None, float | None]]


def per_quote(name: str, values: object, count: int) -> np.ndarray:
    array = np.asarray(as_floats(name, values), float)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} has shape {array.shape}: give one number for each of the {count} options")
    return np.broadcast_to(array, count)


def name_of_each(names: ArrayLike | Sequence[int] | None, count: int, rows: int | None) -> np.ndarray:
    """For each of `count` instruments, the row of the model that it is on."""
    if names is None and rows is None:
        return np.zeros(count, int)
    index = np.asarray(names)
    if rows is None or index.shape != (count,) or index.dtype.kind not in "iu" or ((index < 0) | (index >= rows)).any():
        raise ValueError(
            f"names = {names!r:.60}: for many names, give a model with a row for each, "
            f"and in names the row (from 0) of each of the {count} options; for one name, give neither"
        )
    return index.astype(int)


def box(params: Dynamics, fixed: Collection[str], bounds: Bounds, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest value of each entry, for each name."""
    fixed = [fixed] if isinstance(fixed, str) else fixed
    for name in (*fixed, *bounds):
        if name not in params.names():
            raise ValueError(f"{name!r} in fixed or bounds is no parameter: choose from {', '.join(params.names())}")
    limits = []
    for entry in params.entries():
        default = entry.low, entry.high
        given, least = bounds.get(entry.name, default), min(entry.low, 0)
        pair = isinstance(given, tuple | list) and len(given) == 2
        low, high = (d if g is None else g for g, d in zip(given, default, strict=True)) if pair else (1, 0)
        if not least <= low <= high < np.inf:
            raise ValueError(
                f"bounds[{entry.name!r}] = {given!r}: give (low, high), finite, with {least:g} <= low <= high"
            )
        limits.append((low, high))
    held = params.is_padding(rows) | [entry.name in fixed for entry in params.entries()]
    lower, upper = (np.where(held, params.as_table(rows), limit) for limit in np.transpose(limits))
    return lower, upper


def _quote_status(case: Case, terms: BlackTerms | None, targets: np.ndarray, in_vols: bool) -> np.ndarray:
    """Whether any parameters could give each quote, as far as that can be told before a fit."""
    weights, fitted = case.weights.own, np.asarray(case.intensity.fitted)
    if in_vols:
        assert terms is not None
        sound = (targets > 0) & (targets * np.sqrt(terms.expiry) < MAX_DEVIATION / 2)
        # Without a market curve the forward, and a strike with an upfront in it, move with the parameters.
        lognormal = np.where(fitted, terms.lognormal, terms.expiry > 0)
        return np.asarray(first(unless(sound, Status.BAD_VOL), unless(lognormal, Status.NO_VOL)))
    below = False if terms is None else fitted & (targets < terms.intrinsic - 1e-9)
    most = weights.loss + abs(weights.upfront) + weights.coupon * weights.tenors[:, -1]
    codes = unless(nonnegative(targets), Status.BAD_PRICE), unless(np.logical_not(below), Status.BELOW_INTRINSIC)
    return np.asarray(first(*codes, unless(targets <= 1.2 * most, Status.BAD_PRICE)))


def screen(
    case: Case, targets: np.ndarray, in_vols: bool, grid: Grid, large: bool
) -> tuple[np.ndarray, BlackTerms | None]:
    """Each quote's status, and its Black terms before the fit."""
    found = value_in_fit(case, grid, large)
    codes = first(found.input_status, _quote_status(case, found.black_terms, targets, in_vols))
    return np.asarray(codes), found.black_terms


def as_quotes(quotes: Quotes, owner: np.ndarray, rows: int) -> tuple[Quotes, np.ndarray]:
    """Those with a scale above 0, sorted by their `owner` among `rows` names, and where each of them came from."""
    used = np.flatnonzero(quotes.scales > 0)
    # Options that expire together lie side by side, where they skip the same segments of the dynamics.
    used = used[np.lexsort((quotes.cases.weights.own.start[used], owner[used]))]
    cases, targets, scales = pick((quotes.cases, quotes.targets, quotes.scales), used)
    return Quotes(cases, quotes.of_quoted, targets, scales, np.searchsorted(owner[used], np.arange(rows + 1))), used


def swap_cases(models: Model, contracts: Sequence[Swap], grid: Grid) -> tuple[Case, np.ndarray]:
    """Each name's CDS quotes in turn, and which of them are missing."""
    if models.is_fitted:
        raise ValueError("contracts: a FittedShift already reprices the CDS curve; drop one or the other")
    sized, rows = same_size(contracts, padded=True), row_count(models)
    if batch_length(sized) not in (None, rows):
        raise ValueError(f"contracts has {batch_length(sized)} rows: give one for each of the model's {rows} names")
    swaps = flattened(side_by_side(spread_out(sized, rows, models.discount.rates.dtype), 1))
    layout, missing = lay_out(swaps), np.isnan(swaps.coupon) | np.isnan(swaps.upfront)
    for code in layout.status[~missing & (layout.status != 0)][:1]:
        raise ValueError(f"contracts: {Status(code).reason}")
    return Case.staged(*repeated((models.params, CurvePair.of(models)), len(sized)), layout, grid), missing
