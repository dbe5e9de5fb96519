"""A table of words that a person types, in which a row may hold no number and may stop short of the last columns.

`read_table` tells data from remarks and totals by its numbers, so would leave out a scenario called "max stress".
"""

import re

import numpy as np
import polars as pl

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import FileError, listed, shown
from ssrjd_jax.io.tables.frames import Frame, Source
from ssrjd_jax.io.tables.grid import Grid
from ssrjd_jax.io.tables.header import Layout
from ssrjd_jax.io.tables.header_rows import strength
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.reading import read_table
from ssrjd_jax.io.tables.remarks import is_remark
from ssrjd_jax.io.tables.sources import open_file, open_frame
from ssrjd_jax.io.tables.table import Table
from ssrjd_jax.io.tables.text import about, label, open_bytes, word_key

_COMMENT = re.compile(r"#(?![\w/]+[!?]?$)|//")  # and not #1 or #REF!
_SIZED = re.compile(r"(?i)\d ?(bp|pt|%)|\bx ?\d|[,;|\t]\S")  # a row that has lost its separators, or has others


def read_typed_rows(source: Source, layout: Layout, hints: Hints) -> Table:
    """Every row below the header is data, unless it is a comment, a remark in one cell or the header again."""
    with about(source):
        renamed = layout.renamed(hints.column)
        if isinstance(source, Frame):
            grid, head = open_frame(source, renamed)
        else:
            with open_bytes(source, limits.TABLE_BYTES) as file:
                grid, head = open_file(file, renamed, hints.sheet)
        headings = _trimmed(head.headings)
        rows, remarks = _sorted_rows(grid, head.line, headings, renamed)
    lines = pl.Series(grid.lines[rows], dtype=pl.UInt32)
    columns = [grid.column(place, rows) for place in range(len(headings))]
    frame = Frame(label(source), headings, columns, lines, _too_long(grid, rows, len(headings)), (*grid.notes,))
    table = read_table(frame, layout, hints)
    table.separator, table.epoch_1904 = grid.separator, grid.epoch_1904
    if remarks:
        place = f"line{'s' * (len(remarks) > 1)} {listed([str(grid.lines[row]) for row in remarks])}"
        table.notes.append(
            f"a remark is left out of the rows: {shown(', '.join(_trimmed(grid.row(remarks[0]))))} ({place})"
        )
    return table


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place for place, cell in enumerate(cells, 1) if cell), default=0)]


def _sorted_rows(grid: Grid, header: int, headings: list[str], layout: Layout) -> tuple[np.ndarray, list[int]]:
    """The rows of data, and those of remarks that are not marked as comments."""
    data, remarks, keys = [], [], [*map(word_key, headings)]
    for row in np.flatnonzero(grid.lines > header).tolist():
        cells = _trimmed(grid.row(row))
        filled = [cell for cell in cells if cell]
        if not filled or _COMMENT.match(cells[0]) or [*map(word_key, cells)] == keys:
            continue
        if strength(cells, layout) > 2 and not layout.missing(cells):
            raise FileError(f"line {grid.lines[row]} is a second header, unlike the first; make them alike")
        if len(filled) == 1 and cells[0] and is_remark(cells, True) and not _SIZED.search(cells[0]):
            remarks.append(row)
        else:
            data.append(row)
    return np.array(data, int), remarks


def _too_long(grid: Grid, rows: np.ndarray, width: int) -> pl.Series:
    why = "the row has a cell under no heading; give it one, and quote any cell that holds the separator"
    spilt = (grid.counts[row] > width and len(_trimmed(grid.row(row))) > width for row in rows.tolist())
    reasons = [f"line {line}: {why}" if bad else None for line, bad in zip(grid.lines[rows], spilt, strict=True)]
    return pl.Series(reasons, dtype=pl.String)
