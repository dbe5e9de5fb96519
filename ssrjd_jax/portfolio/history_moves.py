"""How one risk factor moved between two days. All is on the host."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ssrjd_jax.market.dates import DAYS_A_YEAR
from ssrjd_jax.portfolio.history import Option, PastVol
from ssrjd_jax.portfolio.quotes import Nodes
from ssrjd_jax.portfolio.tenors import rate_knots

_LONGEST_ROLL = 200  # days; a roll adds six months at most
_SHORTEST_EXPIRY = 7 / DAYS_A_YEAR  # nearer than this an option has so little time value that its vol is noise
_USUAL_PRICE_COUPON = 0.05
_USUAL_DECAY = 0.03, 0.3  # a rate and a recovery, which only choose among strikes


class Spreads(NamedTuple):
    """One name's on one day, by maturity."""

    maturities: np.ndarray  # as ordinal days
    tenors: np.ndarray  # nominal, on that day
    levels: np.ndarray
    are_par: bool  # or else quoted spreads


class Compared(NamedTuple):
    """Levels on the earlier day and on the later, at each tenor or time to expiry of the earlier day."""

    keys: np.ndarray
    before: np.ndarray
    after: np.ndarray

    @classmethod
    def of(cls, pairs: Mapping[float, tuple[float, float]]) -> "Compared | None":
        keys = sorted(pairs)
        return cls(np.array(keys), *np.array([pairs[key] for key in keys]).T) if pairs else None

    @property
    def factor(self) -> float:
        """The most by which a level was multiplied or divided."""
        return float(np.exp(abs(np.log(self.after / self.before)).max()))

    def ratios(self, scale: float) -> dict[float, float]:
        """Their logarithms are scaled, so that no level turns negative."""
        return dict(zip(self.keys.tolist(), ((self.after / self.before) ** scale).tolist(), strict=True))

    def changes(self, scale: float) -> dict[float, float]:
        return dict(zip(self.keys.tolist(), ((self.after - self.before) * scale).tolist(), strict=True))


def same_maturities(old: Spreads, new: Spreads) -> Compared | None:
    """None if most of the contracts have changed, as they do at a roll."""
    if np.array_equal(old.maturities, new.maturities):
        return Compared(old.tenors, old.levels, new.levels)
    _, here, there = np.intersect1d(old.maturities, new.maturities, True, True)
    if 2 * len(here) < min(len(old.levels), len(new.levels)):
        return None
    return Compared(old.tenors[here], old.levels[here], new.levels[there])


def across_roll(old: Spreads, new: Spreads) -> Compared | None:
    """Each earlier contract, with the later day's spread interpolated at its maturity. None if none lies within."""
    inside = (old.maturities >= new.maturities[0]) & (old.maturities <= new.maturities[-1])
    after = np.interp(old.maturities[inside], new.maturities, new.levels)
    return Compared(old.tenors[inside], old.levels[inside], after) if inside.any() else None


def same_tenors(old: Spreads, new: Spreads) -> Compared | None:
    """Each earlier contract with the one that replaced it, so that the move includes the roll."""
    apart = abs(old.maturities[:, None] - new.maturities)
    near = apart.min(1) <= _LONGEST_ROLL
    return Compared(old.tenors[near], old.levels[near], new.levels[apart.argmin(1)[near]]) if near.any() else None


def rate_quotes(old: Mapping[str, tuple[float, float]], new: Mapping[str, tuple[float, float]]) -> Compared | None:
    """Each has a tenor and a rate by label."""
    return Compared.of({tenor: (rate, new[label][1]) for label, (tenor, rate) in old.items() if label in new})


def zero_rates(old: Nodes, new: Nodes) -> Compared:
    """Continuous ones, at the earlier day's knots."""
    times = np.array(knots := rate_knots(old).times)
    return Compared(times, *(-np.log(curve.factors(knots)) / times for curve in (old, new)))


def near_the_money(
    old: Sequence[PastVol], new: Sequence[PastVol], spreads: tuple[Spreads, Spreads], day: dt.date
) -> dict[str, Compared]:
    """For each kind of vol and each expiry, the one contract quoted on both days whose strike is nearest the money.

    The money is halfway between the two days' spreads. Of several maturities it takes the nearest to five years.
    """
    before, after = _by_option(old), _by_option(new)
    smiles: dict[tuple[str, float], list[PastVol]] = defaultdict(list)
    for quote in old:
        if quote.option in after and quote.expiry >= _SHORTEST_EXPIRY:
            smiles[quote.option.vol_type, quote.expiry].append(quote)
    found: dict[str, dict[float, tuple[float, float]]] = defaultdict(dict)
    for (kind, expiry), quotes in smiles.items():
        maturity = min(sorted({quote.maturity for quote in quotes}), key=lambda years: abs(years - 5))
        end = day.toordinal() + maturity * DAYS_A_YEAR
        spread = float(np.mean([np.interp(end, curve.maturities, curve.levels) for curve in spreads]))
        smile = sorted((quote for quote in quotes if quote.maturity == maturity), key=lambda quote: quote.option.strike)
        option = min(smile, key=lambda quote: _from_the_money(quote, spread)).option
        found[kind][expiry] = before[option], after[option]
    return {kind: compared for kind, pairs in sorted(found.items()) if (compared := Compared.of(pairs))}


def _by_option(quotes: Sequence[PastVol]) -> dict[Option, float]:
    """A payer and a receiver count as one contract."""
    vols: dict[Option, list[float]] = defaultdict(list)
    for quote in quotes:
        vols[quote.option].append(quote.vol)
    return {option: sum(each) / len(each) for option, each in vols.items()}


def _from_the_money(quote: PastVol, spread: float) -> float:
    """As a spread. A price is turned into one on a rough annuity."""
    if not quote.option.on_price:
        return round(abs(quote.option.strike - spread), 12)
    rate, recovery = _USUAL_DECAY
    decay = rate + spread / (1 - recovery)
    annuity = -np.expm1(-decay * quote.maturity) / decay
    return float(abs((quote.coupon or _USUAL_PRICE_COUPON) + (1 - quote.option.strike / 100) / annuity - spread))
