"""A book's rows, cut into batches that each go through the library in one call."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import ssrjd_jax as sj
from ssrjd_jax.io.jobs.models import Models
from ssrjd_jax.io.jobs.shapes import Shape
from ssrjd_jax.io.jobs.swaps import NO_UPFRONT, Terms, build_swaps
from ssrjd_jax.io.readers.trade_types import TYPES, is_type
from ssrjd_jax.io.tables.table import Table

# Each row carries its own curves and schedule, so a batch is bounded in rows and in those numbers.
_BATCH_ROWS = 32_768
_BATCH_NUMBERS = 2_000_000
_UNSETTLED = "the trade has not settled, and its quoted spread needs the curves of its own day; give upfront_bp instead"


class Batch(NamedTuple):
    rows: np.ndarray  # in the book
    names: np.ndarray  # each row's place in the `Models`, which has its contracts and rate quotes
    model: sj.Model
    instruments: Any
    upfront: np.ndarray  # what is still to be paid, however it was written
    accrued: np.ndarray  # NaN but for a standard swap that has started
    faults: dict[str, np.ndarray]  # a reason, and whether each row has it


class Refusals:
    """The rows that the library would not take, gathered so that the table is written once for each reason."""

    def __init__(self) -> None:
        self._rows: dict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, rows: np.ndarray, faults: dict[str, np.ndarray], status: np.ndarray) -> None:
        """A row keeps its first reason: those of `faults` in turn, and then its `Status`."""
        codes = {sj.Status(int(code)).reason: status == code for code in np.unique(status[status != 0])}
        for reason, bad in (faults | codes).items():
            self._rows[reason].append(rows[bad])

    def reject(self, table: Table) -> None:
        for reason, parts in self._rows.items():
            bad = pl.repeat(False, len(table.lines), eager=True).scatter(np.unique(np.concatenate(parts)), True)
            table.reject(bad, None, reason)


def batches(trades: pl.DataFrame, rows: np.ndarray, names: np.ndarray, models: Models, shape: Shape) -> Iterator[Batch]:
    """`names` holds the place in `models` of each of `rows`."""
    dated = trades["maturity_date"].is_not_null().to_numpy()[rows]
    nodes = models.discount.shape[-1] + models.credit.shape[-1]
    for build in dict.fromkeys(kind.build for kind in TYPES.values()):
        alike = is_type(trades["type"], lambda kind, build=build: kind.build is build).to_numpy()[rows]  # type: ignore[misc]
        for standard in (False, True):
            if not len(chosen := np.flatnonzero(alike & (dated == standard))):
                continue
            periods = 4 * max(shape.years, int(trades["maturity"].to_numpy()[rows[chosen]].max())) if standard else 0
            step = min(_BATCH_ROWS, _BATCH_NUMBERS // (2 * nodes + periods))
            for start in range(0, len(chosen), step):
                part = chosen[start : start + step]
                yield batch_of(trades, rows[part], names[part], models, shape)


def batch_of(trades: pl.DataFrame, rows: np.ndarray, names: np.ndarray, models: Models, shape: Shape) -> Batch:
    """`rows` share a `build`, and are all standard contracts or all the paper's."""
    trades = trades[rows]
    kind, standard = TYPES[trades["type"][0]], trades["maturity_date"][0] is not None
    terms, model = _terms(trades), models.take(names)
    swaps = build_swaps(terms, model.discount, models.calendar if standard else None, shape.years)
    upfront, accrued = np.asarray(swaps.upfront), np.full(len(rows), np.nan)
    faults = {NO_UPFRONT: np.isnan(upfront)}
    if standard and models.calendar and not kind.option:
        paid = swaps.settlement_date < np.datetime64(models.calendar.valuation_date)
        faults[_UNSETTLED] = (terms.start < 0) & ~paid & ~np.isnan(terms.spread)
        upfront, accrued = np.where(paid, 0, upfront), np.where(terms.start <= 0, sj.accrued(swaps), np.nan)
    return Batch(rows, names, model, kind.build(swaps, trades), upfront, accrued, faults)


def _terms(trades: pl.DataFrame) -> Terms:
    strike, coupon, upfront = (pl.col(column) / 1e4 for column in ("strike_bp", "coupon_bp", "upfront_bp"))
    columns = trades.select(
        start="expiry",
        end="maturity",
        coupon=coupon.fill_null(strike),
        recovery="recovery",
        upfront=pl.coalesce(1 - pl.col("strike_price") / 100, upfront, 0.0),
        spread=pl.when(coupon.is_not_null()).then(strike),
    )
    return Terms(*(column.to_numpy() for column in columns))
