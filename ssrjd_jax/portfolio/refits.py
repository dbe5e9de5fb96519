"""Each name's fit, set up again from its record: to differentiate it, or to follow curves that have moved."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import polars as pl

from ssrjd_jax.base.precision import GRIDS, Accuracy
from ssrjd_jax.batching.stacking import stack, take
from ssrjd_jax.calibration.calibrate import MOST_STARTS, calibrate
from ssrjd_jax.calibration.following import Following
from ssrjd_jax.calibration.result import Calibration
from ssrjd_jax.dynamics.interface import Dynamics
from ssrjd_jax.portfolio.batches import Batch, batch_of
from ssrjd_jax.portfolio.bucketed import Name
from ssrjd_jax.portfolio.entry import Entry, fitted_params
from ssrjd_jax.portfolio.faults import Fault
from ssrjd_jax.portfolio.models import Models
from ssrjd_jax.portfolio.recorded import has_moved, has_new_vols
from ssrjd_jax.portfolio.surfaces import Surfaces

_QUOTES_A_CALL = 2048


class _Settings(NamedTuple):
    """Arguments of `calibrate`."""

    fixed: list[str]
    nonnegative_shift: bool
    feller: bool
    prior: Dynamics | None
    prior_weight: float
    accuracy: Accuracy


def _recorded_settings(entry: Entry) -> _Settings | None:
    """None if they are not as a fit wrote them."""
    match (entry.fit or {}).get("settings"):
        case {
            "fixed": list(fixed),
            "nonnegative_shift": bool(nonnegative),
            "feller": bool(feller),
            "stability": float() | int() | None as stability,
            "accuracy": str(accuracy),
            **rest,
        } if accuracy in GRIDS and all(name in entry.params.names() for name in fixed):
            try:
                prior = type(entry.params)(**rest["prior"]) if stability else None  # type: ignore[arg-type]
            except (KeyError, TypeError, ValueError):
                return None
            return _Settings(fixed, nonnegative, feller, prior, stability or 0.0, cast(Accuracy, accuracy))
    return None


def is_stale(models: Models, place: int) -> bool:
    """Whether a name's curves or quoted vols have been edited since its fit."""
    return has_moved(models.entries[place], models.one(place)) or has_new_vols(models.entries[place])


