"""The vol at which each European option of a book is marked, or is held while its Greeks are taken."""

import enum
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.batching.stacking import pick, put, take
from ssrjd_jax.instruments.at_vol import AtVol, OverModel
from ssrjd_jax.portfolio.batches import Batch
from ssrjd_jax.portfolio.europeans import Valued, Valuer, curves_alone, value_europeans
from ssrjd_jax.portfolio.faults import Fault, record
from ssrjd_jax.portfolio.models import Models
from ssrjd_jax.portfolio.placing import Placing
from ssrjd_jax.portfolio.recorded import has_moved, quoted_kinds
from ssrjd_jax.portfolio.surface import SurfaceVols
from ssrjd_jax.portfolio.surfaces import Key, Surfaces
from ssrjd_jax.portfolio.trade_types import is_type

_NO_TIME_VALUE = 1e-6  # an option that has no implied vol and less than this is held at a vol of 0


class Source(enum.IntEnum):
    """Where a row's price comes from."""

    MODEL = 0
    OWN_VOL = enum.auto()
    QUOTES = enum.auto()
    BEYOND_QUOTES = enum.auto()
    FLOOR = enum.auto()


class Marking(NamedTuple):
    """Each array has an entry for every row of the book."""

    trades: pl.DataFrame  # with the `vol_type` that each is marked in
    model: Valued  # on today's curves
    sources: np.ndarray
    vols: np.ndarray  # NaN where there is none to hold
    residuals: np.ndarray  # over the model's vol, where the vol is to move with that; else NaN
    readings: dict[Key, tuple[np.ndarray, SurfaceVols]]  # the rows that were read off each surface
    moved: list[int]  # the names whose curves are no longer those that their quotes were fitted on

    @property
    def on_surfaces(self) -> np.ndarray:
        """Whether each was read off one."""
        return ~np.isin(self.sources, (Source.MODEL, Source.OWN_VOL))

    def parts(self, batch: Batch) -> Iterator[Batch]:
        """The batch, with each option that has a vol valued at it."""
        vols, residuals = self.vols[batch.rows], self.residuals[batch.rows]
        if np.isnan(vols).all():
            yield batch
            return
        if len(fixed := np.flatnonzero(np.isnan(residuals))):
            part = take(batch, fixed)
            yield part._replace(model=curves_alone(part.model), instruments=AtVol(part.instruments, vols[fixed]))  # type: ignore[arg-type]
        if len(moving := np.flatnonzero(~np.isnan(residuals))):
            part = take(batch, moving)
            yield part._replace(instruments=OverModel(part.instruments, residuals[moving]))  # type: ignore[arg-type]


def europeans(placing: Placing) -> np.ndarray:
    """Whether each row is a European option that still stands."""
    is_european = is_type(placing.book.trades["type"], lambda kind: kind.european).fill_null(False)
    return is_european.to_numpy() & (placing.codes == 0)


def model_marks(placing: Placing, trades: pl.DataFrame, groups: Sequence[Models], valuer: Valuer) -> Marking:
    """Each at the model's own implied vol."""
    rows = np.flatnonzero(europeans(placing))
    model = value_europeans(trades, rows, placing.places, groups, valuer)
    vols = np.where(np.isnan(model.vol) & (model.time_value < _NO_TIME_VALUE), 0, model.vol)
    record(placing.codes, rows, model.status[rows].astype(int))
    record(placing.codes, rows[np.isnan(vols[rows])], Fault.NO_VOL_TO_HOLD)
    return Marking(trades, model, np.zeros(len(trades), np.int8), vols, np.nan * vols, {}, [])


