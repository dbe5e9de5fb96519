"""A book's P&L under scenarios, as `ssrjd stress` writes it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ssrjd_jax.io.messages import counted, listed, shown
from ssrjd_jax.io.outputs.marks import marked_to
from ssrjd_jax.io.outputs.prices import market_word
from ssrjd_jax.io.outputs.reasons import reasons
from ssrjd_jax.io.outputs.row_currencies import RowCurrencies
from ssrjd_jax.io.outputs.scenario_pnl import converted_pnl, stress_notes, trade_reasons
from ssrjd_jax.io.outputs.scenario_totals import Sums, scenario_sums
from ssrjd_jax.io.outputs.totals import UNGROUPED, Grouping, Plan, Totaller
from ssrjd_jax.io.readers.book_frames import labels
from ssrjd_jax.io.readers.scenarios import Scenarios
from ssrjd_jax.io.results import OK, Columns, Results, as_columns
from ssrjd_jax.io.tables.header import distinct
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.defaults import Pools
from ssrjd_jax.portfolio.faults import Refused
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.shocks import Scenario
from ssrjd_jax.portfolio.stress import Checker, Stressed, stress
from ssrjd_jax.portfolio.usual_scenarios import LADDER, RUNGS

Progress = Callable[[int], object]

_OURS = ("scenario", "spread_move", "vol_move", "pnl", "converted_pnl", "base_value")
_UNCONVERTED = (
    "exchange rates move no trade in its own currency, so a shock of fx shows only in converted totals; add "
    "--reporting-currency CCY"
)


@dataclass(frozen=True)
class StressTables:
    """The results. `totals` has a row for each scenario and total, with `pnl` null wherever it would lack a trade."""

    totals: Results
    scenarios: pl.DataFrame  # a row each: its name, on a ladder its moves, and its `status`
    base: pl.DataFrame  # a row a trade: its labels, and its `status`, `currency` and `base_value` before any shock
    stressed: Stressed  # of the scenarios that could be run
    ran: np.ndarray  # their places among all
    currencies: RowCurrencies
    reporting_currency: str | None

    def trades(self) -> Results:
        """A row for each scenario and trade."""
        count, size = len(self.scenarios), len(self.base)
        scenario, trade = (
            np.repeat(np.arange(count, dtype=np.uint32), size),
            np.tile(np.arange(size, dtype=np.uint32), count),
        )
        base, stressed = self.base["status"], self.stressed
        statuses = [pl.repeat(reason, size, eager=True) for reason in self.scenarios["status"]]
        for row, place in enumerate(self.ran.tolist()):
            statuses[place] = trade_reasons(stressed, row).fill_null(OK) if stressed.codes[row].any() else base
        figures = {"pnl": stressed.pnl}
        if self.reporting_currency:
            figures["converted_pnl"] = converted_pnl(stressed, self.currencies, self.reporting_currency)
        table = self.scenarios.drop("status")[scenario].hstack(self.base[trade])
        columns = [pl.Series(name, self._for_all(pnl).ravel(), nan_to_null=True) for name, pnl in figures.items()]
        return Results(table.with_columns(pl.concat(statuses).alias("status"), *columns), [])

    def _for_all(self, pnl: np.ndarray) -> np.ndarray:
        if len(self.ran) == len(self.scenarios):
            return pnl
        whole = np.full((len(self.scenarios), len(self.base)), np.nan)
        whole[self.ran] = pnl
        return whole

    def columns(self, trades: bool = False) -> Columns:
        found = as_columns(self.totals)
        found.trades = as_columns(self.trades()) if trades else None
        return found


def stress_tables(
    book: Book,
    market: Market,
    scenarios: Scenarios | Sequence[Scenario],
    settings: PriceSettings,
    grouping: Grouping = UNGROUPED,
    progress: Progress = lambda pairs: None,
) -> StressTables:
    """`progress` counts pairs of a scenario and a trade. A scenario that cannot be run keeps its rows, and says why."""
    given = scenarios if isinstance(scenarios, Scenarios) else Scenarios(scenarios)
    names = pl.DataFrame({"scenario": [scenario.name for scenario in given.listed]}, {"scenario": pl.String})
    return _tables(book, market, given, names, settings, grouping, progress)


def ladder_tables(
    book: Book,
    market: Market,
    settings: PriceSettings,
    grouping: Grouping = UNGROUPED,
    progress: Progress = lambda pairs: None,
) -> StressTables:
    """The same for `LADDER`, with each rung's `spread_move` and `vol_move` as shares of the level."""
    rungs = [(scenario.name, *moves) for scenario, moves in zip(LADDER, RUNGS, strict=True)]
    names = pl.DataFrame(rungs, ["scenario", "spread_move", "vol_move"], orient="row")
    return _tables(book, market, Scenarios(LADDER), names, settings, grouping, progress)


