"""The main job: a book's prices on a market."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.base.precision import Accuracy, grid_for
from ssrjd_jax.batching.stages import FEW_ROWS
from ssrjd_jax.instruments.index_option import IndexOption
from ssrjd_jax.instruments.instrument import Instrument
from ssrjd_jax.portfolio.batches import Batch, batches
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.europeans import Valuer
from ssrjd_jax.portfolio.faults import Fault, Refused, record
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.marks import Marking, Source, europeans, market_marks, model_marks
from ssrjd_jax.portfolio.memory import release_memory
from ssrjd_jax.portfolio.models import Models
from ssrjd_jax.portfolio.placing import Placing
from ssrjd_jax.portfolio.refits import Refits, is_stale
from ssrjd_jax.portfolio.reliance import NegativeShift, check_fits, extrapolated_from, negative_shifts
from ssrjd_jax.portfolio.risk import Risk
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.surfaces import Surfaces
from ssrjd_jax.portfolio.trade_types import TYPES, is_type
from ssrjd_jax.portfolio.vegas import Vegas
from ssrjd_jax.pricing.price import quote
from ssrjd_jax.pricing.valuing import Quote

_LARGE_BOOK = 16_384
_QUOTED = {  # each column's field of a `Quote`
    **{"price_bp": "price", "forward_spread_bp": "forward_spread", "annuity": "annuity", "implied_vol": "implied_vol"},
    **{"out_of_reach": "out_of_reach", "black_forward": "black_forward"},
}
_FIGURES = (
    *("price_bp", "forward_spread_bp", "annuity", "implied_vol", "due_upfront_bp", "accrued_bp"),
    *("negative_shift_from", "extrapolated_from", "out_of_reach", "black_forward"),
)
_OF_NOTIONAL = ("price_bp", "annuity", "due_upfront_bp", "accrued_bp")  # these shrink with a swap's factor

Figures = dict[str, np.ndarray]


class Prices(NamedTuple):
    placing: Placing  # with each row's name and code
    trades: pl.DataFrame  # the book's, with the recoveries and the kinds of vol that were used
    figures: pl.DataFrame  # a row a trade, and null where it failed
    warned: list[int]  # the names whose fit has warnings, and has priced a trade
    negative_shifts: list[NegativeShift]
    marks: Marking | None
    surfaces: Surfaces | None
    refits: Refits | None
    vegas: pl.DataFrame | None  # as `Vegas.table` has them
    groups: list[Models]


def price(
    book: Book, market: Market, settings: PriceSettings, progress: Callable[[int], object] = lambda rows: None
) -> Prices:
    """Price every readable trade, calling `progress` with the number of rows in each finished step."""
    placing, warned = _placed(book, market, settings)
    trades, codes, groups = placing.with_recoveries(), placing.codes, placing.solve()
    valuer = _valuer(settings, len(book))
    surfaces, marks = _marked(placing, trades, groups, settings, valuer)
    trades = marks.trades if marks else trades
    refits = Refits(surfaces, again=settings.to_market and settings.holds_vols) if surfaces else None
    vegas = Vegas(surfaces, groups, valuer, len(book)) if surfaces and settings.vegas else None
    risk = Risk(placing, trades, settings, valuer, refits, vegas) if settings.greeks else None
    figures = {column: np.full(len(book), np.nan) for column in _FIGURES}
    shifts: list[NegativeShift] = []
    for models, rows in placing.rows_of(groups):
        # Greeks are taken a name at a time, so each name should lie in as few batches as can be.
        by_name = rows[np.argsort(placing.places[rows], kind="stable")] if risk else rows
        for whole in batches(trades, by_name, placing.places, models):
            if len(book) > _LARGE_BOOK:
                release_memory()
            if refits and TYPES[trades["type"][int(whole.rows[0])]].early:
                whole = refits.brought_up_to_date(whole, models)
            record(codes, whole.rows, whole.faults)
            for batch in marks.parts(whole) if marks else [whole]:
                for part, got in risk.add(batch, models) if risk else _quotes(batch, settings.accuracy):
                    for column, field in _QUOTED.items():
                        figures[column][part] = np.asarray(getattr(got, field)) * (1e4 if column.endswith("_bp") else 1)
                    record(codes, part, np.asarray(got.status))
                    progress(len(part))
            figures["due_upfront_bp"][whole.rows] = whole.upfront * 1e4
            figures["accrued_bp"][whole.rows] = whole.accrued * 1e4
        starts, negative = negative_shifts(models, placing.places[rows], trades["maturity"].to_numpy()[rows])
        figures["negative_shift_from"][rows] = starts
        shifts += negative
    figures["extrapolated_from"] = extrapolated_from(placing)
    table = _table(placing, trades, figures, marks, settings, risk)
    by_quote = vegas.table(trades, placing.places, marks, table) if vegas else None
    return Prices(placing, trades, table, warned, sorted(shifts), marks, surfaces, refits, by_quote, groups)


def _valuer(settings: PriceSettings, trades: int) -> Valuer:
    grid = grid_for(settings.accuracy)
    if not settings.greeks or trades > FEW_ROWS:
        return Valuer(grid, (Instrument,))
    # At fixed vols no Greek needs the gradient of an index option in the model, which is slow to load.
    return Valuer(grid, (IndexOption,) if settings.to_market and settings.holds_vols else ())


def _placed(book: Book, market: Market, settings: PriceSettings) -> tuple[Placing, list[int]]:
    """With the names whose fit has warnings."""
    if settings.to_market and book.vol_doubt:
        raise Refused(book.vol_doubt)
    placing, on_curve = Placing(book, market), book.trades["type"].eq_missing("cds").to_numpy()
    codes = {place: entry.currency for place, entry in placing.entries.items() if entry.currency}
    currencies = pl.Series("currency", placing.places).replace_strict(codes, default=None, return_dtype=pl.String)
    placing.codes[book.expired.to_numpy()] = Fault.EXPIRED  # even on a name that is gone
    record(placing.codes, book.in_other_currency(currencies).to_numpy(), Fault.OTHER_CURRENCY)
    if settings.to_market:
        record(placing.codes, europeans(placing) & book.vol_reasons.is_not_null().to_numpy(), Fault.UNREAD_VOL)
        if settings.holds_vols or not settings.moves:
            on_curve = on_curve | (europeans(placing) & book.vols.is_not_null().to_numpy())
    return placing, check_fits(placing, on_curve)


def _marked(
    placing: Placing, trades: pl.DataFrame, groups: Sequence[Models], settings: PriceSettings, valuer: Valuer
) -> tuple[Surfaces | None, Marking | None]:
    """Each is None if the settings have no use for it."""
    european, holding = europeans(placing), settings.moves and settings.holds_vols
    if not (settings.to_market or holding or settings.vegas):
        return None, None
    early = is_type(trades["type"], lambda kind: kind.early).fill_null(False).to_numpy()
    read = european & (placing.book.vols.is_null().to_numpy() if settings.to_market else settings.vegas)
    fitted = set(placing.places[early & (placing.codes == 0)].tolist())
    if not (holding or settings.vegas):
        fitted = {p for models in groups for p in fitted & {*models.places.tolist()} if is_stale(models, p)}
    places = sorted({*placing.places[read].tolist(), *fitted})
    surfaces = Surfaces({place: placing.entries[place] for place in places}, placing.market.calendar, valuer)
    if settings.to_market:
        moving = settings.moves and not settings.holds_vols
        return surfaces, market_marks(placing, trades, groups, surfaces, valuer, moving=moving)
    return surfaces, model_marks(placing, trades, groups, valuer) if holding else None


def _quotes(batch: Batch, accuracy: Accuracy) -> Iterator[tuple[np.ndarray, Quote]]:
    yield batch.rows, quote(batch.model, batch.instruments, accuracy=accuracy)


def _table(
    placing: Placing,
    trades: pl.DataFrame,
    figures: Figures,
    marks: Marking | None,
    settings: PriceSettings,
    risk: Risk | None,
) -> pl.DataFrame:
    book, outstanding = placing.book, placing.book.outstanding.to_numpy()
    for column in _OF_NOTIONAL:
        figures[column] *= outstanding
    figures |= _forwards(trades, figures.pop("black_forward"))
    if marks:
        figures |= _beside_model(figures, marks, settings)
    figures["out_of_reach"][figures["out_of_reach"] == 0] = np.nan
    risks = risk.columns(outstanding) if risk else {}
    figures |= risks
    for figure in figures.values():
        figure[placing.codes != 0] = np.nan
    for column in figures.keys() & {"price_bp", "model_price_bp", *risks}:
        figures[column][book.expired.to_numpy()] = 0.0
    table = pl.DataFrame(figures, nan_to_null=True)
    for column in [column for column in ("price_bp", "model_price_bp") if column in figures]:
        value = (table[column] / 1e4 * trades["notional"]).replace(-0.0, 0.0)
        table.insert_column(table.get_column_index(column) + 1, value.alias(column.replace("price_bp", "value")))
    return table


def _forwards(trades: pl.DataFrame, forwards: np.ndarray) -> Figures:
    """Those that index options' vols refer to. A price is in points of the names that are left."""
    if "vol_type" not in trades.columns:
        return {}
    spread, price = (trades["vol_type"].eq_missing(kind).to_numpy() for kind in ("spread", "price"))
    return {
        "adjusted_forward_bp": np.where(spread, forwards * 1e4, np.nan),
        "forward_price": np.where(price, forwards * 100 / trades["factor"].to_numpy(), np.nan),
    }


def _beside_model(figures: Figures, marks: Marking, settings: PriceSettings) -> Figures:
    """The figures so far are at the vols that are marked or held. These put the model's beside them, or back."""
    held, model = ~np.isnan(marks.vols), marks.model
    prices = np.where(held, model.price * 1e4, figures["price_bp"])
    if not settings.to_market:
        reach = np.where(held, model.out_of_reach, figures["out_of_reach"])
        return {"price_bp": prices, "implied_vol": model.vol, "out_of_reach": reach}
    own = marks.sources == Source.OWN_VOL
    warnings = {
        column: np.where(own, np.nan, figures[column]) for column in ("negative_shift_from", "extrapolated_from")
    }
    return warnings | {"model_price_bp": prices, "model_vol": model.vol, "marked_to": marks.sources.astype(float)}
