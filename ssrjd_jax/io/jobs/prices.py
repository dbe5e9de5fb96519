"""The main job: a book and a model file in, a table of prices out."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import numpy as np
import polars as pl

import ssrjd_jax as sj
from ssrjd_jax.base.precision import Accuracy
from ssrjd_jax.io.jobs.batches import Refusals, batches
from ssrjd_jax.io.jobs.memory import release_memory
from ssrjd_jax.io.jobs.models import Models, build_models, is_fitted
from ssrjd_jax.io.jobs.names import match_names, reject_names, with_recoveries
from ssrjd_jax.io.jobs.risk import Risk
from ssrjd_jax.io.jobs.shapes import SHARED, TIGHT, Shape
from ssrjd_jax.io.messages import counted, listed, shown
from ssrjd_jax.io.model_file.fit_record import unusable
from ssrjd_jax.io.model_file.reader import Entry, ModelFile
from ssrjd_jax.io.readers.book import Book, as_written
from ssrjd_jax.io.results import Results, tabulate

_SMALL_BOOK_ROWS = 16_384
_SMALL_RISK_ROWS = 2_048
_FIGURES = (
    "price_bp",
    "forward_spread_bp",
    "annuity",
    "implied_vol",
    "due_upfront_bp",
    "accrued_bp",
    "negative_shift_from",
)


def price_book(
    book: Book,
    model_file: ModelFile,
    *,
    accuracy: Accuracy = "default",
    greeks: bool = False,
    progress: Callable[[int], object] = lambda rows: None,
) -> Results:
    """Price every readable trade, calling `progress` with the number of rows in each finished step."""
    names = match_names(book, model_file)
    fit_notes = _check_fits(book, model_file, names)
    trades = with_recoveries(book, model_file, names)
    figures = {column: np.full(len(trades), np.nan) for column in _FIGURES}
    shape = SHARED if len(trades) <= (_SMALL_RISK_ROWS if greeks else _SMALL_BOOK_ROWS) else TIGHT
    risk = Risk(len(trades), accuracy) if greeks else None
    refused = Refusals()
    aside = ThreadPoolExecutor(1)  # so that one program compiles while another is traced
    shifts: list[tuple[float, float, int]] = []
    for models, members, rows, slots in _groups(book, model_file, names, shape):
        maturity = trades["maturity"].to_numpy()[rows]
        lowest_shifts = aside.submit(_lowest_shifts, models, slots, maturity)
        for batch in batches(trades, rows, slots, models, shape):
            if shape is TIGHT:
                release_memory()
            quote = sj.quote(batch.model, batch.instruments, accuracy=accuracy)
            found = quote.price, quote.forward_spread, quote.annuity, quote.implied_vol, batch.upfront, batch.accrued
            for column, values in zip(_FIGURES[:-1], found, strict=True):
                figures[column][batch.rows] = np.asarray(values) * (1e4 if column.endswith("_bp") else 1)
            refused.add(batch.rows, batch.faults, np.asarray(quote.status))
            if risk:
                refused.add(batch.rows, *risk.add(batch, models, progress))
            else:
                progress(len(batch.rows))
        lowest, when, negative_from = lowest_shifts.result()
        starts = negative_from[slots]
        figures["negative_shift_from"][rows] = np.where(starts < maturity, starts, np.nan)
        shifts += [(lowest[i], when[i], members[i]) for i in np.unique(slots[starts < maturity])]
    refused.reject(book.table)
    results = tabulate(book.source, book.table, book.labels, _assemble(book, trades, figures, risk), book.extras)
    return results._replace(notes=results.notes + fit_notes + _describe_shifts(shifts, model_file))


def compile_greeks(book: Book, model_file: ModelFile) -> None:
    """Compile what the Greeks of this small book need, on any model file of this one's shape."""
    names = match_names(book, model_file)
    trades, risk = with_recoveries(book, model_file, names), Risk(len(book.trades), "default")
    for models, _, rows, slots in _groups(book, model_file, names, SHARED):
        for batch in batches(trades, rows, slots, models, SHARED):
            risk.add(batch, models, lambda rows: None)


