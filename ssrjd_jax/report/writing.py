"""From a book and a market to the report's file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ssrjd_jax.base.precision import Accuracy
from ssrjd_jax.io.arguments import BookLike, ModelLike, as_market, book_and_market, calculating, several
from ssrjd_jax.io.messages import FileError, counted
from ssrjd_jax.io.outputs.prices import PriceTables, price_tables
from ssrjd_jax.io.outputs.row_currencies import RowCurrencies
from ssrjd_jax.io.outputs.totals import Grouping
from ssrjd_jax.io.readers.explained_book import Defaults, as_defaults
from ssrjd_jax.io.readers.history import history_files
from ssrjd_jax.io.readers.holidays import holiday_files
from ssrjd_jax.io.results import FINE, Columns
from ssrjd_jax.io.stress_api import ScenariosLike, as_scenarios
from ssrjd_jax.io.tables.destinations import check_destination, would_replace
from ssrjd_jax.io.tables.frames import Tabular
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.output import replacing
from ssrjd_jax.io.var_api import PastLike, as_history
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.settings import Hold, Mark, PriceSettings
from ssrjd_jax.portfolio.var import Moves, VarSettings
from ssrjd_jax.report.contents import Revalued
from ssrjd_jax.report.figures import NEEDS_MATPLOTLIB, can_plot
from ssrjd_jax.report.gathering import gather
from ssrjd_jax.report.page import PLOTTED_NAMES, render
from ssrjd_jax.report.revaluing import Asked, read_since, revalue


def write_report(
    book: BookLike,
    model: ModelLike,
    output: str | os.PathLike[str],
    *,
    names: int = PLOTTED_NAMES,
    accuracy: Accuracy = "default",
    mark: Mark = "model",
    hold: Hold | None = None,
    by: str | Sequence[str] = (),
    reporting_currency: str | None = None,
    old: "ModelLike | None" = None,
    defaults: Defaults = (),
    via: Sequence[ModelLike] = (),
    ladder: bool = False,
    scenarios: ScenariosLike | None = None,
    scenarios_sheet: str | None = None,
    history: "PastLike | Sequence[PastLike] | None" = None,
    vol_history: Tabular | Sequence[Tabular] = (),
    history_sheet: str | None = None,
    confidence: float = VarSettings.confidence,
    horizon: int = 1,
    window: int | None = None,
    moves: Moves = "relative",
    **options: object,
) -> Columns:
    """Write the HTML file that `ssrjd report BOOK --model MODEL -o OUTPUT` does, and give the prices with Greeks.

    `book`, `model`, `mark`, `hold`, `by` and `reporting_currency` are as for `io.price_book`, and so is the result.
    If no trade can be priced and `output` exists, it is left as it is and `FileError` is raised.

    Each of these adds a section. The result's `notes` have its notes, and say how much of it failed.

    old: an earlier day's model, for a waterfall of the P&L since. It takes `defaults` and `via`, as `io.explain_book`.
    ladder: for a heat map of P&L by move of spreads and of vols.
    scenarios: for a table of their P&L. They and `scenarios_sheet` are as for `io.stress_book`.
    history: for VaR, shortfall and the worst days. It and the arguments after it are as for `io.value_at_risk`.
    """
    if not can_plot():
        raise ImportError(NEEDS_MATPLOTLIB)
    if not (isinstance(names, int) and names >= 0):
        raise ValueError(f"names = {names!r}: give how many names to plot, 0 or more")
    hints, grouping = Hints.of(**options), Grouping.of(by, reporting_currency)
    settings = PriceSettings(accuracy, True, mark, hold)
    days = [] if old is None else [old, *several(via)]
    pasts = [] if history is None else several(history)
    files = history_files(os.fspath(past) for past in pasts if isinstance(past, str | os.PathLike))
    vols = several(vol_history)
    check_destination(path := Path(output), (book, model, *days, scenarios, *files, *vols, *holiday_files(hints)))
    with calculating():
        rules, shocks = VarSettings(confidence, horizon, window, moves), as_defaults(defaults)
        if old is None and (shocks or several(via)):
            raise ValueError("defaults and via go with old; add that, or leave them out")
        if history is None and (vols or rules != VarSettings()):
            raise ValueError("vol_history, confidence, horizon, window and moves go with history; add that")
        given = None if scenarios is None else as_scenarios(scenarios, hints, scenarios_sheet)
        past = None if history is None else as_history(history, vol_history, hints, history_sheet)
        trades, market = book_and_market(book, model, hints)
        markets = [*(as_market(day, hints) for day in days), market]  # type: ignore[arg-type]
        asked = Asked(read_since(book, markets, shocks, hints) if days else None, ladder, given, past, rules)
        settings = for_report(settings, trades, market)
        tables = price_tables(trades, market, settings, grouping=grouping)
        if would_replace(path) and not (statuses := tables.figures["status"]).is_in(FINE).any():
            raise FileError(f"no trade was priced ({statuses[0]}), so {path} is left as it was")
        write_page(path, tables, settings, names, revalued := revalue(asked, tables, settings))
    failures = [
        f"{path}: has {counted(len(part.failures), 'failure')} under {title}; the first: {part.failures['reason'][0]}"
        for title, part in revalued.parts().values()
        if len(part.failures)
    ]
    found = tables.columns()
    found.notes = [*found.notes, *revalued.notes(), *failures]
    return found


def for_report(settings: PriceSettings, book: Book, market: Market) -> PriceSettings:
    """Vega is by quote where the quotes are read anyway, unless a name has more than one total."""
    by_quote = (settings.to_market or settings.holds_vols) and not RowCurrencies(book, market).by_name()
    return replace(settings, greeks=True, vegas=by_quote)


def write_page(path: Path, tables: PriceTables, settings: PriceSettings, plotted: int, revalued: Revalued) -> None:
    """`tables` are those of `settings`, with a grouping."""
    page = render(gather(tables, settings, plotted)._replace(revalued=revalued), plotted)
    with replacing(path) as file:
        file.write(page.encode())
