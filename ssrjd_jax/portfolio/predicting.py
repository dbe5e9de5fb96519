"""What one day's Greeks say that a move to another market is worth."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ssrjd_jax.base.precision import grid_for
from ssrjd_jax.batching.stacking import stack
from ssrjd_jax.instruments.cds import CDS
from ssrjd_jax.market.dates import DAYS_A_YEAR
from ssrjd_jax.model.model import Model
from ssrjd_jax.portfolio.bucketed import Name
from ssrjd_jax.portfolio.entry import Entry, by_name
from ssrjd_jax.portfolio.europeans import Valuer, curves_alone
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.models import build_models
from ssrjd_jax.portfolio.passing import of_type
from ssrjd_jax.portfolio.prices import Prices
from ssrjd_jax.portfolio.quotes import Nodes, QuotedRates
from ssrjd_jax.portfolio.recorded import STRIKES
from ssrjd_jax.risk.greeks import BP, POINT

_FLAT_HORIZON = 5.0  # years over which a flat rate stands for a curve


def predict(
    greeks: Prices,
    new: Market,
    entries: Mapping[int, Entry],
    years: float,
    vol_moves: np.ndarray,
    defaulted: np.ndarray,
    holds_vols: bool,
) -> dict[str, np.ndarray]:
    """By cause, in currency, and NaN where a trade has no Greeks.

    entries: the new market's, by the old one's places.
    vol_moves: of each European option, beyond what its spread risk allows for.
    defaulted: for each trade, how many of its index's names did; infinite if its whole name did.
    """
    figures, placing, book = greeks.figures, greeks.placing, greeks.placing.book

    def greek(column: str) -> np.ndarray:
        return figures[column].to_numpy() if column in figures.columns else np.full(len(book), np.nan)

    days, early = years * DAYS_A_YEAR, of_type(book, lambda kind: kind.early)
    rates, spreads = np.full((2, len(book)), np.nan)
    vols = np.where(
        of_type(book, lambda kind: kind.european), np.nan_to_num(greek("black_vega") * vol_moves / POINT), 0
    )
    later = {place: models for models in build_models(entries, new.calendar)[0] for place in models.places.tolist()}
    for models in greeks.groups:
        for place in later.keys() & {*models.places.tolist()}:
            rows, name, old, entry = (
                placing.places == place,
                Name.of(models, place),
                models.entries[place],
                entries[place],
            )
            if not (rows := rows & (placing.codes == 0)).any():
                continue
            model = later[place].one(place)
            cs01 = np.column_stack([greek(f"cs01_{label}")[rows] for label in name.spreads])
            moves = _spread_moves(name, old, model, entry) / BP
            mean = abs(cs01) @ moves / np.maximum(abs(cs01).sum(1), np.finfo(float).tiny)
            recovery = book.trades["recovery"].is_null().to_numpy()[rows] * (entry.recovery - old.recovery) / POINT
            spreads[rows] = (
                cs01 @ moves + greek("spread_gamma")[rows] * mean**2 / 2 + greek("recovery01")[rows] * recovery
            )
            ir01 = np.column_stack([greek(f"ir01_{label}")[rows] for label in name.rates])
            rates[rows] = ir01 @ _rate_moves(name, old, model, entry) / BP
            if (rows := rows & early).any() and holds_vols:
                vols[rows] = (greek("spread_vega") + greek("price_vega"))[rows] * _mean_vol_move(old, entry) / POINT
            elif rows.any():
                before, after = by_name(old.params.aged(years)), by_name(entry.params)
                alike = before.keys() == after.keys() == by_name(old.params).keys()
                slopes = (np.nan_to_num(greek(f"d_{key}")[rows]) * (after[key] - before[key]) for key in before)
                vols[rows] = sum(slopes) if alike else np.nan
    one_name = np.where(defaulted > 0, greek("jump_one_name") * np.nan_to_num(defaulted, posinf=0), 0)
    defaults = np.where(np.isinf(defaulted), greek("jump_to_default"), one_name)
    time, carry = greek("theta") * days, greek("carry") * days
    return {"time": time, "carry": carry, "rates": rates, "spreads": spreads, "vols": vols, "defaults": defaults}


def _spread_moves(name: Name, old: Entry, model: Model, new: Entry) -> np.ndarray:
    """In the par spreads of the old day's contracts, at their old lengths: theta holds the curves fixed by tenor."""
    ends = np.array([*name.spreads.values()])
    swaps = stack(name.contracts) if name.contracts else CDS(0.0, ends, 0.01, old.recovery)
    if not (model.is_fitted or name.model.is_fitted):  # the parameters' part is in `vols`, and no rate moves a shift
        model = model.replaced(params=name.model.params, discount=name.model.discount)
    valuer = Valuer(grid_for("default"), ())
    before = valuer(curves_alone(name.model), swaps).quote.forward_spread
    after = valuer(curves_alone(model), swaps.replaced(recovery=new.recovery + 0 * ends)).quote.forward_spread
    return np.asarray(after) - np.asarray(before)


def _rate_moves(name: Name, old: Entry, model: Model, new: Entry) -> np.ndarray:
    before, after = old.discount, new.discount
    if (
        isinstance(before, QuotedRates)
        and isinstance(after, QuotedRates)
        and before.quotes.labels == after.quotes.labels
    ):
        return np.asarray(after.quotes.rates) - np.asarray(before.quotes.rates)
    curves = Nodes.of(name.model.discount), Nodes.of(model.discount)
    times = curves[0].times if len(curves[0].times) > 1 else (_FLAT_HORIZON,)
    integrals = np.log(curves[0].factors(times) / curves[1].factors(times))
    # A quote is near to a zero rate, and any other bucket is a forward rate.
    return integrals / times if name.rate_quotes else np.diff(integrals, prepend=0) / np.diff(times, prepend=0)


def _mean_vol_move(old: Entry, new: Entry) -> float:
    """Of the options that are quoted on both days; NaN if none is."""
    terms = ("type", "expiry", "maturity", *STRIKES)
    before, after = (
        {tuple(map(quote.get, terms)): quote.get("market_vol") for quote in (entry.fit or {}).get("quotes") or ()}
        for entry in (old, new)
    )
    pairs = pl.DataFrame(
        [(before[key], after[key]) for key in before.keys() & after.keys()], ["old", "new"], orient="row"
    )
    mean = (pairs["new"].cast(float) - pairs["old"].cast(float)).mean()
    return mean if isinstance(mean, float) else np.nan
