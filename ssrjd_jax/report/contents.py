"""What a report shows, as plain tables."""

from typing import NamedTuple

import polars as pl

from ssrjd_jax.io.model_file.writer import checksum
from ssrjd_jax.portfolio.entry import Entry, FitRecord
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.quotes import Nodes
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.totals import Total

EDITED = "the name has been edited since this fit, so its error and smiles no longer describe it"
_TITLES = {"pnl": "P&L explained", "ladder": "Ladder", "scenarios": "Scenarios", "var": "Value at risk"}


class Name(NamedTuple):
    """A name's priced trades in one currency."""

    place: int  # in the market
    total: Total
    trades: pl.DataFrame
    curve: pl.DataFrame  # a row for each spread bucket
    discount: Nodes
    vegas: pl.DataFrame | None = None  # by quote
    smiles: pl.DataFrame | None = None  # the model's vols between the strikes that were fitted


class Sums(NamedTuple):
    book: list[Total]  # by currency
    converted: list[Total]  # one, if there is a reporting currency
    names: list[Total]
    groups: dict[str, list[Total]]  # by each column that was asked for, and converted if they can be
    marks: list[Total]  # by where the mark came from, if that is the market


class Part(NamedTuple):
    """One of the parts that price the book again."""

    totals: pl.DataFrame  # as its own command writes them
    notes: list[str]
    failures: pl.DataFrame  # a label and a reason for each
    days: pl.DataFrame | None = None  # of a value at risk


class Revalued(NamedTuple):
    """Each part is None unless it was asked for."""

    pnl: Part | None = None
    ladder: Part | None = None
    scenarios: Part | None = None
    var: Part | None = None
    old: Market | None = None  # where the P&L starts

    def parts(self) -> dict[str, tuple[str, Part]]:
        """With their titles, in the page's order."""
        return {field: (title, part) for field, title in _TITLES.items() if (part := getattr(self, field))}

    def notes(self) -> list[str]:
        return [*dict.fromkeys(note for _, part in self.parts().values() for note in part.notes)]

    def failures(self) -> pl.DataFrame:
        """Each reason starts with the part that it is in."""
        found = [
            part.failures.with_columns(reason=f"under {title}: " + pl.col("reason"))
            for title, part in self.parts().values()
        ]
        return pl.concat(found) if found else pl.DataFrame()


class Contents(NamedTuple):
    source: str  # of the book
    market: Market
    settings: PriceSettings
    prices: pl.DataFrame  # with Greeks, and none of the user's columns
    sums: Sums
    names: list[Name]  # the most spread risk first
    notes: list[str]
    mark_notes: list[str]
    arbitrages: list[int]  # the names whose quoted surface admits one
    revalued: Revalued = Revalued()

    @property
    def has_currencies(self) -> bool:
        return any(total.currency for total in self.sums.book)

    def title(self, place: int) -> str:
        return title_of(self.market, place)

    def fit(self, place: int) -> FitRecord:
        """A name's record of its calibration; empty if it has none."""
        entry = self.market.entries[place]
        if not isinstance(entry, Entry):
            return {"converged": False, "status": entry}
        fit = entry.fit or {}
        if fit.get("checksum") not in (None, checksum(self.market.calendar, entry)):
            return {**fit, "warnings": [EDITED, *(fit.get("warnings") or ())]}
        return fit


def title_of(market: Market, place: int) -> str:
    return market.names[place] if market.names else "The model"
