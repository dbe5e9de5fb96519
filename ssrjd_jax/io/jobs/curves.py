"""CDS quotes and rates in, a table of hazard curves out."""

from collections.abc import Callable

import numpy as np
import polars as pl

import ssrjd_jax as sj
from ssrjd_jax.io.jobs.hazards import Quoted, Unsolved, solve_hazards
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.model_file.curve_nodes import Nodes
from ssrjd_jax.io.readers.cds_quotes import CdsQuotes, Name
from ssrjd_jax.io.readers.rates import Rates
from ssrjd_jax.io.results import Results
from ssrjd_jax.io.tables.dates import Calendar

_NAMES_A_STEP = 2048


def bootstrap_curves(
    quotes: CdsQuotes, rates: Rates, *, progress: Callable[[int], object] = lambda rows: None
) -> Results:
    """Solve every name, calling `progress` with the number of quotes in each finished step."""
    figures = np.full((3, len(quotes.quotes)), np.nan)
    faults: dict[int, str] = {}
    dates = list(quotes.by_date())
    for calendar, names in dates:
        try:
            discount = rates.curve(calendar)
        except FileError as error:
            if len(dates) == 1:
                raise
            faults |= {row: str(error) for name in names for row in name.rows}
            continue
        for start in range(0, len(names), _NAMES_A_STEP):
            step = names[start : start + _NAMES_A_STEP]
            for name, hazard in _solve(step, discount, calendar, faults):
                figures[:, name.rows[: len(hazard.times)]] = (
                    hazard.values,
                    hazard.factors(),
                    discount.factors(hazard.times),
                )
            progress(sum(len(name.rows) for name in step))
    why = pl.Series([faults.get(row) for row in range(len(quotes.quotes))], dtype=pl.String)
    quotes.table.reject(why.is_not_null(), "quote", "has no solution: " + why)
    columns = zip(("hazard", "survival", "discount_factor"), figures, strict=True)
    results = quotes.results(*(pl.Series(name, values, nan_to_null=True) for name, values in columns))
    return results._replace(notes=results.notes + rates.notes)


def _solve(
    names: list[Name], discount: Nodes, calendar: Calendar | None, faults: dict[int, str]
) -> list[tuple[Name, Nodes]]:
    """Each name's curve, as far as its first quote with no solution. The rest go into `faults`."""
    hazards = solve_hazards([Quoted(name.quotes, name.recovery, discount) for name in names], calendar)
    solved, shortened = [], []
    for name, hazard in zip(names, hazards, strict=True):
        if not isinstance(hazard, Unsolved):
            solved.append((name, hazard))
            continue
        at = hazard.place
        faults |= dict.fromkeys(name.rows[at + 1 :], sj.Status.EARLIER_QUOTE_FAILED.reason)
        faults[name.rows[at]] = hazard.reason
        if at:  # the library gives no curve for such a name, but its shorter quotes do not depend on the bad one
            shortened.append(name._replace(rows=name.rows[:at], quotes=name.quotes[:at]))
    return solved + (_solve(shortened, discount, calendar, faults) if shortened else [])
