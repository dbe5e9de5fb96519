"""Rows of each sheet of an xlsx workbook."""

import io
import re
import zipfile
import zlib
from decimal import Decimal

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.tables.delimited import Rows

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)""")
_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=["'])e(["'])""")
_UNCALCULATED = re.compile(rb"<c\b([^>]*?)(?: t=\"n\")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>")
_STYLED = re.compile(
    rb'<c (r="\w+" s="(\d+)")(?: t="n")?>(?:<f\b[^<]*(?:</f>)?)?'
    rb"<v>(-?[0-9]{1,30}(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?)</v>"
)
_PERCENT_FORMATS = {b"9", b"10"}  # built in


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

    Calamine gives errors and uncalculated formulas as empty cells, which would take a default. It gives
    a cell that shows 2.04% as 0.0204, which under a heading in bp or % would be misread, so that is turned too.
    """
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        if sum(part.file_size for part in source.infolist()) > limits.WORKBOOK_BYTES:
            raise FileError(f"unzips to over the limit of {limits.WORKBOOK_BYTES // 10**6} MB; save it as CSV")
        cells, percents = 0, _percent_styles(source)

        def with_sign(cell: re.Match[bytes]) -> bytes:
            if int(cell[2]) not in percents:
                return cell[0]
            return b'<c %s t="str"><v>%s%%</v>' % (cell[1], f"{Decimal(cell[3].decode()).scaleb(2):f}".encode())

        for name in source.namelist():
            content = source.read(name)
            if b"sheetData" in content:
                cells += _area(content)
                content = _UNCALCULATED.sub(_mark_uncalculated, _ERROR.sub(rb"\1str\2", content))
                content = _STYLED.sub(with_sign, content) if percents else content
            target.writestr(name, content)
    if cells > limits.CELLS:
        raise FileError(f"spans over the limit of {limits.CELLS:,} cells; delete the far-off ones")
    copy.seek(0)
    return copy


def _percent_styles(workbook: zipfile.ZipFile) -> set[int]:
    styles = workbook.read("xl/styles.xml") if "xl/styles.xml" in workbook.namelist() else b""
    formats = set(_PERCENT_FORMATS)
    for tag in re.findall(rb"<numFmt\s[^<]*", styles):
        number, code = re.search(rb'numFmtId="(\d+)"', tag), re.search(rb'formatCode="([^"]*)"', tag)
        if number and code and b"%" in re.sub(rb"&quot;.*?&quot;|\\.", b"", code[1]):  # a quoted sign does not scale
            formats.add(number[1])
    listed = styles.partition(b"<cellXfs")[2].partition(b"</cellXfs")[0]
    used = (re.search(rb'numFmtId="(\d+)"', tag) for tag in re.findall(rb"<xf\b[^<]*", listed))
    return {index for index, number in enumerate(used) if number and number[1] in formats}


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