def market_marks(
    placing: Placing,
    trades: pl.DataFrame,
    groups: Sequence[Models],
    surfaces: Surfaces,
    valuer: Valuer,
    *,
    moving: bool,
) -> Marking:
    """Each at its own vol, or else its surface's. If `moving`, a vol is to follow the model's as the curves move."""
    places, vols = placing.places, np.where(europeans(placing), placing.book.vols.to_numpy(), np.nan)
    _check_kinds(placing, trades, ~np.isnan(vols))
    sources = np.where(np.isnan(vols), Source.MODEL, Source.OWN_VOL).astype(np.int8)
    trades, wanted = _on_surfaces(placing, trades, np.flatnonzero(europeans(placing) & np.isnan(vols)), surfaces)
    usable = placing.on(place for place, entry in placing.entries.items() if not entry.unusable)
    model = value_europeans(trades, np.flatnonzero(europeans(placing) & usable), places, groups, valuer)

    today = {place: models for models in groups for place in models.places.tolist() if place in surfaces.entries}
    moved = [place for place, models in today.items() if has_moved(models.entries[place], models.one(place))]
    fitted, rows = (
        pick(model, np.arange(len(trades))),
        np.flatnonzero(europeans(placing) & np.isnan(vols) & placing.on(moved)),
    )
    if len(rows):
        recoveries = pl.Series(places).replace_strict({p: surfaces.entries[p].recovery for p in moved}, default=None)
        then = trades.with_columns(placing.book.trades["recovery"].fill_null(recoveries))
        put(fitted, rows, pick(value_europeans(then, rows, places, surfaces.groups, valuer), rows))

    readings, shaped = {}, sources == Source.OWN_VOL
    for key, rows in wanted.items():
        # A row with no forward has a reason of its own, which pricing it at any vol will find.
        readings[key] = rows, (read := surfaces[key][0].read(fitted.points(trades, rows)))
        vols[rows], shaped[rows] = read.vols, read.shaped
        sources[rows] = np.select([read.floored, read.beyond], [Source.FLOOR, Source.BEYOND_QUOTES], Source.QUOTES)
    return Marking(trades, model, sources, vols, np.where(shaped & moving, vols - model.vol, np.nan), readings, moved)


def _check_kinds(placing: Placing, trades: pl.DataFrame, own: np.ndarray) -> None:
    """An index option's own vol is in doubt if its row does not say its kind, and its name is quoted in the other."""
    if (untyped := placing.book.particulars.untyped_vols) is None or "vol_type" not in trades.columns:
        return
    for kind in ("spread", "price"):
        others = [
            place for place, entry in placing.entries.items() if (kinds := quoted_kinds(entry)) and kind not in kinds
        ]
        assumed = (untyped & trades["vol_type"].eq_missing(kind)).to_numpy()
        record(placing.codes, own & assumed & placing.on(others), Fault.UNTYPED_VOL)


def _on_surfaces(
    placing: Placing, trades: pl.DataFrame, rows: np.ndarray, surfaces: Surfaces
) -> tuple[pl.DataFrame, dict[Key, np.ndarray]]:
    """The rows that each surface marks. An option takes the other kind of vol if its name is quoted only in that."""
    index = is_type(trades["type"], lambda kind: kind.own == "index")
    kinds = trades.get_column("vol_type", default=pl.Series([None] * len(trades), dtype=pl.String))
    asked = pl.DataFrame({"place": placing.places, "kind": kinds.fill_null("spread"), "pool": index}).with_row_index()
    found: dict[Key, list[int]] = {}
    for place, kind, on_index, mine in asked[rows].group_by("place", "kind", "pool").agg("index").iter_rows():
        if not len(quotes := surfaces.quotes_of(place)):
            record(placing.codes, np.array(mine), Fault.NO_SURFACE)
        elif surfaces.options["type"][int(quotes[0])].startswith("index") != on_index:
            record(placing.codes, np.array(mine), Fault.OTHER_SURFACE)
        else:
            used = kind if (place, kind) in surfaces else surfaces.options["vol_type"][int(quotes[0])]
            found.setdefault((place, used), []).extend(mine)
            if used != kind:
                trades = trades.with_columns(trades["vol_type"].clone().scatter(mine, used))
    return trades, {key: np.sort(found[key]) for key in sorted(found)}
