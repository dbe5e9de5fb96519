"""Bids and asks: the weights that they set, and which quotes the model prices outside them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.black import BlackTerms
from ..pricing.valuing import black_on_terms
from .problem import per_quote

SLACK = 1e-9  # of notional or of a vol: the pricer's own error does not put a quote outside
MOST_APART = 4.0  # a quote counts as at most so many times tighter, or wider, than its name's median


class BidAsk(NamedTuple):
    """Each has a row of bids and a row of asks, which are NaN where there is none."""

    vols: np.ndarray
    prices: np.ndarray

    @classmethod
    def of(cls, vols: object, prices: object, count: int) -> BidAsk:
        return cls(_checked("bid_ask_vols", vols, count), _checked("bid_ask_prices", prices, count))

    @property
    def given(self) -> bool:
        return not np.isnan(self).all()

    def _widths(self, terms: BlackTerms | None, targets: np.ndarray, in_vols: bool) -> np.ndarray:
        """In the units of the targets."""
        in_vol, in_price = np.diff(self, axis=1)[:, 0]
        if terms is None:
            return in_price

        def black(values: np.ndarray) -> tuple[np.ndarray, ...]:
            return tuple(map(np.asarray, black_on_terms(terms, *[values.astype(terms.forward.dtype)] * 2)))

        if not in_vols:
            return np.where(np.isnan(in_price), black(self.vols[1])[0] - black(self.vols[0])[0], in_price)
        # From the upper half, since a bid at or under intrinsic value has no vol.
        return np.where(np.isnan(in_price), in_vol, 2 * (black(black(targets)[0] + in_price / 2)[1] - targets))

    def weights(
        self, terms: BlackTerms | None, targets: np.ndarray, in_vols: bool, owner: np.ndarray, usable: np.ndarray
    ) -> np.ndarray:
        """As 1 / width, with a mean of 1 for each name. A quote with no width counts as a median one."""
        widths, weights = self._widths(terms, targets, in_vols), np.ones(len(targets))
        known = np.flatnonzero(usable & (widths >= 0))
        known = known[np.argsort(owner[known], kind="stable")]
        for rows in np.split(known, np.flatnonzero(np.diff(owner[known])) + 1):
            if len(rows) and (median := np.median(widths[rows])) > 0:
                weights[rows] = 1 / np.clip(widths[rows] / median, 1 / MOST_APART, MOST_APART)
        means = np.bincount(owner, weights * usable) / np.bincount(owner, usable)
        return weights / np.nan_to_num(means, nan=1)[owner]

    def outside(self, vols: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """-1 below the bid, 1 above the ask, else 0. A price beside a vol decides."""
        by_vol = np.isnan(self.prices)
        bid, ask = np.where(by_vol, vols - self.vols, prices - self.prices)
        return (ask > SLACK).astype(int) - (bid < -SLACK)


def _checked(name: str, given: object, count: int) -> np.ndarray:
    if given is None:
        return np.full((2, count), np.nan)
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ValueError(f"{name} = {given!r:.60}: give a pair, (bids, asks), with NaN where a quote has none")
    pair = np.stack([per_quote(name, side, count) for side in given])
    for i in np.flatnonzero((pair[0] > pair[1]) | ((pair < 0) | np.isinf(pair)).any(0))[:1]:
        raise ValueError(f"{name}: quote {i} is {pair[0, i]:g} bid, {pair[1, i]:g} asked: give 0 <= bid <= ask")
    return pair
