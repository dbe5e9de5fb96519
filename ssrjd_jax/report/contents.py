"""What a report shows, as plain tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from ssrjd_jax.io.model_file.curve_nodes import Nodes
from ssrjd_jax.io.model_file.reader import Entry, ModelFile
from ssrjd_jax.io.model_file.writer import checksum

EDITED = "the name has been edited since this fit, so its error and smiles no longer describe it"


class Name(NamedTuple):
    """A name that has priced trades."""

    place: int  # in the model file
    trades: pl.DataFrame
    curve: pl.DataFrame  # a row for each spread bucket
    discount: Nodes


class Contents(NamedTuple):
    source: str  # of the book
    model_file: ModelFile
    prices: pl.DataFrame  # with Greeks
    names: list[Name]
    notes: list[str]

    def title(self, place: int) -> str:
        return self.model_file.names[place] if self.model_file.names else "The model"

    def fit(self, place: int) -> Mapping[str, Any]:
        """A name's record of its calibration; empty if it has none."""
        entry = self.model_file.entries[place]
        if not isinstance(entry, Entry):
            return {"converged": False, "status": entry}
        fit = entry.fit or {}
        if fit.get("checksum") not in (None, checksum(self.model_file.calendar, entry)):
            return {**fit, "warnings": [EDITED, *(fit.get("warnings") or ())], "edited": True}
        return fit
