"""A workbook that cannot be read, or is over a limit, is refused with the cause."""

import struct
import zipfile

import pytest

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.tables.workbook import is_workbook, open_workbook
from ssrjd_jax.io.tables.workbooks.archive import Archive
from tests.io.workbook_files import (
    OVER_LIMITS,
    ods_parts,
    record,
    xlsb,
    xlsb_cell,
    xlsb_parts,
    xlsb_row,
    xlsx,
    xlsx_parts,
    zipped,
)

OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(100)


def read_all(data):
    for sheet in open_workbook(data):
        for _ in sheet.rows():
            pass


def _with(parts, name, start):
    return zipped(parts | {name: start + parts[name]})


ENTITIES = '<!DOCTYPE a [<!ENTITY a "aaaaaaaaaa"><!ENTITY b "&a;&a;&a;&a;&a;&a;&a;&a;&a;&a;">]>'
ONE = xlsx_parts('<row><c t="s"><v>0</v></c><c><v>1</v></c></row>', strings="<si><t>a</t></si>")
REFUSED = {
    "xls": (OLE + "Workbook\0".encode("utf-16-le"), "is an xls workbook"),
    "encrypted": (OLE + "EncryptedPackage".encode("utf-16-le"), "password-protected"),
    "encrypted ods": (
        zipped(ods_parts("") | {"META-INF/manifest.xml": "<a><b><encryption-data/></b></a>"}),
        "password-protected",
    ),
    "numbers": (zipped({"Index/Document.iwa": ""}), "Apple Numbers"),
    "word": (zipped(ONE | {"xl/workbook.xml": "<document/>"}), "an Office document but not a workbook"),
    "zip": (zipped({"book.csv": "id"}), "unzip it"),
    "empty zip": (zipped({}), "unzip it"),
    "no sheet": (xlsx(), "has no worksheet"),
    "cut short": (zipped(ONE)[:-30], "not a readable"),
    "bzip2": (zipped(ONE, zipfile.ZIP_BZIP2), "compressed in a way"),
    **{f"entities in {name}": (_with(ONE, name, ENTITIES), "has a DTD") for name in ONE},
    "entities in ods": (_with(ods_parts(""), "content.xml", ENTITIES), "has a DTD"),
    "late entities": (_with(ONE, "xl/s0.xml", f"<!--{' ' * 50_000}-->{ENTITIES}"), "has a DTD"),
    "no such string": (xlsx('<row><c t="s"><v>3</v></c></row>'), "string that is missing"),
    "no such style": (
        xlsx('<row><c s="1"><v>3</v></c></row>', styles='<cellXfs><xf numFmtId="9"/></cellXfs>'),
        "style that is missing",
    ),
    "rows out of order": (xlsx('<row r="2"/><row r="1"/>'), "row 1 is out of order"),
    "cell in another row": (xlsx('<row r="1"><c r="A11"><v>1</v></c></row>'), "A11"),
    "cell twice": (xlsx('<row><c r="A1"><v>1</v></c><c r="A1"><v>2</v></c></row>'), "A1 is there twice"),
    "xlsb rows out of order": (xlsb(xlsb_row(2) + xlsb_row(1)), "row 1 is out of order"),
    "xlsb cell twice": (xlsb(xlsb_row(1, xlsb_cell(0, 1), xlsb_cell(0, 2))), "A1 is there twice"),
    "xlsb cut short": (zipped(xlsb_parts(b"") | {"xl/worksheets/s0.bin": xlsb_row(1, xlsb_cell(0, 1))}), "cut short"),
    "xlsb short record": (xlsb(xlsb_row(1, record(5, "II", 0, 0))), "not a readable"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_read_is_refused_by_name(name):
    data, cause = REFUSED[name]
    assert is_workbook(data)
    with pytest.raises(FileError, match=cause):
        read_all(data)


def test_a_part_is_no_longer_than_it_declares():
    data = bytearray(zipped({"a": " " * 100_000}))
    struct.pack_into("<I", data, data.index(b"PK\x01\x02") + 24, 10)
    with pytest.raises(FileError, match="not a readable"):
        next(Archive(bytes(data)).chunks("a"))


SMALL_LIMITS = {
    **dict.fromkeys(("WORKBOOK_INDEX_BYTES", "WORKBOOK_TEXT_BYTES", "ELEMENT_BYTES", "WORKBOOK_SMALL_BYTES"), 200_000),
    **dict.fromkeys(("WORKBOOK_PARTS", "MERGED_RANGES"), 1_000),
    **{"WORKBOOK_BYTES": 2_000_000, "SHEETS": 10, "EMPTY_CELLS": 50_000, "FILLED_CELLS": 10_000},
}


@pytest.mark.parametrize("name", OVER_LIMITS)
def test_limits(name, monkeypatch):
    """benchmarks/workbooks.py tries the same files at the limits' own sizes."""
    for limit, size in SMALL_LIMITS.items():
        monkeypatch.setattr(limits, limit, size)
    make, cause = OVER_LIMITS[name]
    with pytest.raises(FileError, match=f"over the limit of .*{cause}"):
        read_all(make())
