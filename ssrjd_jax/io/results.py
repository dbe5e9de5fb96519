"""The table that every job and reader hands back."""

from typing import NamedTuple

import polars as pl

from ssrjd_jax.io.tables.header import distinct
from ssrjd_jax.io.tables.table import Table

OK = "ok"


class Results(NamedTuple):
    table: pl.DataFrame  # in the order of the input, with a `status`
    notes: list[str]  # what was assumed or deserves a look


def tabulate(source: str, table: Table, labels: pl.DataFrame, figures: pl.DataFrame, extras: pl.DataFrame) -> Results:
    """`labels`, each row's status in `table`, `figures`, and then the user's other columns."""
    columns = {column.name: column for column in (*labels, table.reasons.fill_null(OK).alias("status"), *figures)}
    for extra in extras:
        # An earlier run's output may come back as an input.
        name = distinct(extra.name if extra.name not in columns else f"input_{extra.name}", columns)
        columns[name] = extra
    return Results(pl.DataFrame(columns), [f"{source}: {note}" for note in table.notes])
