"""What the passing of time does to a book's trades: they age, pay, expire into their swaps, and mature."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.market.dates import ACCRUAL_DAYS, DAYS_A_YEAR
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.rolling import later_calendar
from ssrjd_jax.portfolio.trade_types import TradeType, is_type

SAME_TIME = 1e-9  # years


class Passed(NamedTuple):
    """A book at the end of a period. Each array has an entry a trade, and amounts are per unit of its notional."""

    book: Book  # in which an option that has expired is the swap that it gave the right to, bought
    signs: np.ndarray  # -1 where that right was to sell it
    expired: np.ndarray  # the options that did so in the period
    matured: np.ndarray  # these have no price at its end
    skipped: np.ndarray  # those that have passed an exercise date, and are taken not to have been exercised on it
    coupons: np.ndarray  # accrued in the period, paid or not
    upfronts: np.ndarray  # that were still to be paid, on the swaps that have started by its end; else NaN

    def settled(self, figures: pl.DataFrame) -> np.ndarray:
        """The cash from upfronts, given the prices of `book`."""
        return np.where(np.isnan(self.upfronts), 0, figures["due_upfront_bp"].fill_null(0) / 1e4 - self.upfronts)


def of_type(book: Book, holds: Callable[[TradeType], bool]) -> np.ndarray:
    return is_type(book.trades["type"], holds).fill_null(False).to_numpy() & book.reasons.is_null().to_numpy()


def starts(book: Book) -> np.ndarray:
    """When each swap starts, or each option's last exercise is."""
    trades, start = book.trades, pl.col("expiry")
    if "exercise_times" in trades.columns:
        last = pl.when(is_type(trades["type"], lambda kind: kind.option)).then(pl.col("exercise_times").list.last())
        start = last.fill_null(start)
    return trades.select(start).to_series().to_numpy()


def starting(book: Book, years: float) -> np.ndarray:
    """Whether each is a swap that starts in the period, or an option that expires in it. Its last day is not in it."""
    times = starts(book)
    return (times >= 0) & (times < years - SAME_TIME) & book.reasons.is_null().to_numpy()


def as_swaps(book: Book, rows: np.ndarray) -> Book:
    """With these options turned into the swaps of their last exercise."""
    book = with_starts(book, rows, starts(book))
    return replace(
        book, trades=book.trades.with_columns(type=pl.when(pl.Series(rows)).then(pl.lit("cds")).otherwise("type"))
    )


def with_starts(book: Book, rows: np.ndarray, times: np.ndarray) -> Book:
    """With these rows starting, or expiring, at those times."""
    chosen, times = pl.Series(rows), np.where(rows, times, 0)
    trades = book.trades.with_columns(expiry=pl.when(chosen).then(pl.Series(times)).otherwise("expiry"))
    if book.calendar:
        dated, days = chosen & trades["expiry_date"].is_not_null(), pl.Series(book.calendar.days(times))
        trades = trades.with_columns(expiry_date=pl.when(dated).then(days).otherwise("expiry_date"))
    return replace(book, trades=trades)


def aged(book: Book, years: float) -> Book:
    """The same trades, so much later. Those in years grow older too."""
    dated = pl.col("maturity_date").is_not_null()

    def sooner(times: pl.Expr, in_days: bool) -> pl.Expr:
        return ((times - years) * DAYS_A_YEAR).round() / DAYS_A_YEAR if in_days else (times - years).round(12)

    trades = book.trades.with_columns(
        pl.when(dated).then(sooner(pl.col(x), True)).otherwise(sooner(pl.col(x), False)) for x in ("expiry", "maturity")
    )
    if "exercise_times" in trades.columns:
        in_days, in_years = (pl.col("exercise_times").list.eval(sooner(pl.element(), x)) for x in (True, False))
        trades = trades.with_columns(pl.when(dated).then(in_days).otherwise(in_years))
    own = {name: later_calendar(calendar, years) or calendar for name, calendar in book.own_calendars.items()}
    return replace(book, trades=trades, calendar=later_calendar(book.calendar, years), own_calendars=own)


def without(book: Book, rows: np.ndarray) -> Book:
    """These keep their places, and are not priced."""
    return replace(book, reasons=book.reasons.set(pl.Series(rows) & book.reasons.is_null(), "left out"))


def passed(book: Book, years: float, upfronts: np.ndarray) -> Passed:
    """`upfronts` are those still to be paid, as prices give them. That of a swap that starts is fixed at this."""
    fixed, options = starting(book, years), of_type(book, lambda kind: kind.option)
    expired, signs = (
        fixed & options,
        np.where(fixed & of_type(book, lambda kind: kind.option and not kind.payer), -1, 1),
    )
    if "losses" in book.trades.columns:  # an index's are netted against the upfront
        upfronts = upfronts - np.where(expired, book.trades["losses"].fill_null(0), 0)
    book = as_swaps(book, expired)
    trades, outstanding = book.trades, book.outstanding.to_numpy()

    start, end, dated = (
        trades["expiry"].to_numpy(),
        trades["maturity"].to_numpy(),
        trades["maturity_date"].is_not_null(),
    )
    running = of_type(book, lambda kind: not kind.option) & (start < years - SAME_TIME)
    coupon = trades["coupon_bp"].fill_null(trades["strike_bp"])
    accrual = (np.minimum(end, years) - start.clip(0)) * np.where(dated, DAYS_A_YEAR / ACCRUAL_DAYS, 1)
    coupons = np.where(running, -coupon.to_numpy() / 1e4 * accrual * outstanding, 0)

    # The paper's swap has no past: it starts again today, with its upfront paid.
    upfront, kept = pl.Series(np.nan_to_num(np.where(dated, upfronts / outstanding * 1e4, 0))), pl.Series(~fixed)
    trades = trades.with_columns(
        pl.when(kept).then(pl.col("strike_bp", "strike_price")),
        coupon_bp=pl.when(kept).then("coupon_bp").otherwise(coupon),
        upfront_bp=pl.when(kept).then("upfront_bp").otherwise(upfront),
    )
    later = aged(replace(book, trades=trades), years)
    trades = later.trades.with_columns(expiry=pl.when(pl.Series(running) & ~dated).then(0.0).otherwise("expiry"))
    later, skipped = _past_exercises_dropped(replace(later, trades=trades))
    matured = running & (end <= years + SAME_TIME)
    return Passed(
        without(later, matured), signs, expired, matured, skipped, coupons, np.where(running, upfronts, np.nan)
    )


def _past_exercises_dropped(book: Book) -> tuple[Book, np.ndarray]:
    if "exercise_times" not in book.trades.columns:
        return book, np.zeros(len(book), bool)
    times = book.trades["exercise_times"]
    ahead = times.list.eval(pl.element().filter(pl.element() >= 0))
    options, some = pl.Series(of_type(book, lambda kind: kind.option)), (ahead.list.len() > 0).fill_null(False)
    skipped = (times.list.first() < 0).fill_null(False) & pl.Series(of_type(book, lambda kind: kind.early))
    skipped &= some | ~options  # an option with none left had expired before the period
    trades = book.trades.with_columns(
        exercise_times=pl.when(skipped).then(ahead).otherwise(times),
        type=pl.when(skipped & ~some).then(pl.lit("cds")).otherwise("type"),
    )
    book = with_starts(replace(book, trades=trades), (skipped & options).to_numpy(), ahead.list.first().to_numpy())
    return book, skipped.to_numpy()
