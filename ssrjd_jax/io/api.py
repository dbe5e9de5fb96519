"""The public functions. Use them from `ssrjd_jax.io`.

A keyword argument does what the command line's option of that name does. A bad row keeps its place, with its
reason under `status`; an unusable file raises `FileError`.
"""

import datetime as dt
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

import ssrjd_jax as sj
from ssrjd_jax.io.messages import FileError, listed, shown
from ssrjd_jax.io.model_file.fit_record import unusable
from ssrjd_jax.io.model_file.reader import read_model_file
from ssrjd_jax.io.readers import book as books
from ssrjd_jax.io.readers import cds_quotes
from ssrjd_jax.io.readers import option_quotes as smiles
from ssrjd_jax.io.readers.fit_inputs import read_fit_inputs
from ssrjd_jax.io.readers.fit_settings import FitSettings
from ssrjd_jax.io.readers.rates import read_rates_file
from ssrjd_jax.io.results import Results, tabulate
from ssrjd_jax.io.tables.dates import calendar_on
from ssrjd_jax.io.tables.hints import Hints, as_date
from ssrjd_jax.io.tables.output import check_destination
from ssrjd_jax.io.tables.text import name_key

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy

Source = str | Path
Date = str | dt.date | None


class Columns(dict[str, np.ndarray]):
    """A table as a dict of NumPy arrays, so that `pandas.DataFrame(columns)` takes it. An empty number is NaN.

    `notes` lists what was assumed or deserves a look, such as a unit that was inferred.
    """

    notes: list[str]


def read_book(path: Source, *, date: Date = None, **options: Any) -> Columns:
    """The trades as they would be priced on `date`. `expiry` and `maturity` are in years."""
    return _trades(books.read_book(path, calendar_on(as_date(date)), Hints.of(**options)))


def read_option_quotes(path: Source, *, date: Date = None, **options: Any) -> Columns:
    """As `read_book`, with `market_vol` as a decimal, `market_price_bp` and `weight`. The file may give the date."""
    return _trades(smiles.read_option_quotes(path, calendar_on(as_date(date)), Hints.of(**options))[0])


def read_cds_quotes(path: Source, **options: Any) -> Columns:
    """One row for each name and tenor, whether the file is wide or long, with the quote in basis points."""
    return as_columns(cds_quotes.read_cds_quotes(path, Hints.of(**options)).results())


def read_rates(path: Source, *, date: Date = None, **options: Any) -> Columns:
    """The discount curve's knots. `Curve(columns["time"], columns["forward_rate"])` is the curve."""
    rates = read_rates_file(path, Hints.of(**options))
    with in_float64():
        curve = rates.curve(calendar_on(as_date(date) or rates.date))
    table = pl.DataFrame({"time": curve.times, "forward_rate": curve.values, "discount_factor": curve.factors()})
    return as_columns(Results(table, rates.notes))


def read_model(path: Source, name: str | None = None) -> "sj.Model":
    """One name's model, with its curves solved. `name` is needed if the file holds several."""
    from ssrjd_jax.batching.stacking import take
    from ssrjd_jax.io.jobs.models import build_models

    file = read_model_file(path)
    known = file.names or ()
    places = [place for place, other in enumerate(known) if name is None or name_key(other) == name_key(name)]
    if known and len(places) != 1:
        raise FileError(f"{file.source}: name is {shown(name)}; give one of {listed([shown(n) for n in known])}")
    if isinstance(entry := file.entries[places[0] if known else 0], str):
        raise FileError(f"{file.source}: {entry}")
    if why := unusable(entry.fit):
        raise FileError(f"{file.source}: {why}")
    with in_float64():
        models, failures = build_models([entry], file.calendar)
    if failures:
        raise FileError(f"{file.source}: {failures[0]}")
    return take(models.take(np.zeros(1, int)), 0)


def price_book(
    book: Source, model: Source, *, greeks: bool = False, accuracy: "Accuracy" = "default", **options: Any
) -> Columns:
    """What `ssrjd price BOOK --model MODEL` writes."""
    from ssrjd_jax.io.jobs import prices

    file = read_model_file(model)
    trades = books.read_book(book, file.calendar, Hints.of(**options))
    with in_float64():
        return as_columns(prices.price_book(trades, file, accuracy=accuracy, greeks=greeks))


def bootstrap_quotes(quotes: Source, rates: Source | float, **options: Any) -> Columns:
    """What `ssrjd bootstrap QUOTES --rates RATES` writes. `rates` is a file or a flat rate."""
    from ssrjd_jax.io.jobs.curves import bootstrap_curves

    with in_float64():
        return as_columns(bootstrap_curves(*cds_quotes.read_market(quotes, rates, Hints.of(**options))))


def calibrate_quotes(
    quotes: Source,
    rates: Source | float,
    option_quotes: Source,
    output: Source,
    *,
    previous: Source | None = None,
    **options: Any,
) -> tuple[Columns, Columns]:
    """Write the model file `output`, as `ssrjd calibrate` does. Gives a row for each name, and one for each quote.

    If no name can be fitted and `output` exists, it is left as it is and `FileError` is raised.
    """
    from ssrjd_jax.io.jobs.calibration import calibrate_names

    settings, path = FitSettings.taken_from(options, previous is not None), Path(output)
    check_destination(path, map(str, (quotes, rates, option_quotes, previous)))
    with in_float64():
        inputs = read_fit_inputs(quotes, rates, option_quotes, previous, Hints.of(**options))
        found = calibrate_names(inputs, settings)
    if found.worthless and path.is_file():
        raise FileError(f"no name was fitted ({found.fits.table['status'][0]}), so {path} is left as it was")
    found.write(path)
    return as_columns(found.fits), as_columns(found.quotes)


def in_float64() -> AbstractContextManager:
    """As on the command line. It is safe here, since a file cannot be read under a caller's `jit`."""
    import jax

    return jax.enable_x64(True)


def _trades(book: books.Book) -> Columns:
    return as_columns(tabulate(book.source, book.table, book.labels, book.terms(), book.extras))


def as_columns(results: Results) -> Columns:
    columns = Columns({column.name: column.to_numpy(writable=True) for column in results.table})
    columns.notes = results.notes
    return columns
