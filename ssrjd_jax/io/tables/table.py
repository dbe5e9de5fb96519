"""The one table reader: any supported file or frame to columns of text, with a place for each row's fault."""

import io
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import polars as pl

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import FileError, counted, listed, shown
from ssrjd_jax.io.tables.delimited import SEPARATORS, Rows, delimited_rows
from ssrjd_jax.io.tables.frames import Frame, Source
from ssrjd_jax.io.tables.header import Layout, name_columns, split_unit
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.text import about, find_encoding, read_bytes
from ssrjd_jax.io.tables.workbook import workbook_sheets

_BLANKS = " \t\r\n\x00\x1a\xa0\u2009\u200b\u202f\u3000\ufeff"
_CHUNK_ROWS = 4096


@dataclass
class Table:
    """Trimmed text cells, null where empty. Parsers record here what they refuse or assume."""

    cells: pl.DataFrame
    lines: pl.Series
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    stated: dict[str, str | pl.Series] = field(default_factory=dict)  # the unit in a column's heading
    origins: dict[str, pl.Series] = field(default_factory=dict)  # each cell's heading, if they came from several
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

    def filter(self, rows: pl.Series) -> "Table":
        """Some rows, with the same list of notes."""
        stated = {column: self.units(column).filter(rows) for column in self.stated}
        origins = {column: headings.filter(rows) for column, headings in self.origins.items()}
        table = Table(self.cells.filter(rows), self.lines.filter(rows), self.separator, self.notes, {**stated}, origins)
        table.reasons = self.reasons.filter(rows)
        return table

    def describe(self, rows: pl.Series, column: str | None) -> pl.Series:
        """The start of a sentence about each of these rows, or about its cell in `column`."""
        start = "line " + self.lines.gather(rows).cast(pl.String)
        if column is None:
            return start + ": "
        heading = self.origins[column].gather(rows) if column in self.origins else column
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
        lines = self.lines.filter(rows & self.reasons.is_null()).unique(maintain_order=True)
        if len(lines):
            self.notes.append(f"{what} ({counted(len(lines), 'row')}, first on line {lines[0]})")


class _Candidate(NamedTuple):
    """One way to read a file, with its rows advanced past the header."""

    score: int
    headings: list[str]
    rows: Rows
    separator: str | None


def read_table(source: Source, layout: Layout, hints: Hints) -> Table:
    """Read a frame, or a file of CSV, TSV, xlsx or Parquet, told apart by content. `-` is standard input."""
    with about(source):
        if isinstance(source, Frame):
            table = _from_frame(source, layout, hints)
        else:
            table = _from_bytes(read_bytes(source, limits.TABLE_BYTES), layout, hints)
        _check_cells(table)
        if table.cells.is_empty():
            raise FileError("has a header but no rows; add some")
    return table


def _from_bytes(data: bytes, layout: Layout, hints: Hints) -> Table:
    if data.startswith(b"PAR1"):
        return _from_parquet(data, layout, hints.keep)
    if data.startswith(b"PK\x03\x04"):
        return _from_rows(_find_sheet(data, layout, hints.sheet), layout, hints.keep)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("is an xls or password-protected workbook; save it as plain xlsx or CSV")
    encoding = find_encoding(data)
    table = _from_rows(_find_separator(data, encoding, layout), layout, hints.keep)
    if encoding == "cp1252":
        table.notes.append("not UTF-8, so read as Windows-1252")
    return table


def _from_frame(frame: Frame, layout: Layout, hints: Hints) -> Table:
    """An empty row keeps its place, so that the results line up with the caller's own rows."""
    names = name_columns(frame.headings, layout, hints.keep)
    _check_size(frame.height * len(names))
    cells = _trim(pl.DataFrame(dict(zip(names, frame.texts(hints.decimal), strict=True))))
    lines = pl.int_range(1, frame.height + 1, dtype=pl.UInt32, eager=True) if frame.lines is None else frame.lines
    table = Table(cells, lines, notes=[*frame.notes], stated=_units(frame.headings, names, layout))
    if frame.reasons is not None:
        table.reasons = frame.reasons.clone()
    return table


def _find_header(rows: Rows, layout: Layout, separator: str | None) -> _Candidate:
    best = _Candidate(-1, [], rows, separator)
    for _, cells in islice(rows, limits.TITLE_ROWS + 1):
        if any(cells) and (score := layout.score(cells)) > best.score:
            best = _Candidate(score, cells, rows, separator)
            if score == len(layout.required):
                break
    return best


def _find_separator(data: bytes, encoding: str, layout: Layout) -> _Candidate:
    sources, errors = [], []
    for separator in SEPARATORS:
        try:
            sources.append(_find_header(delimited_rows(data, encoding, separator), layout, separator))
        except FileError as error:  # quotes may pair up under another separator
            errors.append(error)
    best = max(sources, key=lambda source: source.score, default=None)
    if best is None or (errors and best.score <= 0):
        raise errors[0]
    return best


