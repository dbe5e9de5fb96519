"""Which of a model file's names each row of a book is on."""

import polars as pl

from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.model_file.reader import Entry, ModelFile
from ssrjd_jax.io.readers.book import Book
from ssrjd_jax.io.tables.columns import require
from ssrjd_jax.io.tables.text import name_key

MODEL_FILE = "the model file"


def places_of(written: pl.Series | None, known: tuple[str, ...] | None, count: int) -> pl.Series:
    """Each of `count` rows' place in `known`, or null. With no names on either side, all are on the one model."""
    if known is None or written is None:
        return pl.repeat(0, count, dtype=pl.UInt32, eager=True)
    places = {name_key(name): place for place, name in enumerate(known)}
    found = {name: places.get(name_key(name)) for name in written.drop_nulls().unique()}
    return written.replace_strict(found, default=None, return_dtype=pl.UInt32)


def match_names(book: Book, model_file: ModelFile, where: str = MODEL_FILE) -> pl.Series:
    """Each row's place in the model file. Rejects the rows whose name is unknown or unusable."""
    table, written = book.table, book.trades.get_column("name", default=None)
    names = places_of(written, model_file.names, len(book.trades))
    if model_file.names is not None and written is not None:
        require(table, "name")
        table.reject(names.is_null(), "name", f"is not in {where}; check its spelling, or add it there")
    elif len(model_file.entries) > 1:
        raise FileError(
            f"{book.source}: has no column name, and {model_file.source} holds "
            f"{len(model_file.entries):,} names; add the column"
        )
    elif (count := table.text("name").drop_nulls().n_unique()) > 1:
        table.notes.append(f"all {count:,} names are priced alike, since {where} has no names")
    faults = {place: entry for place, entry in enumerate(model_file.entries) if isinstance(entry, str)}
    reject_names(book, names, faults, where)
    return names


def with_recoveries(book: Book, model_file: ModelFile, names: pl.Series) -> pl.DataFrame:
    """The trades, with their names' recoveries where they give none."""
    own = pl.Series(
        [entry.recovery if isinstance(entry, Entry) else None for entry in model_file.entries], dtype=pl.Float64
    )
    return book.trades.with_columns(
        pl.col("recovery").fill_null(own.gather(names).set(book.table.reasons.is_not_null(), None))
    )


def reject_names(book: Book, names: pl.Series, faults: dict[int, str], where: str = MODEL_FILE) -> None:
    if faults:
        why = names.replace_strict(faults, default=None, return_dtype=pl.String)
        book.table.reject(why.is_not_null(), None, f"in {where}, " + why)
