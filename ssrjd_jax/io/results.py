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

    The attributes after `notes` are further tables, or None.

    Attributes:
        notes: What was assumed or deserves a look, such as a unit that was inferred.
        vegas: The vega to each option quote, if `price_book` was asked for it.
        totals: The sums, from `explain_book`, or if `price_book` was asked for them.
        trades: The figures by trade, from `value_at_risk`, or if `stress_book` was asked for them.
        names: The contributions of each name, from `value_at_risk`.
        days: Each past day's P&L, from `value_at_risk`.

    Example:
        >>> from ssrjd_jax import io
        >>> table = io.read_cds_quotes({"name": "Acme", "1Y": "60bp", "5Y": "1.2%"}, date="2026-04-22")
        >>> isinstance(table, dict), table["status"].tolist(), table["quote_bp"].round().tolist()
        (True, ['ok', 'ok'], [60.0, 120.0])
    """

    notes: list[str]
    vegas: "Columns | None" = None
    totals: "Columns | None" = None
    trades: "Columns | None" = None
    names: "Columns | None" = None
    days: "Columns | None" = None


class Calibrated(tuple[Columns, Columns]):
    """What `calibrate_quotes` returns. It unpacks as `fits, quotes`, and goes wherever a model does.

    Attributes:
        fits: A table with a row for each name, with its status, error and parameters.
        quotes: A table with a row for each option quote, with the market's vol and the model's, as decimals.
        market: The `Market` that holds the fitted parameters.

    Example:
        >>> from ssrjd_jax import io
        >>> vols = {"expiry": "6M", "maturity": "5Y", "strike_bp": [230, 260], "vol": ["49%", "53%"]}
        >>> fit = io.calibrate_quotes({"name": "Acme", "5Y": "195bp"}, 0.03, vols, date="2026-04-22")
        >>> fits, quotes = fit
        >>> fits["status"].tolist(), quotes["market_vol"].round(2).tolist(), fit.market
        (['ok'], [0.49, 0.53], Market('Acme', 2026-04-22))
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
