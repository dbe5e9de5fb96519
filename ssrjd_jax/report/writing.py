"""From a book and a model file to the report's file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from ssrjd_jax.io.api import Columns, Source, as_columns, in_float64
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.model_file.reader import ModelFile, read_model_file
from ssrjd_jax.io.readers.book import read_book
from ssrjd_jax.io.results import BUCKETED, OK, TOTALS, Results
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.output import check_destination, replacing
from ssrjd_jax.report.contents import Contents, Name
from ssrjd_jax.report.figures import NEEDS_MATPLOTLIB, can_plot
from ssrjd_jax.report.page import PLOTTED_NAMES, render

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy


def write_report(
    book: Source,
    model: Source,
    output: Source,
    *,
    names: int = PLOTTED_NAMES,
    accuracy: "Accuracy" = "default",
    **options: Any,
) -> Columns:
    """Write the HTML file that `ssrjd report BOOK --model MODEL -o OUTPUT` does, and give the prices with Greeks.

    If no trade can be priced and `output` exists, it is left as it is and `FileError` is raised.
    """
    from ssrjd_jax.io.jobs.prices import price_book

    if not can_plot():
        raise ImportError(NEEDS_MATPLOTLIB)
    if not (isinstance(names, int) and names >= 0):
        raise ValueError(f"names = {names!r}: give how many names to plot, 0 or more")
    check_destination(path := Path(output), (book, model))
    file = read_model_file(model)
    trades = read_book(book, file.calendar, Hints.of(**options))
    with in_float64():
        results = price_book(trades, file, accuracy=accuracy, greeks=True)
        if path.is_file() and OK not in results.table["status"]:
            raise FileError(f"no trade was priced ({results.table['status'][0]}), so {path} is left as it was")
        write_page(path, trades.source, file, results, names)
    return as_columns(results)


def _without_rounding(prices: pl.DataFrame) -> pl.DataFrame:
    """A par swap's rate risk is 0, and a plot scaled to its rounding error would show bars."""
    starts = ("value", *TOTALS, *BUCKETED)
    money = pl.col([column.name for column in prices if column.dtype.is_float() and column.name.startswith(starts)])
    return prices.with_columns(money * (money.abs() > 1e-14 * pl.col("notional").abs()))


def write_page(path: Path, source: str, model_file: ModelFile, results: Results, plotted: int) -> None:
    """`results` are the prices, with Greeks, of the book `source`."""
    from ssrjd_jax.io.jobs.model_curves import model_curves
    from ssrjd_jax.io.jobs.names import places_of

    prices = _without_rounding(results.table)
    priced = prices.filter(pl.col("status") == OK)
    places = places_of(priced.get_column("name", default=None), model_file.names, len(priced))
    curves = model_curves(model_file, places.unique().sort())
    names = [Name(place, priced.filter(places == place), *both) for place, *both in curves]  # type: ignore[arg-type]
    page = render(Contents(source, model_file, prices, names, results.notes), plotted)
    with replacing(path) as file:
        file.write(page.encode())
