"""The table that every reader and command hands back, and the forms in which Python callers get it."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import polars as pl

from ssrjd_jax.io.tables.header import distinct

if TYPE_CHECKING:
    from ssrjd_jax.portfolio.market import Market

OK, EXPIRED = "ok", "expired"
FINE = (OK, EXPIRED)  # the statuses that are no failure


class Results(NamedTuple):
    table: pl.DataFrame  # in the order of the input, with a `status`
    notes: list[str]  # what was assumed or deserves a look


class Columns(dict[str, np.ndarray]):
    """A table as a dict of NumPy arrays, so that `pandas.DataFrame(columns)` takes it. An empty number is NaN.

    `notes` lists what was assumed or deserves a look, such as a unit that was inferred. `vegas` is the table
    of vega by quote and `totals` that of the totals, if `price_book` was asked for them. `trades`, `names`
    and `days` are the further tables of `stress_book` and `value_at_risk`.
    """

    notes: list[str]
    vegas: "Columns | None" = None
    totals: "Columns | None" = None
    trades: "Columns | None" = None
    names: "Columns | None" = None
    days: "Columns | None" = None


class Calibrated(tuple[Columns, Columns]):
    """What `calibrate_quotes` gives. It unpacks as `fits, quotes`, and goes wherever a model does.

    fits: a row for each name, with its status, error and parameters.
    quotes: a row for each option quote, with the market's vol and the model's.
    market: the `Market` that holds the fitted parameters.
    """

    market: "Market"

    def __new__(cls, fits: Columns, quotes: Columns, market: "Market") -> Self:
        result = super().__new__(cls, (fits, quotes))
        result.market = market
        return result

    def __getnewargs__(self) -> tuple[Columns, Columns, "Market"]:  # type: ignore[override]
        return self.fits, self.quotes, self.market

    @property
    def fits(self) -> Columns:
        return self[0]

    @property
    def quotes(self) -> Columns:
        return self[1]


def as_columns(results: Results) -> Columns:
    columns = Columns({column.name: column.to_numpy(writable=True) for column in results.table})
    columns.notes = results.notes
    return columns


def is_output(headings: Collection[str]) -> bool:
    """Whether a book is the prices of an earlier run."""
    return all(heading in headings for heading in ("status", "price_bp", "value"))


def tabulate(labels: pl.DataFrame, reasons: pl.Series, figures: pl.DataFrame, extras: pl.DataFrame) -> pl.DataFrame:
    """`labels`, each row's status, `figures`, and then the user's other columns."""
    columns = {column.name: column for column in (*labels, reasons.fill_null(OK).alias("status"), *figures)}
    for extra in extras:
        # An earlier run's output may come back as an input.
        name = distinct(extra.name if extra.name not in columns else f"input_{extra.name}", columns)
        columns[name] = extra
    return pl.DataFrame(columns)
