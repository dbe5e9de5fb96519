"""What happened to each trade between two markets: whether it was new, was exercised, or saw a default."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.defaults import Pools
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.passing import SAME_TIME, aged, as_swaps, of_type, starting, starts, with_starts, without
from ssrjd_jax.portfolio.placing import Placing
from ssrjd_jax.portfolio.prices import price
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.shocking import Shocker
from ssrjd_jax.portfolio.shocks import Shock

_ROUNDED = 1e-3  # a factor or a loss is often written to three places
_SAME_STRIKE = 5e-4  # of notional


def traded(book: Book) -> np.ndarray:
    """When each trade was made, in years from the book's day: its trade date, a dated swap's start, or else -inf."""
    times = np.full(len(book), -np.inf)
    swaps = of_type(book, lambda kind: not kind.option) & book.trades["expiry_date"].is_not_null().to_numpy()
    times[swaps] = book.trades["expiry"].to_numpy()[swaps]
    if book.calendar and (read := book.particulars.trade_date):
        given = read.values.is_not_null().to_numpy()
        times[given] = [book.calendar.time(day) for day in read.values.drop_nulls()]
    return times


def new_trades(book: Book, years: float) -> tuple[np.ndarray, np.ndarray]:
    """Those made in the period, and those made after it. A swap that only starts after it is a forward."""
    times, read = traded(book), book.particulars.trade_date
    stated = read.values.is_not_null().to_numpy() if read else np.zeros(len(book), bool)
    return (times > SAME_TIME) & (times < years + SAME_TIME), stated & (times > years + SAME_TIME)


def started_when_traded(book: Book, new: np.ndarray) -> Book:
    """A new swap's upfront and coupon count from its trade, even if its protection began before that."""
    times = traded(book)
    rows = new & of_type(book, lambda kind: not kind.option) & (book.trades["expiry"].to_numpy() < times)
    return with_starts(book, rows, times)


def on_calendars_of(book: Book, market: Market) -> Book:
    """For a market of the book's own day, whose holidays may be listed differently."""
    return replace(book, calendar=market.calendar, own_calendars=market.calendars.own)


class Before(NamedTuple):
    book: Book
    unbooked: np.ndarray  # the trades on an index whose factor does not show its default yet


def before_defaults(book: Book, market: Market, defaults: Sequence[Shock], new: np.ndarray) -> Before:
    """A book's factors and losses are those after the defaults. The `new` trades were made after them."""
    if not defaults:
        return Before(book, np.zeros(len(book), bool))
    placing, shocker = Placing(book, market), Shocker(market.names, market.entries, market.calendar)
    pools, recovery = Pools(placing), placing.with_recoveries()["recovery"].to_numpy()
    share, recovered = pools.lost(shocker.by_place(defaults, ["default"]), recovery, capped=False)
    hit = pools.on_index & (share > 0) & (share < 1) & ~new & (placing.codes == 0)
    shown = hit & (pools.left + share < 1 + _ROUNDED)
    factors = np.where(shown, np.minimum(pools.left + share, 1), np.nan)
    trades = book.trades.with_columns(
        factor=pl.Series(factors, nan_to_null=True)
        .fill_null(pl.Series(pools.left))
        .set(pl.Series(~of_type(book, lambda kind: kind.pooled)), None)
    )
    if "losses" in trades.columns:
        losses = trades["losses"] - pl.Series(np.where(shown, share * (1 - recovered), 0))
        most = 1 - trades["factor"]
        trades = trades.with_columns(
            losses=pl.when(pl.Series(shown)).then(pl.lit(losses).clip(0, most)).otherwise("losses")
        )
    return Before(replace(book, trades=trades), hit & ~shown)


class Started(NamedTuple):
    """For each swap that starts in a period, and each option that expires in it, as things stood on that day."""

    upfronts: np.ndarray  # per unit notional; NaN for any other trade
    worth: np.ndarray  # of the swap to its buyer, with an index option's losses
    guessed: np.ndarray  # whether no market was given for that day, so that the nearest stood for it
    failures: list[Placing]


def at_starts(book: Book, markets: Sequence[tuple[float, Market]], new: np.ndarray, settings: PriceSettings) -> Started:
    """`markets` have their times from the book's day, and run from the first of the period to the last."""
    rows, times, options = (
        starting(book, markets[-1][0] + 2 * SAME_TIME),
        starts(book),
        of_type(book, lambda kind: kind.option),
    )
    found = Started(*np.full((2, len(book)), np.nan), np.zeros(len(book), bool), [])  # type: ignore[call-arg]
    swaps = as_swaps(book, rows & options)
    for time, is_new in sorted({*zip(times[rows].tolist(), new[rows].tolist(), strict=True)}):
        own = rows & (times == time) & (new == is_new)
        when, market = min(markets[is_new:][::-1], key=lambda pair: abs(pair[0] - time))
        market = market.aged(time - when)
        got = price(on_calendars_of(aged(without(swaps, ~own), time), market), market, PriceSettings(settings.accuracy))
        value, due = (got.figures[column].to_numpy() / 1e4 for column in ("price_bp", "due_upfront_bp"))
        # An index option's upfront is on its whole notional, and its swap's on what is left.
        whole = np.where(options, due / swaps.outstanding.to_numpy(), due)
        losses = book.trades["losses"].fill_null(0).to_numpy() if "losses" in book.trades.columns else 0
        found.upfronts[own], found.worth[own] = whole[own], (value + due - whole + losses)[own]
        found.guessed[own] = abs(when - time) > SAME_TIME
        got.placing.codes[~own] = 0
        found.failures.append(got.placing)
    return found


def booked_exercises(book: Book, places: np.ndarray, started: Started) -> dict[int, int]:
    """For each option that expires in the period, the row of its swap, if that has been booked too."""
    rows, options = np.flatnonzero(~np.isnan(started.upfronts)), of_type(book, lambda kind: kind.option)
    trades, times = book.trades, starts(book)
    sizes = trades["notional"].to_numpy() * np.where(of_type(book, lambda kind: kind.option and not kind.payer), -1, 1)
    coupons = trades["coupon_bp"].fill_null(trades["strike_bp"]).to_numpy()
    losses = trades["losses"].fill_null(0).to_numpy() if "losses" in trades.columns else np.zeros(len(book))
    swaps: dict[tuple[float, ...], list[int]] = {}
    found = {}
    for row in sorted(rows.tolist(), key=lambda row: options[row]):
        alike = swaps.setdefault((places[row], times[row], trades["maturity"][row], coupons[row], sizes[row]), [])
        if trades["type"][row] == "cds":
            alike.append(row)
        elif options[row]:
            for swap in alike:
                if abs(started.upfronts[swap] - started.upfronts[row]) < _SAME_STRIKE + losses[row]:
                    found[row] = swap
                    alike.remove(swap)
                    break
    return found
