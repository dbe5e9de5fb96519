"""`value_at_risk`. Use it from `ssrjd_jax.io`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from ssrjd_jax.io import arguments
from ssrjd_jax.io.arguments import BookLike, ModelLike, calculating
from ssrjd_jax.io.readers.history import Past, read_history
from ssrjd_jax.io.results import Calibrated, Columns
from ssrjd_jax.io.tables.frames import Tabular, as_source
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.portfolio.history import History

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy
    from ssrjd_jax.portfolio.market import Market
    from ssrjd_jax.portfolio.settings import Hold, Mark
    from ssrjd_jax.portfolio.var import Moves

PastLike: TypeAlias = "Tabular | Market | Calibrated"


def value_at_risk(
    book: BookLike,
    model: ModelLike,
    history: "PastLike | Sequence[PastLike]",
    *,
    vol_history: Tabular | Sequence[Tabular] = (),
    confidence: float = 0.99,
    horizon: int = 1,
    window: int | None = None,
    moves: "Moves" = "relative",
    mark: "Mark" = "model",
    hold: "Hold | None" = None,
    reporting_currency: str | None = None,
    accuracy: "Accuracy" = "default",
    history_sheet: str | None = None,
    **options: object,
) -> Columns:
    """A book's historical value at risk, as `ssrjd var BOOK --model MODEL --history PAST` gives it.

    Each past day's moves are made on `model`, and the book is priced again in full.

    Args:
        book: A table of trades, or a `Book`.
        model: A model file's path, a `Market`, a `Model` or the result of a calibration.
        history: CDS quotes with a date column, a model file, a folder of those, a dated `Market`, or a list of any.
        vol_history: Option vols with the columns date, name, expiry, strike_bp or strike_price, and vol. Without them,
            vols move as the quotes in the history's models did. They move only where vols are held.
        confidence: A decimal, such as 0.975.
        horizon: In business days. Each move is scaled by its square root, and no time passes.
        window: How many of the latest days to use. By default it is all of them.
        moves: "relative" moves spreads in proportion, and "absolute" by the same basis points.
        mark: "model" or "market", as for `price_book`.
        hold: What stays fixed as spreads move, "parameters" or "vols". By default it is "vols" only if `mark` is
            "market".
        reporting_currency: Add a row for the whole book in this one.
        accuracy: "low", "default", "high" or "float32", as for `ssrjd_jax.price`.
        history_sheet: The sheet that holds the history, if it is in a workbook.
        **options: The command line's options, which `ssrjd_jax.io` lists.

    Returns:
        `Columns` with a row for each currency. `var` is NumPy's "inverted_cdf" quantile of the losses, and `shortfall`
        the mean of their worst share, 1 - `confidence`. Both are in the trades' currency, and positive when money is
        lost. The result's `trades` and `names` hold contributions that add up to each, and its `days` each day's `pnl`.
        Read its `notes`, and its `status`, which says if anything is left out.

    Example:
        >>> from ssrjd_jax import io
        >>> market = io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22")
        >>> book = {"id": "a", "type": "cds", "expiry": None, "maturity": "5Y", "strike_bp": 120, "notional": -1e7}
        >>> days = [f"2026-04-{day}" for day in (13, 14, 15, 16, 17)]
        >>> past = {"date": days, "name": "Acme", "5Y_bp": [100, 110, 99, 104, 104]}
        >>> found = io.value_at_risk(book, market, past, confidence=0.75)
        >>> found["var"].round(-2).tolist(), found["shortfall"].round(-2).tolist(), str(found["worst_date"][0])
        ([27800.0], [54900.0], '2026-04-14')
    """
    from ssrjd_jax.io.outputs.totals import Grouping
    from ssrjd_jax.io.outputs.var import var_tables
    from ssrjd_jax.portfolio.settings import PriceSettings
    from ssrjd_jax.portfolio.var import VarSettings

    settings, hints = PriceSettings(accuracy, False, mark, hold), Hints.of(**options)
    into = Grouping.of((), reporting_currency).reporting_currency
    with calculating():
        rules = VarSettings(confidence, horizon, window, moves)
        past = as_history(history, vol_history, hints, history_sheet)
        trades, market = arguments.book_and_market(book, model, hints)
        return var_tables(trades, market, past, settings, rules, reporting_currency=into).columns()


def as_history(
    history: "PastLike | Sequence[PastLike]", vols: Tabular | Sequence[Tabular], hints: Hints, sheet: str | None
) -> History:
    """From whatever a Python caller gives."""
    tables = [as_source(given, "the vol history") for given in arguments.several(vols)]  # type: ignore[arg-type]
    return read_history([*map(_as_past, arguments.several(history))], hints, tables, sheet=sheet)


def _as_past(given: object) -> Past:
    if arguments.is_bare(given):
        raise TypeError("a Model has no date, so has no place in a history; give Market(model, valuation_date=...)")
    if arguments.is_model(given):
        return arguments.as_market(given, Hints())  # type: ignore[arg-type]
    return as_source(given, "the history")  # type: ignore[arg-type]
