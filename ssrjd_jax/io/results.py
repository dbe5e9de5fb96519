"""The table that every job and reader hands back."""

from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from ssrjd_jax.io.model_file.credit import Credit
from ssrjd_jax.io.tables.dates import Calendar, parse_maturity
from ssrjd_jax.io.tables.header import distinct
from ssrjd_jax.io.tables.table import Table

OK = "ok"
# The Greeks that add up over a book, and those with a column for each bucket, such as cs01_5Y.
TOTALS = ("cs01", "spread_gamma", "ir01", "recovery01", "jump_to_default", "theta", "black_vega")
BUCKETED = ("cs01", "hedge", "ir01")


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


def labelled(times: Iterable[float]) -> dict[str, float]:
    """Distinct times by label, such as 0.25Y, in as few digits as tell them apart."""
    times = list(times)
    choices = ({f"{time:.{digits}g}Y": float(time) for time in times} for digits in (4, 6, 17))
    return next(labels for labels in choices if len(labels) == len(times))


def bucket_labels(credit: Credit, calendar: Calendar | None, knots: Iterable[float]) -> dict[str, float]:
    """The time of each of a name's spread buckets: its quotes by tenor, or else the `knots` of its curve."""
    if credit.quotes:
        return {parse_maturity(quote.tenor, calendar)[1]: quote.time for quote in credit.quotes}
    return labelled(knots)
