"""One name's quoted vols of one kind, as the model's vol plus an interpolated residual. All is on the host.

A smile is the quotes of one expiry and maturity. The residual is linear in log(strike / forward) along a smile,
and then in maturity and in expiry, at a like number of standard deviations from the forward. Outside the quotes it
is flat. So a vol is a weighted sum of at most eight quotes, and those weights are also its vega by quote.
"""

from typing import NamedTuple

import numpy as np

FLOOR = 0.5  # the model's shape takes no vol below this share of the quotes around it
_SAME = 1e-9  # coordinates this close are one


class Points(NamedTuple):
    """Options, with an array for each field."""

    expiry: np.ndarray
    maturity: np.ndarray
    moneyness: np.ndarray  # log(strike / forward), in Black's terms
    payer: np.ndarray
    model_vol: np.ndarray  # 0 if struck below the model's reach, and otherwise NaN where it has none


class SurfaceVols(NamedTuple):
    """Vols that were read off a surface."""

    vols: np.ndarray
    nodes: np.ndarray  # for each, eight of the surface's
    weights: np.ndarray  # the vol's slope in each of those
    payer: np.ndarray
    beyond: np.ndarray  # whether it lies outside the quotes in strike, expiry or maturity
    shaped: np.ndarray  # whether the model's vol is part of it
    floored: np.ndarray
    quoted: np.ndarray  # the part that is interpolated
    shape: np.ndarray  # and the model's part


class _Between(NamedTuple):
    places: np.ndarray  # a pair for each point
    weights: np.ndarray
    beyond: np.ndarray


def _between(knots: np.ndarray, x: np.ndarray) -> _Between:
    high = np.searchsorted(knots, x - _SAME).clip(0, len(knots) - 1)
    low = np.maximum(high - 1, 0)
    share = np.where(x >= knots[high] - _SAME, 1, (x - knots[low]) / np.maximum(knots[high] - knots[low], _SAME))
    share = np.where(low == high, 1, share)
    beyond = (x < knots[0] - _SAME) | (x > knots[-1] + _SAME)
    return _Between(np.column_stack([low, high]), np.column_stack([1 - share, share]), beyond)


class Surface:
    """Quotes of one option make one node. A payer reads a node's payers if it has any, and a receiver likewise."""

    def __init__(self, quotes: Points, vols: np.ndarray, weights: np.ndarray) -> None:
        keys = np.column_stack(quotes[:3])
        order = np.lexsort(keys.T[::-1])
        starts = np.append(True, (abs(np.diff(keys[order], axis=0)) > _SAME).any(1))
        self._keys, self.node = keys[order][starts], np.empty(len(keys), int)
        self.node[order] = starts.cumsum() - 1
        shares = []
        for side in (~quotes.payer, quotes.payer):
            counted = weights * (side | (np.bincount(self.node, side) == 0)[self.node])
            shares.append(counted / np.bincount(self.node, counted)[self.node])
        self._shares = np.array(shares)
        self._vols = np.array([np.bincount(self.node, share * vols) for share in shares])
        model_vols = np.where(quotes.model_vol > 0, quotes.model_vol, np.nan)
        self._model_vols = np.array([np.bincount(self.node, share * model_vols) for share in shares])

    def _around(self, at: Points) -> _Between:
        """The eight nodes around each point."""
        expiries, maturities, strikes = self._keys.T
        rows = len(at.expiry)
        nodes, weights = np.zeros((rows, 2, 2, 2), int), np.zeros((rows, 2, 2, 2))
        by_expiry = _between(times := np.unique(expiries), at.expiry)
        beyond = by_expiry.beyond.copy()
        for place, time in enumerate(times):
            row, i = np.nonzero((by_expiry.places == place) & (by_expiry.weights > 0))
            by_maturity = _between(ends := np.unique(maturities[expiries == time]), at.maturity[row])
            moneyness = at.moneyness[row] * np.sqrt(time / np.maximum(at.expiry[row], _SAME))
            beyond[row[by_maturity.beyond]] = True
            for column, end in enumerate(ends):
                some, j = np.nonzero((by_maturity.places == column) & (by_maturity.weights > 0))
                smile = np.flatnonzero((expiries == time) & (maturities == end))
                by_strike, index = _between(strikes[smile], moneyness[some]), (row[some], i[some], j)
                share = by_expiry.weights[row[some], i[some]] * by_maturity.weights[some, j]
                nodes[index], weights[index] = smile[by_strike.places], share[:, None] * by_strike.weights
                beyond[row[some][by_strike.beyond]] = True
        return _Between(nodes.reshape(rows, 8), weights.reshape(rows, 8), beyond)

    def read(self, at: Points) -> SurfaceVols:
        """Where the model has no vol for an option or for a quote beside it, the quotes are interpolated alone."""
        (nodes, weights, beyond), side = self._around(at), at.payer.astype(int)[:, None]
        quoted = (weights * self._vols[side, nodes]).sum(1)
        shape = at.model_vol - np.where(weights > 0, weights * self._model_vols[side, nodes], 0).sum(1)
        vols = quoted + np.nan_to_num(shape)
        floored = vols < FLOOR * quoted
        weights = np.where(floored[:, None], FLOOR * weights, weights)
        shaped = ~np.isnan(shape) & ~floored & (at.model_vol > 0)
        vols = np.maximum(vols, FLOOR * quoted)
        return SurfaceVols(vols, nodes, weights, at.payer, beyond, shaped, floored, quoted, np.nan_to_num(shape))

    def change(self, read: SurfaceVols, moves: np.ndarray) -> np.ndarray:
        """In the vols that were read, when each quote moves by so much."""
        by_node = np.array([np.bincount(self.node, share * moves) for share in self._shares])
        move = (read.weights * by_node[read.payer.astype(int)[:, None], read.nodes]).sum(1)
        quoted = read.quoted + np.where(read.floored, move / FLOOR, move)
        return np.maximum(quoted + read.shape, FLOOR * quoted) - read.vols

    def by_quote(self, read: SurfaceVols, vegas: np.ndarray) -> np.ndarray:
        """The total vega to each quote of options that have these `vegas` to their own vols."""
        count = len(self._keys)
        places = read.nodes + count * read.payer[:, None]
        by_node = np.bincount(places.ravel(), (read.weights * vegas[:, None]).ravel(), 2 * count).reshape(2, count)
        return (by_node[:, self.node] * self._shares).sum(0)
