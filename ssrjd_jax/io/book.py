"""A book: one trade a row."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ssrjd_jax.io.columns import (
    BASIS_POINTS,
    DECIMALS,
    FLAGS,
    find_marks,
    parse_choices,
    parse_numbers,
    parse_times,
    require,
)
from ssrjd_jax.io.header import Layout
from ssrjd_jax.io.messages import FileError, listed, shown
from ssrjd_jax.io.table import Table, read_table
from ssrjd_jax.io.text import label

TYPES = ("payer", "receiver")

_DEFAULTS = {"upfront_bp": 0.0, "knockout": True, "notional": 1.0}
_NUMERIC = ("expiry", "maturity", "strike_bp", "upfront_bp", "recovery", "notional")
_LAYOUT = Layout(
    required=("id", "type", "expiry", "maturity", "strike_bp"),
    optional=("recovery", *_DEFAULTS),
    # `name` is not guarded against misspelling here, since it has no default to fall back on.
    unguarded=("name",),
    aliases=(
        ("trade_id", "id"),
        ("strike_bps", "strike_bp"),
        ("upfront_bps", "upfront_bp"),
        ("recovery_rate", "recovery"),
        ("nominal", "notional"),
    ),
)


@dataclass(frozen=True)
class Book:
    """Frames with one row a trade, in file order."""

    source: str
    trades: pl.DataFrame  # typed terms; `recovery` is null where the model's applies
    extras: pl.DataFrame  # the user's other columns, as text
    table: Table  # holds each row's line and fault, and the notes


def read_book(
    path: str | Path, *, decimal: str | None = None, keep: Collection[str] = (), sheet: str | None = None
) -> Book:
    """Read a book. A bad row keeps its place and gets a reason; an unusable file raises `FileError`."""
    table = read_table(path, _LAYOUT, keep=keep, sheet=sheet)
    if table.cells.is_empty():
        raise FileError(f"{label(path)}: has a header but no trades; add a row for each")
    trades = _parse_trades(table, decimal)
    extras = table.cells.drop(trades.columns, strict=False)
    if extras.width:
        table.notes.append(f"copied to the output unread: {listed([shown(c) for c in extras.columns], 30)}")
    for column in _LAYOUT.optional:
        if column in table.cells.columns:
            default = str(_DEFAULTS.get(column, "the model's")).lower().removesuffix(".0")
            table.note(table.text(column).is_null(), f"{column} is empty, so {default} is used")
    table.note(~trades["id"].is_first_distinct(), "duplicate id: an earlier row has it too; both are priced")
    table.note(
        trades["strike_bp"].is_between(0, 1, closed="none"),
        "strike_bp is under 1 bp; if it is a decimal, write 0.0204 as 204",
    )
    trades = trades.with_columns(pl.col(column).fill_null(value) for column, value in _DEFAULTS.items())
    # What was read from a row stays visible, but the text of its terms is no longer needed.
    table.cells = table.cells.select(column for column in ("id", "name") if column in table.cells.columns)
    return Book(label(path), trades, extras, table)


def _parse_trades(table: Table, decimal: str | None) -> pl.DataFrame:
    marks = find_marks(table, _NUMERIC, decimal)
    require(table, "id")
    kind = parse_choices(table, "type", {kind: kind for kind in TYPES})
    expiry = parse_times(table, "expiry", marks)
    maturity = parse_times(table, "maturity", marks)
    table.reject(maturity <= expiry, "maturity", "is not after expiry; count both from the valuation date")
    strike = parse_numbers(table, "strike_bp", marks, suffixes=BASIS_POINTS, remedy="write 204 or 2.04%")
    table.reject(strike < 0, "strike_bp", "is negative; write a running coupon of 0 or more")
    upfront = parse_numbers(table, "upfront_bp", marks, suffixes=BASIS_POINTS, required=False)
    remedy = "write 0.4 or 40%"
    recovery = parse_numbers(table, "recovery", marks, suffixes=DECIMALS, required=False, remedy=remedy)
    table.reject((recovery < 0) | (recovery >= 1), "recovery", f"is not from 0 to below 1; {remedy}")
    knockout = parse_choices(table, "knockout", FLAGS, required=False)
    notional = parse_numbers(table, "notional", marks, required=False)
    labels = [table.cells[column] for column in ("id", "name") if column in table.cells.columns]
    return pl.DataFrame([*labels, kind, expiry, maturity, strike, upfront, recovery, knockout, notional])
