"""A period's P&L by cause, as `ssrjd explain` writes it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.io.messages import FileError, counted, listed, on_lines, shown
from ssrjd_jax.io.outputs.cash import GAPS
from ssrjd_jax.io.outputs.marks import mark_notes
from ssrjd_jax.io.outputs.prices import market_notes
from ssrjd_jax.io.outputs.row_currencies import RowCurrencies
from ssrjd_jax.io.outputs.scenario_pnl import moved_reasons
from ssrjd_jax.io.outputs.totals import UNGROUPED, Grouping, Plan, totals_table
from ssrjd_jax.io.readers.book_frames import as_written, labels, terms
from ssrjd_jax.io.readers.explained_book import previous_vols
from ssrjd_jax.io.results import EXPIRED, FINE, Results, tabulate
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.explain import PARTS, Explained, explain
from ssrjd_jax.portfolio.market import IN_MEMORY, Market
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.particulars import Read
from ssrjd_jax.portfolio.passing import of_type
from ssrjd_jax.portfolio.revaluing import Progress
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.shocks import Shock
from ssrjd_jax.portfolio.totals import Ledger, add_up

_PREDICTED = ("predicted", "unexplained", *(f"predicted_{part}" for part in PARTS))
_LACKING = "trades with no prediction"


class ExplainTables(NamedTuple):
    trades: Results
    totals: Results


def explain_tables(
    book: Book,
    old: Market,
    new: Market,
    settings: PriceSettings,
    *,
    defaults: Sequence[Shock] = (),
    via: Sequence[Market] = (),
    grouping: Grouping = UNGROUPED,
    progress: Progress = lambda rows: None,
    old_vols: Read | None = None,
) -> ExplainTables:
    """`old_vols` is by default read from the book's column `previous_vol`."""
    plan = Plan.of(grouping, book, RowCurrencies(book, new), settings)
    if results := [heading for heading, column in plan.by.items() if column is None]:
        raise FileError(f"--by {results[0]} is a result of ssrjd price, and no column of the book; give one that is")
    between = sorted(via, key=lambda market: str(market.valuation_date))
    old_vols = old_vols or previous_vols(book)
    found = explain(book, [old, *between, new], settings, defaults, old_vols, progress)
    reasons, currencies = _reasons(book, found, old, new), RowCurrencies(book, found.new.placing.market)
    failed = reasons.is_not_null() & reasons.ne_missing(EXPIRED)

    pnl, predicted = sum(found.parts.values()), sum(found.predicted.values())
    amounts = {"pnl": pnl, **found.parts, "predicted": predicted, "unexplained": pnl - predicted}
    amounts |= {f"predicted_{part}": values for part, values in found.predicted.items()}
    amounts |= {"old_value": found.old_value, "new_value": found.new_value}
    figures = pl.DataFrame(amounts, nan_to_null=True).select(pl.when(~failed).then(pl.all()))
    codes = currencies.labels.str.extract("^([A-Z]{3})$").alias("currency")
    table = pl.DataFrame([*figures, _events(found), codes, *terms(as_written(book.trades))])
    notes = [*dict.fromkeys(_notes(book, found, settings, figures, old_vols is not None))]
    trades = Results(tabulate(labels(book), reasons, table, book.extras), notes)
    return ExplainTables(
        trades, _totals(plan, figures, trades.table["status"], currencies, old, found.new.placing.market)
    )


def _reasons(book: Book, found: Explained, old: Market, new: Market) -> pl.Series:
    first, last = (
        f"the {word} market" if market.source == IN_MEMORY else market.source
        for word, market in (("old", old), ("new", new))
    )
    reasons = book.reasons
    if read := book.particulars.trade_date:  # without it, nothing says whether the trade is new
        reasons = reasons.fill_null(read.reasons)
    for step, placing, codes, causes in found.failures:
        where = {"old": first, "new": last, "start": placing.market.source}.get(step, f"{first} as it moves to {last}")
        words = moved_reasons(placing, codes, causes, where) if codes.any() else reasons
        reasons = reasons.fill_null(words.set(pl.Series(codes == 0), None))
    if cash := found.premiums:
        why = (
            "line "
            + book.lines.cast(pl.String)
            + ": the trade is new, and "
            + cash.gaps.replace_strict(GAPS, default=None)
        )
        wanted = pl.Series(found.events.new & of_type(book, lambda kind: kind.option))
        reasons = reasons.fill_null(why.fill_null(cash.reasons).set(~wanted | cash.gaps.is_null(), None))
    return reasons


def _events(found: Explained) -> pl.Series:
    words = {"booked": "counted with its option"}
    each = [
        pl.when(pl.Series(rows)).then(pl.lit(words.get(event, event.replace("_", " "))))
        for event, rows in found.events._asdict().items()
    ]
    return pl.select(event=pl.concat_str(each, separator=", ", ignore_nulls=True).replace("", None)).to_series()


