"""A workbook's sheets read as their user sees them."""

import datetime as dt
import io
import re
import struct
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
import python_calamine
from hypothesis import given, settings
from hypothesis import strategies as st

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.tables.delimited import Number
from ssrjd_jax.io.tables.workbook import is_workbook, open_workbook
from ssrjd_jax.io.tables.workbooks.values import Scaled
from tests.io.forms import workbook
from tests.io.workbook_files import (
    MAIN,
    merged,
    ods,
    ods_cell,
    ods_row,
    record,
    row,
    unzipped,
    xlsb,
    xlsb_cell,
    xlsb_row,
    xlsx,
    xlsx_parts,
    zipped,
)

DATA = Path(__file__).parent.parent / "data"


def cells(data, sheet=0):
    return [found for _, found in open_workbook(data)[sheet].rows()]


def notes(data, sheet=0):
    found = open_workbook(data)[sheet]
    list(found.rows())
    return "\n".join(found.notes)


def case(name):
    return (DATA / "cases" / name).read_bytes()


SOLD = "payer,2026-07-15,2031-06-20,210,100,10000000,sell"
# The rows below the header, and what a note says.
CASES = {
    "book_1904_serial.xlsx": (["T1,cds,,46557,210,100,10000000,sell"], ""),
    "book_array_formula.xlsx": ([f"T1,{SOLD.replace(',100,', ',#UNCALCULATED,')}", f"T2,{SOLD}"], "(F2); recalculate"),
    "book_far_cell_on_other_sheet.xlsx": (["T1,payer,1,5,200"], ""),
    "book_far_format.xlsx": (["T1,payer,1,5,200"], ""),
    "book_hidden_row.xlsx": ([f"T1,{SOLD}", f"T2,{SOLD}"], "1 hidden or filtered row with the others (line 3)"),
    "book_merged_side.xlsx": ([f"T1,{SOLD}", f"T2,{SOLD}"], "each cell that it covers (H2:H3)"),
    "cds_percent.ods": (["A,5Y,2.04%"], ""),
    "cds_percent_prefixed_xml.xlsx": (["A,1.5%,1.95%"], ""),
    "cds_typed_numbers.xlsx": (["A,,150,187.125"], ""),
}


@pytest.mark.parametrize(
    "name", sorted(path.name for path in (DATA / "cases").iterdir() if is_workbook(path.read_bytes()))
)
def test_the_cases(name):
    rows, note = CASES[name]
    assert [",".join(found) for found in cells(case(name))[1:]] == rows
    assert note in notes(case(name)) if note else not notes(case(name))
    assert open_workbook(case(name))[0].epoch_1904 == ("1904" in name)


def test_only_typed_numbers_are_numbers():
    assert [isinstance(cell, Number) for cell in cells(case("cds_typed_numbers.xlsx"))[1]] == [False, False, True, True]
    assert [
        type(cell)
        for cell in cells(workbook(a=[["1.250", 1.25, (0.5, "0%"), (5, '0"M"'), (5, "#,##0"), (5, "0,,")]]))[0]
    ] == [
        str,
        *[Number] * 4,
        Scaled,
    ]


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xlsb"])
def test_one_workbook_as_other_programs_save_it(kind):
    """LibreOffice calculated and saved the xlsx and the ods, and SheetJS the xlsb."""
    sheets = open_workbook((DATA / "workbooks" / f"desk.{kind}").read_bytes())
    assert [(sheet.name, sheet.hidden) for sheet in sheets] == [("Notes", False), ("Old", True), ("Book", False)]
    assert list(sheets[2].rows()) == [
        (1, ["Trades"]),
        (2, ["id", "side", "strike", "notional", "expiry", "other"]),
        (3, ["T1", "sell", "1.95%", "10000000", "2026-07-15", "6M"]),
        (4, ["T2", "sell", "2.04%", "-2500000", "2026-07-22", "62.5bp"]),
        (5, ["Société  A", "#N/A", "#DIV/0!", "", "", "187.125"]),
    ]
    assert [re.findall(r"\((.*?)\)", note) for note in sheets[2].notes] == [["line 5"], ["F"], ["B3:B4"], ["D3"]]


