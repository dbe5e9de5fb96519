"""`stress_book`. Use it from `ssrjd_jax.io`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from ssrjd_jax.io import arguments
from ssrjd_jax.io.arguments import BookLike, ModelLike, calculating
from ssrjd_jax.io.messages import FileError, shown
from ssrjd_jax.io.readers.scenarios import ScenarioTable, read_scenario_table
from ssrjd_jax.io.results import Columns
from ssrjd_jax.io.tables.frames import Tabular, as_source
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.portfolio.shocks import Scenario, Shock
from ssrjd_jax.portfolio.usual_scenarios import USUAL

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy
    from ssrjd_jax.portfolio.settings import Hold, Mark

ScenariosLike: TypeAlias = Tabular | Mapping[str, Shock | Sequence[Shock]]


def stress_book(
    book: BookLike,
    model: ModelLike,
    scenarios: ScenariosLike | None = None,
    *,
    ladder: bool = False,
    trades: bool = False,
    mark: "Mark" = "model",
    hold: "Hold | None" = None,
    by: str | Sequence[str] = (),
    reporting_currency: str | None = None,
    accuracy: "Accuracy" = "default",
    scenarios_sheet: str | None = None,
    **options: object,
) -> Columns:
    """A book's P&L in each scenario by full revaluation, as `ssrjd stress BOOK --model MODEL` gives it.

    Args:
        book: A table of trades, or a `Book`.
        model: A model file's path, a `Market`, a `Model` or the result of a calibration.
        scenarios: A table with the columns scenario, shock and move; or a mapping from each scenario's name to a
            `Shock` or a list of them. The default is a dozen usual ones.
        ladder: Run a ladder of spreads by vols instead. Its `spread_move` and `vol_move` are shares of the level.
        trades: Give in the result's `trades` a row for each scenario and trade.
        mark: "model" or "market", as for `price_book`.
        hold: What stays fixed as spreads move, "parameters" or "vols". By default it is "vols" only if `mark` is
            "market".
        by: A column or several, such as "strategy", for whose values the totals are kept apart.
        reporting_currency: Also convert the totals into this one.
        accuracy: "low", "default", "high" or "float32", as for `ssrjd_jax.price`.
        scenarios_sheet: The sheet that holds the scenarios, if they are in a workbook.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        `Columns` with a row for each scenario and currency. `pnl` is the holder's gain in that currency, cash included.
        It is NaN, and `status` says why, if the scenario cannot be run or leaves a trade of that total with no value.

    Example:
        >>> from ssrjd_jax import Shock, io
        >>> market = io.load_market({"name": "Acme", "5Y": "100bp"}, 0.03, date="2026-04-22")
        >>> book = {"id": "a", "type": "cds", "expiry": None, "maturity": "5Y", "strike_bp": 100, "notional": 1e6}
        >>> io.stress_book(book, market, {"wider": Shock("spreads", add=0.001)})["pnl"].round(-2).tolist()
        [4600.0]
        >>> table = {"scenario": ["wider", "gone"], "shock": ["spreads", "default"], "move": ["+10bp", ""]}
        >>> io.stress_book(book, market, table | {"name": "Acme"})["pnl"].round(-4).tolist()
        [0.0, 600000.0]
    """
    from ssrjd_jax.io.outputs.stress import ladder_tables, stress_tables
    from ssrjd_jax.io.outputs.totals import Grouping
    from ssrjd_jax.portfolio.settings import PriceSettings

    if ladder and scenarios is not None:
        raise FileError("the ladder has its own scenarios; leave out scenarios, or ladder")
    settings, grouping = PriceSettings(accuracy, mark=mark, hold=hold), Grouping.of(by, reporting_currency)
    hints = Hints.of(**options)
    given = USUAL if scenarios is None else as_scenarios(scenarios, hints, scenarios_sheet)
    with calculating():
        held, market = arguments.book_and_market(book, model, hints)
        hints.column.check_used()
        if ladder:
            return ladder_tables(held, market, settings, grouping).columns(trades)
        placed = given.on(market) if isinstance(given, ScenarioTable) else given
        return stress_tables(held, market, placed, settings, grouping).columns(trades)


def as_scenarios(given: ScenariosLike, hints: Hints, sheet: str | None) -> ScenarioTable | Sequence[Scenario]:
    if _holds_shocks(given):
        raise TypeError('the scenarios need names; give a mapping, such as {"wider": Shock("spreads", add=0.001)}')
    if not (isinstance(given, Mapping) and any(map(_holds_shocks, given.values()))):
        return read_scenario_table(as_source(given, "the scenarios"), hints, sheet)
    found = []
    for name, own in given.items():
        shocks = (*own,) if isinstance(own, list | tuple) else (own,)
        if others := [shock for shock in shocks if not isinstance(shock, Shock)]:
            raise TypeError(f"the scenario {shown(name)} holds {shown(others[0])}; give a Shock, or a list of them")
        found.append(Scenario(str(name), shocks))
    return found


def _holds_shocks(value: object) -> bool:
    return any(isinstance(item, Shock) for item in (value if isinstance(value, list | tuple) else [value]))
