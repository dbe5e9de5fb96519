"""A book's rows, cut into batches that each go through the library in one call."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.batching.devices import batch_widening
from ssrjd_jax.batching.stages import FEW_ROWS
from ssrjd_jax.instruments.instrument import Instrument
from ssrjd_jax.instruments.standard_cds import StandardCDS
from ssrjd_jax.model.model import Model
from ssrjd_jax.portfolio.faults import Fault, record
from ssrjd_jax.portfolio.models import Models, credit_of
from ssrjd_jax.portfolio.swaps import Terms, build_swaps
from ssrjd_jax.portfolio.trade_types import TYPES
from ssrjd_jax.pricing.converter import accrued

# Each row carries its own curves and schedule, so a batch is bounded in rows and in those numbers.
_BATCH_ROWS = 32_768
_BATCH_NUMBERS = 2_000_000
_STAGED_ROWS = 16_384  # up to here, the shared stages finish sooner than a fused program would compile


class Batch(NamedTuple):
    rows: np.ndarray  # in the book
    places: np.ndarray  # of each row's name, in the market
    model: Model
    instruments: Instrument
    upfront: np.ndarray  # what is still to be paid, however it was written
    accrued: np.ndarray  # NaN but for a standard swap that has started
    faults: np.ndarray  # each row's `Fault`, or 0


def batches(trades: pl.DataFrame, rows: np.ndarray, places: np.ndarray, models: Models) -> Iterator[Batch]:
    """`rows` of the trades, whose names are all in `models`. `places` has one for every trade."""
    words, dated = trades["type"].gather(rows), trades["maturity_date"].is_not_null().to_numpy()[rows]
    for build in dict.fromkeys(kind.build for kind in TYPES.values()):
        alike = words.is_in([word for word, kind in TYPES.items() if kind.build is build]).to_numpy()
        for standard in (False, True):
            if len(chosen := rows[alike & (dated == standard)]):
                for part in np.array_split(chosen, count_batches(len(chosen), most_rows(trades, chosen, models))):
                    yield batch_of(trades, part, places[part], models)


def most_rows(trades: pl.DataFrame, rows: np.ndarray, models: Models) -> int:
    """In one batch of trades like these, which are all standard contracts or all the paper's."""
    nodes = models.model.discount.times.shape[-1] + credit_of(models.model).times.shape[-1]
    standard = trades["maturity_date"][int(rows[0])] is not None
    periods = 4 * int(trades["maturity"].to_numpy()[rows].max()) if standard else 0
    return min(_BATCH_ROWS, _BATCH_NUMBERS // (2 * nodes + periods)) * batch_widening()


def count_batches(rows: int, most: int) -> int:
    """Even batches of up to about `most` rows. Where that is large, none is small, so all run one program."""
    most = min(most, FEW_ROWS) if rows <= _STAGED_ROWS else most
    count = -(-rows // most)
    return count if most <= FEW_ROWS else max(1, min(count, rows // (FEW_ROWS + 1)))


def batch_of(trades: pl.DataFrame, rows: np.ndarray, places: np.ndarray, models: Models) -> Batch:
    """`rows` share a `build`, and are all standard contracts or all the paper's."""
    trades = trades[rows]
    kind, standard = TYPES[trades["type"][0]], trades["maturity_date"][0] is not None
    terms, model = _terms(trades), models.take(places)
    swaps = build_swaps(terms, model.discount, models.calendar if standard else None)
    upfront, owed = np.asarray(swaps.upfront), np.full(len(rows), np.nan)
    faults = np.where(np.isnan(upfront), Fault.NO_UPFRONT, 0)
    if isinstance(swaps, StandardCDS) and models.calendar and not kind.option:
        paid = swaps.settlement_date < np.datetime64(models.calendar.valuation_date)
        record(faults, (terms.start < 0) & ~paid & ~np.isnan(terms.spread), Fault.UNSETTLED)
        upfront, owed = np.where(paid, 0, upfront), np.where(terms.start <= 0, accrued(swaps), np.nan)
    return Batch(rows, places, model, kind.build(swaps, trades), upfront, owed, faults)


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