@pytest.mark.parametrize(
    ("value", "code", "seen"),
    [
        (0.1 + 0.2, "0.0", "0.30000000000000004"),
        (1e-7, "0.00E+00", "1e-07"),
        (5, "@", "5"),
        (0.0195, "0%", "1.95%"),
        (0.07, "0.00%", "7%"),
        (-0.0625, "0.0%_);[Red](0.0%)", "-6.25%"),
        (0, '0.0%;-0.0%;"-"', "0%"),
        (0.4, "[<1]0%;0", "40%"),
        (40, "[<1]0%;0", "40"),
        (5, "0_%", "5"),
        (1.95, '0.00"%"', "1.95%"),
        (1.95, "0.00\\%", "1.95%"),
        (1250000, '0"%"', "1250000"),
        (6, '0"M"', "6M"),
        (6, 'General" months"', "6M"),
        (5, '0"Y"', "5"),
        (25, '"$"0\\m\\m', "25mm"),
        (25, "0mm", "25mm"),
        (187.125, "0.0 bps", "187.125bps"),
        (1195125.5, '#,##0.0,,"mm"', "1195125.5"),
        (-250000, "#,##0,", "-250000"),
        (17, '"M"000', "17"),
        (5000, '#,##0 "Kč"', "5000"),
        (5000, '_-* #,##0\\ [$€-407]_-;\\-* #,##0\\ "DM";"-"', "5000"),
        (-5, '0 "a;b"%', "-500%"),
        (46218, "yyyy-mm-dd", "2026-07-15"),
        (46218, "mm-dd-yy", "2026-07-15"),
        (46218, "[$-F800]dddd\\,\\ mmmm\\ dd\\,\\ yyyy", "2026-07-15"),
        (46218, "mmm;@", "2026-07-15"),
        (46218.75, "d/m/yy h:mm:ss.000", "2026-07-15 18:00:00"),
        (0.25, "h:mm", "06:00:00"),
        (1.5, "[h]:mm", "1 day, 12:00:00"),
        (1e7, "yyyy-mm-dd", "10000000"),
    ],
)
def test_a_number_reads_as_its_format_says(value, code, seen):
    styles = (
        f'<numFmts><numFmt numFmtId="164" formatCode="{code.replace(chr(34), "&quot;")}"/></numFmts>'
        '<cellStyleXfs><xf numFmtId="9"/></cellStyleXfs><cellXfs><xf/><xf numFmtId="164"/></cellXfs>'
    ).replace("[<", "[&lt;")
    found = cells(xlsx(f'<row><c s="1"><v>{value}</v></c></row>', styles=styles))
    assert found == [[seen]]
    assert cells(xlsb(xlsb_row(1, xlsb_cell(0, value, 1)), formats=[code])) == found


def test_built_in_and_wrapped_styles():
    styles = '<cellXfs><xf/><xf numFmtId="14"/><Either><Or><xf numFmtId="10"/></Or></Either></cellXfs>'
    data = xlsx('<row><c s="1"><v>46218</v></c><c s="2"><v>0.02</v></c></row>', styles=styles)
    assert cells(data) == [["2026-07-15", "2%"]]


@pytest.mark.parametrize("iso", [False, True])
@pytest.mark.parametrize("epoch", [dt.datetime(1899, 12, 30), dt.datetime(1904, 1, 1)])
def test_dates_in_either_calendar(epoch, iso):
    book = openpyxl.Workbook(iso_dates=iso)
    book.epoch = epoch
    book.active.append([dt.date(2031, 6, 20), dt.datetime(2026, 7, 15, 16, 30)])
    book.save(file := io.BytesIO())
    assert cells(file.getvalue()) == [["2031-06-20", "2026-07-15 16:30:00"]]


def test_the_1904_calendar_of_xlsb_and_ods():
    binary = xlsb(xlsb_row(1, xlsb_cell(0, 46557, 1)), formats=["yyyy-mm-dd"], settings=record(153, "II", 1, 0, ""))
    assert cells(binary) == [["2031-06-20"]]
    day_zero = '<t:calculation-settings><t:null-date t:date-value="{}"/></t:calculation-settings>'
    assert open_workbook(ods("", settings=day_zero.format("1904-01-01")))[0].epoch_1904
    with pytest.raises(FileError, match="counts its dates from '1900-01-01'"):
        open_workbook(ods("", settings=day_zero.format("1900-01-01")))