def _totals(
    plan: Plan, figures: pl.DataFrame, statuses: pl.Series, currencies: RowCurrencies, old: Market, new: Market
) -> Results:
    failed, known = ~statuses.is_in(FINE), currencies.labels.str.contains("^[A-Z]{3}$").fill_null(False)
    figures = figures.with_columns((pl.col("predicted").is_null() & ~failed).cast(float).alias(_LACKING))
    ledger = Ledger(
        figures, currencies.names(), currencies.labels.set(failed & ~known, None), failed, statuses == EXPIRED
    )
    keys = {heading: column for heading, column in plan.by.items() if column is not None}
    converted, notes = [], []
    if into := plan.reporting_currency:
        rates = currencies.rates(into)
        held = {*currencies.labels.filter(figures["old_value"] != 0)}  # a new currency needs no old rate
        before = {code: old.exchange_rate(code, into) if code in held else rate for code, rate in rates.items()}
        at_old, at_new = ledger.converted(into, before), ledger.converted(into, rates)
        fx = at_new.figures["old_value"] - at_old.figures["old_value"]
        moved = at_new.figures.with_columns(pl.col("pnl", "predicted") + fx, at_old.figures["old_value"], fx=fx)
        converted = add_up(at_new._replace(figures=moved), [*keys.values()])
        ledger = ledger._replace(figures=figures.with_columns(fx=pl.lit(0.0)))
        used = [
            f"1 {code} = {before[code]:.6g} and then {rate:.6g} {into}" for code, rate in rates.items() if code != into
        ]
        notes += [f"totals in {into} are converted at {listed(used, 20)}; fx is the change in the old value"] * bool(
            used
        )
    own = add_up(ledger, [*keys.values()])
    table, partial = totals_table(keys, own, converted if into else None, ledger.sums)
    table = table.with_columns(pl.when(pl.col(_LACKING) == 0).then(pl.col(_PREDICTED))).drop(_LACKING)
    return Results(table, notes + partial)


def _notes(
    book: Book, found: Explained, settings: PriceSettings, figures: pl.DataFrame, has_old_vols: bool
) -> Iterator[str]:
    def some(rows: pl.Series | np.ndarray, said: str) -> Iterator[str]:
        if len(lines := book.lines.filter(pl.Series(rows) & figures["pnl"].is_not_null())):
            yield f"{book.source}: {said} {on_lines(lines)}"

    events, (old, new) = found.events, (prices.placing.market for prices in (found.greeks, found.new))
    yield from (note for note in book.notes if not note.endswith("unread: 'previous_vol'"))
    yield from (*market_notes(found.new), *old.notes, *mark_notes(found.new, settings))
    if settings.to_market and not has_old_vols:
        why = "a row's own vol is taken to be the same on both days; give the old day's in a column previous_vol"
        yield from some(book.vols.is_not_null(), why)
    yield from some(events.exercised, "an option that was exercised is counted as its swap to the end of the period")
    yield from some(events.passed_exercise, "a trade that passed an exercise date is taken not to have been exercised")
    yield from some(
        found.guessed,
        "an option expired, or a swap was struck at a quoted spread, on a day that has no market, so the nearest one "
        "decides its exercise and upfront; give that day's with --via",
    )
    yield from some(found.wiped_out, "a default takes a trade's whole name; on an index, give a column constituents")
    if (read := book.particulars.trade_date) is None or read.values.has_nulls():
        undated = events.new & (read.values.is_null().to_numpy() if read else True)
        yield from some(undated, "a swap that starts in the period is taken as new; give a forward its trade_date")
    yield from some(found.unbooked, "a trade's factor does not show the default yet, so is taken as that before it")
    yield from some(
        figures["predicted"].is_null(),
        "nothing is predicted for a trade that has no Greeks, as ssrjd price --greeks shows on the old day, or whose "
        "model has other parameters on the new one",
    )
    if rolled := _rolled_names(old, new):
        yield (
            f"{new.source}: the quotes of {counted(len(rolled), 'name')} ({listed(rolled, 3)}) mature on other dates "
            "than before. Each trade keeps its own maturity, and the roll is part of spreads. A new series of an index "
            "has other names in it, so give it a name of its own, and keep quoting the old one"
        )


def _rolled_names(old: Market, new: Market) -> list[str]:
    def last_days(market: Market) -> dict[str, tuple[str, object]]:
        return {
            name_key(name): (name, market.calendar.days(np.array(entry.credit.quotes[-1].time)))
            for name, entry in zip(market.names or ["its model"], market.entries, strict=True)
            if market.calendar and isinstance(entry, Entry) and entry.credit.quotes
        }

    before = last_days(old)
    return [shown(name) for key, (name, day) in last_days(new).items() if key in before and before[key][1] != day]
