"""Rows that pair a trade with a moved market, valued as one batch."""

from typing import NamedTuple

import numpy as np

from ssrjd_jax.base.precision import Accuracy, grid_for
from ssrjd_jax.batching.stacking import put, take
from ssrjd_jax.batching.stages import FEW_ROWS
from ssrjd_jax.instruments.at_vol import AtVol, OverModel
from ssrjd_jax.instruments.index_option import IndexOption
from ssrjd_jax.instruments.instrument import Instrument
from ssrjd_jax.model.model import Model
from ssrjd_jax.portfolio.europeans import Valuer, curves_alone
from ssrjd_jax.pricing.converter import upfront_from_spread
from ssrjd_jax.pricing.price import price_batch, quote

NOTHING_LEFT = 1e-9  # of an index's notional


class Terms(NamedTuple):
    """What a scenario makes of each row."""

    recovery: np.ndarray
    spread: np.ndarray  # the quoted spread whose upfront must be found again; else NaN
    vol: np.ndarray  # at which Black's formula values it; else NaN
    residual: np.ndarray  # over the model's vol, where the vol is that sum; else NaN
    defaulted: np.ndarray  # the share of what it has outstanding
    default_recovery: np.ndarray


class Repriced(NamedTuple):
    """Per unit of what is outstanding."""

    price: np.ndarray
    jump: np.ndarray  # what a default adds to that
    vol: np.ndarray
    status: np.ndarray


def reprice(model: Model, instruments: Instrument, terms: Terms, accuracy: Accuracy, with_vols: bool) -> Repriced:
    swaps = instruments.swap.replaced(recovery=terms.recovery)
    if len(rows := np.flatnonzero(~np.isnan(terms.spread))):
        upfront = np.array(swaps.upfront)
        upfront[rows] = upfront_from_spread(take(model.discount, rows), take(swaps, rows), terms.spread[rows])
        swaps = swaps.replaced(upfront=upfront)
    instruments, share = instruments.with_swap(swaps), terms.defaulted
    if isinstance(instruments, IndexOption) and share.any():  # it lives on, on the names that are left
        whole = share > 1 - NOTHING_LEFT
        lost = np.where(whole, 0, share) * np.asarray(instruments.factor)
        losses = instruments.losses + lost * (1 - terms.default_recovery)
        instruments, share = instruments.replaced(factor=instruments.factor - lost, losses=losses), 1.0 * whole

    count, valuer = len(share), Valuer(grid_for(accuracy), (Instrument,))
    found, moving = Repriced(*np.zeros((4, count))), ~np.isnan(terms.residual)
    for kind, chosen in (
        (None, ~moving & np.isnan(terms.vol)),
        (AtVol, ~moving & (terms.vol >= 0)),
        (OverModel, moving),
    ):
        if not len(rows := np.flatnonzero(chosen)):
            continue
        own, held = (model, instruments) if len(rows) == count else take((model, instruments), rows)
        if kind is AtVol:
            own, held = curves_alone(own), AtVol(held, terms.vol[rows])  # type: ignore[arg-type]
        elif kind is OverModel:
            held = OverModel(held, terms.residual[rows])  # type: ignore[arg-type]
        put(found, rows, _valued(own, held, accuracy, with_vols))
        for part in np.array_split(hit := np.flatnonzero(share[rows]), len(hit) // FEW_ROWS + 1) if share.any() else ():
            if len(part):
                lost = take(held, part)
                lost = lost.with_swap(lost.swap.replaced(recovery=terms.default_recovery[rows[part]]))
                after = valuer(take(own, part), lost)
                found.jump[rows[part]] = share[rows[part]] * (np.asarray(after.on_default) - found.price[rows[part]])
                found.status[rows[part]] = np.maximum(found.status[rows[part]], after.quote.status)
    return found


def _valued(model: Model, instruments: Instrument, accuracy: Accuracy, with_vols: bool) -> Repriced:
    if with_vols or len(instruments.swap.coupon) <= FEW_ROWS:
        got = quote(model, instruments, accuracy=accuracy)
        price = np.asarray(got.price)
        return Repriced(price, np.zeros(len(price)), np.asarray(got.implied_vol), np.asarray(got.status))
    # A price alone takes less time, and only a row that fails needs more.
    price = np.asarray(price_batch(model, instruments, accuracy=accuracy))
    status, failed = np.zeros(len(price)), np.flatnonzero(np.isnan(price))
    for part in np.array_split(failed, len(failed) // FEW_ROWS + 1) if len(failed) else ():
        status[part] = quote(*take((model, instruments), part), accuracy=accuracy).status
    return Repriced(price, np.zeros(len(price)), np.full(len(price), np.nan), status)
