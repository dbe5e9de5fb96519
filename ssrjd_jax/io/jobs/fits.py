"""Option quotes through `calibrate`, many names a call. Every name is fitted in vol points."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import ssrjd_jax as sj
from ssrjd_jax.batching.stacking import spread_out, take
from ssrjd_jax.calibration.calibrate import _screen
from ssrjd_jax.io.jobs.batches import Refusals, batch_of
from ssrjd_jax.io.jobs.models import Models
from ssrjd_jax.io.jobs.shapes import SHARED
from ssrjd_jax.io.model_file.reader import PARAMS, Entry
from ssrjd_jax.io.readers.book import Book
from ssrjd_jax.io.readers.fit_settings import FitSettings
from ssrjd_jax.io.readers.trade_types import TYPES
from ssrjd_jax.pricing.evaluate import evaluate

_START = (0.01, 0.3, 0.02, 0.1, 0.5, 0.01)  # one of several; the library scales its others to the strikes
_NAMES_A_CALL = 256
_NO_VOL = "no Black vol gives that price, so it is under the intrinsic value or too high; check its side and units"
_MIXED = (
    "most of the name's quotes are of another kind, and one fit takes one: index or single-name options, "
    "and dated or in years; make them alike"
)
# The library's messages name its arguments.
_AS_OPTIONS = {
    "max_steps": "--max-steps",
    "give a prior or change the optimiser": "or pass --previous",
    "give a prior": "pass --previous",
    "loosen the bounds or drop a constraint": "drop --fix or --feller, or pass --allow-negative-shift",
    "nonnegative_shift": "a shift of 0 or more (see --allow-negative-shift)",
    "feller spoils": "--feller spoils",
}


class Fit(NamedTuple):
    """One name's."""

    params: tuple[float, ...]
    status: str | None  # why it did not converge
    rms: float
    warnings: list[str]
    rows: np.ndarray  # of its quotes


class Fitter:
    """Fits names, and keeps each quote's market vol, model vol and price error."""

    def __init__(self, book: Book, models: Models, previous: dict[int, Entry], settings: FitSettings) -> None:
        self.book, self.models, self.previous, self.settings = book, models, previous, settings
        self.figures = {key: np.full(len(book.trades), np.nan) for key in ("market_vol", "model_vol", "price_error_bp")}

    def run(self, trades: pl.DataFrame, names: pl.Series, progress: Callable[[int], object]) -> dict[int, Fit]:
        """`names` holds each row's place in the models. Quotes that cannot be used are rejected in the book."""
        fits: dict[int, Fit] = {}
        refused = Refusals()
        for group in self._alike(trades, names, refused).values():
            for start in range(0, len(group), _NAMES_A_CALL):
                rows = np.concatenate(group[start : start + _NAMES_A_CALL])
                fits |= self._fit(trades, rows, names.gather(rows).to_numpy(), refused)
                progress(len(rows))
        refused.reject(self.book.table)
        return fits

    def _alike(self, trades: pl.DataFrame, names: pl.Series, refused: Refusals) -> dict[Any, list[np.ndarray]]:
        """Each name's rows, among those of the other names that can share its call."""
        kinds: dict[int, dict[int, Any]] = defaultdict(dict)
        usable = trades.select("type", "maturity_date", place=names).with_row_index()
        for row, word, day, place in usable.filter(self.book.table.reasons.is_null()).iter_rows():
            kinds[place][row] = TYPES[word].build, day is None
        groups = defaultdict(list)
        for place, by_row in kinds.items():
            usual = Counter(by_row.values()).most_common(1)[0][0]
            rows, odd = np.array([*by_row]), np.array([kind != usual for kind in by_row.values()])
            refused.add(rows, {_MIXED: odd}, np.zeros_like(rows))
            groups[usual, place in self.previous].append(rows[~odd])
        return groups

    def _fit(self, trades: pl.DataFrame, rows: np.ndarray, names: np.ndarray, refused: Refusals) -> dict[int, Fit]:
        batch, settings = batch_of(trades, rows, names, self.models, SHARED), self.settings
        options = spread_out(batch.instruments.sized(), len(rows))
        vols, prices, weights = (trades[c].to_numpy()[rows] for c in ("market_vol", "market_price_bp", "weight"))
        if not np.isnan(prices).all():  # a vol means nothing without its convention, so a price beside it wins
            implied = sj.black_vol(batch.model, options, np.nan_to_num(prices) / 1e4, accuracy=settings.accuracy)
            vols = np.where(np.isnan(prices), vols, implied)
        # `calibrate` would fail the whole name for one impossible quote, so its own screen is run first.
        status = np.asarray(evaluate(_screen, batch.model, options, settings.accuracy, vols, settings=(True,))[0])
        refused.add(rows, batch.faults | {_NO_VOL: np.isnan(vols)}, status)
        self.figures["market_vol"][rows] = vols
        members = np.unique(names[(status == 0) & (weights > 0)])
        if not len(kept := np.flatnonzero((status == 0) & np.isin(names, members))):
            return {}
        rows, vols, owner = rows[kept], vols[kept], np.searchsorted(members, names[kept])
        found = self._calibrate(members, take(options, kept), vols=vols, weights=weights[kept], names=owner)
        self.figures["model_vol"][rows] = vols + found.vol_residuals
        self.figures["price_error_bp"][rows] = found.price_residuals * 1e4
        params = np.transpose([getattr(found.model.params, name) for name in PARAMS]).tolist()
        results = zip(members.tolist(), params, found.converged, found.reason, found.rms, found.warnings, strict=True)
        return {
            place: Fit(tuple(values), None if ok else _reworded(why), rms, [*map(_reworded, notes)], rows[owner == i])
            for i, (place, values, ok, why, rms, notes) in enumerate(results)
        }

    def _calibrate(self, members: np.ndarray, options: Any, **quotes: Any) -> Any:
        settings, warm = self.settings, members[0] in self.previous
        start = np.array([self.previous[place].params if warm else _START for place in members])
        for name, value in settings.fix.items():
            if value is not None:
                start[:, PARAMS.index(name)] = value
        params = sj.Params(*start.T)
        return sj.calibrate(
            self.models.take(members).replaced(params=params),
            options,
            fixed=tuple(settings.fix),
            nonnegative_shift=not settings.allow_negative_shift,
            feller=settings.feller,
            prior=params if warm else None,
            prior_weight=settings.stability,
            max_steps=settings.max_steps,
            accuracy=settings.accuracy,
            **quotes,
        )


def _reworded(message: str) -> str:
    for argument, option in _AS_OPTIONS.items():
        message = message.replace(argument, option)
    return message
