"""From a market's entries to batched models, with their quotes bootstrapped."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ssrjd_jax.base.status import Status
from ssrjd_jax.batching.stacking import stack, take
from ssrjd_jax.market.curve import Curve
from ssrjd_jax.market.rates import RateQuotes
from ssrjd_jax.model.model import FittedShift, Model
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.hazards import CurveFault, Quoted, contracts, solve_hazards, stack_nodes
from ssrjd_jax.portfolio.quotes import Discount, Nodes, QuotedRates
from ssrjd_jax.portfolio.swaps import Swaps


@dataclass(frozen=True)
class Models:
    """The models of names that can share a batch. A name is known by its place in the market."""

    entries: Mapping[int, Entry]
    calendar: Calendar | None  # with these names' holidays
    places: np.ndarray  # increasing
    model: Model  # a row for each of `places`, in host arrays

    def take(self, places: np.ndarray) -> Model:
        """A batched model whose rows are these names."""
        return take(self.model, np.searchsorted(self.places, places))

    def one(self, place: int) -> Model:
        """One name's, with no padding."""
        row = take(self.model, np.searchsorted(self.places, place))
        discount, credit = (Curve(*map(np.array, Nodes.of(curve))) for curve in (row.discount, credit_of(row)))
        return Model(
            type(row.params)(**row.params.arguments()), discount, FittedShift(credit) if row.is_fitted else credit
        )

    def contracts(self, place: int) -> list[Swaps]:
        """The swaps on which `bootstrap` gives this name's hazard curve; none if the curve itself was given."""
        entry = self.entries[place]
        if not entry.credit.quotes:
            return []
        quoted = Quoted(entry.credit.quotes, entry.recovery, Nodes.of(self.one(place).discount))
        return [take(swaps, 0) for swaps in contracts([quoted], self.calendar)]


def credit_of(model: Model) -> Curve:
    """Its hazard curve or its shift. No shift is one of 0."""
    return Curve.flat(0.0) if model.credit is None else model.credit


def solve_discount(discount: Discount) -> Nodes | CurveFault:
    if isinstance(discount, Nodes):
        return discount
    try:
        return Nodes.of(discount.quotes.curve())
    except ValueError:
        for label, code in zip(discount.quotes.labels, np.asarray(discount.quotes.status()).tolist(), strict=True):
            if code:
                return CurveFault(label, Status(code))
        raise


def solve_discounts(discounts: Sequence[Discount]) -> list[Nodes | CurveFault]:
    """Names mostly share one set of rate quotes, which is solved once. Sets of the same contracts make one batch."""
    distinct, solved = {id(discount): discount for discount in discounts}, {}
    alike: dict[Hashable, dict[int, RateQuotes]] = defaultdict(dict)
    for key, discount in distinct.items():
        if isinstance(discount, QuotedRates):
            alike[discount.quotes.terms()][key] = discount.quotes
    for sets in (sets for sets in alike.values() if len(sets) > 1):
        quotes = next(iter(sets.values())).replaced(rates=np.array([one.rates for one in sets.values()]))
        curves = quotes.curve()
        for key, times, rates in zip(sets, *np.broadcast_arrays(curves.times, curves.rates), strict=True):
            if np.isfinite(rates).all():
                solved[key] = Nodes((*times.tolist(),), (*rates.tolist(),))
    found = {key: solved.get(key) or solve_discount(discount) for key, discount in distinct.items()}
    return [found[id(discount)] for discount in discounts]


def build_models(entries: Mapping[int, Entry], calendar: Calendar | None) -> tuple[list[Models], dict[int, CurveFault]]:
    """The models of these names, in as few groups as can be, and the fault of each name that has none.

    `calendar` is the market's. Names with other holidays are solved apart, as if each set were a market of its own.
    """
    alike: dict[Calendar | None, dict[int, Entry]] = defaultdict(dict)
    for place, entry in entries.items():
        alike[entry.calendar(calendar)][place] = entry
    built = [_build(members, own) for own, members in alike.items()]
    faults = {place: fault for _, found in built for place, fault in found.items()}
    return [models for groups, _ in built for models in groups], faults


def _build(entries: Mapping[int, Entry], calendar: Calendar | None) -> tuple[list[Models], dict[int, CurveFault]]:
    faults: dict[int, CurveFault] = {}
    discounts: dict[int, Nodes] = {}
    for place, found in zip(entries, solve_discounts([entry.discount for entry in entries.values()]), strict=True):
        if isinstance(found, CurveFault):
            faults[place] = found
        else:
            discounts[place] = found
    credits = {place: entries[place].credit.nodes for place in discounts}
    quoted = {
        place: Quoted(entries[place].credit.quotes, entries[place].recovery, discount)
        for place, discount in discounts.items()
        if entries[place].credit.quotes
    }
    for place, hazard in zip(quoted, solve_hazards(list(quoted.values()), calendar), strict=True):
        if isinstance(hazard, CurveFault):
            faults[place] = hazard
        else:
            credits[place] = hazard
    alike = defaultdict(list)
    for place in sorted(entries.keys() - faults.keys()):
        alike[entries[place].is_fitted, type(entries[place].params)].append(place)
    groups = []
    for (fitted, _), places in alike.items():
        params = stack([entries[place].params for place in places])
        discount, credit = (stack_nodes([curves[place] for place in places]) for curves in (discounts, credits))
        model = Model(params, discount, FittedShift(credit) if fitted else credit)
        groups.append(Models(entries, calendar, np.array(places), model))
    return groups, faults