@pytest.mark.parametrize(
    ("cell", "seen"),
    [
        ('<c t="e"><v>#REF!</v></c>', "#REF!"),
        ('<c t="e"><f>1/0</f><v/></c>', "#ERROR"),
        ("<c><f>1+1</f></c>", "#UNCALCULATED"),
        ('<c><f t="shared" si="0"/><v/></c>', "#UNCALCULATED"),
        ("<c t='str'><f>A1</f></c>", "#UNCALCULATED"),
        ('<c t="str"><f>""</f><v></v></c>', ""),
        ("<c><f>1-1</f><v>0</v></c>", "0"),
        ("<c><v>1_0</v></c>", "#UNREADABLE"),
        ("<c><v>nan</v></c>", "#UNREADABLE"),
        ('<c s="3"><v>5</v></c>', "5"),  # the workbook has no styles
        ('<c t="b"><v>1</v></c>', "True"),
        ('<c t="d"><v>2026-07-15T00:00:00.000Z</v></c>', "2026-07-15"),
        ('<c t="s"><v>1</v></c>', "sell"),
        ('<c t="inlineStr"><is><t>a_x000A_b_x005F_x0041_&amp;<![CDATA[<c>]]></t></is></c>', "a\nb_x0041_&<c>"),
        ("<!-- <c><v>1</v></c> --><c><v>2</v></c>", "2"),
    ],
)
def test_kinds_of_xlsx_cell(cell, seen):
    strings = "<si><t>buy</t></si><si><r><t>se</t></r><r><rPr/><t>ll</t></r><rPh><t>uri</t></rPh></si>"
    assert cells(xlsx(f"<row>{cell}<c><v>7</v></c></row>", strings=strings)) == [[seen, "7"]]


def test_the_zeros_that_a_writer_stores_for_results_are_not_read():
    """As XlsxWriter saves an array over two rows, and a formula whose result it was given."""
    rows = (
        '<row><c><f t="array" ref="A1:A2">{1;2}</f><v>0</v></c><c><v>0</v></c></row>'
        "<row><c><v>0</v></c><c><f>1+2</f><v>3</v></c></row>" + row(0)
    )
    seen = [["#UNCALCULATED", "0"], ["#UNCALCULATED", "3"], ["0"]]
    assert cells(xlsx(rows, settings='<calcPr fullCalcOnLoad="1"/>')) == seen
    first = xlsb_row(1, record(9, "IId10x", 0, 0, 0), record(426, "4I9x", 0, 1, 0, 0), xlsb_cell(1, 0))
    rows = first + xlsb_row(2, xlsb_cell(0, 0), record(9, "IId10x", 1, 0, 3)) + xlsb_row(3, xlsb_cell(0, 0))
    assert cells(xlsb(rows, settings=record(157, "4xI16xH", 1, 0x6B))) == seen
    assert cells(xlsb(rows, settings=record(157, "4xI16xH", 1, 0x6A))) == [["0", "0"], ["0", "3"], ["0"]]


def test_results_that_may_be_out_of_date_get_a_note():
    formula, manual = "<row><c><f>1+2</f><v>3</v></c></row>", '<calcPr calcMode="manual" calcOnSave="0"/>'
    assert "out of date" in notes(xlsx(formula, settings=manual))
    assert not notes(xlsx(row(3), settings=manual)) + notes(xlsx(formula, settings='<calcPr calcMode="manual"/>'))
    formula = xlsb_row(1, record(9, "IId10x", 0, 0, 3))
    assert "out of date" in notes(xlsb(formula, settings=record(157, "4xI16xH", 0, 0x4A)))
    assert not notes(xlsb(formula, settings=record(157, "4xI16xH", 0, 0x6A)))


def test_xlsb_cells_agree_with_calamine():
    def packed(column, bits):
        return record(2, "IIi", column, 0, bits)

    start_of_double = struct.unpack("<4xi", struct.pack("<d", -1.5))[0]
    numbers = [
        packed(0, -7 << 2 | 2),
        packed(1, 195 << 2 | 3),
        packed(2, start_of_double),
        packed(3, start_of_double | 1),
    ]
    others = [record(1, "II", 4, 0), record(7, "3I", 5, 0, 1), xlsb_cell(6, "é" * 9000), record(9, "IId10x", 7, 0, 2.5)]
    data = xlsb(xlsb_row(1, *numbers, *others), strings=["buy", "sell"])
    theirs = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(0).to_python()
    assert theirs == [[-7, 1.95, -1.5, -0.015, "", "sell", "é" * 9000, 2.5]]
    assert [float(cell) if isinstance(cell, Number) else cell for cell in cells(data)[0]] == theirs[0]


def test_other_kinds_of_xlsb_cell():
    errors = [record(3, "IIB", 0, 0, 42), record(11, "IIB10x", 1, 0, 7)]
    others = [record(4, "IIB", 2, 0, 1), record(62, "IIx", 3, 0, "rich"), record(8, "II", 4, 0, "result")]
    short = [record(12, "I", 0), record(16, "Id", 0, 2.5), record(17, "I", 0, "short")]
    seen = ["#N/A", "#DIV/0!", "True", "rich", "result", "", "2.5", "short"]
    assert cells(xlsb(xlsb_row(1, *errors, *others, *short))) == [seen]