def _find_sheet(data: bytes, layout: Layout, sheet: str | None) -> _Candidate:
    sources = {name: _find_header(rows, layout, None) for name, rows in workbook_sheets(data).items()}
    if sheet in sources:
        return sources[sheet]
    if sheet is not None or not sources:
        raise FileError(f"has no sheet {shown(sheet)}; it has {listed([shown(name) for name in sources])}")
    fitting = [shown(name) for name, source in sources.items() if source.score == len(layout.required)]
    if len(fitting) > 1:
        raise FileError(
            f"has this table on several sheets ({listed(fitting)}); choose one with --sheet "
            "(for rates, --rates-sheet; for option quotes, --options-sheet)"
        )
    return max(sources.values(), key=lambda source: source.score)


def _from_rows(source: _Candidate, layout: Layout, keep: Collection[str]) -> Table:
    headings = list(source.headings)
    while headings and not headings[-1].strip(_BLANKS):
        headings.pop()
    names = name_columns(headings, layout, keep)
    cells, shapes = zip(*_chunks(source.rows, names), strict=True)
    shape = pl.concat(shapes)
    table = Table(pl.concat(cells), shape["line"], source.separator, stated=_units(headings, names, layout))
    if shape.is_empty():
        return table
    # A cell too few or too many may have moved the others, unless every row ends in bare separators.
    count = shape["count"]
    most = max(len(source.headings), count.mode().sort()[0])
    if (ragged := shape["spills"] | (count < len(names)) | (count > most)).any():
        remedy = "give one cell a column, and quote any that holds the separator"
        found = count.set(~ragged, None).cast(pl.String)
        table.reject(ragged, None, "the row has " + found + f" cells and the header names {len(names)}; {remedy}")
    return table


def _chunks(rows: Rows, names: list[str]) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Cells and row shapes, a few thousand rows at a time so that few Python strings are alive."""
    width, total, more = len(names), 0, True
    while more:
        lines, counts, spills, flat = [], [], [], list[str]()
        for line, cells in islice(rows, _CHUNK_ROWS):
            lines.append(line)
            counts.append(count := len(cells))
            spills.append(count > width and any(cell.strip(_BLANKS) for cell in cells[width:]))
            flat += cells if count == width else (cells + [""] * width)[:width]
        more = len(lines) == _CHUNK_ROWS
        _check_size(total := total + len(flat))
        text = _trim(pl.DataFrame([pl.Series(n, flat[i::width], pl.String) for i, n in enumerate(names)]))
        shape = pl.DataFrame(
            {"line": lines, "count": counts, "spills": spills},
            {"line": pl.UInt32, "count": pl.UInt32, "spills": pl.Boolean},
        )
        used = _used(text) | shape["spills"]
        yield text.filter(used), shape.filter(used)


def _from_parquet(data: bytes, layout: Layout, keep: Collection[str]) -> Table:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        headings = scan.collect_schema().names()
        names = name_columns(headings, layout, keep)
        _check_size(scan.select(pl.len()).collect().item() * len(names))
        cells = scan.collect()
        cells.columns = names
        cells = _trim(cells.cast(pl.String))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise FileError(f"is not a Parquet file of plain columns ({cause}); write it again") from None
    used = _used(cells)
    return Table(cells.filter(used), used.arg_true() + 1, stated=_units(headings, names, layout))


def _units(headings: list[str], names: list[str], layout: Layout) -> dict[str, str | pl.Series]:
    units = {name: split_unit(heading)[1] for heading, name in zip(headings, names, strict=True)}
    return {name: unit for name, unit in units.items() if unit and name in layout.measured}


def _trim(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.select(pl.all().str.strip_chars(_BLANKS).replace("", None))


def _used(cells: pl.DataFrame) -> pl.Series:
    return cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()


def _check_size(cells: int) -> None:
    if cells > limits.CELLS:
        raise FileError(f"has over the limit of {limits.CELLS:,} cells; split it")


def _check_cells(table: Table) -> None:
    for column in table.cells:
        long = table.lines.filter(column.str.len_chars() > limits.CELL_CHARACTERS)
        if len(long):
            raise FileError(f"line {long[0]} has a cell of over {limits.CELL_CHARACTERS:,} characters; shorten it")
        if table.separator and (broken := column.str.contains(r"[\r\n]")).any():
            separators = column.str.count_matches(table.separator, literal=True)
            table.reject(
                broken & (separators >= table.cells.width - 1),
                column.name,
                'has swallowed the rows below it; remove the stray quote (")',
            )
