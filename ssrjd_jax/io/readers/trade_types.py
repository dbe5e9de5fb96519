"""The words of a book's `type` column. A new type is one entry in `TYPES`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import ssrjd_jax as sj
from ssrjd_jax.io.readers.exercise import EXERCISE
from ssrjd_jax.io.readers.index_terms import INDEX
from ssrjd_jax.io.readers.own_terms import OwnTerms

_EXERCISES_STEP = 20  # schedules are padded to a multiple of this, so that books share compiled code


class TradeType(NamedTuple):
    """Types that share `build` are priced in one batch."""

    build: Callable[[Any, pl.DataFrame], Any]  # the instruments, from the rows' swaps and their other terms
    payer: bool = True  # whether the right is to buy protection
    option: bool = True  # an option needs an expiry, today or later
    knockout: bool | None = True  # whether a default cancels it; None leaves that to the column
    own: OwnTerms | None = None  # which `build` finds among the terms

    @property
    def european(self) -> bool:
        return self.option and self.own is not EXERCISE


def _payers(trades: pl.DataFrame) -> np.ndarray:
    return is_type(trades["type"], lambda kind: kind.payer).to_numpy()


def _exercise_times(trades: pl.DataFrame) -> np.ndarray:
    rows = trades["exercise_times"].to_list()
    width = -(-max(map(len, rows)) // _EXERCISES_STEP) * _EXERCISES_STEP
    return np.array([times + times[-1:] * (width - len(times)) for times in rows])


def _swaption(swaps: Any, trades: pl.DataFrame) -> Any:
    return sj.Swaption(swaps, _payers(trades), trades["knockout"].to_numpy())


def _index_option(swaps: Any, trades: pl.DataFrame) -> Any:
    terms = trades["factor"], trades["losses"], trades["vol_type"] == "price"
    return sj.IndexOption(swaps, _payers(trades), *(column.to_numpy() for column in terms))


def _bermudan(swaps: Any, trades: pl.DataFrame) -> Any:
    return sj.Bermudan(swaps, _exercise_times(trades), _payers(trades))


def _cancellable(swaps: Any, trades: pl.DataFrame) -> Any:
    return sj.CancellableCDS(swaps, _exercise_times(trades), by_buyer=~_payers(trades))


TYPES = {
    "payer": TradeType(_swaption, knockout=None),
    "receiver": TradeType(_swaption, payer=False, knockout=None),
    "cds": TradeType(lambda swaps, trades: swaps, option=False),
    "index_payer": TradeType(_index_option, knockout=False, own=INDEX),
    "index_receiver": TradeType(_index_option, payer=False, knockout=False, own=INDEX),
    "bermudan_payer": TradeType(_bermudan, own=EXERCISE),
    "bermudan_receiver": TradeType(_bermudan, payer=False, own=EXERCISE),
    "buyer_cancellable": TradeType(_cancellable, payer=False, option=False, own=EXERCISE),
    "seller_cancellable": TradeType(_cancellable, option=False, own=EXERCISE),
}


def is_type(words: pl.Series, holds: Callable[[TradeType], bool]) -> pl.Series:
    return words.is_in([word for word, kind in TYPES.items() if holds(kind)])


def own_terms() -> list[OwnTerms]:
    return list(dict.fromkeys(kind.own for kind in TYPES.values() if kind.own))
