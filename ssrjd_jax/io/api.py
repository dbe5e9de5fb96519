"""The public functions. Use them from `ssrjd_jax.io`, whose docstring says what a table and a model may be.

What needs JAX is imported where it is used, so that reading a table does not load it.
"""

import datetime as dt
import os
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ssrjd_jax.io import arguments
from ssrjd_jax.io.arguments import BookLike, ModelLike, RatesLike, calculating
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.readers import book_frames, cds_quotes
from ssrjd_jax.io.readers import option_quotes as smiles
from ssrjd_jax.io.readers.holidays import holiday_files
from ssrjd_jax.io.readers.rates import read_rates_file
from ssrjd_jax.io.readers.rates_by_currency import rate_sources
from ssrjd_jax.io.results import Calibrated, Columns, Results, as_columns, tabulate
from ssrjd_jax.io.tables.frames import Source, Tabular, as_source
from ssrjd_jax.io.tables.hints import Hints, as_date
from ssrjd_jax.io.tables.output import check_destination
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.calendar import Calendar

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy
    from ssrjd_jax.model.model import Model
    from ssrjd_jax.portfolio.market import Market
    from ssrjd_jax.portfolio.settings import Hold, Mark

Date = str | dt.date | None
Destination = str | os.PathLike[str]
_CDS = "the CDS quotes"
_TABLE_FILES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet")


def read_book(path: BookLike, *, date: Date = None, **options: object) -> Columns:
    """Read trades, and give them as they would be priced on a date.

    Args:
        path: A table of trades, or a `Book`.
        date: The valuation date, on which tenors become dates. A table with no dates needs none.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        `Columns` with a row for each trade. `expiry` and `maturity` are in years, beside their dates.

    Example:
        >>> from ssrjd_jax import io
        >>> book = {"id": "a", "type": "payer", "expiry": "2027-04-22", "maturity": "2031-06-20", "strike_bp": 100}
        >>> trades = io.read_book(book, date="2026-04-22")
        >>> trades["status"].tolist(), trades["expiry"].tolist()
        (['ok'], [1.0])
    """
    hints = Hints.of(**options)
    return _trades(arguments.as_book(path, _calendar(path, date, replace(hints, roll=None)), hints))


def read_option_quotes(path: BookLike, *, date: Date = None, **options: object) -> Columns:
    """Read option quotes, as `read_book` reads trades.

    Args:
        path: A table of European options, each with a `vol` or a `price_bp`, or a `Book` of them.
        date: The valuation date. The table may give it instead.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        The `Columns` of `read_book`, with `market_vol` as a decimal, `market_price_bp` and `weight`.

    Example:
        >>> from ssrjd_jax import io
        >>> vols = {"expiry": "6M", "maturity": "5Y", "strike_bp": [230, 260], "vol": ["49%", "53%"]}
        >>> io.read_option_quotes(vols, date="2026-04-22")["market_vol"].round(2).tolist()
        [0.49, 0.53]
    """
    source, hints = arguments.as_option_quotes(path), Hints.of(**options)
    dated = date is not None or (isinstance(path, Book) and path.calendar)
    quotes = smiles.read_option_quotes(
        source, _calendar(path, date, replace(hints, roll=None)) if dated else None, hints
    )
    hints.column.check_used()
    if isinstance(path, Book):
        arguments.check_movable(path, quotes.calendar)
    return _trades(quotes)


def read_cds_quotes(path: Tabular, **options: object) -> Columns:
    """Read CDS quotes.

    Args:
        path: A table of quotes. It may be wide, with a column for each tenor, or long, with a row for each.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        `Columns` with one row for each name and tenor, and the quote in basis points under `quote_bp`.

    Example:
        >>> from ssrjd_jax import io
        >>> quotes = io.read_cds_quotes({"name": "Acme", "1Y": "60bp", "5Y": "1.2%"}, date="2026-04-22")
        >>> quotes["tenor"].tolist(), quotes["quote_bp"].round().tolist()
        (['1Y', '5Y'], [60.0, 120.0])
    """
    quotes = cds_quotes.read_cds_quotes(as_source(path, _CDS), Hints.of(**options))
    quotes.hints.column.check_used()
    return as_columns(quotes.results())


