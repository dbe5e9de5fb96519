"""From a model file's entries to batched models, with their quotes bootstrapped."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.batching.stacking import take
from ssrjd_jax.io.jobs.hazards import Quoted, Unsolved, contracts, solve_hazards
from ssrjd_jax.io.jobs.shapes import TIGHT, Shape, stack_curves, take_curves
from ssrjd_jax.io.model_file.credit import ZERO
from ssrjd_jax.io.model_file.curve_nodes import Nodes
from ssrjd_jax.io.model_file.discount import QuotedRates, solve_discount
from ssrjd_jax.io.model_file.reader import Entry
from ssrjd_jax.io.tables.dates import Calendar


@dataclass(frozen=True)
class Models:
    """Several names' models as host arrays, a row for each. All have a fitted shift, or none has."""

    entries: Sequence[Entry]
    calendar: Calendar | None
    params: np.ndarray  # [names, 6]
    discount: np.ndarray  # [names, times and rates, nodes]
    credit: np.ndarray  # likewise: the market hazard if `fitted`, else the shift
    fitted: bool

    def take(self, names: np.ndarray) -> sj.Model:
        """A batched model whose rows are these names."""
        credit = take_curves(self.credit, names)
        return sj.Model(
            sj.Params(*self.params[names].T),
            take_curves(self.discount, names),
            sj.FittedShift(credit) if self.fitted else credit,
        )

    def contracts(self, name: int) -> list[Any]:
        """The swaps on which `bootstrap` gives this name's hazard curve; none if the file gave the curve."""
        entry = self.entries[name]
        if not (quotes := entry.credit.quotes):
            return []
        quoted = Quoted(quotes, entry.recovery, Nodes(*map(tuple, self.discount[name])))
        return [take(swaps, 0) for swaps in contracts([quoted], self.calendar)[: len(quotes)]]

    def rate_quotes(self, name: int) -> sj.RateQuotes | None:
        """What this name's discount curve was solved from; None if the file gave the curve."""
        discount = self.entries[name].discount
        return discount.quotes if isinstance(discount, QuotedRates) else None


def is_fitted(entry: Entry) -> bool:
    return entry.credit.kind != "shift"


def build_models(
    entries: Sequence[Entry], calendar: Calendar | None, shape: Shape = TIGHT
) -> tuple[Models, dict[int, str]]:
    """The models of entries that agree in `is_fitted`, and the reason for each that has none."""
    failures: dict[int, str] = {}
    solved: dict[int, Nodes] = {}  # names mostly share one set of rate quotes, which is then solved once
    for index, entry in enumerate(entries):
        try:
            if id(entry.discount) not in solved:
                solved[id(entry.discount)] = solve_discount(entry.discount)
        except ValueError as error:
            failures[index] = f"discount: {error}"
    discounts = [solved.get(id(entry.discount), ZERO) for entry in entries]
    credits = [entry.credit.nodes for entry in entries]
    quoted = {
        index: Quoted(entry.credit.quotes, entry.recovery, discounts[index])
        for index, entry in enumerate(entries)
        if entry.credit.quotes and index not in failures
    }
    for index, hazard in zip(quoted, solve_hazards(list(quoted.values()), calendar), strict=True):
        if isinstance(hazard, Unsolved):
            quote = quoted[index].quotes[hazard.place]
            failures[index] = f"{quote.kind} {quote.tenor} ({quote.bp:g} bp): {hazard.reason}"
        else:
            credits[index] = hazard
    params = np.array([entry.params for entry in entries])
    stacks = stack_curves(discounts, shape.discount_nodes), stack_curves(credits, shape.credit_nodes)
    return Models(entries, calendar, params, *stacks, is_fitted(entries[0])), failures
