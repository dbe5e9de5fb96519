"""The one writer: a table to CSV, TSV, JSON or Parquet, whole or not at all."""

import io
import os
import secrets
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import polars as pl

from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.tables.header import distinct

_SLICE_ROWS = 50_000
_FORMULA = r"^[=+\-@\t\r]"
_NUMBER = r"^[+-]?([0-9][0-9,.]*|\.[0-9]+)([eE][+-]?[0-9]+)?%?$"
_CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]"
_drafts: set[Path] = set()
_drafting = threading.Lock()


def check_destination(path: Path, inputs: Iterable[object] = ()) -> None:
    """Refuse before the work is done what would fail, or destroy an input, after it."""
    if path.suffix.lower() in (".xlsx", ".xls", ".xlsm", ".ods"):
        raise FileError(f"{path}: workbooks are not written; use .csv, .tsv, .json or .parquet")
    if os.path.isdir(path):
        raise FileError(f"{path}: is a folder; give the name of a file")
    if not os.path.isdir(path.parent):
        raise FileError(f"{path}: the folder {path.parent} does not exist; create it first")
    if os.path.isfile(path):
        files = (source for source in inputs if isinstance(source, str | os.PathLike))
        if any(os.path.exists(file) and path.samefile(file) for file in files):
            raise FileError(f"{path}: is also an input and would be lost; choose another output")
        if not os.access(path, os.W_OK):
            raise FileError(f"{path}: is read-only; choose another output")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    try:
        if path.exists() and not path.is_file():  # a device or a named pipe cannot be replaced
            with open(path, "wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".ssrjd-{secrets.token_hex(6)}.tmp")
        try:
            with _open_draft(draft) as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            with _drafting:
                os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
            _drafts.discard(draft)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"{path}: cannot be written ({error.strerror}); nothing was changed") from None


def _open_draft(draft: Path) -> BinaryIO:
    with _drafting:
        _drafts.add(draft)
        return open(draft, "xb")


def abandon_drafts() -> None:
    """From any thread, just before the process ends: delete each unfinished file, and let no other start or land."""
    _drafting.acquire(timeout=1)
    for draft in _drafts.copy():
        with suppress(OSError):
            draft.unlink()


def write_table(table: pl.DataFrame, path: Path) -> None:
    """Write in the format that the extension names; CSV if it names none."""
    suffix = path.suffix.lower()
    with replacing(path) as file:
        if suffix == ".parquet":
            buffer = io.BytesIO()  # polars would report a full disk as an error of its own
            table.write_parquet(buffer)
            file.write(buffer.getbuffer())
        elif suffix == ".json":
            _write_json(table, file)
        else:
            write_csv(table, file, "\t" if suffix == ".tsv" else ",")


def write_csv(table: pl.DataFrame, file: BinaryIO, separator: str = ",") -> None:
    """UTF-8, with text that a spreadsheet or a terminal will not act on."""
    headings: list[str] = []
    for heading in pl.select(_inert(pl.lit(pl.Series(table.columns)))).to_series():
        headings.append(distinct(heading, headings))
    for start in range(0, max(len(table), 1), _SLICE_ROWS):
        part = table.slice(start, _SLICE_ROWS).with_columns(_inert(pl.col(pl.String)).name.keep())
        part.columns = headings
        file.write(part.write_csv(separator=separator, include_header=start == 0).encode())


def _inert(text: pl.Expr) -> pl.Expr:
    text = text.str.replace_all(_CONTROL, "\ufffd")
    formula = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
    return pl.when(formula).then("'" + text).otherwise(text)


def _write_json(table: pl.DataFrame, file: BinaryIO) -> None:
    file.write(b"[")
    for index, part in enumerate(table.iter_slices(_SLICE_ROWS)):
        rows = part.write_ndjson().rstrip("\n").replace("\n", ",\n")
        file.write((("," if index else "") + "\n" + rows).encode())
    file.write(b"\n]\n")