def read_rates(path: Tabular, *, date: Date = None, **options: object) -> Columns:
    """Read interest rates, and give the knots of their discount curve.

    Args:
        path: A table of deposits, swaps, overnight-index swaps, zero rates or discount factors.
        date: The valuation date. The table may give it instead.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        `Columns` with `time` in years, `forward_rate` as a continuously compounded decimal, and `discount_factor`.
        `Curve(columns["time"], columns["forward_rate"])` is the curve.

    Example:
        The forward rates are log(1 / 0.97) and log(0.97 / 0.93).

        >>> from ssrjd_jax import io
        >>> rates = io.read_rates({"time": [1.0, 2.0], "discount_factor": [0.97, 0.93]})
        >>> rates["forward_rate"].round(4).tolist()
        [0.0305, 0.0421]
    """
    hints = Hints.of(**options)
    rates = read_rates_file(as_source(path, "the rates"), hints)
    hints.column.check_used()
    hints = replace(hints, currency=hints.currency or rates.currency)
    calendar = arguments.calendar_from(None, as_date(date) or rates.date, hints)
    with nullcontext() if rates.points[0].kind == "factors" else calculating():
        curve = rates.curve(calendar)
    table = pl.DataFrame({"time": curve.times, "forward_rate": curve.values, "discount_factor": curve.factors()})
    return as_columns(Results(table, rates.notes))


def read_model(path: ModelLike, name: str | None = None) -> "Model":
    """Read one name's model.

    Args:
        path: A model file's path, or any other form of model.
        name: It is needed only if there are several. Case and spacing do not count.

    Returns:
        A `Model`, with its curves solved. Any doubt about a file's units comes as a warning.

    Example:
        >>> import tempfile
        >>> from ssrjd_jax import Curve, Market, Model, Params, io
        >>> market = Market({"Acme": Model(Params.typical(), Curve.flat(0.03))}, recovery=0.3)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     io.write_model(market, f"{folder}/model.json")
        ...     model = io.read_model(f"{folder}/model.json", "Acme")
        >>> print(f"{model.discount.rate(1.0):.2f} {model.params.kappa:.1f}")
        0.03 0.3
    """
    with calculating():
        market = arguments.as_market(path, Hints())
        # A Model has nowhere to keep notes. Those of a file are all doubts about its units.
        for note in market.notes if isinstance(path, str | os.PathLike) else ():
            warnings.warn(note, stacklevel=2)
        return market.model(name)


def load_book(book: BookLike, model: "ModelLike | None" = None, *, date: Date = None, **options: object) -> Book:
    """Read and check trades once, to price them many times.

    Args:
        book: A table of trades. A `Book` is moved to the new day: its dates stay, and its year fractions count from
            there. An undated `Book` cannot be given a date.
        model: A model, on whose valuation date and holidays the dates and tenors are placed.
        date: The valuation date, if there is no model or it has none.
        **options: The command line's options, which `ssrjd_jax.io` lists, but not `recovery`.

    Returns:
        The `Book`.

    Example:
        >>> from ssrjd_jax import io
        >>> trade = {"id": "a", "type": "cds", "expiry": None, "maturity": "5Y", "strike_bp": 100}
        >>> io.load_book(trade, date="2026-04-22")
        Book(1 trade, 2026-04-22)
    """
    hints = Hints.of(**options)
    if hints.recovery is not None:
        raise FileError("load_book takes no recovery; give the table a column recovery, or give it to the model")
    calendar = _calendar(book, date, hints if model is None else Hints(roll=hints.roll))
    if model is not None:
        market = arguments.as_market(model, replace(hints, date=as_date(date), roll=None), calendar)
        arguments.check_roll(market, hints)
        if as_date(date) not in (None, market.valuation_date):
            raise FileError(f"{market.source}: is not for {as_date(date)}; leave out date, or the model")
        calendar = market.calendar
    if hints.roll and calendar is None:
        raise FileError("roll places tenors on dates, and there is no valuation date; pass date, or leave out roll")
    return arguments.as_book(book, calendar if model is None else market, hints)