def _check_fits(book: Book, model_file: ModelFile, names: pl.Series) -> list[str]:
    """Rejects the rows whose price rests on a fit that failed, and gives a note on the other fits' warnings."""
    entries = {place: entry for place, entry in enumerate(model_file.entries) if isinstance(entry, Entry) and entry.fit}
    if not entries:
        return []
    faults = {place: why for place, entry in entries.items() if (why := unusable(entry.fit))}
    # Under a fitted shift, a plain swap's price is the curve's, whatever the parameters.
    on_curve = names.is_in([place for place in faults if is_fitted(entries[place])]) & (book.trades["type"] == "cds")
    reject_names(book, names.set(on_curve.fill_null(False), None), faults)
    used = names.filter(book.table.reasons.is_null() & ~on_curve).unique().sort()
    warned = [place for place in used if place in entries and (entries[place].fit or {}).get("warnings")]
    if not warned:
        return []
    which = f" for {listed([shown(model_file.names[place]) for place in warned], 3)}" if model_file.names else ""
    return [f"{model_file.source}: records calibration warnings{which}"]


class _Group(NamedTuple):
    """The rows that one kind of model prices."""

    models: Models
    members: np.ndarray  # each model's place in the model file
    rows: np.ndarray
    slots: np.ndarray  # each row's place in `models`


def _groups(book: Book, model_file: ModelFile, names: pl.Series, shape: Shape) -> Iterator[_Group]:
    """Builds only the names that the book uses, and rejects the rows of those that cannot be built."""
    for fitted in (False, True):
        entries = {
            place: entry
            for place in names.filter(book.table.reasons.is_null()).unique().sort()
            if isinstance(entry := model_file.entries[place], Entry) and is_fitted(entry) == fitted
        }
        if not entries:
            continue
        members = np.array(list(entries))
        models, failures = build_models(list(entries.values()), model_file.calendar, shape)
        reject_names(book, names, {int(members[slot]): why for slot, why in failures.items()})
        rows = (names.is_in(list(entries)) & book.table.reasons.is_null()).arg_true().to_numpy()
        if len(rows):
            yield _Group(models, members, rows, np.searchsorted(members, names.gather(rows).to_numpy()))


def _lowest_shifts(models: Models, slots: np.ndarray, maturity: np.ndarray) -> np.ndarray:
    """For each name, up to its last maturity: the lowest shift, its time, and when it turns negative."""
    found = np.full((3, len(models.params)), np.nan)
    if models.fitted or (models.credit[:, 1] < 0).any():
        horizon = np.zeros(len(models.params))
        np.maximum.at(horizon, slots, maturity)
        used = np.unique(slots)
        with jax.enable_x64(True):  # a thread does not inherit it
            lowest = sj.lowest_shift(models.take(used), horizon[used])
        found[:, used] = lowest.value, lowest.time, lowest.negative_from
    return found


def _assemble(book: Book, trades: pl.DataFrame, figures: dict[str, np.ndarray], risk: Risk | None) -> pl.DataFrame:
    failed = book.table.reasons.is_not_null().to_numpy()
    if risk:
        figures = figures | risk.columns(trades["notional"].to_numpy())
    for values in figures.values():
        values[failed] = np.nan
    columns = pl.DataFrame(figures, nan_to_null=True)
    value = (columns["price_bp"] / 1e4 * trades["notional"]).replace(-0.0, 0.0).alias("value")
    terms = book.terms(as_written(trades))
    return pl.DataFrame([columns["price_bp"], value, *columns.drop("price_bp"), *terms])


def _describe_shifts(shifts: list[tuple[float, float, int]], model_file: ModelFile) -> list[str]:
    if not shifts:
        return []
    names = model_file.names
    worst = [
        f"{lowest * 1e4:,.4g} bp at {time:.2f} years" + (f" for {shown(names[place])}" if names else "")
        for lowest, time, place in sorted(shifts)
    ]
    return [
        f"{model_file.source}: the shift goes negative for {counted(len(shifts), 'name')}, so the default "
        f"intensity can too; column negative_shift_from says when. Lowest: {listed(worst, 3)}"
    ]
