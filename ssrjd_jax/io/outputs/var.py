"""A book's value at risk and expected shortfall, as `ssrjd var` writes them."""

import datetime as dt
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.io.messages import FileError, counted, shown
from ssrjd_jax.io.outputs.row_currencies import RowCurrencies
from ssrjd_jax.io.outputs.scenario_pnl import converted_pnl, stress_notes, trade_reasons
from ssrjd_jax.io.outputs.var_notes import day_status, history_notes, name_reason, tail_notes
from ssrjd_jax.io.readers.book_frames import labels
from ssrjd_jax.io.results import EXPIRED, FINE, OK, Columns, Results, as_columns, tabulate
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.history import History
from ssrjd_jax.portfolio.history_scenarios import Replay, replay
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.stress import Stressed, stress
from ssrjd_jax.portfolio.var import Tail, VarSettings, own_var

USUAL = VarSettings()
_SHARES = ("var", "shortfall", "own_var")
_KEYS = {"currency": pl.String, "converted": pl.Boolean, "status": pl.String}
_SUMMARY = pl.Schema(
    _KEYS
    | {"var": pl.Float64, "shortfall": pl.Float64, "var_date": pl.Date, "worst_loss": pl.Float64, "worst_date": pl.Date}
    | {"confidence": pl.Float64, "horizon": pl.Int64, "days": pl.Int64, "first_date": pl.Date, "last_date": pl.Date}
    | {"trades": pl.Int64}
)
_NAMES = pl.Schema({"name": pl.String} | _KEYS | dict.fromkeys(_SHARES, pl.Float64) | {"trades": pl.Int64})


class VarTables(NamedTuple):
    """All but `trades` have rows for each currency, and then any that are `converted` into the reporting currency.

    `var` and `shortfall` are losses, so are positive when money is lost. A day's `pnl` is positive when it is made.
    """

    summary: Results  # with all the notes
    trades: Results
    names: Results  # the largest share of the shortfall first
    days: Results  # by date; `pnl` is null on a day that does not count
    failures: pl.DataFrame  # a label and a reason for each trade, day and past quote that makes the result partial

    def columns(self) -> Columns:
        found = as_columns(self.summary)
        found.trades, found.names, found.days = map(as_columns, (self.trades, self.names, self.days))
        return found


class _Total(NamedTuple):
    """The trades whose losses are added together, and the days on which all of them have one."""

    currency: str | None
    converted: bool
    members: np.ndarray  # whether each trade belongs, though it may have failed
    rows: np.ndarray  # those that did not fail
    scenarios: np.ndarray
    losses: np.ndarray  # [scenario, row]
    tail: Tail | None


def var_tables(
    book: Book,
    market: Market,
    history: History,
    settings: PriceSettings,
    rules: VarSettings = USUAL,
    *,
    reporting_currency: str | None = None,
    progress: Callable[[int], object] = lambda rows: None,
) -> VarTables:
    """`progress` counts a trade on a day, and `len(book) * history.most_moves(rules.window)` of those in all."""
    currencies, into = RowCurrencies(book, market), reporting_currency
    rates = currencies.rates(into) if into else {}
    past = replay(book, market, history, settings, rules, [code + into for code in rates if into and code != into])
    if not past.scenarios:
        raise FileError(_nothing_to_replay(past, market, history))
    progress(len(book) * (history.most_moves(rules.window) - len(past.scenarios)))
    stressed = stress(book, market, past.scenarios, settings, progress)
    reasons = _trade_reasons(stressed, past, currencies, history)
    totals = [*_by_currency(stressed, currencies, reasons, rules)]
    if into:
        pnl = converted_pnl(stressed, currencies, into)
        totals.append(_total(into, True, np.ones(len(book), bool), reasons, pnl, rules))
    days = [_days(total, past, stressed, market) for total in totals]
    summary = pl.DataFrame(
        [_summary(total, table, len(past.unread), rules) for total, table in zip(totals, days, strict=True)], _SUMMARY
    )
    names = pl.DataFrame([row for total in totals for row in _names(total, currencies.names(), rules)], _NAMES)
    notes = [*stress_notes(stressed, settings), *history.notes]
    notes += [*history_notes(past, history, market, stressed.base, settings), *tail_notes(summary, rules)]
    trades, every_day = _trades(book, totals, reasons, currencies, rules), pl.concat(days)
    summary, names, every_day = (table if into else table.drop("converted") for table in (summary, names, every_day))
    failures = _failures(trades, every_day, past)
    return VarTables(Results(summary, notes), Results(trades, []), Results(names, []), Results(every_day, []), failures)


