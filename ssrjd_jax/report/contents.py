"""What a report shows, as plain tables."""

from typing import NamedTuple

import polars as pl

from ssrjd_jax.io.model_file.writer import checksum
from ssrjd_jax.portfolio.entry import Entry, FitRecord
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.quotes import Nodes

EDITED = "the name has been edited since this fit, so its error and smiles no longer describe it"


class Name(NamedTuple):
    """A name that has priced trades."""

    place: int  # in the market
    trades: pl.DataFrame
    curve: pl.DataFrame  # a row for each spread bucket
    discount: Nodes
    smiles: pl.DataFrame | None = None  # the model's vols between the strikes that were fitted


class Contents(NamedTuple):
    source: str  # of the book
    market: Market
    prices: pl.DataFrame  # with Greeks
    names: list[Name]  # the most spread risk first
    notes: list[str]

    def title(self, place: int) -> str:
        return self.market.names[place] if self.market.names else "The model"

    def fit(self, place: int) -> FitRecord:
        """A name's record of its calibration; empty if it has none."""
        entry = self.market.entries[place]
        if not isinstance(entry, Entry):
            return {"converged": False, "status": entry}
        fit = entry.fit or {}
        if fit.get("checksum") not in (None, checksum(self.market.calendar, entry)):
            return {**fit, "warnings": [EDITED, *(fit.get("warnings") or ())]}
        return fit