ODS_STYLES = (
    '<n:percentage-style s:name="N1"><n:number/><n:text>%</n:text></n:percentage-style>'
    '<s:style s:name="percent" s:family="table-cell" s:data-style-name="N1"/>'
    '<s:style s:name="child" s:family="table-cell" s:parent-style-name="percent"/>'
)


@pytest.mark.parametrize(
    ("cell", "seen"),
    [
        ('<t:table-cell o:value-type="currency" o:value="5"><x:p>5,00 €</x:p></t:table-cell>', "5"),
        ('<t:table-cell o:value-type="date" o:date-value="2026-07-15T00:00:00"/>', "2026-07-15"),
        ('<t:table-cell o:value-type="boolean" o:boolean-value="false"/>', "False"),
        ('<t:table-cell o:value-type="float"/>', "#UNREADABLE"),
        ('<t:table-cell t:formula="of:=1"/>', "#UNCALCULATED"),
        ('<t:table-cell t:formula="of:=A" o:value-type="float" o:value="0"><x:p>#N/A</x:p></t:table-cell>', "#N/A"),
        ('<t:table-cell t:formula="of:=A"><x:p>Err:502</x:p></t:table-cell>', "#ERROR Err:502"),
        ('<t:covered-table-cell o:value-type="float" o:value="5"/>', ""),
        ("<t:table-cell><o:annotation><x:p>sell</x:p></o:annotation></t:table-cell>", ""),
        (ods_cell('a<x:s x:c="2"/><x:span>b</x:span>c</x:p><x:p>d'), "a  bc\nd"),
        (ods_cell(0.02, 't:style-name="child"'), "2%"),
    ],
)
def test_kinds_of_ods_cell(cell, seen):
    assert cells(ods(ods_row(cell, ods_cell(7)) * 2, styles=ODS_STYLES)) == [[seen, "7"]] * 2


def test_an_ods_cell_takes_the_style_of_its_row_or_column():
    columns = '<t:table-column/><t:table-column t:default-cell-style-name="percent"/>'
    cell = '<t:table-cell o:value-type="float" o:value="0.02"><x:p>0.02</x:p></t:table-cell>'
    rows = ods_row(cell, cell) + ods_row(cell, cell, attributes='t:default-cell-style-name="percent"')
    assert cells(ods(columns + rows, styles=ODS_STYLES)) == [["0.02", "2%"], ["2%", "2%"]]


def test_ods_repeats():
    twice = ods_row(ods_cell("a", 't:number-columns-repeated="2"'), attributes='t:number-rows-repeated="2"')
    gap = ods_row('<t:table-cell t:number-columns-repeated="16384"/>', attributes='t:number-rows-repeated="1000000"')
    (sheet,) = open_workbook(ods(f"<t:table-header-rows>{twice}</t:table-header-rows>{gap}{twice}{gap * 99}"))
    assert list(sheet.rows()) == [(line, ["a", "a"]) for line in (1, 2, 1_000_003, 1_000_004)]


def test_equal_neighbours_in_an_ods_do_not_count_as_a_range(monkeypatch):
    monkeypatch.setattr(limits, "FILLED_CELLS", 5)
    assert cells(ods(ods_row(ods_cell(1, 't:number-columns-repeated="3"')) * 9)) == [["1"] * 3] * 9


@pytest.mark.parametrize(
    "first",
    [
        ods_row(ods_cell(1)) * 30_000,
        "<!-- </t:table><t:table t:name='no'> -->",
        ods_row(ods_cell("<![CDATA[</t:table><t:table>]]>")),
        ods_row(f"<t:table-cell><t:table>{ods_row(ods_cell(1))}</t:table></t:table-cell>"),
        '</t:table><t:table t:name="empty"/><t:table t:name="another">',
    ],
    ids=["long", "comment", "cdata", "nested", "empty"],
)
def test_an_ods_sheet_is_found_after_any_other(first):
    sheets = open_workbook(ods(first, ods_row(ods_cell("second")), ods_row(ods_cell("third"))))
    assert [(sheet.name, *sheet.rows()) for sheet in sheets[-2:]] == [("S1", (1, ["second"])), ("S2", (1, ["third"]))]
    assert len(sheets) == (5 if "empty" in first else 3)


