"""Bounds on input, well above real use, so that a wrong file is refused before it fills memory."""

import datetime as dt

TABLE_BYTES = 1_000_000_000
MODEL_BYTES = 100_000_000
WORKBOOK_BYTES = 500_000_000  # once unzipped
CELLS = 100_000_000
COLUMNS = 1_000
CELL_CHARACTERS = 32_767  # a spreadsheet's own limit
TITLE_ROWS = 100
NESTING = 20
YEARS = 100
DATES = (dt.date(1970, 1, 1), dt.date(2179, 12, 31))
CURVE_NODES = 1_000
EXERCISES = 400
QUOTES = 5_000_000  # rows times columns of CDS quotes
