"""What a calibration minimises. Names, starts and quotes are all rows of one batch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.precision import Grid
from ..batching.stacking import joined, pick
from ..pricing.valuing import Case, Figure, figure_with_slopes, value_in_fit
from .region import Region

BP, POINT = 1e-4, 1e-2
LARGE_FIT = 256  # quotes, beyond which a fit repays a program of its own
PART_ROWS = 16_384  # quotes that are valued at once, which bounds memory


class Quotes(NamedTuple):
    """Quotes of one kind, sorted by name. A residual is scale * (model - target), in vol points or basis points."""

    cases: Case
    of_quoted: bool  # whether the targets are what is quoted, and not prices
    targets: np.ndarray
    scales: np.ndarray
    edges: np.ndarray = np.zeros(0, int)  # name i has the quotes from edges[i] up to edges[i + 1]

    def counts(self, names: np.ndarray) -> np.ndarray:
        return self.edges[names + 1] - self.edges[names]

    def of(self, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quotes of each of `names` in turn, and for each the place in `names` that it belongs to."""
        counts = self.counts(names)
        places = np.arange(len(names)).repeat(counts)
        return np.arange(len(places)) + (self.edges[names] - counts.cumsum() + counts)[places], places


class Squares(NamedTuple):
    """For each point, sums over its residuals r and their Jacobian J."""

    loss: np.ndarray  # r'r: infinite if a quote has no value there
    gradient: np.ndarray  # J'r
    curvature: np.ndarray  # J'J
    option_loss: np.ndarray  # the options' part of the loss
    worst: np.ndarray  # the largest residual


class Penalties(NamedTuple):
    """For each name, the residuals matrix @ x - goals, of a prior and of the dynamics' restraints."""

    matrix: np.ndarray
    goals: np.ndarray


class Objective(NamedTuple):
    region: Region
    quotes: tuple[Quotes, ...]  # the options, then any swaps
    penalties: Penalties
    grid: Grid
    large: bool

    def _figures(self, quotes: Quotes, names: np.ndarray, x: np.ndarray) -> tuple[Figure, np.ndarray, np.ndarray]:
        rows, places = quotes.of(names)
        case = pick(quotes.cases, rows).under(pick(self.region.dynamics_at(names, x), places))
        return figure_with_slopes(case, quotes.of_quoted, self.grid, self.large), rows, places

    def residuals(self, quotes: Quotes, names: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Those of each point in turn, each followed by its row of the Jacobian."""
        found, rows, places = self._figures(quotes, names, x)
        slopes = found.slopes * self.region.per_coordinate(names, x)[places]
        return np.concatenate([(found.value - quotes.targets[rows])[:, None], slopes], 1) * quotes.scales[rows, None]

    def _sums(self, quotes: Quotes, names: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[r J]'[r J] for each point, and its largest residual."""
        counts, size = quotes.counts(names), x.shape[1] + 1
        if counts.sum() > PART_ROWS and len(names) > 1:
            return joined([self._sums(quotes, names[half], x[half]) for half in np.array_split(range(len(x)), 2)])
        products, worst = np.zeros((len(x), size, size)), np.zeros(len(x))
        if counts.any():
            table, starts = self.residuals(quotes, names, x), counts.cumsum() - counts
            for count in set(counts.tolist()) - {0}:
                alike = counts == count
                blocks = table[starts[alike, None] + np.arange(count)]
                products[alike], worst[alike] = blocks.swapaxes(1, 2) @ blocks, abs(blocks[:, :, 0]).max(1)
        return products, worst

    def squares(self, names: np.ndarray, x: np.ndarray) -> Squares:
        products, worst = self._sums(self.quotes[0], names, x)
        option_loss = products[:, 0, 0].copy()
        for quotes in self.quotes[1:]:
            more, largest = self._sums(quotes, names, x)
            products, worst = products + more, np.maximum(worst, largest)
        if self.penalties.goals.size:
            (matrix, goals), free = pick(self.penalties, names), self.region.per_coordinate(names, x) > 0
            table = np.concatenate([matrix @ x[:, :, None] - goals[:, :, None], matrix * free[:, None]], 2)
            products, worst = products + table.swapaxes(1, 2) @ table, np.maximum(worst, abs(table[:, :, 0]).max(1))
        unsound = ~np.isfinite(products).all((1, 2))
        products[unsound] = 0
        loss = np.where(unsound, np.inf, products[:, 0, 0])
        return Squares(loss, products[:, 0, 1:], products[:, 1:, 1:], option_loss, worst)

    def lost(self, names: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quoted vols that have no time value at `x`, and the place in `names` of each."""
        if not self.quotes[0].of_quoted or not len(names):
            return np.zeros(0, int), np.zeros(0, int)
        found, rows, places = self._figures(self.quotes[0], names, x)
        return rows[found.faded], places[found.faded]

    def to_money(self, rows: np.ndarray) -> np.ndarray:
        """The change of upfront that puts the strike of each of those options at its forward."""
        cases = pick(self.quotes[0].cases, rows)
        at, above = (value_in_fit(_paying_more(cases, step), self.grid, self.large).black_terms for step in (0, 1))
        assert at is not None and above is not None
        return np.asarray((at.forward - at.strike) / (above.strike - at.strike))  # a strike is linear in its upfront

    def paying_more(self, rows: np.ndarray, upfronts: np.ndarray) -> Objective:
        """With `upfronts` added to the strikes of those options."""
        options = self.quotes[0]
        changes = np.bincount(rows, upfronts, len(options.targets))
        return self._replace(quotes=(options._replace(cases=_paying_more(options.cases, changes)), *self.quotes[1:]))


def _paying_more(cases: Case, upfronts: np.ndarray | float) -> Case:
    own = cases.weights.own
    moved = own._replace(upfront=(own.upfront + upfronts).astype(own.upfront.dtype))
    return cases._replace(weights=cases.weights._replace(own=moved))