@pytest.mark.parametrize(
    ("rows", "ranges", "seen", "note"),
    [
        ([("sell", 1), ("buy", 2)], ["A1:A2"], [["sell", "1"], ["sell", "2"]], "covers (A1:A2)"),
        ([("", 1), ("buy", 2)], ["A1:A2"], [["", "1"], ["", "2"]], ""),
        ([("a", 5), ("b",)], ["B1:C2"], [["a", "5", "5"], ["b", "5", "5"]], "covers (B1:C2)"),
        ([("Title",), ("a", "b")], ["A1:B1"], [["Title"], ["a", "b"]], ""),
        ([("id", "Spread")], ["B1:C1"], [["id", "Spread"]], "the first of them only (B1:C1)"),
        ([("a", 1), (), ("b", 2)], ["A1:A2", "B1:B2"], [["a", "1"], ["b", "2"]], "covers (A1:A2, B1:B2)"),
    ],
)
def test_merged_cells(rows, ranges, seen, note):
    data = xlsx("".join(row(*values) for values in rows), after=merged(*ranges))
    assert cells(data) == seen
    assert note in notes(data) if note else not notes(data)


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml.encode("utf-16"),
        lambda xml: '\ufeff<?xml version="1.0"?>' + xml,
        lambda xml: re.sub("<(/?)", r"<\1x:", xml).replace("xmlns", "xmlns:x"),
        lambda xml: xml.replace(MAIN, "http://purl.oclc.org/ooxml/spreadsheetml/main"),
        lambda xml: xml.replace('"', "'").replace("><", ">\n<"),
        lambda xml: xml.replace("<row>", f"<!-- {merged('B1:B2')} --><row>"),
        *(
            lambda xml, cut=cut: xml.replace(
                "</sheetData>", " " * (2**20 - xml.index("<mergeCells") - cut) + "</sheetData>"
            )
            for cut in (0, 1, 6, 11)
        ),
    ],
)
def test_any_spelling_of_the_xml(change):
    parts = xlsx_parts(row("sell", 1) + row("", 2), after=merged("A1:A2"))
    assert cells(zipped(parts | {"xl/s0.xml": change(parts["xl/s0.xml"])})) == [["sell", "1"], ["sell", "2"]]


def test_only_what_is_hidden_and_holds_a_value_is_noted():
    rows = (
        row(1, 2).replace("<row>", '<row ht="0">') + '<row hidden="1"/>' + row(3).replace("<row>", '<row hidden="0">')
    )
    assert notes(xlsx(rows, before='<cols><col min="2" max="16384" hidden="true"/></cols>')).splitlines() == [
        "read 1 hidden or filtered row with the others (line 1)",
        "read 1 hidden column with the others (B)",
    ]


@pytest.mark.parametrize(
    "data",
    [
        xlsx("<row", row("a")),
        xlsb(b"\xff\xff\xff\xff", xlsb_row(1, xlsb_cell(0, "a"))),
        ods("<t:table-row>", ods_row(ods_cell("a"))),
    ],
    ids=["xlsx", "xlsb", "ods"],
)
def test_a_sheet_that_is_not_wanted_is_not_parsed(data):
    assert cells(data, 1) == [["a"]]
    with pytest.raises(FileError, match="not a readable"):
        cells(data, 0)


def test_a_far_cell_takes_one_place_after_the_last_column_allowed():
    parts = unzipped(workbook(a=[["a", "b"]]))
    name = "xl/worksheets/sheet1.xml"
    parts[name] = parts[name].replace(b'r="B1"', b'r="XFD1"')
    assert cells(zipped(parts)) == [["a", *[""] * (limits.COLUMNS - 1), "b"]]


def test_reading_needs_no_other_library():
    script = (
        "import sys; from ssrjd_jax.io.tables.workbook import open_workbook\n"
        "for path in sys.argv[1:]: list(open_workbook(open(path, 'rb').read())[2].rows())\n"
        "print({'python_calamine', 'openpyxl', 'jax'} & sys.modules.keys())"
    )
    paths = sorted((DATA / "workbooks").glob("desk.*"))
    done = subprocess.run(
        [sys.executable, "-c", script, *paths], cwd=DATA.parent.parent, capture_output=True, text=True
    )
    assert done.stdout == "set()\n"


TEXTS = st.text(st.characters(categories=("L", "N", "P", "S"), exclude_characters="=#_"), min_size=1, max_size=6)
VALUES = st.none() | TEXTS | st.integers(-(10**12), 10**12) | st.dates(dt.date(1970, 1, 1), dt.date(2179, 12, 31))


@settings(max_examples=30)
@given(st.lists(st.lists(VALUES, max_size=6), max_size=6))
def test_every_value_comes_back_in_its_place(rows):
    written = {(i, j): str(value) for i, row in enumerate(rows, 1) for j, value in enumerate(row) if value is not None}
    (sheet,) = open_workbook(workbook(a=rows))
    assert {(i, j): cell for i, found in sheet.rows() for j, cell in enumerate(found) if cell} == written
