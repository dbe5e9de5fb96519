"""CDS quotes, rates and option quotes in; a model file's entries out, with tables of the fits and of their errors."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl

from ssrjd_jax.io.jobs.fits import Fit, Fitter
from ssrjd_jax.io.jobs.models import build_models
from ssrjd_jax.io.jobs.names import match_names, reject_names, with_recoveries
from ssrjd_jax.io.jobs.shapes import SHARED
from ssrjd_jax.io.messages import FileError, counted, listed, shown
from ssrjd_jax.io.model_file.fit_record import CARRIED, QUOTE_NUMBERS, QUOTE_TEXTS, UNQUOTED
from ssrjd_jax.io.model_file.reader import PARAMS, Entry
from ssrjd_jax.io.model_file.writer import checksum, write_model_file
from ssrjd_jax.io.readers.book import as_written
from ssrjd_jax.io.readers.fit_inputs import NO_PARAMS, FitInputs
from ssrjd_jax.io.readers.fit_settings import FitSettings
from ssrjd_jax.io.results import OK, Results, tabulate
from ssrjd_jax.io.tables.dates import Calendar

_POOR_FIT = 0.05  # an RMS error over this share of the mean vol gets a warning
_REFUSALS_RECORDED = 5


class Calibrated(NamedTuple):
    calendar: Calendar | None
    entries: Entry | dict[str, Entry]
    fits: Results  # a row a name, with all the notes
    quotes: Results  # a row for each option quote

    @property
    def worthless(self) -> bool:
        """Whether no name was fitted, so that the result must not replace an older one."""
        return not (self.fits.table["status"] == OK).any()

    def write(self, path: Path) -> None:
        write_model_file(path, self.calendar, self.entries)


def calibrate_names(
    inputs: FitInputs, settings: FitSettings, *, progress: Callable[[int], object] = lambda rows: None
) -> Calibrated:
    """Fit every name that has option quotes, calling `progress` with the number of quotes in each finished step."""
    market, book = inputs.market, inputs.options
    entries = cast(tuple[Entry, ...], market.entries)
    names = match_names(book, market, market.source)
    models, failures = build_models(entries, market.calendar, SHARED)
    if failures.get(0, "").startswith("discount: "):
        raise FileError(f"the rates have no curve: {failures[0].removeprefix('discount: ')}")
    reject_names(book, names, failures, market.source)
    if kept := [name for name, value in settings.fix.items() if value is None]:
        why = f"has no previous {kept[0]} to keep; write --fix {kept[0]}=VALUE"
        book.table.reject(~names.is_in(list(inputs.previous)), "name", why)
    trades = with_recoveries(book, market, names)
    fitter = Fitter(book, models, inputs.previous, settings)
    fits = fitter.run(trades, names, progress)
    converged = names.is_in([place for place, fit in fits.items() if fit.status is None])
    quotes = _quote_table(inputs, trades, fitter.figures, converged)
    left_out, quoted = _left_out(inputs, names), set(names.drop_nulls())
    done = []
    for place, entry in enumerate(entries):
        if place in fits:
            params, record = _fitted(fits[place], quotes.table)
        elif place in failures or place in quoted:
            params, record = NO_PARAMS, _failed(failures.get(place, "none of its option quotes can be used"))
        else:
            params, record = _unquoted(inputs.previous.get(place))
        record["warnings"] = record.get("warnings", []) + left_out[place]
        if place in fits:
            record |= _describe(inputs, settings, place) | {"quotes": record.pop("quotes")}
        entry = entry._replace(params=params)
        done.append(entry._replace(fit={"checksum": checksum(market.calendar, entry)} | record))
    table = _fit_table(market.names, done)
    notes = inputs.notes + quotes.notes + _describe_unquoted(table)
    named = dict(zip(market.names, done, strict=True)) if market.names else done[0]
    return Calibrated(market.calendar, named, Results(table, notes), quotes)


def _quote_table(
    inputs: FitInputs, trades: pl.DataFrame, figures: dict[str, np.ndarray], converged: pl.Series
) -> Results:
    book = inputs.options
    found = pl.DataFrame(figures, nan_to_null=True).with_columns(converged=converged)
    found = found.select(pl.when(book.table.reasons.is_null()).then(pl.all()))
    found.insert_column(2, (found["model_vol"] - found["market_vol"]).alias("vol_error"))
    terms = book.terms(as_written(trades)).drop("market_vol", "notional")
    return tabulate(book.source, book.table, book.labels, found.hstack(terms), book.extras)


def _fitted(fit: Fit, quotes: pl.DataFrame) -> tuple[tuple[float, ...], dict[str, Any]]:
    mine = quotes[fit.rows].select(
        *(pl.col(column).cast(pl.String) for column in QUOTE_TEXTS if column in quotes.columns),
        *(pl.col(column).round(8) for column in QUOTE_NUMBERS),
    )
    warnings = list(fit.warnings)
    if fit.rms > _POOR_FIT * np.average(mine["market_vol"].to_numpy(), weights=mine["weight"].to_numpy()):
        warnings.insert(0, f"a poor fit: the model misses the market by {fit.rms * 100:.2f} vol points RMS")
    record = {
        "converged": fit.status is None,
        "status": OK if fit.status is None else f"not converged: {fit.status}",
        "rms_vol": float(fit.rms),
        "warnings": [warning for warning in warnings if not warning.startswith("not converged")],
        "quotes": [{key: value for key, value in row.items() if value is not None} for row in mine.to_dicts()],
    }
    return fit.params if np.isfinite(fit.params).all() else NO_PARAMS, record


def _failed(why: str) -> dict[str, Any]:
    return {"converged": False, "status": why}


def _unquoted(previous: Entry | None) -> tuple[tuple[float, ...], dict[str, Any]]:
    """A name with no option quotes keeps its parameters if it had any, and the date on which they were fitted."""
    if previous is None:
        return NO_PARAMS, _failed(UNQUOTED)
    day = (previous.fit or {}).get("date")
    warning = f"no option quotes, so the parameters are {f'those fitted on {day}' if day else 'the previous ones'}"
    older = [note for note in (previous.fit or {}).get("warnings") or () if note.startswith("a poor fit")]
    return previous.params, {"status": CARRIED, "date": day, "warnings": [warning, *older]}


def _describe(inputs: FitInputs, settings: FitSettings, place: int) -> dict[str, Any]:
    calendar = inputs.market.calendar
    held = {
        "fixed": [*settings.fix],
        "nonnegative_shift": not settings.allow_negative_shift,
        "feller": settings.feller,
        "stability": settings.stability if place in inputs.previous else None,
        "accuracy": settings.accuracy,
    }
    return {"date": calendar and str(calendar.valuation_date), "settings": held}


def _left_out(inputs: FitInputs, names: pl.Series) -> dict[int, list[str]]:
    """For each name, a warning for each of the first few quotes that its curve or its fit went without."""
    places = {name: place for place, name in enumerate(inputs.market.names or ())}
    found: dict[int, list[str]] = defaultdict(list)
    for name, _, reason in inputs.refused.iter_rows():
        found[places.get(name, 0 if name == "unnamed" else -1)].append(f"a CDS quote is left out: {reason}")
    for place, reason in zip(names, inputs.options.table.reasons, strict=True):
        if reason:
            found[place].append(f"an option quote is left out: {reason}")
    for warnings in found.values():
        if (more := len(warnings) - _REFUSALS_RECORDED) > 0:
            warnings[_REFUSALS_RECORDED:] = [f"also left out: {counted(more, 'more quote')}"]
    return found


def _fit_table(names: tuple[str, ...] | None, entries: list[Entry]) -> pl.DataFrame:
    rows = []
    for name, entry in zip(names or (None,), entries, strict=True):
        fit = entry.fit or {}
        params = (None,) * len(PARAMS) if entry.params == NO_PARAMS else entry.params
        figures = len(fit.get("quotes", ())), fit.get("rms_vol"), *params
        rows.append((name, fit["status"], *figures, " | ".join(fit["warnings"]) or None))
    numbers = dict.fromkeys(("rms_vol", *PARAMS), pl.Float64)
    schema = {"name": pl.String, "status": pl.String, "quotes": pl.Int64, **numbers, "warnings": pl.String}
    return pl.DataFrame(rows, schema, orient="row").fill_nan(None)  # type: ignore[arg-type]


def _describe_unquoted(table: pl.DataFrame) -> list[str]:
    fates = {UNQUOTED: "only plain swaps can be priced there", CARRIED: "the previous parameters are kept"}
    return [
        f"no option quotes for {counted(len(names), 'name')} ({listed([*map(shown, names)], 3)}), so {fate}"
        for status, fate in fates.items()
        if len(names := table.filter(status=status)["name"])
    ]
