"""The columns `cash` and `pnl`, and the notes that say where they are empty and why."""

from collections.abc import Iterator

import polars as pl

from ssrjd_jax.io.messages import on_lines
from ssrjd_jax.io.results import is_output
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.cash import PLAUSIBLE_BP, Cash, Caveat, Gap, cash_since_trade

GAPS = {
    Gap.NOT_YET_TRADED: "trade_date is after the valuation date; correct it",
    Gap.TRADED_AFTER_EXPIRY: "trade_date is after the option's expiry; correct one",
    Gap.NO_PREMIUM: "an option has no premium; give premium or premium_bp",
    Gap.TWO_PREMIUMS: "premium and premium_bp disagree; correct or clear one",
    Gap.NO_SIDE: "a notional of 0 does not say whether the premium was paid or received; give the notional",
    Gap.NO_TODAY: "a swap's coupon since its trade_date needs a valuation date; give the model one",
    Gap.PREMIUM_ON_SWAP: "a swap has a premium, which either side may have paid; give it as upfront_bp instead",
    Gap.QUOTED_UPFRONT: (
        "a past swap has a quoted spread, whose upfront needs the curves of its own day; give upfront_bp instead"
    ),
    Gap.NO_UPFRONT: "a past swap does not say what upfront was paid; give upfront_bp, even if it is 0",
    Gap.DEFAULTS: (
        "a past swap has a factor below 1, and what the defaults paid is not known; if all came before the trade, "
        "give notional times factor as its notional"
    ),
}
_CAVEATS = {
    Caveat.ODD_PREMIUM: (
        f"a premium is under {PLAUSIBLE_BP[0]:g} bp or over {PLAUSIBLE_BP[1] / 1e4:.0%} of its notional, so pnl may be "
        "wrong; premium is an amount of money, and premium_bp is in basis points"
    ),
    Caveat.UNUSED_PREMIUM: "a swap's cash comes from its upfront, so its premium is not used",
    Caveat.TRADED_TODAY: "a swap with no trade_date and no earlier expiry is taken to be traded today, so has no cash",
    Caveat.LATER_START: (
        "a swap's coupon is counted from its trade_date, which is before its expiry; if it started forward, clear "
        "trade_date"
    ),
}


def cash_columns(book: Book, figures: pl.DataFrame) -> tuple[list[pl.Series], list[str]]:
    """The columns and their notes; none if the book has no premium and no trade date."""
    found = cash_since_trade(book, figures["value"], figures["due_upfront_bp"])
    if found is None:
        return [], []
    columns, notes = [found.cash, found.pnl], [*_notes(book, found)]
    if own := _own_columns(book.extras):
        # Programs read the user's column by that name, so it must not turn into another figure.
        columns = [column.alias(f"{column.name}_since_trade") for column in columns]
        notes.append(
            f"{book.source}: has its own {' and '.join(own)}, copied unread, so the figures worked out here are "
            "cash_since_trade and pnl_since_trade"
        )
    return columns, notes


def _own_columns(extras: pl.DataFrame) -> list[str]:
    """An earlier output's are not the user's: they are out of date, and give way like its other results."""
    own: list[str] = [name for name in ("cash", "pnl") if name in extras.columns]
    if len(own) == 2 and is_output(extras.columns) and "pnl_since_trade" not in extras.columns:
        value, cash, pnl = (extras[name].cast(pl.Float64, strict=False) for name in ("value", *own))
        if ((value + cash - pnl).abs() <= 1e-3 * (value.abs() + cash.abs())).all():  # a spreadsheet may round them
            return []
    return own


def _notes(book: Book, found: Cash) -> Iterator[str]:
    def said(what: str, rows: pl.Series) -> str:
        lines = book.lines.filter(rows)
        return f"{book.source}: {what} {on_lines(lines)}"

    given = book.particulars
    for read in (given.premium, given.premium_bp, given.trade_date):
        yield from read.notes if read else ()
    for gap in found.gaps.drop_nulls().unique().sort():
        rows = found.gaps.eq_missing(gap)
        why = GAPS.get(gap) or f"a cell cannot be read, as on {found.reasons.filter(rows)[0]}"
        yield said(f"cash and pnl are empty where {why}", rows)
    yield from (said(_CAVEATS[caveat], rows) for caveat, rows in found.caveats.items() if rows.any())
