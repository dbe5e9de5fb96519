"""Hazard curves, quote by quote and bucket by bucket."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.hazards import CurveFault, Quoted, solve_hazards
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.models import Models, build_models, credit_of
from ssrjd_jax.portfolio.quotes import CdsQuote, Nodes
from ssrjd_jax.pricing.survival import survival
from ssrjd_jax.risk.buckets import DEFAULT_MATURITIES


class PartCurve(NamedTuple):
    """A name's curve as far as its first quote with no solution, which may leave it no knot."""

    hazard: Nodes
    fault: CurveFault | None


class NameCurves(NamedTuple):
    """A name's credit curve with an item for each spread bucket, and its discount curve."""

    tenors: list[str]
    hazard: Nodes
    survival: np.ndarray
    quotes: tuple[CdsQuote, ...]  # none if the curve itself was given
    discount: Nodes


def bootstrap_partly(names: Sequence[Quoted], calendar: Calendar | None) -> list[PartCurve]:
    found = [
        PartCurve(Nodes((), ()), result) if isinstance(result, CurveFault) else PartCurve(result, None)
        for result in solve_hazards(names, calendar)
    ]
    # The library gives no curve for a name with a bad quote, but its shorter quotes do not depend on that one.
    shorter = {
        row: name._replace(quotes=name.quotes[:good])
        for row, (name, (_, fault)) in enumerate(zip(names, found, strict=True))
        if fault and (good := name.quotes.index(fault.quote))
    }
    if shorter:
        for row, again in zip(shorter, bootstrap_partly(list(shorter.values()), calendar), strict=True):
            found[row] = PartCurve(again.hazard, again.fault or found[row].fault)
    return found


def curves(market: Market, places: Iterable[int]) -> tuple[dict[int, NameCurves], dict[int, CurveFault]]:
    """The curves of each of these names that has them, and the faults of the others."""
    entries = {place: entry for place in places if isinstance(entry := market.entries[place], Entry)}
    groups, faults = build_models(entries, market.calendar)
    return {place: _curves(models, place) for models in groups for place in models.places.tolist()}, faults


def _curves(models: Models, place: int) -> NameCurves:
    credit, model = models.entries[place].credit, models.one(place)
    nodes = Nodes.of(credit_of(model))
    buckets = credit.buckets(nodes.times if len(nodes.times) > 1 else DEFAULT_MATURITIES)
    times = tuple(buckets.values())
    alive = nodes.factors(times) if model.is_fitted else np.asarray(survival(model, np.array(times)))
    if not credit.quotes:
        with np.errstate(divide="ignore", invalid="ignore"):  # survival may underflow
            nodes = Nodes(times, tuple((-np.diff(np.log(alive), prepend=0) / np.diff(times, prepend=0)).tolist()))
    return NameCurves(list(buckets), nodes, alive, credit.quotes, Nodes.of(model.discount))
