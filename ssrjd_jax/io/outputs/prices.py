"""A book's prices and Greeks, as `ssrjd price` writes them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

from ssrjd_jax.io.messages import counted, listed, shown
from ssrjd_jax.io.outputs.cash import cash_columns
from ssrjd_jax.io.outputs.constituents import constituent_notes
from ssrjd_jax.io.outputs.marks import mark_notes, marked_to, vega_table
from ssrjd_jax.io.outputs.reasons import reasons
from ssrjd_jax.io.outputs.row_currencies import RowCurrencies
from ssrjd_jax.io.outputs.totals import Grouping, Plan, Totaller
from ssrjd_jax.io.readers.book_frames import as_written, labels, terms
from ssrjd_jax.io.results import Columns, Results, as_columns, is_output, tabulate
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.market import IN_MEMORY, RECOVERY_ASSUMED, Market
from ssrjd_jax.portfolio.prices import Prices, price
from ssrjd_jax.portfolio.settings import PriceSettings

_COMMON_NAMES = ("delta", "delta_notional", "gamma", "carry", "currency", "forward_price", "spread_vega", "price_vega")
_NO_TIME_VALUE = "so the model gives the option no time value and no vega, though the market may"
_OUT_OF_REACH = {
    -1.0: (
        f"struck below the lowest spread that the model can reach in time, {_NO_TIME_VALUE}; "
        "calibrate to quotes at such strikes"
    ),
    1.0: (
        f"struck above the highest spread that the model can reach in time, {_NO_TIME_VALUE}; "
        "check the strike's units, or calibrate to quotes at such strikes"
    ),
}


class PriceTables(NamedTuple):
    prices: Results  # a row a trade, with all the notes
    vegas: Results | None  # a row for each option quote, if the settings ask for them
    figures: pl.DataFrame  # the prices without the user's columns, so that each of ours has its usual heading
    totaller: Totaller | None  # if a grouping was given
    found: Prices
    mark_notes: list[str]  # those of the notes that are about marks

    def columns(self) -> Columns:
        found = as_columns(self.prices)
        found.vegas = self.vegas and as_columns(self.vegas)
        found.totals = as_columns(self.totaller.table()) if self.totaller else None
        return found


def price_tables(
    book: Book,
    market: Market,
    settings: PriceSettings,
    progress: Callable[[int], object] = lambda rows: None,
    grouping: Grouping | None = None,
) -> PriceTables:
    currencies = RowCurrencies(book, market)
    plan = None if grouping is None else Plan.of(grouping, book, currencies, settings)
    if settings.vegas:
        currencies.check_unmixed()
    found = price(book, market, settings, progress)
    where = market_word(market)
    why = pl.col("out_of_reach").replace_strict(_OUT_OF_REACH, default=None, return_dtype=pl.String)
    figures = found.figures.with_columns(why, *[marked_to(found)] if settings.to_market else [])
    cash, cash_notes = cash_columns(book, found.figures)
    statuses, written = reasons(found.placing, where), terms(as_written(found.trades))
    usual = [column.alias(column.name.removesuffix("_since_trade")) for column in cash]
    ours = pl.DataFrame([*figures, *usual, currencies.labels.alias("currency"), *written])
    ours = tabulate(labels(book), statuses, ours, pl.DataFrame())

    codes = currencies.labels.str.extract("^([A-Z]{3})$").alias("currency")
    named = [codes] * any(entry.currency for entry in found.placing.entries.values())
    figures, on_marks = pl.DataFrame([*figures, *cash, *named, *written]), [*mark_notes(found, settings)]
    notes = [*book.notes, *market_notes(found), *currencies.notes(), *on_marks, *cash_notes]
    if theirs := _their_own(book, figures, settings):
        figures = figures.rename({column: f"computed_{column}" for column in theirs})
        notes.append(f"{book.source}: has its own {listed(theirs)}, copied unread, so ours starts with computed_")
    notes += constituent_notes(book) if settings.greeks else ()
    prices = Results(tabulate(labels(book), statuses, figures, book.extras), notes)
    vegas, totaller = vega_table(found) if settings.vegas else None, plan and Totaller(plan, ours, currencies)
    return PriceTables(prices, vegas, ours, totaller, found, on_marks)


def _their_own(book: Book, figures: pl.DataFrame, settings: PriceSettings) -> list[str]:
    """The user's columns that a program from before ours had their names still reads by those names."""
    if settings.to_market or settings.hold or settings.vegas or is_output(book.extras.columns):
        return []
    return [column for column in _COMMON_NAMES if column in figures.columns and column in book.extras.columns]


def market_word(market: Market) -> str:
    return IN_MEMORY if market.source == IN_MEMORY else "the model file"


def market_notes(found: Prices) -> Iterator[str]:
    """What deserves a look in how the market prices the book."""
    book, market, where = found.placing.book, found.placing.market, market_word(found.placing.market)
    own_recoveries = not book.trades["recovery"].filter(book.reasons.is_null()).has_nulls()
    if len(lines := book.lines.filter(book.expired)):
        yield (
            f"{book.source}: {counted(len(lines), 'option')} expired before the valuation date, the first on line "
            f"{lines[0]}. Such an option is worth 0; one that was exercised must be booked as its swap"
        )
    yield from (note for note in market.notes if not (note == RECOVERY_ASSUMED and own_recoveries))
    if (
        not market.names
        and "name" in book.trades.columns
        and (count := book.trades["name"].drop_nulls().n_unique()) > 1
    ):
        yield f"{book.source}: all {count:,} names are priced alike, since {where} has no names"
    if found.warned:
        which = f" for {listed([shown(market.names[place]) for place in found.warned], 3)}" if market.names else ""
        yield f"{market.source}: records calibration warnings{which}"
    if count := found.figures["extrapolated_from"].count():
        yield (
            f"{market.source}: no quote pins down the dynamics that {counted(count, 'trade')} rest{'s' * (count == 1)} "
            "on, past the last expiry that was fitted; column extrapolated_from says which, and from when"
        )
    if len(lines := book.lines.filter(found.figures["out_of_reach"].is_not_null())):
        yield (
            f"{book.source}: the model gives no time value to {counted(len(lines), 'trade')} struck beyond the spreads "
            f"that it can reach, the first on line {lines[0]}; column out_of_reach says which, and why"
        )
    if found.negative_shifts:
        worst = [
            f"{lowest * 1e4:,.4g} bp at {time:.2f} years"
            + (f" for {shown(market.names[place])}" if market.names else "")
            for lowest, time, place in found.negative_shifts
        ]
        yield (
            f"{market.source}: the shift goes negative for {counted(len(worst), 'name')}, so the default "
            f"intensity can too; column negative_shift_from says when. Lowest: {listed(worst, 3)}"
        )
