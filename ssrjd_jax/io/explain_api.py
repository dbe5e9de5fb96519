"""`explain_book`. Use it from `ssrjd_jax.io`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import polars as pl

from ssrjd_jax.io import arguments
from ssrjd_jax.io.arguments import BookLike, ModelLike, calculating
from ssrjd_jax.io.readers.explained_book import Defaults, as_defaults, previous_vols, with_rows_of
from ssrjd_jax.io.results import Columns, as_columns
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.portfolio.book import Book

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy
    from ssrjd_jax.portfolio.market import Market
    from ssrjd_jax.portfolio.settings import Hold, Mark


def explain_book(
    book: BookLike,
    old: ModelLike,
    new: ModelLike,
    *,
    mark: "Mark" = "model",
    hold: "Hold | None" = None,
    defaults: Defaults = (),
    via: Sequence[ModelLike] = (),
    by: str | Sequence[str] = (),
    reporting_currency: str | None = None,
    accuracy: "Accuracy" = "default",
    **options: object,
) -> Columns:
    """A book's P&L between two days by cause, as `ssrjd explain BOOK --from OLD --to NEW` gives it.

    Args:
        book: The new day's trades, as a table or a `Book`. A trade is new if its `trade_date`, or else a swap's start,
            is after the old day.
        old: The earlier day's model.
        new: The later day's model.
        mark: "model" or "market", as for `price_book`.
        hold: What stays fixed as spreads move, "parameters" or "vols". By default it is "vols" only if `mark` is
            "market".
        defaults: The recovery of each name that defaulted, such as `{"Acme": 0.25}`. For an index it is one of its
            names that defaults.
        via: Models of days in between, which decide the exercise of the options that expire on them.
        by: A column or several, such as "strategy", for whose values the totals are kept apart.
        reporting_currency: Also convert the totals into this one.
        accuracy: "low", "default", "high" or "float32", as for `ssrjd_jax.price`.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        `Columns` with a row for each trade, and the sums for each currency in its `totals`. `pnl` is the holder's gain
        in the trade's currency, cash included. It is the sum of `time`, `carry`, `rates`, `spreads`, `vols` and
        `defaults`. `unexplained` is `pnl` less what the old day's Greeks have `predicted`.

    Example:
        A day's coupon is 3,000,000 * 0.012 / 360.

        >>> from ssrjd_jax import Shock, io
        >>> old = io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22")
        >>> new = old.rolled("2026-04-23").shocked(Shock("spreads", add=0.0005))
        >>> book = {"id": "a", "type": "cds", "expiry": "2026-01-05", "maturity": "2031-06-20", "strike_bp": 120}
        >>> pnl = io.explain_book(book | {"notional": 3e6}, old, new)
        >>> pnl["carry"].round().tolist(), pnl["spreads"].round(-2).tolist(), pnl["rates"].tolist()
        ([-100.0], [6900.0], [0.0])
    """
    from ssrjd_jax.io.outputs.explain import explain_tables
    from ssrjd_jax.io.outputs.totals import Grouping
    from ssrjd_jax.portfolio.settings import PriceSettings

    settings, grouping = PriceSettings(accuracy, mark=mark, hold=hold), Grouping.of(by, reporting_currency)
    hints, shocks = Hints.of(**options), as_defaults(defaults)
    with calculating():
        first, *between, last = (arguments.as_market(x, hints) for x in (old, *arguments.several(via), new))  # type: ignore[arg-type]
        trades = read_explained(book, first, last, hints)
        vols = previous_vols(trades, hints)
        tables = explain_tables(
            trades, first, last, settings, defaults=shocks, via=between, grouping=grouping, old_vols=vols
        )
    found = as_columns(tables.trades)
    found.totals = as_columns(tables.totals)
    return found


def read_explained(book: BookLike, old: "Market", new: "Market", hints: Hints) -> Book:
    """On the old day. The tenors of a trade that is new count from the new one, so a table with any is read twice."""
    from ssrjd_jax.portfolio.events import new_trades
    from ssrjd_jax.portfolio.passing import aged

    found = arguments.as_book(book, old, hints)
    is_stream = isinstance(book, str | os.PathLike) and not os.path.isfile(book)
    if not (old.calendar and new.valuation_date) or isinstance(book, Book) or is_stream:
        return found
    years = old.calendar.time(new.valuation_date)
    if not (rows := new_trades(found, years)[0]).any():
        return found
    return with_rows_of(found, aged(arguments.as_book(book, new, hints), -years), pl.Series(rows))
