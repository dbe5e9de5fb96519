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
    """Write a book's report as one HTML file, as `ssrjd report BOOK --model MODEL -o OUTPUT` does.

    Each of `old`, `ladder`, `scenarios` and `history` adds a section.

    Args:
        book: A table of trades, or a `Book`.
        model: A model file's path, a `Market`, a `Model` or the result of a calibration.
        output: Where to write the file.
        names: How many of the names with the most spread risk get a section of their own.
        accuracy: "low", "default", "high" or "float32", as for `ssrjd_jax.price`.
        mark: "model" or "market", as for `io.price_book`.
        hold: What stays fixed as spreads move, "parameters" or "vols", as for `io.price_book`.
        by: A column or several, such as "strategy", for whose values the totals are kept apart.
        reporting_currency: Also convert the totals into this one.
        old: An earlier day's model, for a waterfall of the P&L since.
        defaults: With `old`, the recovery of each name that defaulted, as for `io.explain_book`.
        via: With `old`, models of days in between, as for `io.explain_book`.
        ladder: Whether to add a heat map of P&L by move of spreads and of vols.
        scenarios: Scenarios as for `io.stress_book`, for a table of their P&L.
        scenarios_sheet: The sheet that holds them, if they are in a workbook.
        history: Past days as for `io.value_at_risk`, for VaR, shortfall and the worst days.
        vol_history: Past option vols, as for `io.value_at_risk`.
        history_sheet: The sheet that holds the history, if it is in a workbook.
        confidence: That of the VaR, as a decimal.
        horizon: That of the VaR, in business days.
        window: How many of the latest days the VaR uses. By default it is all of them.
        moves: "relative" moves spreads in proportion, and "absolute" by the same basis points.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        The prices with Greeks, as from `io.price_book`. Its `notes` have each section's too, and say how much of that
        section failed.

    Raises:
        FileError: If no trade can be priced and `output` exists, which is then left as it is.

    Example:
        >>> import tempfile
        >>> from ssrjd_jax import io, report
        >>> market = io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22")
        >>> book = {"id": "a", "type": "cds", "expiry": None, "maturity": "5Y", "strike_bp": 120, "notional": 1e6}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     prices = report.write_report(book, market, f"{folder}/report.html")
        >>> prices["jump_to_default"].round(-4).tolist()
        [600000.0]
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
