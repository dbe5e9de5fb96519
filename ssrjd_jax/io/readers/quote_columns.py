"""Which columns of a file hold CDS quotes, and its rows recast as one for each quote."""

import difflib
import re
from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import FileError, shown
from ssrjd_jax.io.tables.header import split_unit
from ssrjd_jax.io.tables.table import Table
from ssrjd_jax.io.tables.text import word_key
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.quotes import PAR, QUOTED, UPFRONT

SPREAD, ANY = "spread", "quote"  # a spread that may be par or quoted, and a value of any kind

KINDS = {
    **dict.fromkeys(("par", "par spread", "par spreads"), PAR),
    **dict.fromkeys(("quoted", "quoted spread", "conventional spread", "conv spread", "flat spread"), QUOTED),
    **dict.fromkeys(("upfront", "upfronts", "puf"), UPFRONT),
    **dict.fromkeys(("spread", "spreads"), SPREAD),
}
_WORDS = {word_key(word): kind for word, kind in KINDS.items()} | dict.fromkeys(("", "quote", "value"), ANY)
_TENOR = re.compile(
    r"(?<![0-9])([0-9]+(?:[.,][0-9]+)?)[ _-]?(y(?:ears?|rs?)?(?: ?[0-9]+m)?|m(?:onths?|ths?|o)?)(?![a-z])"
)


class Heading(NamedTuple):
    kind: str
    unit: str | None
    tenor: str | None  # None in a long file


def read_heading(heading: str) -> Heading | None:
    """`Spread5Y`, `5y (bp)`, `upfront_%` and the like; None for `Rating5y` or any other."""
    word, unit, tenor = _parts(heading)
    if word not in _WORDS or not (word or tenor or word_key(heading).startswith("mid")):
        return None
    return Heading(_WORDS[word], unit, tenor)


def _parts(heading: str) -> tuple[str, str | None, str | None]:
    text = name_key(heading[:100])
    match = _TENOR.search(text)
    word, unit = split_unit(_TENOR.sub(" ", text, count=1))
    in_points = unit == "percent" and re.search("points|pts", text)
    return re.sub("cds|mid", "", word) or ("upfront" if in_points else ""), unit, match and match[1] + match[2]


def supplied(heading: str) -> tuple[str, ...]:
    """The columns of a long file that this heading stands for."""
    found = read_heading(heading)
    return () if found is None else ("quote", "tenor") if found.tenor else ("quote",)


def find_quote_columns(table: Table, keep: Collection[str]) -> dict[str, Heading]:
    kept, has_tenors = set(map(word_key, keep)), not {"tenor", "maturity"}.isdisjoint(table.cells.columns)
    found = {}
    for column in table.cells.columns:
        if word_key(column) in kept:
            continue
        if (heading := read_heading(column)) and (heading.tenor or has_tenors):
            found[column] = heading
        elif (parts := _parts(column))[2] and difflib.get_close_matches(parts[0], ("spread", "upfront"), cutoff=0.82):
            raise FileError(
                f"column {shown(column)} looks like a misspelt quote. Rename it, "
                f"or pass --keep {shown(column)} to copy it to the output unread"
            )
    if not found:
        raise FileError("has no column of quotes that --keep leaves to be read; keep fewer")
    return found


def melt(table: Table, columns: dict[str, Heading]) -> tuple[Table, pl.Series]:
    """A row for each filled cell of `columns`, and one for a row with none, and where each came from.

    Its columns are `quote`, its heading's `kind`, `tenor`, and those that say more of a quote.
    """
    if len(table.lines) * len(columns) > limits.QUOTES:
        raise FileError(f"has over the limit of {limits.QUOTES:,} quotes; split it")
    index = pl.int_range(len(table.lines), eager=True)
    unquoted = table.cells.select(pl.all_horizontal(pl.col(*columns).is_null())).to_series()
    parts = []
    for place, (column, heading) in enumerate(columns.items()):
        wide = heading.tenor is not None
        part = pl.DataFrame({"row": index, "quote": table.cells[column]}).with_columns(
            heading=pl.lit(column),
            kind=pl.lit(heading.kind),
            unit=pl.lit(table.stated.get(column, heading.unit), pl.String),
            tenor=pl.lit(heading.tenor) if wide else table.text("tenor"),
            tenor_heading=pl.lit(column if wide else "tenor"),
            maturity=pl.lit(None, pl.String) if wide else table.text("maturity"),
        )
        parts.append(part.filter(part["quote"].is_not_null() | (unquoted & (place == 0))))
    long = pl.concat(parts).sort("row", maintain_order=True)
    rows = long["row"]
    shared = [table.text(column).gather(rows).alias(column) for column in ("quote_type", "coupon", "recovery")]
    melted = Table(
        long.select("quote", "kind", "tenor", "maturity", *shared),
        table.lines.gather(rows),
        table.separator,
        table.notes,
        stated={**table.stated, "quote": long["unit"]},
        origins={"quote": long["heading"], "tenor": long["tenor_heading"]},
    )
    melted.reasons = table.reasons.gather(rows)
    return melted, rows