def load_market(source: "ModelLike | Tabular", rates: RatesLike | None = None, **options: object) -> "Market":
    """Make a `Market` from a model file, or from CDS quotes and rates.

    Args:
        source: A model file's path or another model, or with `rates` a table of CDS quotes.
        rates: A table of interest rates, or a flat rate as a decimal, or a mapping of those by currency, such as
            `{"USD": "usd.csv", "EUR": 0.02}`.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        The `Market`. One from CDS quotes has no dynamics, so prices only plain swaps until `calibrate_quotes` or
        `Market.with_params` gives it some. Its `notes` list any quote that it goes without.

    Example:
        >>> from ssrjd_jax import io
        >>> quotes = {"name": "Acme", "1Y": "60bp", "5Y": "120bp", "recovery": 0.25}
        >>> market = io.load_market(quotes, 0.03, date="2026-04-22")
        >>> market, market.recovery()
        (Market('Acme', 2026-04-22), 0.25)
    """
    from ssrjd_jax.portfolio.market import IN_MEMORY

    market, refused = _market(source, rates, hints := Hints.of(**options))
    hints.column.check_used()
    if rates is None:
        return market
    left_out = [f"{market.source}: a quote is left out: {reason}" for reason in refused["status"]]
    return market.replaced(source=IN_MEMORY, notes=[*market.notes, *left_out])


def write_model(model: ModelLike, path: Destination) -> None:
    """Write a model file, whole or not at all.

    Args:
        model: A `Market`, a `Model` or the result of a calibration. A file needs a recovery, which a `Model` lacks, so
            it warns and writes 0.4. `Market(model, recovery=..., valuation_date=...)` gives it one, and also a date
            and names.
        path: Where to write the JSON.

    Example:
        >>> import tempfile
        >>> from ssrjd_jax import Curve, Market, Model, Params, io
        >>> market = Market(Model(Params.typical(), Curve.flat(0.03)), recovery=0.3)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     io.write_model(market, f"{folder}/model.json")
        ...     io.load_market(f"{folder}/model.json").recovery()
        0.3
    """
    from ssrjd_jax.io.model_file.writer import write_checked
    from ssrjd_jax.portfolio.quotes import USUAL_RECOVERY

    check_destination(Path(path), [model])
    with calculating():
        write_checked(Path(path), arguments.as_market(model, Hints()))
    if arguments.is_bare(model):
        remedy = "write Market(model, recovery=...) to choose it"
        warnings.warn(f"a Model has no recovery, so {path} has {USUAL_RECOVERY:g}; {remedy}", stacklevel=2)


