"""What each position has paid or received since its trade, and so its P&L. The values are taken as given."""

import enum
from typing import NamedTuple

import polars as pl

from ssrjd_jax.market.dates import ACCRUAL_DAYS, DAYS_A_YEAR
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.trade_types import is_type

PLAUSIBLE_BP = (0.5, 5_000)  # of notional, for a premium


class Gap(enum.IntEnum):
    """Why a row that has a value has no cash."""

    BAD_CELL = 1  # `Cash.reasons` has the sentence
    NOT_YET_TRADED = enum.auto()
    TRADED_AFTER_EXPIRY = enum.auto()
    NO_PREMIUM = enum.auto()
    TWO_PREMIUMS = enum.auto()
    NO_SIDE = enum.auto()
    NO_TODAY = enum.auto()
    PREMIUM_ON_SWAP = enum.auto()
    QUOTED_UPFRONT = enum.auto()
    NO_UPFRONT = enum.auto()
    DEFAULTS = enum.auto()


class Caveat(enum.Enum):
    """What deserves a look in a row that has its cash."""

    ODD_PREMIUM = enum.auto()
    UNUSED_PREMIUM = enum.auto()
    TRADED_TODAY = enum.auto()
    LATER_START = enum.auto()


class Cash(NamedTuple):
    """A row a trade. Amounts are in its currency, received if positive, and null where they are not known."""

    cash: pl.Series
    pnl: pl.Series
    gaps: pl.Series  # a `Gap`, else null
    reasons: pl.Series  # why a cell could not be read, else null
    caveats: dict[Caveat, pl.Series]  # whether each row has it


def cash_since_trade(book: Book, value: pl.Series, due_upfront_bp: pl.Series) -> Cash | None:
    """None if the book has no premium and no trade date.

    `value` is clean, and null where a row failed. `due_upfront_bp` is the upfront that is still part of it.
    """
    if (rows := _columns(book)) is None:
        return None
    option, notional, start, traded = pl.col("option"), pl.col("notional"), pl.col("expiry"), pl.col("traded")
    amount, in_bp = pl.col("premium").abs(), (pl.col("premium_bp") * notional).abs() / 1e4
    premium, upfront = (
        amount.fill_null(in_bp),
        pl.coalesce(1 - pl.col("strike_price") / 100, pl.col("upfront_bp") / 1e4),
    )
    coupon, strike = pl.col("coupon_bp"), pl.col("strike_bp")
    # A clean value leaves out the accrued coupon, so what was refunded, paid and is now owed adds up to these years.
    years = pl.when(start > 0).then(0.0).otherwise(-traded.fill_null(start))
    accrual = years * pl.when(pl.col("maturity_date").is_null()).then(1.0).otherwise(DAYS_A_YEAR / ACCRUAL_DAYS)
    settled = pl.when(pl.col("due") == 0).then(upfront).fill_null(0.0)
    on_swap = (settled + coupon.fill_null(strike) / 1e4 * accrual) * notional * pl.col("share")
    paid = pl.when(option).then(premium * notional.sign()).otherwise(on_swap)

    seasoned, has_upfront = ~option & (years > 0), upfront.fill_null(0) != 0
    bad_premium = pl.when(option | ~has_upfront).then("premium_reason")
    reason = pl.coalesce("trade_date_reason", bad_premium)
    gaps = {
        Gap.BAD_CELL: reason.is_not_null(),
        Gap.NOT_YET_TRADED: traded > 0,
        Gap.TRADED_AFTER_EXPIRY: option & (traded > start),
        Gap.NO_PREMIUM: option & premium.is_null(),
        # A premium in basis points is often rounded.
        Gap.TWO_PREMIUMS: option & ((amount - in_bp).abs() > 0.01 * amount + 0.05e-4 * notional.abs()),
        Gap.NO_SIDE: option & (notional == 0) & (premium > 0),
        Gap.NO_TODAY: ~option & pl.col("trade_date").is_not_null() & traded.is_null(),
        Gap.PREMIUM_ON_SWAP: ~option & (premium > 0) & ~has_upfront,
        Gap.QUOTED_UPFRONT: seasoned & (strike != coupon),
        Gap.NO_UPFRONT: seasoned & strike.is_null() & upfront.is_null(),
        Gap.DEFAULTS: seasoned & (pl.col("share") < 1),
    }
    gap = pl.coalesce(pl.when(holds).then(int(code)) for code, holds in gaps.items())
    size = premium / notional.abs() * 1e4
    caveats = {
        Caveat.ODD_PREMIUM: option & (premium > 0) & ~size.is_between(*PLAUSIBLE_BP),
        Caveat.UNUSED_PREMIUM: ~option & (premium > 0),
        Caveat.TRADED_TODAY: ~option & (start == 0) & pl.col("trade_date").is_null(),
        Caveat.LATER_START: ~option & (traded < start) & (start < 0),
    }
    found = rows.with_columns(value=value, due=due_upfront_bp).with_columns(
        gap=pl.when(pl.col("value").is_not_null()).then(gap), reason=reason
    )
    known = pl.col("value").is_not_null() & pl.col("gap").is_null()
    cash = found.select(cash=pl.when(known).then(-paid))["cash"].replace(-0.0, 0.0)
    flags = {caveat: found.select(known & holds).to_series().fill_null(False) for caveat, holds in caveats.items()}
    return Cash(cash, (value + cash).alias("pnl"), found["gap"], found["reason"], flags)


def _columns(book: Book) -> pl.DataFrame | None:
    """The trades with what the book says of their cash. `traded` is in years from the valuation date."""
    given, today = book.particulars, book.valuation_date
    reads = {"premium": given.premium, "premium_bp": given.premium_bp, "trade_date": given.trade_date}
    if not any(reads.values()):
        return None
    rows = book.trades.with_columns(
        option=is_type(book.trades["type"], lambda kind: kind.option), share=book.outstanding
    )
    for name, read in reads.items():
        values = read.values if read else pl.lit(None, pl.Date if name == "trade_date" else pl.Float64)
        reasons = read.reasons if read else pl.lit(None, pl.String)
        rows = rows.with_columns(values.alias(name), reasons.alias(f"{name}_reason"))
    return rows.with_columns(
        pl.col("premium_reason").fill_null(pl.col("premium_bp_reason")),
        traded=(pl.col("trade_date") - pl.lit(today, pl.Date)).dt.total_days() / DAYS_A_YEAR,
    )
