"""A swap's life cut into panels at the steps of the dynamics, where the model's factor has kinks.

Each panel has Lobatto nodes of its own, and shares its ends with its neighbours. One budget of nodes is shared out
by length, so the shapes do not depend on where the steps fall.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.precision import Grid
from ..numerics.elementary import dot, once, total
from ..numerics.quadrature import chebyshev_from_values, chebyshev_moments, lobatto_nodes
from .curve import count_below, pick

# The factor is interpolated in tenor / (tenor + BEND), which crowds the nodes early, where mean reversion bends it.
BEND = 6.0
REACH = 4.0  # years: twice the distance to the nearest singularity of a factor that is hard to interpolate
NEAR = 1e-6  # years: a step this close to an end of the swap needs no panel


def tenor_at(fraction: Array, span: Array) -> Array:
    return span * BEND * fraction / (BEND + span * (1 - fraction))


def position_of(tenor: Array, span: Array) -> Array:
    """From -1 to 1: the inverse of `tenor_at`, but for that range."""
    return 2 * (span + BEND) / span * tenor / (tenor + BEND) - 1


@functools.cache
def _tables(most: int) -> tuple[np.ndarray, np.ndarray]:
    """In row degree * (most + 1) + node: its fraction of the panel, and its share of each Chebyshev coefficient."""
    fractions, shares = np.zeros((most + 1, most + 1)), np.zeros((most + 1, most + 1, most + 1))
    for degree in range(1, most + 1):
        fractions[degree, : degree + 1] = (lobatto_nodes(degree) + 1) / 2
        shares[degree, : degree + 1, : degree + 1] = chebyshev_from_values(degree).T
    return fractions.ravel(), shares.reshape(-1, most + 1)


class Panels(NamedTuple):
    """Node 0 is the swap's start. Any nodes that are left over come next, and stand there too with no weight."""

    knots: Array  # the steps; infinite if not inside the swap's life
    edges: Array
    degrees: Array  # 0 for an empty panel
    firsts: Array  # the node on each panel's left edge
    panel: Array  # of each node after the start
    place: Array  # in that panel, from 1 to its degree; 0 for one that is left over

    @staticmethod
    def most(grid: Grid) -> int:
        return grid.maturities * 5 // 3

    @classmethod
    def of(cls, start: Array, end: Array, steps: Array, grid: Grid) -> Panels:
        steps = lax.stop_gradient(steps)
        knots = jnp.where(steps <= start + NEAR, -jnp.inf, jnp.where(steps < end - NEAR, steps, jnp.inf))
        inner = jnp.where(knots == -jnp.inf, start, jnp.where(knots == jnp.inf, end, knots))
        edges, budget = jnp.hstack([start, inner, end]), cls.most(grid) + (grid.maturities // 6) * len(steps)
        spans = lax.stop_gradient(jnp.diff(edges))
        used = spans > 0
        # The error falls by a factor of exp(-1 / need) a node.
        needs = jnp.where(used, 1 / jnp.arcsinh(REACH / jnp.where(used, spans, 1)), 0)
        spare = budget - used.sum().astype(spans.dtype)
        unit = jnp.minimum((spare + 0.5) / total(needs), (cls.most(grid) - 2) / needs.max())
        running = np.tri(len(spans)).T
        ends = (jnp.floor(dot(once(needs * unit), running)) + dot(used.astype(spans.dtype), running)).astype(jnp.int32)
        degrees, firsts = jnp.diff(ends, prepend=0), budget - ends[-1] + jnp.pad(ends[:-1], (1, 0))
        nodes = jnp.arange(1, budget + 1, dtype=jnp.int32)
        panel = count_below(firsts[1:], nodes)
        return cls(knots, edges, degrees, firsts, panel, jnp.maximum(nodes - pick(firsts, panel), 0))

    def _rows(self, grid: Grid) -> Array:
        """In the tables: of each node after the start, and then of each panel's left edge."""
        own = self.degrees * (self.most(grid) + 1)
        return jnp.concatenate([pick(own, self.panel) + self.place, own])

    def _gathered(self, values: Array) -> Array:
        """From a value for each of `_rows` to one for each node, the start's first."""
        count = len(self.panel)
        own = jnp.pad(jnp.where(self.place > 0, values[:count], 0), (1, 0))
        lefts = jnp.where(self.firsts == self.firsts[0], 0, self.firsts)
        return own + dot(values[count:], lefts[:, None] == jnp.arange(count + 1)[None])

    def tenors(self, grid: Grid) -> Array:
        fractions = pick(
            jnp.asarray(_tables(self.most(grid))[0], self.edges.dtype), self._rows(grid)[: len(self.panel)]
        )
        lefts, spans = pick(self.edges - self.edges[0], self.panel), pick(jnp.diff(self.edges), self.panel)
        return lefts + tenor_at(fractions, spans)

    def _moments(self, times: Array, masses: Array, grid: Grid) -> tuple[Array, Array]:
        """A row of Chebyshev moments for each panel, and the size of its masses. Each column lies in one panel."""
        panel = count_below(self.knots, times[0])
        lefts, spans = pick(self.edges, panel)[None], pick(jnp.diff(self.edges), panel)[None]
        positions, masses = once((position_of(times - lefts, spans), masses))
        inside = (jnp.arange(len(self.degrees))[:, None] == panel[None]).astype(masses.dtype)
        moments = chebyshev_moments(positions, masses, self.most(grid))
        return dot(inside, moments.T), dot(inside, lax.stop_gradient(abs(moments[0])))

    def weights(self, groups: list[tuple[Array, Array]], last: Array, grid: Grid) -> tuple[Array, Array]:
        """Groups of times and masses, and the `last` mass at maturity, moved to the nodes; and `Weights.tails`."""
        moments, sizes = jax.tree.map(lambda *x: sum(x), *(self._moments(*group, grid) for group in groups))
        count, most = len(self.degrees), self.most(grid)
        rows, owner = self._rows(grid), jnp.concatenate([self.panel, jnp.arange(count, dtype=self.panel.dtype)])
        shares, sizes = jnp.asarray(_tables(most)[1], last.dtype), pick(sizes, owner)
        weights = self._gathered(total(pick(shares, rows) * pick(moments, owner))).at[-1].add(last)

        def tail(order: Array) -> Array:
            share = pick(shares.ravel(), rows * (most + 1) + jnp.maximum(order, 0))
            return self._gathered(jnp.where(order > 1, share * sizes, 0))[1:]

        return weights, jnp.stack([tail(pick(self.degrees, owner) - back) for back in (0, 1)])
