"""The main job: a book and a model file in, a table of prices out."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

import ssrjd_jax as sj
from ssrjd_jax.base.precision import Accuracy
from ssrjd_jax.io.jobs.batches import batches
from ssrjd_jax.io.jobs.memory import release_memory
from ssrjd_jax.io.jobs.models import Models, build_models, is_fitted
from ssrjd_jax.io.jobs.shapes import SHARED, TIGHT, Shape
from ssrjd_jax.io.messages import FileError, counted, listed, shown
from ssrjd_jax.io.model_file.reader import Entry, ModelFile
from ssrjd_jax.io.readers.book import Book
from ssrjd_jax.io.results import Results, tabulate
from ssrjd_jax.io.tables.columns import require
from ssrjd_jax.io.tables.text import name_key

_SMALL_BOOK_ROWS = 16_384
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
    progress: Callable[[int], object] = lambda rows: None,
) -> Results:
    """Price every readable trade, calling `progress` with the number of rows in each finished step."""
    names = _match_names(book, model_file)
    recoveries = pl.Series(
        [entry.recovery if isinstance(entry, Entry) else None for entry in model_file.entries],
        dtype=pl.Float64,
    )
    recoveries = recoveries.gather(names).set(book.table.reasons.is_not_null(), None)
    trades = book.trades.with_columns(pl.col("recovery").fill_null(recoveries))
    figures = {column: np.full(len(trades), np.nan) for column in _FIGURES}
    shape = SHARED if len(trades) <= _SMALL_BOOK_ROWS else TIGHT
    refused: dict[str, list[np.ndarray]] = defaultdict(list)
    shifts: list[tuple[float, float, int]] = []
    for models, members, rows, slots in _groups(book, model_file, names, shape):
        maturity = trades["maturity"].to_numpy()[rows]
        lowest, when, negative_from = _lowest_shifts(models, slots, maturity)
        starts = negative_from[slots]
        figures["negative_shift_from"][rows] = np.where(starts < maturity, starts, np.nan)
        shifts += [(lowest[i], when[i], members[i]) for i in np.unique(slots[starts < maturity])]
        for batch in batches(trades, rows, slots, models, shape):
            if shape is TIGHT:
                release_memory()
            quote = sj.quote(batch.model, batch.instruments, accuracy=accuracy)
            found = quote.price, quote.forward_spread, quote.annuity, quote.implied_vol, batch.upfront, batch.accrued
            for column, values in zip(_FIGURES[:-1], found, strict=True):
                figures[column][batch.rows] = np.asarray(values) * (1e4 if column.endswith("_bp") else 1)
            status = np.asarray(quote.status)
            codes = {sj.Status(int(code)).reason: status == code for code in np.unique(status[status != 0])}
            for reason, bad in (batch.faults | codes).items():
                refused[reason].append(batch.rows[bad])
            progress(len(batch.rows))
    for reason, parts in refused.items():
        bad = pl.repeat(False, len(trades), eager=True).scatter(np.sort(np.concatenate(parts)), True)
        book.table.reject(bad, None, reason)
    results = tabulate(book.source, book.table, book.labels, _assemble(book, trades, figures), book.extras)
    return results._replace(notes=results.notes + _describe_shifts(shifts, model_file))


def _match_names(book: Book, model_file: ModelFile) -> pl.Series:
    """Each row's place in the model file. Rejects the rows whose name is unknown or unusable."""
    table, known = book.table, model_file.names
    written = table.text("name")
    if known is None or "name" not in book.trades.columns:
        if len(model_file.entries) > 1:
            raise FileError(
                f"{book.source}: has no column name, and {model_file.source} holds "
                f"{len(model_file.entries):,} names; add the column"
            )
        if (count := written.drop_nulls().n_unique()) > 1:
            table.notes.append(f"all {count:,} names are priced alike, since the model file has no names")
        names = pl.repeat(0, len(written), dtype=pl.UInt32, eager=True)
    else:
        places = {name_key(name): place for place, name in enumerate(known)}
        found = {name: places.get(name_key(name)) for name in written.drop_nulls().unique()}
        names = written.replace_strict(found, default=None, return_dtype=pl.UInt32)
        require(table, "name")
        table.reject(names.is_null(), "name", "is not in the model file; check its spelling, or add it there")
    faults = {place: entry for place, entry in enumerate(model_file.entries) if isinstance(entry, str)}
    _reject_names(book, names, faults)
    return names


def _reject_names(book: Book, names: pl.Series, faults: dict[int, str]) -> None:
    if faults:
        why = names.replace_strict(faults, default=None, return_dtype=pl.String)
        book.table.reject(why.is_not_null(), None, "in the model file, " + why)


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
        _reject_names(book, names, {int(members[slot]): why for slot, why in failures.items()})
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
        lowest = sj.lowest_shift(models.take(used), horizon[used])
        found[:, used] = lowest.value, lowest.time, lowest.negative_from
    return found


def _assemble(book: Book, trades: pl.DataFrame, figures: dict[str, np.ndarray]) -> pl.DataFrame:
    failed = book.table.reasons.is_not_null().to_numpy()
    for values in figures.values():
        values[failed] = np.nan
    columns = pl.DataFrame(figures, nan_to_null=True)
    if trades["expiry_date"].is_not_null().any() or trades["maturity_date"].is_not_null().any():
        # Dates stand where years would, so that the output is the same book when it is read again.
        trades = trades.with_columns(_as_written(trades[c], trades[f"{c}_date"]) for c in ("expiry", "maturity"))
    value = (columns["price_bp"] / 1e4 * trades["notional"]).replace(-0.0, 0.0).alias("value")
    terms = trades.drop("expiry_date", "maturity_date", *book.labels.columns)
    return pl.DataFrame([columns["price_bp"], value, *columns.drop("price_bp"), *terms])


def _as_written(years: pl.Series, dates: pl.Series) -> pl.Series:
    return years.set(dates.is_not_null(), None).cast(pl.String).fill_null(dates.cast(pl.String))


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
