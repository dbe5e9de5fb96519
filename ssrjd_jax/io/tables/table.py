"""Columns of text, with a place for each row's fault."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.io.messages import listed, on_lines, shown
from ssrjd_jax.io.tables.sections import Remark


class Doubt(NamedTuple):
    """A unit that a title or an unread column mentions, without saying of what."""

    unit: str
    where: str
    lines: pl.Series | None = None  # that it is about; by default all


class Headed(NamedTuple):
    """What one header says of a column."""

    column: str
    heading: str  # as the file has it
    unit: str | None  # in a row of units
    rows: np.ndarray  # positions in the table as it was read


@dataclass
class Table:
    """Trimmed text cells, null where empty. Parsers record here what they refuse or assume."""

    cells: pl.DataFrame
    lines: pl.Series
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    stated: dict[str, str | pl.Series] = field(default_factory=dict)  # the unit in a column's heading
    origins: dict[str, str | pl.Series] = field(default_factory=dict)  # the heading that a message gives a cell
    typed: dict[str, pl.Series] = field(default_factory=dict)  # which cells are numbers, and not text that spells one
    unread: tuple[str, ...] = ()  # columns that nothing is known of: not the layout's, and not named by --keep
    patchy: bool = False  # whether it had several headers, so that a cell may be empty for want of a column
    remarks: list[Remark] = field(default_factory=list)  # its titles and footnotes
    doubts: list[Doubt] = field(default_factory=list)
    copied: dict[str, str] = field(default_factory=dict)  # of `unread`: those that `Layout.copied` knows, and as what
    headed: list[Headed] = field(default_factory=list)  # for those and the notional
    in_full: dict[str, pl.Series] = field(default_factory=dict)  # their cells that a workbook only shows scaled
    epoch_1904: bool = False  # whether it is from a workbook whose serial dates count from then
    reasons: pl.Series = field(init=False)  # a row's first fault, else null

    def __post_init__(self) -> None:
        self.reasons = self._filled(None)

    def _filled(self, text: str | None) -> pl.Series:
        return pl.repeat(text, len(self.lines), dtype=pl.String, eager=True)

    def text(self, column: str) -> pl.Series:
        """A column's cells; all null if the file lacks it."""
        return self.cells[column] if column in self.cells.columns else self._filled(None)

    def units(self, column: str) -> pl.Series:
        unit = self.stated.get(column)
        return unit if isinstance(unit, pl.Series) else self._filled(unit)

    def is_typed(self, column: str) -> pl.Series:
        return self.typed[column] if column in self.typed else pl.repeat(False, len(self.lines), eager=True)

    def filter(self, rows: pl.Series) -> "Table":
        """Some rows, with the same list of notes."""
        return self.gather(rows.arg_true())

    def gather(self, rows: pl.Series) -> "Table":
        """These rows, which may repeat, with the same list of notes."""

        def part(columns: dict[str, str | pl.Series]) -> dict[str, str | pl.Series]:
            return {name: each if isinstance(each, str) else each.gather(rows) for name, each in columns.items()}

        typed = {column: cells.gather(rows) for column, cells in self.typed.items()}
        changes = {"stated": part(self.stated), "origins": part(self.origins), "typed": typed}
        table = replace(self, cells=self.cells[rows], lines=self.lines.gather(rows), **changes)  # type: ignore[arg-type]
        table.reasons = self.reasons.gather(rows)
        return table

    def scratch(self) -> "Table":
        """A copy on which a parser can be tried, leaving no fault or note here."""
        return replace(self, notes=[])

    def lacks(self, column: str) -> pl.Series:
        """The rows that take the column's default because their header does not have it."""
        absent = column not in self.cells.columns
        return self.text(column).is_null() & (absent or self.patchy)

    def describe(self, rows: pl.Series, column: str | None) -> pl.Series:
        """The start of a sentence about each of these rows, or about its cell in `column`."""
        start = "line " + self.lines.gather(rows).cast(pl.String)
        if column is None:
            return start + ": "
        heading = self.origins.get(column, column)
        heading = heading if isinstance(heading, str) else heading.gather(rows)
        cell = "'" + self.text(column).gather(rows).str.replace(r"(?s)^(.{37}).{4,}", "${1}...") + "'"
        return start + ", column " + heading + ": " + cell.fill_null("the cell") + " "

    def reject(self, bad: pl.Series, column: str | None, why: str | pl.Series) -> None:
        """Fail the `bad` rows. With a column, `why` continues a sentence that starts with the cell."""
        if len(rows := (bad.fill_null(False) & self.reasons.is_null()).arg_true()):
            self.reasons.scatter(
                rows, self.describe(rows, column) + (why if isinstance(why, str) else why.gather(rows))
            )

    def note_unread(self, columns: Sequence[str]) -> None:
        if columns:
            self.notes.append(f"copied to the output unread: {listed([*map(shown, columns)], 12)}")

    def note(self, rows: pl.Series, what: str) -> None:
        """Tell the user about rows that are read all the same."""
        if (rows := rows.fill_null(False)).any():
            lines = self.lines.filter(rows & self.reasons.is_null()).unique(maintain_order=True)
            if len(lines) and (note := f"{what} {on_lines(lines)}") not in self.notes:
                self.notes.append(note)
