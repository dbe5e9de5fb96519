"""A clean CSV file, saved again in the ways that people and their programs save one."""

import io

import openpyxl
import polars as pl


def workbook(**sheets):
    """A cell may be a pair of a value and its number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for line, row in enumerate(rows, 1):
            for place, cell in enumerate(row, 1):
                value, style = cell if isinstance(cell, tuple) else (cell, None)
                written = sheet.cell(line, place, value)
                written.number_format = style or written.number_format
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def _typed(text):
    return pl.read_csv(text.encode(), try_parse_dates=True)


def _heading(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


FORMS = {
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "capitals": _heading(str.upper),
    "spaced headings": _heading(lambda line: line.replace("_", " ").title()),
    "stray spaces": lambda text: text.replace(",", " , "),
    "titles": lambda text: f"5Y CDS spreads\nClose of business,London\n\n{text}",
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "months": lambda text: text.replace("5Y", "60M").replace("1Y", "12m"),
    "small letters": lambda text: text.replace("5Y", "5y").replace("6M", "6m"),
    "serial dates": lambda text: text.replace("2026-04-22", "46134"),
    "vendor dates": lambda text: text.replace("2026-04-22", "22-APR-26"),
    "xlsx": lambda text: workbook(notes=[["Read me"]], data=[["Title"], _typed(text).columns, *_typed(text).rows()]),
    "parquet": lambda text: parquet(_typed(text)),
}
