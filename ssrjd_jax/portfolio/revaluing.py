"""A book on one day, priced again on many moved markets. Each pair of a scenario and a trade is a row of a batch."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.base.precision import grid_for
from ssrjd_jax.base.status import Status
from ssrjd_jax.batching.stacking import pick, stack, take
from ssrjd_jax.dynamics.interface import Dynamics
from ssrjd_jax.instruments.instrument import Instrument
from ssrjd_jax.model.model import Model
from ssrjd_jax.portfolio.batches import Batch, batches, count_batches, most_rows
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.defaults import Pools
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.europeans import Valuer
from ssrjd_jax.portfolio.faults import Fault
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.models import Models, build_models
from ssrjd_jax.portfolio.passing import without
from ssrjd_jax.portfolio.prices import price
from ssrjd_jax.portfolio.repricing import NOTHING_LEFT, Terms, reprice
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.shocking import Moved, Shocker, after
from ssrjd_jax.portfolio.shocks import VOLS, Shock
from ssrjd_jax.portfolio.vol_moves import VolMover

Progress = Callable[[int], object]
Causes = dict[tuple[int, int], str]  # by scenario and place: why a name has no curve


class Move(NamedTuple):
    entries: Moved
    shocks: Sequence[Shock] = ()  # for what is no part of a name's curves: vols, trades' own recoveries, and defaults


class Revalued(NamedTuple):
    """Each array is by scenario and trade. Amounts are per unit notional."""

    price: np.ndarray  # NaN where it failed
    jump: np.ndarray  # what the default of a swap's names, or of all of an option's, adds to that
    vol: np.ndarray
    codes: np.ndarray
    causes: Causes


class _Laid(NamedTuple):
    """Some scenarios, laid out. A slot is one name in one scenario, and has a place of its own among the models."""

    slots: np.ndarray  # by scenario and trade; -1 where the trade keeps its price
    terms: Terms  # likewise
    entries: dict[int, Entry]  # this and the rest are by slot
    owners: list[tuple[int, int]]  # the scenario and the place
    quoted: dict[int, np.ndarray]  # the vols to fit to, where they have moved
    moved: set[int]  # those whose curves have


class Revaluer:
    """`earlier` is that of the day from which the book and the market have been rolled."""

    def __init__(self, book: Book, market: Market, settings: PriceSettings, earlier: "Revaluer | None" = None) -> None:
        self._settings = replace(settings, greeks=False, vegas=False, shocks=True)
        self.prices = prices = price(book, market, self._settings)
        self.base = prices.figures["price_bp"].to_numpy() / 1e4
        self.shocker = Shocker(market.names, market.entries, market.calendar)
        placing, trades = prices.placing, prices.trades
        self._live, self._outstanding = placing.codes == 0, book.outstanding.to_numpy()
        self._rows = {
            place: np.flatnonzero(self._live & (placing.places == place))
            for place in np.unique(placing.places[self._live]).tolist()
        }
        valuer = Valuer(grid_for(settings.accuracy), (Instrument,))
        self._vols: VolMover = VolMover(prices, settings, valuer, earlier._vols if earlier else None)
        quoted = pl.when(pl.col("coupon_bp").is_not_null() & (pl.col("expiry") >= 0)).then(pl.col("strike_bp") / 1e4)
        self._spreads, self._own = trades.select(quoted).to_series().to_numpy(), book.trades["recovery"].to_numpy()
        self._fits: dict[tuple[int, bytes], Dynamics | None] = {}
        self._smile_moves: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def places(self) -> list[int]:
        """Of the names that have a trade to price."""
        return [*self._rows]

    @cached_property
    def pools(self) -> Pools:
        return Pools(self.prices.placing)

    @cached_property
    def _batches(self) -> list[Batch]:
        placing = self.prices.placing
        groups = placing.rows_of(self.prices.groups)
        found = (
            batch for models, rows in groups for batch in batches(self.prices.trades, rows, placing.places, models)
        )
        return [batch._replace(model=None) for batch in found]  # type: ignore[arg-type]

    def __call__(self, moves: Sequence[Move], progress: Progress = lambda rows: None, vols: bool = False) -> Revalued:
        """`vols` asks for the implied vols too."""
        placing, shape = self.prices.placing, (len(moves), 1)
        start = self.base, np.zeros(len(self.base)), self.prices.figures["implied_vol"].to_numpy(), placing.codes
        price, jump, vol, codes = (np.tile(values, shape) for values in start)
        found = Revalued(price, jump, vol, codes, {})
        laid = self._lay_out(moves, found)
        groups, faults = build_models(laid.entries, placing.market.calendar)
        for slot, fault in faults.items():
            self._lose(found, *laid.owners[slot], fault.reason)
        left = found.codes.size
        for models in groups:
            fitted = self._refitted(laid, models)
            for batch in self._batches:
                for scenario, own in self._parts(batch, laid, models, found.codes):
                    at = scenario, batch.rows[own]
                    model, unfitted = self._model(models, laid.slots[at], fitted, self._vols.by_model[at[1][0]])
                    instruments, terms = take(batch.instruments, own), pick(laid.terms, at)
                    got = reprice(model, instruments, terms, self._settings.accuracy, vols)
                    size, failed = self._outstanding[at[1]], ~np.isfinite(got.price + got.jump) & (got.status == 0)
                    found.price[at], found.jump[at], found.vol[at] = got.price * size, got.jump * size, got.vol
                    found.codes[at] = np.select([unfitted, failed], [Fault.FAILED_REFIT, Status.NOT_FINITE], got.status)
                    progress(len(own))
                    left -= len(own)
        progress(left)
        found.price[(found.codes != 0) & (found.codes != Fault.EXPIRED)] = np.nan
        return found

    def _lose(self, found: Revalued, scenario: int, place: int, cause: str) -> None:
        found.codes[scenario, self._rows[place]], found.causes[scenario, place] = Fault.NO_MOVED_CURVE, cause

    def _lay_out(self, moves: Sequence[Move], found: Revalued) -> _Laid:
        placing, shape = self.prices.placing, found.codes.shape
        usual = self.prices.trades["recovery"].to_numpy()
        start = usual, np.nan, *self._vols.still.held, 0.0, usual
        terms = Terms(*(np.array(np.broadcast_to(values, shape)) for values in start))
        laid = _Laid(np.full(shape, -1, np.int32), terms, {}, [], {}, set())
        for scenario, (entries, shocks) in enumerate(moves):
            of_vols, recoveries, defaults = (
                self.shocker.by_place(shocks, x) for x in (VOLS, ["recovery"], ["default"])
            )
            own, vols = pick(terms, scenario), self._vols({p: x for p, x in of_vols.items() if p in self._rows})
            own.vol[:], own.residual[:] = vols.held
            found.codes[scenario, self._live] = vols.faults[self._live]
            for place, rows in self._rows.items():
                old = placing.entries[place]
                if isinstance(entry := entries.get(place, old), str):
                    self._lose(found, scenario, place, entry)
                    continue
                slot, moved = len(laid.owners), place in entries or self._vols.carries or self._vols.is_misfitted(place)
                if place in entries or place in recoveries:
                    given = after(recoveries.get(place, ()), self._own[rows])
                    own.recovery[rows] = np.where(np.isnan(self._own[rows]), entry.recovery, given)
                    again = rows[(own.recovery[rows] != usual[rows]) | (entry.discount is not old.discount)]
                    own.spread[again] = self._spreads[again]
                if not (moved or place in defaults):
                    rows = rows[vols.changed[rows] | (own.recovery[rows] != usual[rows])]
                if len(rows):
                    laid.slots[scenario, rows], laid.entries[slot] = slot, entry
                    laid.owners.append((scenario, place))
                    laid.moved.update([slot] * moved)
                    laid.quoted.update({slot: vols.quoted[place]} if place in vols.quoted else {})
            if defaults:
                share, own.default_recovery[:] = self.pools.lost(defaults, own.recovery)
                own.defaulted[:] = np.nan_to_num(share / self.pools.left)
                self._read_again(own, np.nan_to_num(share))
                found.codes[scenario, np.isnan(share) & (found.codes[scenario] == 0)] = Fault.NO_CONSTITUENTS
        return laid

    def _read_again(self, terms: Terms, share: np.ndarray) -> None:
        """Its losses move an index option along the quoted smile, so its vol changes in `terms`."""
        marks, placing = self.prices.marks, self.prices.placing
        rows = (share > 0) & (terms.defaulted < 1 - NOTHING_LEFT) & (marks is not None and marks.on_surfaces)
        if not (marks and rows.any()):
            return
        lost = np.where(rows, share, 0)
        paid = np.where(rows, lost * (1 - terms.default_recovery), 0)
        if (key := lost.tobytes() + paid.tobytes()) not in self._smile_moves:
            trades = placing.book.trades.with_columns(pl.col("factor") - lost, pl.col("losses") + paid)
            later = price(without(replace(placing.book, trades=trades), ~rows), placing.market, self._settings).marks
            assert later
            self._smile_moves[key] = later.vols - marks.vols, np.nan_to_num(later.residuals - marks.residuals)
        for values, moves in zip((terms.vol, terms.residual), self._smile_moves[key], strict=True):
            values[rows] += np.nan_to_num(moves[rows])

    def _parts(
        self, batch: Batch, laid: _Laid, models: Models, codes: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The scenario and the row of `batch` of each pair that is to be priced on these models."""
        scenarios, rows = np.nonzero(np.isin(laid.slots[:, batch.rows], models.places) & (codes[:, batch.rows] == 0))
        if len(rows):
            count = count_batches(len(rows), most_rows(self.prices.trades, batch.rows, models))
            yield from zip(np.array_split(scenarios, count), np.array_split(rows, count), strict=True)

    def _refitted(self, laid: _Laid, models: Models) -> dict[int, Dynamics | None]:
        """By slot: the parameters that the quotes ask for, where those are not the name's own; None if none do."""
        holding, wanted = self._settings.holds_vols, dict[int, list[int]]()
        for slot in models.places.tolist():
            place = laid.owners[slot][1]
            if slot in laid.quoted or (holding and slot in laid.moved and self._vols.early[self._rows[place]].any()):
                wanted.setdefault(place, []).append(slot)
        found: dict[int, Dynamics | None] = {}
        for place, slots in wanted.items():
            refits, vols = self._vols.refits, [laid.quoted.get(slot) for slot in slots]
            if not self._vols.can_fit(place):
                found |= dict.fromkeys(slots)
                continue
            if holding:
                found |= zip(slots, refits.to_moved(place, vols, models, np.array(slots)), strict=True)
                continue
            # The parameters are held as the curves move, so they are fitted before that, once for each set of vols.
            keys = [(place, laid.quoted[slot].tobytes()) for slot in slots]
            new = {key: some for key, some in zip(keys, vols, strict=True) if key not in self._fits}
            self._fits |= zip(new, refits.to_moved(place, [*new.values()]), strict=True)
            found |= {slot: self._fits[key] for slot, key in zip(slots, keys, strict=True)}
        return found

    def _model(
        self, models: Models, slots: np.ndarray, fitted: dict[int, Dynamics | None], by_model: bool
    ) -> tuple[Model, np.ndarray]:
        """With whether each row lacks the fit that it needs."""
        model = models.take(slots)
        if not (fitted and by_model):
            return model, np.zeros(len(slots), bool)
        used, which = np.unique(slots, return_inverse=True)
        params = stack([fitted.get(slot) or models.entries[slot].params for slot in used.tolist()])
        lost = [slot for slot, found in fitted.items() if found is None]
        return model.replaced(params=take(params, which)), np.isin(slots, lost)