def price_book(
    book: BookLike,
    model: ModelLike,
    *,
    greeks: bool = False,
    accuracy: "Accuracy" = "default",
    mark: "Mark" = "model",
    hold: "Hold | None" = None,
    vegas: bool = False,
    totals: bool = False,
    by: str | Sequence[str] = (),
    reporting_currency: str | None = None,
    **options: object,
) -> Columns:
    """Price a book, as `ssrjd price BOOK --model MODEL` does.

    Args:
        book: A table of trades, or a `Book`.
        model: A model file's path, a `Market`, a `Model` or the result of a calibration.
        greeks: Whether to add the Greeks, in the currency of each trade's notional.
        accuracy: "low", "default", "high" or "float32", as for `ssrjd_jax.price`.
        mark: "model", or "market", which values a European option by Black's formula, at its row's `vol` or else at
            the quoted surface's.
        hold: What the Greeks keep fixed, "parameters" or "vols". By default it is "vols" only if `mark` is "market".
        vegas: Give the Greeks too, and in the result's `vegas` the book's vega to each option quote, with its hedge.
        totals: Give in the result's `totals` the sums for each currency. Either of the next two implies it.
        by: A column or several, such as "strategy", for whose values the totals are kept apart.
        reporting_currency: Also convert the totals into this one, at the model's exchange rates or at those of `fx`.
        **options: The command line's options, which `ssrjd_jax.io` lists. With a `Model`, `date` and `recovery` give
            what it lacks.

    Returns:
        `Columns` with a row for each trade. `price_bp` is the clean price to the option's holder or the protection
        buyer, in basis points of notional. `value` is the price times the notional, which is negative if sold.

    Example:
        >>> from ssrjd_jax import Curve, Model, Params, io
        >>> model = Model(Params(0.005, 0.229, 0.0134, 0.078, 1.5, 0.0067), Curve.flat(0.03))
        >>> book = {"id": "a", "type": "payer", "expiry": 1, "maturity": 5, "strike_bp": 204}
        >>> io.price_book(book, model, recovery=0.3)["price_bp"].round(1).tolist()
        [74.9]
        >>> book |= {"id": ["a", "b"], "strategy": ["long", "short"], "notional": [1e6, -2e6]}
        >>> io.price_book(book, model, recovery=0.3, by="strategy").totals["value"].round(-1).tolist()
        [7490.0, -14980.0]
    """
    from ssrjd_jax.io.outputs.prices import price_tables
    from ssrjd_jax.io.outputs.totals import Grouping
    from ssrjd_jax.portfolio.settings import PriceSettings

    settings = PriceSettings(accuracy, greeks or vegas, mark, hold, vegas)
    grouping = Grouping.of(by, reporting_currency)
    with calculating():
        trades, market = arguments.book_and_market(book, model, Hints.of(**options))
        return price_tables(trades, market, settings, grouping=grouping if totals or any(grouping) else None).columns()


def bootstrap_quotes(quotes: "Tabular | ModelLike", rates: RatesLike | None = None, **options: object) -> Columns:
    """Bootstrap hazard curves, as `ssrjd bootstrap QUOTES --rates RATES` does.

    Args:
        quotes: A table of CDS quotes. With no `rates` it is a model, and the result holds each of its names' curves.
        rates: A table of interest rates, or a flat rate as a decimal, or a mapping of those by currency, such as
            `{"USD": "usd.csv", "EUR": 0.02}`.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        `Columns` with a row for each name and tenor. `hazard` is the decimal rate from the previous maturity to this
        one, `survival` and `discount_factor` are to this maturity, and `time` is in years.

    Example:
        The hazard rate is about the spread over the loss, 0.012 / 0.6.

        >>> from ssrjd_jax import io
        >>> curves = io.bootstrap_quotes({"name": "Acme", "5Y": "120bp", "recovery": 0.4}, 0.03, date="2026-04-22")
        >>> curves["hazard"].round(3).tolist()
        [0.02]
    """
    from ssrjd_jax.io.outputs.curves import curve_table, market_curve_table

    hints = Hints.of(**options)
    with calculating():
        if rates is None:
            market = _market(quotes, None, hints)[0]
            notes = [*market.notes] if isinstance(quotes, str | os.PathLike) else []
            return as_columns(market_curve_table(market)._replace(notes=notes))
        read = cds_quotes.read_quotes_and_rates(_cds(quotes), arguments.as_rates(rates), hints)
        hints.column.check_used()
        return as_columns(curve_table(*read))


