"""Typed parsers. Each turns a column of a `Table` into values, and rejects the rows that it cannot read."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

import polars as pl

from ssrjd_jax.io.tables.dates import ORDER_REMEDY, Order, parse_day
from ssrjd_jax.io.tables.table import Table
from ssrjd_jax.io.tables.text import word_key

Value = TypeVar("Value")

# The power of ten by which each suffix scales a number, for a column held in these units.
BASIS_POINTS = {"bp": 0, "bps": 0, "%": 2}
DECIMALS = {"bp": -4, "bps": -4, "%": -2}

FLAGS = {"true": True, "yes": True, "y": True, "1": True, "false": False, "no": False, "n": False, "0": False}

_SUFFIX = r" ?(bps?|%)$"
_EITHER_WAY = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


class Marks(NamedTuple):
    """How one file writes numbers."""

    decimals: str  # the marks that may stand before decimals
    point: str | None  # the decimal mark to assume for 1.234; None if it is ambiguous
    comma: str | None  # the same for 1,234


def find_marks(table: Table, columns: Iterable[str], decimal: str | None = None) -> Marks:
    """Settle the decimal mark from `decimal`, else from the separator and the numbers that show it."""
    if decimal:
        return Marks(*{"point": ".", "comma": ","}[decimal] * 3)
    texts = [table.text(column) for column in columns]
    commas = any(text.str.contains(",", literal=True).any() for text in texts)
    if not commas and table.separator != ";":
        return Marks(".", ".", ".")
    seen = set()
    for text in texts:
        digits = _split(text.filter(text.str.contains("[.,]")).unique())[0]
        point, comma = (_plain(digits, mark).is_not_null() for mark in ".,")
        seen |= {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
    if table.separator == ";":
        point_means = None if len(seen) != 1 else seen.copy().pop()
        return Marks(".,", point_means, None if "." in seen else ",")
    if "." in seen:
        return Marks(".", ".", ".")
    if "," in seen:
        table.notes.append("read a comma in a number as the decimal mark")
        return Marks(",", "," if table.separator == "\t" else None, ",")
    return Marks(".", ".", "." if table.separator == "," else None)


def parse_numbers(
    table: Table,
    column: str,
    marks: Marks,
    *,
    suffixes: Mapping[str, int] | None = None,
    required: bool = True,
    remedy: str = "write a plain number",
    skip: pl.Series | None = None,
) -> pl.Series:
    """Finite floats; null where the cell is empty, refused, or one to `skip`."""
    text = table.text(column) if skip is None else table.text(column).set(skip, None)
    if required:
        require(table, column)
    values = text.cast(pl.Float64, strict=False)
    hard = values.is_null() & text.is_not_null()
    if marks.point != ".":
        hard |= text.str.contains(".", literal=True)
    if (hard := hard.fill_null(False)).any():
        spelt, unsure = _spelt_out(text.filter(hard), marks, suffixes or {})
        values.scatter(hard.arg_true(), spelt)
        table.reject(
            hard.clone().scatter(hard.arg_true(), unsure),
            column,
            "may have a decimal mark or a thousands separator; pass --decimal point or --decimal comma",
        )
    bad = text.is_not_null() & ~values.is_finite().fill_null(False)
    table.reject(bad, column, f"is not a number; {remedy}")
    return values.set(bad, None).alias(column)


def parse_choices(table: Table, column: str, choices: Mapping[str, Value], *, required: bool = True) -> pl.Series:
    """The value of each cell's word, whatever its case; null where it is empty or refused."""
    text = table.text(column)
    if required:
        require(table, column)
    known = {word_key(word): value for word, value in choices.items()}
    # Only letters may be loosely spelt: -1 and 0.1 are not 1 and 01.
    keys = {
        cell: cell.removesuffix(".0") if re.fullmatch(r"\W*\d[\W\d]*", cell) and "/" not in cell else word_key(cell)
        for cell in text.drop_nulls().unique()
    }
    found = {cell: known[key] for cell, key in keys.items() if key in known}
    dtype = pl.Series(list(choices.values())).dtype
    values = text.replace_strict(found, default=None, return_dtype=dtype)
    table.reject(text.is_not_null() & values.is_null(), column, f"is not one of {', '.join(choices)}")
    return values.alias(column)


def parse_dates(table: Table, column: str, order: Order | None) -> pl.Series:
    """Null where the cell is empty or refused."""
    text, days, faults = table.text(column), {}, {}
    for cell in text.drop_nulls().unique():
        try:
            days[cell] = parse_day(cell, order, ORDER_REMEDY)
        except ValueError as error:
            faults[cell] = str(error)
    values = text.replace_strict({cell: day for cell, day in days.items() if day}, default=None, return_dtype=pl.Date)
    why = text.replace_strict(faults, default="is not a date; write it like 2026-06-19", return_dtype=pl.String)
    table.reject(text.is_not_null() & values.is_null(), column, why)
    return values.alias(column)


def require(table: Table, column: str, rows: pl.Series | bool = True) -> None:
    table.reject(table.text(column).is_null() & rows, column, "is empty; fill it in")


def _spelt_out(text: pl.Series, marks: Marks, suffixes: Mapping[str, int]) -> tuple[pl.Series, pl.Series]:
    """Numbers as people type them, and which of them are ambiguous."""
    digits, suffix = _split(text)
    readings = {mark: _plain(digits, mark) for mark in marks.decimals}
    either = digits.str.contains(_EITHER_WAY)
    plain = pl.select(pl.coalesce(*readings.values())).to_series().set(either, None)
    for written, assumed in ((".", marks.point), (",", marks.comma)):
        if assumed:
            plain = readings[assumed].zip_with(either & digits.str.contains(written, literal=True), plain)
    values = plain.cast(pl.Float64, strict=False)
    if suffix.is_not_null().any():
        # Scaling in the text keeps 2.04% exactly equal to 204.
        power = suffix.fill_null("").replace_strict({"": 0, **suffixes}, default=None, return_dtype=pl.Int64)
        power += plain.str.extract("e(.+)").cast(pl.Int32, strict=False).fill_null(0)
        scaled = plain.str.replace("e.+", "") + "e" + power.cast(pl.String)
        values = scaled.cast(pl.Float64, strict=False).zip_with(suffix.is_not_null(), values)
    return values, either & plain.is_null()


def _split(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """A number with its sign in front, and its unit."""
    if not text.str.contains(r"[^0-9.,]").any():
        return text, text.clear(len(text))
    # Compatibility folding mends full-width digits and odd spaces, but would turn 10 squared into 102.
    text = text.str.replace(r"\p{No}", "?").str.normalize("NFKC").str.to_lowercase()
    text = text.str.replace_all("[\u2212\u2013]", "-").str.replace(r"^\((.+)\)$", "-${1}")
    digits = text.str.replace(_SUFFIX, "").str.replace(r"^([^+-]+)-$", "-${1}")
    return digits, text.str.extract(_SUFFIX)


def _plain(digits: pl.Series, mark: str) -> pl.Series:
    """Each number as Python writes it, taking `mark` as the decimal mark; null if it is no number then."""
    group = "[ '\u2019" + ("," if mark == "." else ".") + "]"
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+)"
    valid = digits.str.contains(f"^[+-]?({whole}([{mark}][0-9]*)?|[{mark}][0-9]+)(e[+-]?[0-9]{{1,4}})?$")
    return digits.str.replace_all(group, "").str.replace(mark, ".", literal=True).set(~valid, None)