class Refits:
    """If `again`, a name whose curves or vols have been edited is fitted again, from its old parameters."""

    def __init__(self, surfaces: Surfaces, again: bool) -> None:
        self.surfaces, self._again = surfaces, again
        self._fits: dict[int, Calibration | None] = {}
        self._stale: dict[int, bool] = {}
        self._followed: dict[int, Following] = {}
        self.refitted: list[int] = []

    @property
    def undetermined(self) -> list[int]:
        return [place for place, fit in self._followed.items() if not fit.is_determined]

    def _is_stale(self, models: Models, place: int) -> bool:
        if place not in self._stale:
            self._stale[place] = is_stale(models, place)
        return self._stale[place]

    def _fit(self, models: Models, place: int) -> Calibration | None:
        if place not in self._fits:
            self._fits[place] = self._set_up(models, place)
        return self._fits[place]

    def _set_up(self, models: Models, place: int) -> Calibration | None:
        rows, settings = self.surfaces.quotes_of(place), _recorded_settings(models.entries[place])
        stale = self._is_stale(models, place)
        if not (settings and self.surfaces.is_as_fitted(place)) or (stale and not self._again):
            return None
        quotes = self._quotes(place, models, np.array([place]))
        fit = calibrate(
            Name.of(models, place).model,
            batch_of(quotes, np.arange(len(rows)), np.full(len(rows), place), models).instruments,
            vols=quotes["market_vol"].to_numpy(),
            weights=quotes["weight"].to_numpy(),
            starts=1,
            max_steps=None if stale else 1,
            skip_impossible=True,
            **settings._asdict(),
        )
        if fit.quote_status.any() or (stale and not fit.converged):
            return None
        self.refitted += [place] * stale
        return fit

    def can_fit(self, place: int) -> bool:
        """Whether a name has the record of a fit that can be made again."""
        return self.surfaces.is_as_fitted(place) and _recorded_settings(self.surfaces.entries[place]) is not None

    def to_moved(
        self,
        place: int,
        vols: Sequence[np.ndarray | None],
        models: Models | None = None,
        slots: np.ndarray | None = None,
    ) -> list[Dynamics | None]:
        """A name's parameters for each set of `vols`, where None is the quotes as they are; None if none fit.

        They are fitted on the curves at `slots` of `models`, or else on those that the name was fitted on.
        """
        if models is None or slots is None:
            models, slots = next(x for x in self.surfaces.groups if place in x.places), np.full(len(vols), place)
        quoted = self.surfaces.options["market_vol"].to_numpy()[self.surfaces.quotes_of(place)]
        table, found = np.array([quoted if x is None else x for x in vols]), list[Dynamics | None]([None] * len(vols))
        # From the old parameters alone, which keeps a small move small. Only a fit that fails tries the other starts.
        for starts in (1, MOST_STARTS):
            left = np.array([row for row, params in enumerate(found) if params is None], int)
            for rows in np.array_split(left, -(-len(left) * len(quoted) // _QUOTES_A_CALL)) if len(left) else ():
                if len(rows):
                    fitted = self._fit_many(place, table[rows], models, slots[rows], starts)
                    for row, params in zip(rows.tolist(), fitted, strict=True):
                        found[row] = params
        return found

    def _fit_many(
        self, place: int, vols: np.ndarray, models: Models, slots: np.ndarray, starts: int
    ) -> list[Dynamics | None]:
        options, owner = self._quotes(place, models, slots), np.repeat(np.arange(len(slots)), vols.shape[1])
        settings = _recorded_settings(self.surfaces.entries[place])
        assert settings
        fit = calibrate(
            models.take(slots),
            batch_of(options, np.arange(len(owner)), slots[owner], models).instruments,
            vols=vols.ravel(),
            weights=options["weight"].to_numpy(),
            names=owner,
            starts=starts,
            skip_impossible=True,
            **settings._asdict(),
        )
        sound = np.asarray(fit.converged) & (np.bincount(owner, np.asarray(fit.quote_status)) == 0)
        return [fitted_params(take(fit.model.params, row)) if ok else None for row, ok in enumerate(sound)]

    def _quotes(self, place: int, models: Models, slots: np.ndarray) -> pl.DataFrame:
        """A name's, once for each of `slots`. Their recoveries have moved as the name's has there."""
        quotes, fitted = self.surfaces.options[self.surfaces.quotes_of(place)], self.surfaces.entries[place].recovery
        moves = np.repeat([models.entries[slot].recovery - fitted for slot in slots.tolist()], len(quotes))
        return pl.concat([quotes] * len(slots)).with_columns(pl.col("recovery") + moves)

    def following(self, models: Models, place: int) -> Following | None:
        """None if the name has no fit to its present curves."""
        if place not in self._followed and (fit := self._fit(models, place)):
            self._followed[place] = Following(fit)
        return self._followed.get(place)

    def brought_up_to_date(self, batch: Batch, models: Models) -> Batch:
        """With the parameters that fit the quotes on today's curves, for each name that has been edited."""
        places, which = np.unique(batch.places, return_inverse=True)
        stale = {p: self._fit(models, p) for p in places.tolist() if self._again and self._is_stale(models, p)}
        if not stale:
            return batch
        params = [
            fitted_params(fit.model.params) if (fit := stale.get(place)) else models.entries[place].params
            for place in places.tolist()
        ]
        lost = np.isin(batch.places, [place for place, fit in stale.items() if not fit]) & (batch.faults == 0)
        model = batch.model.replaced(params=take(stack(params), which))
        return batch._replace(model=model, faults=np.where(lost, Fault.NO_REFIT, batch.faults))
