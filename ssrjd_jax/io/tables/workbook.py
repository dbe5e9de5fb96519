"""Rows of each sheet of an xlsx workbook."""

import io
import re
import zipfile
import zlib

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.tables.delimited import Rows

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)""")
_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=["'])e(["'])""")
_UNCALCULATED = re.compile(rb"<c\b([^>]*?)(?: t=\"n\")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>")


def workbook_sheets(data: bytes) -> dict[str, Rows]:
    try:
        import python_calamine as calamine
    except ImportError:
        raise FileError("is a workbook, and reading one needs the `excel` extra: pip install python-calamine") from None
    try:
        workbook = calamine.CalamineWorkbook.from_filelike(_checked(data))
        return {
            name: _rows(workbook.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in workbook.sheet_names
        }
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise FileError(f"is not a readable xlsx workbook ({error}); save it again, or as CSV") from None


def _checked(data: bytes) -> io.BytesIO:
    """The workbook within its limits, with errors such as #N/A turned to text.

    Calamine gives errors and uncalculated formulas as empty cells, which would take a default.
    """
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        if sum(part.file_size for part in source.infolist()) > limits.WORKBOOK_BYTES:
            raise FileError(f"unzips to over the limit of {limits.WORKBOOK_BYTES // 10**6} MB; save it as CSV")
        cells = 0
        for name in source.namelist():
            content = source.read(name)
            if b"sheetData" in content:
                cells += _area(content)
                content = _UNCALCULATED.sub(_mark_uncalculated, _ERROR.sub(rb"\1str\2", content))
            target.writestr(name, content)
    if cells > limits.CELLS:
        raise FileError(f"spans over the limit of {limits.CELLS:,} cells; delete the far-off ones")
    copy.seek(0)
    return copy


def _mark_uncalculated(cell: re.Match[bytes]) -> bytes:
    if b" t=" in cell[1]:  # a formula whose result is empty text
        return cell[0]
    return b'<c%s t="str"><v>#UNCALCULATED</v></c>' % cell[1]


def _area(sheet: bytes) -> int:
    """The cells from A1 to the furthest one, all of which calamine allocates."""
    height, letters = 0, set()
    for cell in _CELL.finditer(sheet):
        letters.add(cell[1][:8].upper())
        height = max(height, int(cell[2][:12]))
    widths = (sum((code - 64) * 26**i for i, code in enumerate(word[::-1])) for word in letters)
    return height * max(widths, default=0)


def _rows(values: list[list]) -> Rows:
    for line, row in enumerate(values, 1):
        yield line, [str(v).removesuffix(".0") if isinstance(v, float) else str(v) for v in row]
