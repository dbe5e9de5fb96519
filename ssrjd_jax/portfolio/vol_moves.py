"""What a scenario's shocks of vols do to each option of a book, and to the quotes that its model is fitted to."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.portfolio.europeans import Valuer, value_europeans
from ssrjd_jax.portfolio.faults import Fault
from ssrjd_jax.portfolio.marks import europeans
from ssrjd_jax.portfolio.prices import Prices
from ssrjd_jax.portfolio.recorded import STRIKES, has_new_vols
from ssrjd_jax.portfolio.refits import Refits, is_stale
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.shocking import LEAST_VOL, moved_vols
from ssrjd_jax.portfolio.shocks import Shock
from ssrjd_jax.portfolio.surfaces import Surfaces
from ssrjd_jax.portfolio.trade_types import is_type


class Held(NamedTuple):
    """For each trade, as `Marking` has them."""

    vols: np.ndarray
    residuals: np.ndarray

    @classmethod
    def of(cls, prices: Prices) -> "Held":
        none = np.full(len(prices.trades), np.nan)
        return cls(prices.marks.vols, prices.marks.residuals) if prices.marks else cls(none, none)


class VolMove(NamedTuple):
    held: Held
    changed: np.ndarray  # whether each trade's value depends on what has moved
    faults: np.ndarray
    quoted: dict[int, np.ndarray]  # by place: the vols that the model is to be fitted to, where they have moved


def option_terms(options: pl.DataFrame) -> dict[str, np.ndarray]:
    """What a shock of vols asks of each row."""
    kinds = options.get_column("vol_type", default=pl.Series([None] * len(options), dtype=pl.String))
    strikes = options.select(pl.coalesce(*STRIKES)).to_series().to_numpy()
    return {"expiry": options["expiry"].to_numpy(), "strike": strikes, "on_price": kinds.eq_missing("price").to_numpy()}


def _some(terms: dict[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {key: values[rows] for key, values in terms.items()}


class VolMover:
    """`earlier` is that of the day from which the market was rolled."""

    def __init__(self, prices: Prices, settings: PriceSettings, valuer: Valuer, earlier: "VolMover | None") -> None:
        self._settings, self._earlier, self._can_fit = settings, earlier, dict[int, bool]()
        # A later day's own marks keep what is held, unless one of the two follows the market and the other the model.
        self.carries = earlier is not None and settings.to_market != settings.holds_vols
        held = earlier.still.held if earlier and self.carries else Held.of(prices)
        self._prices, self._valuer, placing = prices, valuer, prices.placing
        self._european, self._terms = europeans(placing), option_terms(prices.trades)
        self.early = is_type(prices.trades["type"], lambda kind: kind.early).fill_null(False).to_numpy()
        self.early = self.early & (placing.codes == 0)
        self.by_model = self.early | (self._european & (not (settings.to_market or settings.holds_vols)))
        held = Held(*(np.where(self._european, values, np.nan) for values in held))
        self.still: VolMove = VolMove(held, np.zeros(len(self.early), bool), np.zeros(len(self.early), np.int16), {})

    @cached_property
    def refits(self) -> Refits:
        placing = self._prices.placing
        entries = {place: placing.entries[place] for place in np.unique(placing.places[self.by_model]).tolist()}
        surfaces = self._prices.surfaces
        if surfaces is None or entries.keys() - surfaces.entries.keys():
            surfaces = Surfaces(entries, placing.market.calendar, self._valuer)
        return Refits(surfaces, again=True)

    def can_fit(self, place: int) -> bool:
        """Only if a fit to the unmoved market gives today's prices. Otherwise their gap would pass for a P&L."""
        if place not in self._can_fit:
            sound, models = self.refits.can_fit(place), next(x for x in self._prices.groups if place in x.places)
            if self._earlier:
                sound &= self._earlier.can_fit(place)
            elif not self._settings.holds_vols:
                sound &= not has_new_vols(models.entries[place])
            elif not self._settings.to_market:
                sound &= not is_stale(models, place)
            self._can_fit[place] = sound
        return self._can_fit[place]

    def is_misfitted(self, place: int) -> bool:
        """Whether the later day's prices rest on a fit that has undone an edit of a name's parameters."""
        fitted = self._prices.refits is not None and place in self._prices.refits.refitted
        return self._earlier is not None and fitted and not self._earlier.can_fit(place)

    @cached_property
    def _model_vols(self) -> np.ndarray:
        """0 for an option to which the model gives no time value."""
        prices, rows = self._prices, np.flatnonzero(self._european)
        return np.nan_to_num(
            value_europeans(prices.trades, rows, prices.placing.places, prices.groups, self._valuer).vol
        )

    def __call__(self, shocks: Mapping[int, Sequence[Shock]]) -> VolMove:
        """`shocks` are by place."""
        if not shocks:
            return self.still
        (vols, residuals), places = self.still.held, self._prices.placing.places
        shifts, residuals = np.zeros(len(vols)), residuals.copy()
        changed, faults, quoted = self.still.changed.copy(), self.still.faults.copy(), {}
        direct = self._european & ~self._read_off_surfaces(shocks, shifts, faults)
        for place, own in shocks.items():
            mine = places == place
            if (mine & self.by_model).any() and self.can_fit(place):
                old, new = _quotes(self.refits.surfaces, self.refits.surfaces.quotes_of(place), own)
                if (new != old).any():
                    quoted[place], changed[mine & self.by_model] = new, True
                    faults[mine & self.by_model] = Fault.NO_VOL_LEFT * (new.min() < LEAST_VOL)
                mine &= ~self.by_model
            faults[mine & self.early] = Fault.NO_QUOTES_TO_MOVE
            if len(rows := np.flatnonzero(mine & direct)):
                old = self._model_vols[rows] if self.by_model[rows[0]] else vols[rows]
                shifts[rows] = (new := moved_vols(own, old, _some(self._terms, rows))) - old
                faults[rows[(new < LEAST_VOL) & (old >= LEAST_VOL)]] = Fault.NO_VOL_LEFT
                residuals[rows[self.by_model[rows] & (shifts[rows] != 0)]] = 0
        return VolMove(Held((vols + shifts).clip(0), residuals + shifts), changed | (shifts != 0), faults, quoted)

    def _read_off_surfaces(
        self, shocks: Mapping[int, Sequence[Shock]], shifts: np.ndarray, faults: np.ndarray
    ) -> np.ndarray:
        """Fills in the trades that a surface marks, and says which they are."""
        marks, surfaces, read_off = self._prices.marks, self._prices.surfaces, np.zeros(len(shifts), bool)
        for key, (rows, read) in marks.readings.items() if marks else ():
            assert surfaces
            read_off[rows], (surface, quotes) = True, surfaces[key]
            if key[0] in shocks:
                old, new = _quotes(surfaces, quotes, shocks[key[0]])
                shifts[rows] = surface.change(read, new - old)
                faults[rows] = Fault.NO_VOL_LEFT * (new.min() < LEAST_VOL)
        return read_off


def _quotes(surfaces: Surfaces, rows: np.ndarray, shocks: Sequence[Shock]) -> tuple[np.ndarray, np.ndarray]:
    """Their vols before and after."""
    options = surfaces.options[rows]
    vols = options["market_vol"].to_numpy()
    return vols, moved_vols(shocks, vols, option_terms(options))