def _tables(
    book: Book,
    market: Market,
    given: Scenarios,
    names: pl.DataFrame,
    settings: PriceSettings,
    grouping: Grouping,
    progress: Progress,
) -> StressTables:
    currencies = RowCurrencies(book, market)
    plan = Plan.of(grouping, book, currencies, settings)
    given = _checked(book, market, given, settings)
    ran = np.array([place for place in range(len(given)) if place not in given.reasons], int)
    progress(len(book) * len(given.reasons))
    stressed = stress(book, market, [given.listed[place] for place in ran.tolist()], settings, progress)
    figures = _base_figures(stressed, settings, plan)
    totaller = Totaller(plan, figures, currencies)
    base_totals = totaller.table()
    sums = scenario_sums(stressed, totaller, ran, len(given))
    statuses, outcomes = _statuses(stressed, given, ran, sums, base_totals.table["status"])

    scenario, total = np.divmod(np.arange(sums.pnl.size), len(base_totals.table))
    groups = _apart(base_totals.table, _OURS).rename({"value": "base_value"})
    pnl = pl.Series("pnl", sums.pnl.ravel(), nan_to_null=True)
    table = names[scenario].hstack(groups[total]).with_columns(statuses, pnl)
    ours = [figures["status"], totaller.ledger.currencies.alias("currency"), figures["value"].alias("base_value")]
    keys = pl.DataFrame({heading: key for heading, key in totaller.keys.items() if heading not in labels(book).columns})
    base = pl.DataFrame([*labels(book), *_apart(keys, (*_OURS, "status")), *ours])
    notes = [note.replace("copied to the output unread", "left unread") for note in stress_notes(stressed, settings)]
    notes = [*given.notes, *notes, *_notes(stressed, totaller)]
    totals = Results(table, notes)
    return StressTables(totals, names.with_columns(outcomes), base, stressed, ran, currencies, plan.reporting_currency)


def _apart(table: pl.DataFrame, ours: Sequence[str]) -> pl.DataFrame:
    """A book's own column gives way to one of ours."""
    return table.rename({x: distinct(f"input_{x}", table.columns) for x in table.columns if x in ours})


def _checked(book: Book, market: Market, given: Scenarios, settings: PriceSettings) -> Scenarios:
    """With a reason for each scenario that does not suit this book and market."""
    check = Checker(book, market, settings)

    def refusal(scenario: Scenario) -> str | None:
        try:
            check(scenario)
        except Refused as error:
            return str(error).removeprefix(f"scenario {scenario.name!r:.60}: ")
        return None

    found = dict(given.reasons)
    for place, scenario in enumerate(given.listed):
        if place not in found and (why := refusal(scenario)):
            starts = (scenario._replace(shocks=scenario.shocks[:end]) for end in range(1, len(scenario.shocks) + 1))
            row = next((row for row, start in enumerate(starts) if refusal(start) == why), 0)
            found[place] = f"line {given.lines[place][row]}: {why}" if given.lines else why
    return replace(given, reasons=found)


def _base_figures(stressed: Stressed, settings: PriceSettings, plan: Plan) -> pl.DataFrame:
    """All that a `Totaller` needs, with `value` as the one amount."""
    base = stressed.base
    figures = base.figures.with_columns(
        reasons(base.placing, market_word(base.placing.market)).fill_null(OK).alias("status"),
        base.trades["maturity"],
        *[marked_to(base)] if settings.to_market else [],
    )
    results = [heading for heading, own in plan.by.items() if own is None]
    return figures.select(*dict.fromkeys(("status", "value", "maturity", *results)))


def _statuses(
    stressed: Stressed, given: Scenarios, ran: np.ndarray, sums: Sums, at_base: pl.Series
) -> tuple[pl.Series, pl.Series]:
    """That of each scenario's each total, and that of each scenario."""
    book, outcomes = stressed.base.placing.book, [given.reasons.get(place, OK) for place in range(len(given))]
    parts = [pl.repeat(why, len(at_base), eager=True) if why != OK else at_base for why in outcomes]
    valued = stressed.base.figures["value"].is_not_null().to_numpy()
    for row in np.flatnonzero(sums.failed[ran].any(axis=1)).tolist():
        place, lost = ran[row], np.flatnonzero(valued & np.isnan(stressed.pnl[row]))
        why = "'" + book.trades["id"].str.head(60) + "', " + trade_reasons(stressed, row)
        which = np.flatnonzero(sums.failed[place])
        pairs = zip(sums.failed[place, which].tolist(), why.gather(sums.first[place, which]), strict=True)
        parts[place] = at_base.clone().scatter(which, [_lacking(*pair) for pair in pairs])
        outcomes[place] = _lacking(len(lost), why[int(lost[0])])
    return pl.concat([at_base.clear(), *parts], rechunk=True).alias("status"), pl.Series("status", outcomes, pl.String)


def _lacking(count: int, first: str) -> str:
    return f"no value for {counted(count, 'trade')}{', the first' if count > 1 else ':'} {first}"


def _notes(stressed: Stressed, totaller: Totaller) -> Iterator[str]:
    moves_fx = any(scenario.of("fx") for scenario in stressed.scenarios)
    yield from (note + ", before any shock of fx" * moves_fx for note in totaller.notes())
    if moves_fx and not totaller.reporting_currency:
        yield _UNCONVERTED
    if whole := _taken_as_single(stressed):
        yield (
            f"a default takes all of {listed([*map(shown, whole)], 3)}, which no trade or quote shows to be an index; "
            "for an index, give the book a column constituents"
        )
    if failed := int(totaller.ledger.failed.sum()):
        yield (
            f"{counted(failed, 'trade')} cannot be priced before any shock, and so {'is' if failed == 1 else 'are'} in "
            "no scenario; column status says which totals are partial"
        )


def _taken_as_single(stressed: Stressed) -> list[str]:
    """The names that default whole, and may yet be indices, since the book holds only swaps on them."""
    shocks = (shock for scenario in stressed.scenarios for shock in scenario.of("default"))
    if not (names := {name_key(shock.name): shock.name for shock in shocks if shock.name and shock.count < math.inf}):
        return []
    placing = stressed.base.placing
    is_swap = placing.book.trades["type"].eq_missing("cds").to_numpy()
    doubtful = {*placing.places[is_swap & ~Pools(placing).on_index].tolist()} - {*placing.places[~is_swap].tolist()}
    keys = [name_key(name) for place, name in enumerate(placing.market.names) if place in doubtful]
    return [names[key] for key in keys if key in names]