def calibrate_quotes(
    quotes: "Tabular | ModelLike",
    rates: RatesLike | None = None,
    option_quotes: BookLike | None = None,
    output: Destination | None = None,
    *,
    previous: "ModelLike | None" = None,
    **options: object,
) -> Calibrated:
    """Fit each name to its option quotes, as `ssrjd calibrate` does.

    Args:
        quotes: A table of CDS quotes. With no `rates` it is a model whose curves are kept; its parameters are used only
            if it is `previous` too.
        rates: A table of interest rates, or a flat rate as a decimal, or a mapping of those by currency, such as
            `{"USD": "usd.csv", "EUR": 0.02}`.
        option_quotes: A table of European options, each with a `vol` or a `price_bp`, or a `Book` of them. It is
            required.
        output: A model file to write, if one is wanted.
        previous: An earlier model. The fit starts from its parameters, and keeps those of names with no option quotes.
        **options: The command line's options, which `ssrjd_jax.io` lists, such as `dynamics="term"` or
            `fix={"kappa": 0.3}`.

    Returns:
        A `Calibrated`. It unpacks into a table of names and a table of quotes, and its `market` holds the fitted model.

    Raises:
        FileError: If no name can be fitted and `output` exists, which is then left as it is.

    Example:
        >>> from ssrjd_jax import io
        >>> vols = {"expiry": "6M", "maturity": "5Y", "strike_bp": [230, 260], "vol": ["49%", "53%"]}
        >>> fit = io.calibrate_quotes({"name": "Acme", "5Y": "195bp"}, 0.03, vols, date="2026-04-22")
        >>> fit.quotes["model_vol"].round(2).tolist()
        [0.49, 0.53]
    """
    from ssrjd_jax.io.model_file.writer import write_checked, write_model_file
    from ssrjd_jax.io.outputs.fits import fit_tables
    from ssrjd_jax.io.readers.fit_inputs import check_one_stream, read_fit_inputs
    from ssrjd_jax.io.readers.fit_settings import take_settings
    from ssrjd_jax.portfolio.placing import check_calendar

    if option_quotes is None:
        raise TypeError("calibrate_quotes needs option_quotes; after a Market, pass them as option_quotes=...")
    settings, hints = take_settings(options, previous is not None), Hints.of(**options)
    path = None if output is None else Path(output)
    sources = quotes, option_quotes, previous, *(() if rates is None else rate_sources(arguments.as_rates(rates)))
    if path:
        check_destination(path, (*sources, *holiday_files(hints)))
    check_one_stream(*sources)
    with calculating():
        book = option_quotes if isinstance(option_quotes, Book) else None
        market, refused = _market(quotes, rates, hints, None if book is None else book.calendar)
        if book is not None:
            check_calendar(book, market)
        if path and (unread := [entry for entry in market.entries if isinstance(entry, str)]):
            raise FileError(f"{market.source}: {unread[0]}. {path} cannot hold that name; mend it, or leave out output")
        old = None if previous is None else arguments.as_market(previous, Hints())
        found = fit_tables(
            read_fit_inputs(market, refused, arguments.as_option_quotes(option_quotes), old, hints), settings
        )
        if path and found.worthless and path.is_file():
            raise FileError(f"no name was fitted ({found.fits.table['status'][0]}), so {path} is left as it was")
        if path:
            (write_checked if rates is None else write_model_file)(path, found.market)
    return Calibrated(as_columns(found.fits), as_columns(found.quotes), found.market)


def _market(
    source: "ModelLike | Tabular", rates: RatesLike | None, hints: Hints, calendar: Calendar | None = None
) -> tuple["Market", pl.DataFrame]:
    """From a model (on `calendar` if it is bare), or from CDS quotes and `rates`; and the quotes it goes without."""
    from ssrjd_jax.io.readers.fit_inputs import NONE_REFUSED, read_quoted_market

    if rates is not None:
        return read_quoted_market(_cds(source), arguments.as_rates(rates), hints)
    is_path = isinstance(source, str | os.PathLike)
    if not (is_path or arguments.is_model(source)) or (is_path and Path(str(source)).suffix.lower() in _TABLE_FILES):
        raise TypeError("CDS quotes need rates: give a table of them, or a flat rate such as 0.03")
    if is_path and (hints.date or hints.recovery is not None):
        raise FileError(f"{source}: a model file has its own date and recoveries; leave out date and recovery")
    return arguments.as_market(source, hints, calendar), NONE_REFUSED  # type: ignore[arg-type]


def _cds(quotes: "Tabular | ModelLike") -> Source:
    if arguments.is_model(quotes):
        raise TypeError("a model has its own discount curve; leave out rates, and name the arguments after it")
    return as_source(quotes, _CDS)  # type: ignore[arg-type]


def _calendar(book: BookLike, date: Date, hints: Hints) -> Calendar | None:
    return arguments.calendar_from(book.calendar if isinstance(book, Book) else None, as_date(date), hints)


def _trades(book: Book) -> Columns:
    table = tabulate(book_frames.labels(book), book.reasons, book_frames.terms(book.trades), book.extras)
    return as_columns(Results(table, [*book.notes]))
