"""The words of a book's `type` column. A new type is one entry in `TYPES`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import polars as pl

import ssrjd_jax as sj
from ssrjd_jax.io.tables.columns import Marks
from ssrjd_jax.io.tables.dates import Calendar
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.table import Table

# Reads a column for the rows marked true, rejects those that it cannot, and gives a value for every row.
Parser = Callable[[Table, pl.Series, Marks, Calendar | None, Hints], pl.Series]


class TradeType(NamedTuple):
    """Types that share `build` are priced in one batch."""

    build: Callable[[Any, pl.DataFrame], Any]  # the instruments, from the rows' swaps and their other terms
    payer: bool = True
    option: bool = True  # an option needs an expiry, today or later
    knockout: bool = False  # whether the column of that name may be false
    columns: Mapping[str, Parser] = {}  # of its own, which `build` finds among the terms


def _swaption(swaps: Any, trades: pl.DataFrame) -> Any:
    payer = is_type(trades["type"], lambda kind: kind.payer)
    return sj.Swaption(swaps, payer.to_numpy(), trades["knockout"].to_numpy())


TYPES = {
    "payer": TradeType(_swaption, knockout=True),
    "receiver": TradeType(_swaption, payer=False, knockout=True),
    "cds": TradeType(lambda swaps, trades: swaps, option=False),
}


def is_type(words: pl.Series, holds: Callable[[TradeType], bool]) -> pl.Series:
    return words.is_in([word for word, kind in TYPES.items() if holds(kind)])
