"""`ssrjd report`."""

from pathlib import Path
from typing import NamedTuple

from ssrjd_jax.cli.delivery import Delivery, list_failures
from ssrjd_jax.cli.price import PRICES, priced, read_inputs
from ssrjd_jax.cli.progress import progress
from ssrjd_jax.io.arguments import as_market
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.outputs.totals import Grouping
from ssrjd_jax.io.readers.explained_book import as_defaults
from ssrjd_jax.io.readers.fit_inputs import check_one_stream
from ssrjd_jax.io.readers.history import history_files, read_history
from ssrjd_jax.io.readers.scenarios import read_scenario_table
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.var import Moves, VarSettings
from ssrjd_jax.report.figures import NEEDS_MATPLOTLIB, can_plot
from ssrjd_jax.report.page import PLOTTED_NAMES
from ssrjd_jax.report.revaluing import Asked, read_since, revalue
from ssrjd_jax.report.writing import for_report, write_page


class Parts(NamedTuple):
    """The options that add to the page."""

    old: str | None = None
    defaults: tuple[str, ...] = ()
    via: tuple[str, ...] = ()
    ladder: bool = False
    scenarios: str | None = None
    scenarios_sheet: str | None = None
    history: tuple[str, ...] = ()
    vol_history: tuple[str, ...] = ()
    history_sheet: str | None = None
    confidence: float = VarSettings.confidence
    horizon: int = 1
    window: int | None = None
    moves: Moves = "relative"

    def files(self) -> list[str]:
        paths = self.old, *self.via, self.scenarios, *history_files(self.history), *self.vol_history
        return [path for path in paths if path is not None]

    def read(self, hints: Hints) -> Asked:
        """All but the old day. These go before the book, so that --column can serve any of them."""
        scenarios = None if self.scenarios is None else read_scenario_table(self.scenarios, hints, self.scenarios_sheet)
        asked = Asked(ladder=self.ladder, scenarios=scenarios)
        if not self.history:
            return asked
        with progress("Reading the history"):
            history = read_history(self.history, hints, self.vol_history, sheet=self.history_sheet)
        return asked._replace(
            history=history, rules=VarSettings(self.confidence, self.horizon, self.window, self.moves)
        )


_NO_PARTS = Parts()


def run_report(
    book_path: str,
    model_path: str,
    output: Path,
    hints: Hints,
    settings: PriceSettings,
    grouping: Grouping,
    *,
    names: int | None = None,
    parts: Parts = _NO_PARTS,
) -> int:
    """Price a book with its Greeks, write the page, and return the exit status."""
    if not can_plot():
        raise FileError(NEEDS_MATPLOTLIB)
    if others := parts.files():
        check_one_stream(book_path, model_path, *others)
    delivery = Delivery(PRICES, output, (book_path, model_path, *others), only=(".html", ".htm"))
    asked = parts.read(hints)
    book, market = read_inputs(book_path, model_path, hints, grouping)
    if parts.old is not None:
        markets = [*(as_market(path, hints) for path in (parts.old, *parts.via)), market]
        asked = asked._replace(since=read_since(book_path, markets, as_defaults(parts.defaults), hints))
    settings = for_report(settings, book, market)
    tables = priced(book, market, settings, grouping)
    revalued = revalue(asked, tables, settings, progress)

    def write(path: Path) -> None:
        with progress("Drawing the report"):
            write_page(path, tables, settings, PLOTTED_NAMES if names is None else names, revalued)

    list_failures(failures := revalued.failures(), str(output))
    status = delivery.finish(tables.prices._replace(notes=[*tables.prices.notes, *revalued.notes()]), write)
    return max(status, int(len(failures) > 0))
