"""European options valued by the model or at given vols, with the terms of Black's formula beside each."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.base.precision import Grid
from ssrjd_jax.batching.stacking import put
from ssrjd_jax.instruments.at_vol import AtVol
from ssrjd_jax.instruments.instrument import Instrument
from ssrjd_jax.model.model import Model
from ssrjd_jax.portfolio.batches import batches
from ssrjd_jax.portfolio.entry import STILL
from ssrjd_jax.portfolio.models import Models
from ssrjd_jax.portfolio.surface import Points
from ssrjd_jax.portfolio.trade_types import is_type
from ssrjd_jax.pricing.evaluate import staged
from ssrjd_jax.pricing.valuing import Valuation, value_in_fit


class Valuer(NamedTuple):
    """The kinds that are `alone` are valued by a program of their own, and others by the one that Greeks compile."""

    grid: Grid
    alone: tuple[type[Instrument], ...]

    def __call__(self, model: Model, instruments: Instrument) -> Valuation:
        alone = isinstance(instruments, self.alone)
        return staged(lambda case, grid: value_in_fit(case, grid, alone), model, instruments, self.grid)


class Valued(NamedTuple):
    """An entry for each row of a table, and NaN for one that was not valued."""

    price: np.ndarray
    vol: np.ndarray
    vega: np.ndarray
    time_value: np.ndarray
    out_of_reach: np.ndarray
    status: np.ndarray
    annuity: np.ndarray  # this and the next two are Black's
    forward: np.ndarray
    strike: np.ndarray

    def points(self, trades: pl.DataFrame, rows: np.ndarray) -> Points:
        expiry, maturity = (trades[column].to_numpy()[rows] for column in ("expiry", "maturity"))
        with np.errstate(all="ignore"):  # with no positive strike, the vol has no effect
            moneyness = np.nan_to_num(np.log(self.strike[rows] / self.forward[rows]), nan=-99, neginf=-99, posinf=99)
        payer = is_type(trades["type"].gather(rows), lambda kind: kind.payer).to_numpy()
        return Points(expiry, maturity, moneyness, payer, np.where(self.out_of_reach[rows] < 0, 0, self.vol[rows]))


def curves_alone(model: Model) -> Model:
    """For what no parameter moves. Every kind of dynamics then shares the programs of plain swaps."""
    return model.replaced(params=STILL) if model.is_fitted else model


def value_europeans(
    trades: pl.DataFrame,
    rows: np.ndarray,
    places: np.ndarray,
    groups: Iterable[Models],
    valuer: Valuer,
    vols: np.ndarray | None = None,
) -> Valued:
    """`rows` of the trades. `places` and any `vols` have an entry for every trade."""
    valued = Valued(*np.full((len(Valued._fields), len(trades)), np.nan))
    for models in groups:
        for batch in batches(trades, rows[np.isin(places[rows], models.places)], places, models):
            if vols is None:
                found = valuer(batch.model, batch.instruments)
            else:
                found = valuer(curves_alone(batch.model), AtVol(batch.instruments, vols[batch.rows]))  # type: ignore[arg-type]
            quote, terms = found.quote, found.black_terms
            assert terms is not None
            status = np.where(batch.faults != 0, batch.faults, quote.status)
            figures = quote.implied_vol, found.black_vega, quote.price - terms.intrinsic, quote.out_of_reach
            put(valued, batch.rows, Valued(quote.price, *figures, status, terms.annuity, terms.forward, terms.strike))  # type: ignore[arg-type]
    return valued
