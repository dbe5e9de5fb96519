"""What the defaults of a scenario take from each trade of a book."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ssrjd_jax.portfolio.placing import Placing
from ssrjd_jax.portfolio.recorded import quoted_kinds
from ssrjd_jax.portfolio.shocks import Shock


class Lost(NamedTuple):
    """An entry for each trade."""

    share: np.ndarray  # of its notional; NaN if it is on an index of unknown size
    recovery: np.ndarray  # the mean on that share


class Pools:
    """Which trades are on an index, of which one default takes one name. Any other name defaults whole."""

    def __init__(self, placing: Placing) -> None:
        book, self._places = placing.book, placing.places
        counts = book.constituents.cast(float).to_numpy()
        self.left = book.trades.get_column("factor", default=book.outstanding).fill_null(1.0).to_numpy()
        pooled = ~np.isnan(counts) | (self.left < 1)
        if "vol_type" in book.trades.columns:  # which an index option keeps when it becomes its swap
            pooled |= book.trades["vol_type"].is_not_null().to_numpy()
        quoted = [place for place, entry in placing.entries.items() if quoted_kinds(entry)]
        self.on_index, self.one_name = placing.on({*self._places[pooled].tolist(), *quoted}), 1 / counts

    def lost(self, shocks: Mapping[int, Sequence[Shock]], recovery: np.ndarray, capped: bool = True) -> Lost:
        """`shocks` are by place, and `recovery` is each trade's own. If `capped`, no more defaults than is left."""
        share, paid = np.zeros((2, len(recovery)))
        for place, own in shocks.items():
            rows = np.flatnonzero(self._places == place)
            for shock in own:
                part = np.where(self.on_index[rows] & np.isfinite(shock.count), shock.count * self.one_name[rows], 1)
                part = np.minimum(part, self.left[rows] - share[rows]) if capped else part
                share[rows] += part
                paid[rows] += part * (recovery[rows] if shock.to is None else shock.to)
        return Lost(share, np.divide(paid, share, out=recovery.copy(), where=share > 0))
