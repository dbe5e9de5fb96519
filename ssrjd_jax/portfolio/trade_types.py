"""The words of a book's `type` column. A new type is one entry in `TYPES`.

Each builder imports its own instrument, since reading a book needs this table and must not load JAX.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import polars as pl

if TYPE_CHECKING:
    from ssrjd_jax.instruments.instrument import Instrument
    from ssrjd_jax.portfolio.swaps import Swaps


class TradeType(NamedTuple):
    """Types that share `build` are priced in one batch."""

    build: Callable[[Swaps, pl.DataFrame], Instrument]  # from the rows' swaps and their other terms
    payer: bool = True  # whether the right is to buy protection
    option: bool = True  # an option needs an expiry
    knockout: bool | None = True  # whether a default cancels it; None leaves that to the column
    own: Literal["index", "exercise"] | None = None  # the further terms that `build` needs

    @property
    def early(self) -> bool:
        """Whether it has several exercise dates, and so no Black formula."""
        return self.own == "exercise"

    @property
    def european(self) -> bool:
        return self.option and not self.early

    @property
    def pooled(self) -> bool:
        """Whether it may be on an index."""
        return not self.option or self.own == "index"


def _payers(trades: pl.DataFrame) -> np.ndarray:
    return is_type(trades["type"], lambda kind: kind.payer).to_numpy()


def _exercise_times(trades: pl.DataFrame) -> np.ndarray:
    rows = trades["exercise_times"].to_list()
    width = max(map(len, rows))
    return np.array([times + times[-1:] * (width - len(times)) for times in rows])


def _swaption(swaps: Swaps, trades: pl.DataFrame) -> Instrument:
    from ssrjd_jax.instruments.swaption import Swaption

    return Swaption(swaps, _payers(trades), trades["knockout"].to_numpy())


def _index_option(swaps: Swaps, trades: pl.DataFrame) -> Instrument:
    from ssrjd_jax.instruments.index_option import IndexOption

    terms = trades["factor"], trades["losses"], trades["vol_type"] == "price"
    return IndexOption(swaps, _payers(trades), *(column.to_numpy() for column in terms))


def _bermudan(swaps: Swaps, trades: pl.DataFrame) -> Instrument:
    from ssrjd_jax.instruments.bermudan import Bermudan

    return Bermudan(swaps, _exercise_times(trades), _payers(trades))


def _cancellable(swaps: Swaps, trades: pl.DataFrame) -> Instrument:
    from ssrjd_jax.instruments.cancellable import CancellableCDS

    return CancellableCDS(swaps, _exercise_times(trades), by_buyer=~_payers(trades))


TYPES = {
    "payer": TradeType(_swaption, knockout=None),
    "receiver": TradeType(_swaption, payer=False, knockout=None),
    "cds": TradeType(lambda swaps, trades: swaps, option=False),
    "index_payer": TradeType(_index_option, knockout=False, own="index"),
    "index_receiver": TradeType(_index_option, payer=False, knockout=False, own="index"),
    "bermudan_payer": TradeType(_bermudan, own="exercise"),
    "bermudan_receiver": TradeType(_bermudan, payer=False, own="exercise"),
    "buyer_cancellable": TradeType(_cancellable, payer=False, option=False, own="exercise"),
    "seller_cancellable": TradeType(_cancellable, option=False, own="exercise"),
}


def is_type(words: pl.Series, holds: Callable[[TradeType], bool]) -> pl.Series:
    return words.is_in([word for word, kind in TYPES.items() if holds(kind)])
