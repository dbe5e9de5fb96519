"""The parts of a report that price the book again: a day's P&L, the ladder, scenarios and value at risk."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import polars as pl

from ssrjd_jax.io.arguments import BookLike
from ssrjd_jax.io.explain_api import read_explained
from ssrjd_jax.io.messages import FileError, counted, on_lines
from ssrjd_jax.io.outputs.explain import explain_tables
from ssrjd_jax.io.outputs.prices import PriceTables
from ssrjd_jax.io.outputs.stress import StressTables, ladder_tables, stress_tables
from ssrjd_jax.io.outputs.totals import Grouping
from ssrjd_jax.io.outputs.var import var_tables
from ssrjd_jax.io.readers.explained_book import previous_vols
from ssrjd_jax.io.readers.scenarios import ScenarioTable
from ssrjd_jax.io.results import FINE, Results
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.text import STANDARD_STREAM, label
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.explain import STEPS
from ssrjd_jax.portfolio.history import History
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.particulars import Read
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.shocks import Scenario, Shock
from ssrjd_jax.portfolio.usual_scenarios import LADDER
from ssrjd_jax.portfolio.var import VarSettings
from ssrjd_jax.report.contents import Part, Revalued

Working = Callable[[str, int, str], AbstractContextManager[Callable[[int], object]]]  # as `cli.progress`


class Since(NamedTuple):
    """The old day of a P&L, and the book as it was then."""

    old: Market
    via: Sequence[Market]
    defaults: Sequence[Shock]
    book: Book
    vols: Read | None


class Asked(NamedTuple):
    since: Since | None = None
    ladder: bool = False
    scenarios: ScenarioTable | Sequence[Scenario] | None = None
    history: History | None = None
    rules: VarSettings = VarSettings()


def read_since(book: BookLike, markets: Sequence[Market], defaults: Sequence[Shock], hints: Hints) -> Since:
    """`markets` run from the old day to the new."""
    if isinstance(book, str | os.PathLike) and (
        book == STANDARD_STREAM or (os.path.exists(book) and not (os.path.isfile(book) or os.path.isdir(book)))
    ):
        raise FileError(f"{label(os.fspath(book))}: can be read only once, and a P&L reads it on each day; give a file")
    old, *via, new = markets
    then = read_explained(book, old, new, hints)
    return Since(old, via, defaults, then, previous_vols(then, hints))


def _quietly(*_: object) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda rows: None)


def revalue(asked: Asked, tables: PriceTables, settings: PriceSettings, working: Working = _quietly) -> Revalued:
    """`tables` are the book's prices. A part repeats neither their notes nor their failures."""
    book, market = tables.found.placing.book, tables.found.placing.market
    settings = PriceSettings(settings.accuracy, mark=settings.mark, hold=settings.hold)
    into = tables.totaller.reporting_currency if tables.totaller else None
    grouping, found = Grouping((), into), Revalued()
    known = {*tables.prices.notes, *(tables.totaller.notes() if tables.totaller else ())}
    said_elsewhere = f"{book.source}: left unread: ", "; column status says "  # by the page's notes and its asterisks
    failed = _failed(tables.figures, "id")

    def part(totals: Results, failures: pl.DataFrame, days: pl.DataFrame | None = None) -> Part:
        new = failures.join(failed, failures.columns, "anti", maintain_order="left")
        notes = [note for note in totals.notes if note not in known and not any(x in note for x in said_elsewhere)]
        return Part(totals.table, notes, new, days)

    # The history goes first, since it may be refused whole.
    if history := asked.history:
        with working("Replaying the history", len(book) * history.most_moves(asked.rules.window), "price") as advance:
            var = var_tables(book, market, history, settings, asked.rules, reporting_currency=into, progress=advance)
        found = found._replace(var=part(var.summary, var.failures, var.days.table))
    if since := asked.since:
        with working("Explaining", STEPS * len(book), "revaluation") as advance:
            trades, totals = explain_tables(
                *(since.book, since.old, market, settings),
                defaults=since.defaults,
                via=since.via,
                grouping=grouping,
                progress=advance,
                old_vols=since.vols,
            )
        notes = [*_other_contracts(since, book, market), *trades.notes, *totals.notes]
        if since.vols is not None and settings.to_market:  # the prices' own note calls that column unread
            notes.append(f"{book.source}: the P&L takes each row's own vol on the old day from previous_vol")
        found = found._replace(pnl=part(totals._replace(notes=notes), _failed(trades.table, "id")), old=since.old)
    if asked.ladder:
        with working("Running the ladder", len(book) * len(LADDER), "price") as advance:
            found = found._replace(ladder=part(*_stressed(ladder_tables(book, market, settings, grouping, advance))))
    if asked.scenarios is not None:
        scenarios = asked.scenarios.on(market) if isinstance(asked.scenarios, ScenarioTable) else asked.scenarios
        with working(f"Running {counted(len(scenarios), 'scenario')}", len(book) * len(scenarios), "price") as advance:
            stressed = stress_tables(book, market, scenarios, settings, grouping, advance)
        found = found._replace(scenarios=part(*_stressed(stressed)))
    return found


def _failed(table: pl.DataFrame, labels: str) -> pl.DataFrame:
    return table.filter(~pl.col("status").is_in(FINE)).select(label=labels, reason="status")


def _stressed(tables: StressTables) -> tuple[Results, pl.DataFrame]:
    return tables.totals, pl.concat([_failed(tables.scenarios, "scenario"), _failed(tables.base, "id")])


def _other_contracts(since: Since, book: Book, market: Market) -> Iterator[str]:
    """The P&L counts a tenor from the old day, and the rest of the page from the new."""
    if not (since.old.calendar and market.valuation_date):
        return
    years = since.old.calendar.time(market.valuation_date)
    expiry, maturity = ((since.book.trades[x] - years - book.trades[x]).abs() > 1e-6 for x in ("expiry", "maturity"))
    if len(lines := book.lines.filter(maturity | (expiry & (book.trades["type"] != "cds") & ~book.expired))):
        yield (
            f"{book.source}: a tenor or a number of years counts from the old day in the P&L, and from the new day in "
            f"the rest of the report, so those are not the same contract; give dates {on_lines(lines)}"
        )