def _nothing_to_replay(past: Replay, market: Market, history: History) -> str:
    if past.days:
        first = past.days[0]
        return f"{history.source}: has no day that can be used; {first.date}: {day_status(first, market)}"
    if past.unread:
        return f"{history.source}: has no day that can be used for this book; {past.unread[0].reason}"
    if not past.lacking:
        return "each trade of the book has expired or cannot be priced; ssrjd price says which, and why"
    place = next(iter(past.lacking))
    whose = shown(market.names[place]) if market.names else "its one name"
    return f"no name of the book has a history: {whose} {name_reason(place, past, history)}"


def _trade_reasons(stressed: Stressed, past: Replay, currencies: RowCurrencies, history: History) -> pl.Series:
    """A trade that fails on most days is left out of all, so that it does not take those days from the others."""
    book, failed = stressed.base.placing.book, np.isnan(stressed.pnl)
    reasons = pl.Series(dtype=pl.String).clear(len(book)).set(book.expired, EXPIRED)
    lost, unpriced = 2 * failed.sum(0) > len(failed), stressed.base.placing.codes != 0
    for scenario in np.unique(failed.argmax(0)[lost]).tolist():
        rows = np.flatnonzero(lost & (failed.argmax(0) == scenario))
        why = trade_reasons(stressed, scenario).gather(rows)
        often = f" (on the move of {stressed.scenarios[scenario].name}, and it fails on most days)"
        reasons.scatter(rows, why.zip_with(pl.Series(unpriced[rows]), why + often))
    for place in past.lacking:
        rows = np.flatnonzero((currencies.places == place).to_numpy() & ~unpriced)
        start = "line " + book.lines.gather(rows).cast(pl.String)
        reasons.scatter(rows, start + f": its name {name_reason(place, past, history)}")
    return reasons


def _by_currency(
    stressed: Stressed, currencies: RowCurrencies, reasons: pl.Series, rules: VarSettings
) -> Iterator[_Total]:
    """A failed trade whose currency is not known may belong to any total, so makes each of them partial."""
    own = currencies.labels
    adrift = ((reasons != EXPIRED).fill_null(False) & ~own.str.contains("^[A-Z]{3}$").fill_null(False)).to_numpy()
    for label in own.filter(~adrift).unique().sort(nulls_last=True).to_list() or [None]:
        yield _total(label, False, own.eq_missing(label).to_numpy() | adrift, reasons, stressed.pnl, rules)


def _total(
    currency: str | None, converted: bool, members: np.ndarray, reasons: pl.Series, pnl: np.ndarray, rules: VarSettings
) -> _Total:
    live = members & reasons.is_null().to_numpy()
    rows = np.flatnonzero(live | (members & reasons.eq_missing(EXPIRED).to_numpy()))
    # Expired options must not give a figure of 0 to a total whose other trades have all failed.
    scenarios = np.flatnonzero(~np.isnan(pnl[:, rows]).any(1) & (live.any() or len(rows) == members.sum()))
    losses = 0.0 - pnl[np.ix_(scenarios, rows)]
    tail = Tail.of(losses.sum(1), rules.confidence) if len(scenarios) else None
    return _Total(currency, converted, members, rows, scenarios, losses, tail)


def _days(total: _Total, past: Replay, stressed: Stressed, market: Market) -> pl.DataFrame:
    replayed = np.flatnonzero([day.scenario is not None for day in past.days])
    statuses = [day_status(day, market) for day in past.days]
    ids = stressed.base.placing.book.trades["id"]
    for scenario in sorted({*range(len(replayed))} - {*total.scenarios.tolist()}):
        if len(rows := total.rows[np.isnan(stressed.pnl[scenario, total.rows])]):
            why = f"the first is {shown(ids[int(rows[0])])}, {trade_reasons(stressed, scenario)[int(rows[0])]}"
            statuses[replayed[scenario]] = f"failed: {counted(len(rows), 'trade')} cannot be revalued; {why}"
        else:
            statuses[replayed[scenario]] = "skipped: every trade failed"
    pnl, ranks, weights = np.full((3, len(past.days)), np.nan)
    if total.tail:
        kept = replayed[total.scenarios]
        pnl[kept], ranks[kept], weights[kept] = 0.0 - total.losses.sum(1), total.tail.ranks, total.tail.weights
    columns = {
        "date": [day.date for day in past.days],
        "currency": pl.Series([total.currency] * len(pnl), dtype=pl.String),
        "converted": [total.converted] * len(pnl),
        "status": statuses,
        **{"pnl": pnl, "rank": ranks, "shortfall_weight": weights},
        "previous_date": pl.Series([day.previous for day in past.days], dtype=pl.Date),
        "scale": pl.Series([day.scale for day in past.days], dtype=pl.Float64),
    }
    return pl.DataFrame(columns, nan_to_null=True).cast({"rank": pl.Int64})


