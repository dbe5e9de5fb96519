"""When to exercise early, and the coupon at which a right to cancel is fairly paid for."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base.precision import Accuracy, Grid, grid_for
from ..base.records import Record, spoil
from ..base.status import Status, first, unless
from ..dynamics.interface import Dynamics
from ..instruments.cancellable import CancellableCDS
from ..instruments.early_exercise import Exercisable, Right
from ..instruments.instrument import Claim, Instrument, Setting, Swap
from ..model.intensity import Forward, Intensity
from ..model.model import Model
from ..numerics.elementary import total
from ..numerics.roots import implicit, newton
from .evaluate import Instruments, evaluate, for_each_kind
from .valuing import Row
from .weighing import Weighed


class Boundary(Record):
    """A payer exercises above the boundary and a receiver below it. The last axis runs over `times`.

    y_star: the unshifted intensity y there. It is 0 or infinite if the choice is the same for every y in reach.
    spread: the par spread of what remains of the swap, at that y; NaN where y_star is 0 or infinite.
    """

    times: Array
    y_star: Array
    spread: Array


def _boundary(row: Row) -> Boundary:
    assert isinstance(row.claim, Right)
    found, forwards, status = row.claim.induce(row.setting)
    inside = (found.boundaries > 0) & (found.boundaries < jnp.inf)

    def spread(forward: Forward, y: Array) -> Array:
        weights, excess = forward.weights, jnp.expm1(forward.log_factor - forward.slopes * y)
        running = weights.legs.value(weights.loss, weights.coupon, 0 * y) - total(weights.swap * excess)
        return weights.coupon + running / (weights.legs.annuity + total(weights.annuity * excess))

    spreads = jnp.where(inside, jax.vmap(spread)(forwards, jnp.where(inside, found.boundaries, 0)), jnp.nan)
    status = first(row.status, status)
    return Boundary(forwards.weights.start, spoil(found.boundaries, status), spoil(spreads, status))


def exercise_boundary(model: Model, instrument: Instruments, *, accuracy: Accuracy = "default") -> Boundary:
    """Where a `Bermudan` is exercised, or a `CancellableCDS` cancelled, on each of its dates.

    A buyer cancels below the boundary, and a seller above it.
    """
    grid = grid_for(accuracy)

    def run(model: Model, option: Instrument, _: None) -> Boundary:
        if not isinstance(option, Exercisable):
            raise ValueError(f"a {type(option).__name__} has no early exercise: for its y*, see diagnose")
        found = evaluate(_boundary, "the boundary", model, option, grid)
        return jax.tree.map(lambda x: x[..., : option.exercise_times.shape[-1]], found)

    return for_each_kind(run, model, instrument, None)


class _Terms(NamedTuple):
    """What a price depends on, with the flags as numbers, since a custom derivative may close over nothing traced."""

    dynamics: Dynamics
    fitted: Array
    claim: Claim
    weights: Weighed


def _at_coupon(coupon: Array, terms: _Terms, grid: Grid) -> tuple[Array, Array]:
    intensity, (own, entries) = Intensity(terms.dynamics, terms.fitted > 0), terms.weights
    each = None if entries is None else jax.vmap(lambda entry: entry.at_coupon(coupon))(entries)
    return terms.claim.value(Setting.of(intensity, own.at_coupon(coupon), each, grid))


def _fair_spread(row: Row) -> Array:
    intensity, forward, entries, grid = row.setting
    legs, dtype = forward.legs, forward.value.dtype
    weights = Weighed(forward.weights, None if entries is None else entries.weights)
    terms = _Terms(intensity.dynamics, jnp.asarray(intensity.fitted, dtype), row.claim, weights)

    def paid(coupon: Array, terms: _Terms) -> Array:
        return -_at_coupon(coupon, terms, grid)[0]

    frozen, eps = lax.stop_gradient(terms), float(jnp.finfo(dtype).eps)
    guess = lax.stop_gradient(jnp.clip(forward.weights.loss * legs.protection / legs.annuity, 0, 100))
    root = newton(lambda x: jax.jvp(lambda x: paid(x, frozen), (x,), (1 + 0 * x,)), guess, 0, 100, tolerance=eps**0.6)
    miss, status = _at_coupon(root, frozen, grid)
    status = first(row.status, status, unless(abs(miss) < eps**0.55, Status.NO_FAIR_SPREAD))
    return spoil(implicit(paid, root, terms), status)


def fair_spread(model: Model, instrument: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """The coupon at which a `CancellableCDS` or a swap, with its upfront, is worth nothing. NaN if none is."""
    grid = grid_for(accuracy)

    def run(model: Model, contract: Instrument, _: None) -> Array:
        if not isinstance(contract, CancellableCDS | Swap):
            raise ValueError(f"a {type(contract).__name__} has no fair spread: give a CancellableCDS or a swap")
        return evaluate(_fair_spread, "the fair spread", model, contract, grid)

    return for_each_kind(run, model, instrument, None)
