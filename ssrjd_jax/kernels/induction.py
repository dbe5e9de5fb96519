"""Backward induction over exercise dates, on a lattice of the intensity and exactly in time."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base.precision import Grid
from ..dynamics.interface import Dynamics, Law
from ..dynamics.lattice import Lattice
from ..numerics import stencils
from ..numerics.elementary import at_least, dot, total
from .european import Payoff, expected_payoff, value_at


class Dates(NamedTuple):
    """Each field has a leading axis of exercise dates, padded by repeating the last."""

    times: Array
    payoff: Payoff  # the protection buyer's
    law: Law
    forward: Array  # the mean payoff, given survival
    to_today: Array  # discount factor times survival
    deterministic: Array  # discount factor times the shift's part of survival


class Induction(NamedTuple):
    value: Array
    error: Array  # a rough size, from how well the lattice prices options whose prices are known
    boundaries: Array  # a payer exercises above each, and a receiver below


def _boundary(lattice: Lattice, rising: Array) -> Array:
    found, cell, fraction = stencils.first_rise(rising)
    y = dot(stencils.basis(fraction), stencils.around(lattice.states, cell))
    return jnp.where(found, y, jnp.where(rising[0] > 0, 0, jnp.inf))


def _likeness(gain: Array, swap: Array) -> tuple[Array, Array]:
    """(scale, offset) such that scale * (swap - offset) crosses 0 where `gain` does, and as steeply."""
    found, cell, fraction = stencils.first_rise(gain)
    near = stencils.around(jnp.stack([gain, swap], -1), cell)
    values, slopes = jax.jvp(lambda x: dot(stencils.basis(x), near), (fraction,), (jnp.ones_like(fraction),))
    usable = found & (slopes[1] > 1e-12)
    return jnp.where(usable, slopes[0] / jnp.where(usable, slopes[1], 1), 0), values[1]


def induce(dynamics: Dynamics, dates: Dates, payer: Array, grid: Grid) -> Induction:
    """Beside the Bermudan, the lattice carries options whose prices are known.

    Each date's gain from exercise has a likeness: the swap, moved and scaled to have the same kink. The first
    date's takes out the error of a kink that is too near to have been smoothed. The later ones, and the plain
    Europeans, measure the error.
    """
    lattice, gaps = Lattice.of(dynamics, dates.times[-1], grid.states), jnp.diff(dates.times, prepend=0)
    back, sign = dynamics.transition(lattice, gaps.max()), jnp.where(payer, 1, -1).astype(gaps.dtype)
    swaps = jax.vmap(jax.vmap(value_at, (0, None)), (None, 0))(lattice.states, dates.payoff)
    is_first = jnp.arange(len(gaps)) == 0
    is_later = (gaps > 0) & ~is_first

    def step(values: Array, date: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array, Array]]:
        swap, deterministic, before, time, first, later = date
        gain = deterministic * swap - sign * values[:, 0]  # as a payer sees it, so that it rises
        scale, offset = _likeness(gain, swap)
        payoffs = sign * jnp.stack([gain, scale * (swap - offset), deterministic * swap])
        own, likeness, european = jax.vmap(stencils.positive_part, (0, None))(payoffs, sign)
        added = jnp.stack([own, likeness, likeness, european], -1)
        values += jnp.where(jnp.stack([first | later, first, later, later])[None], added, 0)
        return back(before, time, values), (scale, offset, _boundary(lattice, gain))

    spans = jnp.pad(dates.times[:-1], (1, 0)), dates.times
    steps: tuple[Array, ...] = swaps, dates.deterministic, *spans, is_first, is_later
    nothing = jnp.zeros((grid.states, 4), gaps.dtype)
    values, by_date = lax.scan(step, nothing, steps, reverse=True)
    scales, offsets, boundaries = by_date
    bermudan, first, later, later_europeans = stencils.interpolate(values, lattice.position(dynamics.initial))

    contour = grid.for_one_name(dynamics.steps is None)

    def exact(date: Dates, offset: Array) -> Array:
        payoff = date.payoff._replace(cash=date.payoff.cash - offset)
        return date.to_today * expected_payoff(date.law, payoff, date.forward - offset, payer, contour)[0]

    europeans, moved = jax.vmap(jax.vmap(exact), (None, 0))(dates, jnp.stack([0 * offsets, offsets]))
    likenesses = moved * scales / dates.deterministic
    kinks = abs(later - total(jnp.where(is_later, likenesses, 0)))
    plain = abs(later_europeans - total(jnp.where(is_later, europeans, 0))) / (1 + is_later.sum()).astype(gaps.dtype)
    value = jnp.where(is_later.any(), at_least(bermudan - first + likenesses[0], europeans.max()), europeans[0])
    error = jnp.where(is_later.any(), kinks + plain, 0)
    return Induction(value, error, jnp.where(is_first | is_later, boundaries, jnp.nan))