def _status(total: _Total, failed_trades: int, failed_days: int = 0, unread: int = 0) -> str:
    gaps = [
        f"{counted(count, noun)} failed" for count, noun in ((failed_trades, "trade"), (failed_days, "day")) if count
    ]
    gaps += [f"{counted(unread, 'past quote')} could not be read"] * bool(unread)
    return f"{'partial' if total.tail else 'failed'}: {'; '.join(gaps)}" if gaps else OK


def _summary(total: _Total, days: pl.DataFrame, unread: int, rules: VarSettings) -> dict[str, object]:
    failed = int(total.members.sum()) - len(total.rows), int(days["status"].str.starts_with("failed").sum())
    row: dict[str, object] = {"currency": total.currency, "converted": total.converted, "trades": len(total.rows)}
    row |= {"status": _status(total, *failed, unread), "days": len(total.scenarios)}
    row |= {"confidence": rules.confidence, "horizon": rules.horizon}
    if total.tail:
        losses, kept = total.losses.sum(1), days.drop_nulls("pnl")
        dates: list[dt.date] = kept["date"].to_list()
        row |= {"var": float(total.tail.var(losses)), "shortfall": float(total.tail.shortfall(losses))}
        row |= {"var_date": dates[total.tail.var_day], "worst_date": dates[int(total.tail.ranks.argmin())]}
        row |= {"worst_loss": float(losses.max()), "first_date": kept["previous_date"][0], "last_date": dates[-1]}
    return row


def _shares(tail: Tail, losses: np.ndarray, rules: VarSettings) -> np.ndarray:
    """A line for each of `_SHARES`."""
    return np.array([tail.var(losses), tail.shortfall(losses), own_var(losses, rules.confidence)])


def _names(total: _Total, names: pl.Series, rules: VarSettings) -> list[dict[str, object]]:
    rows = pl.DataFrame({"name": names}).with_row_index().filter(total.members)
    found: list[tuple[float, dict[str, object]]] = []
    for name, members in rows.group_by("name", maintain_order=True).agg("index").iter_rows():
        own = np.flatnonzero(np.isin(total.rows, members))
        tail = total.tail if len(own) else None
        shares = _shares(tail, total.losses[:, own].sum(1), rules).tolist() if tail else [None] * len(_SHARES)
        status = _status(total._replace(tail=tail), len(members) - len(own))
        row = {"name": name, "currency": total.currency, "converted": total.converted, "status": status}
        row |= dict(zip(_SHARES, shares, strict=True)) | {"trades": len(own)}
        found.append((np.inf if shares[1] is None else -shares[1], row))
    return [row for _, row in sorted(found, key=lambda pair: pair[0])]


def _trades(
    book: Book, totals: list[_Total], reasons: pl.Series, currencies: RowCurrencies, rules: VarSettings
) -> pl.DataFrame:
    shares = np.full((2, len(_SHARES), len(book)), np.nan)
    for total in totals:
        if total.tail:
            shares[int(total.converted)][:, total.rows] = _shares(total.tail, total.losses, rules)
    figures = dict(zip(_SHARES, shares[0], strict=True))
    if totals[-1].converted:
        figures |= {"converted_var": shares[1, 0], "converted_shortfall": shares[1, 1]}
    table = pl.DataFrame(figures, nan_to_null=True).with_columns(currency=currencies.labels)
    return tabulate(labels(book), reasons, table, book.extras)


def _failures(trades: pl.DataFrame, days: pl.DataFrame, past: Replay) -> pl.DataFrame:
    lost = days.filter(pl.col("status").str.starts_with("failed")).unique("date", keep="first", maintain_order=True)
    rows: list[tuple[str | None, ...]] = lost.select(
        pl.col("date").cast(pl.String), pl.col("status").str.strip_prefix("failed: ")
    ).rows()
    rows += trades.filter(~pl.col("status").is_in(FINE)).select("id", "status").rows()
    rows += [(None, quote.reason) for quote in past.unread]
    return pl.DataFrame(rows, {"label": pl.String, "reason": pl.String}, orient="row")
