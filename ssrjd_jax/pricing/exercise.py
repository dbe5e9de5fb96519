"""When to exercise early, and the coupon at which a right to cancel is fairly paid for."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base.precision import Accuracy
from ..base.records import Record, spoil
from ..base.status import Status, first, unless
from ..instruments.bermudan import Bermudan
from ..instruments.cancellable import CancellableCDS
from ..instruments.instrument import Swap, Weights
from ..model.model import Model
from ..numerics.elementary import total
from ..numerics.roots import implicit, newton
from .evaluate import Instruments, Row, evaluate


class Boundary(Record):
    """A payer exercises above the boundary and a receiver below it. The last axis runs over `times`.

    y_star: the unshifted intensity y there. It is 0 or infinite if the choice is the same for every y in reach.
    spread: the par spread of what remains of the swap, at that y; NaN where y_star is 0 or infinite.
    """

    times: Array
    y_star: Array
    spread: Array


def _boundary(row: Row) -> Boundary:
    option, weights, model = row.instrument, row.weights, row.model
    if isinstance(option, CancellableCDS):
        option, weights = option._right, weights[1]
    if not isinstance(option, Bermudan):
        raise ValueError(f"a {type(option).__name__} has no early exercise: for its y*, see diagnose")
    found, status = option._induce(model, weights, row.grid)
    swap, inside = option.cds, (found.boundaries > 0) & (found.boundaries < jnp.inf)

    def spread(weights: Weights, y: Array) -> Array:
        log_factor, slopes = model._smooth_factor(model._at(weights.start)[1], weights.tenors)
        excess, legs = jnp.expm1(log_factor - slopes * y), weights.legs
        running = swap.replaced(upfront=0 * y).worth(legs) - total(weights.swap * excess)
        return swap.coupon + running / (legs.annuity + total(weights.annuity * excess))

    spreads = jnp.where(inside, jax.vmap(spread)(weights, jnp.where(inside, found.boundaries, 0)), jnp.nan)
    status = first(row.status, status)
    return Boundary(weights.start, spoil(found.boundaries, status), spoil(spreads, status))


def exercise_boundary(model: Model, instrument: Instruments, *, accuracy: Accuracy = "default") -> Boundary:
    """Where a `Bermudan` is exercised, or a `CancellableCDS` cancelled, on each of its dates.

    A buyer cancels below the boundary, and a seller above it.
    """
    return evaluate(_boundary, model, instrument, accuracy)


def _fair_spread(row: Row) -> Array:
    if not isinstance(row.instrument, CancellableCDS | Swap):
        raise ValueError(f"a {type(row.instrument).__name__} has no fair spread: give a CancellableCDS or a swap")

    def priced(coupon: Array, given: Any) -> tuple[Array, Array]:
        model, instrument = given
        moved = instrument.with_swap(instrument.swap.replaced(coupon=coupon))
        return moved._value(model, moved._weigh(model.curves(), row.grid), row.grid)

    def paid(coupon: Array, given: Any) -> Array:
        return -priced(coupon, given)[0]

    inputs, swap = (row.model, row.instrument), row.instrument.swap
    frozen, eps = lax.stop_gradient(inputs), float(jnp.finfo(swap.coupon.dtype).eps)
    legs = swap._forward(row.model, swap._weigh(row.model.curves(), row.grid)).legs
    guess = lax.stop_gradient(jnp.clip((1 - swap.recovery) * legs.protection / legs.annuity, 0, 100))
    root = newton(lambda x: jax.jvp(lambda x: paid(x, frozen), (x,), (1 + 0 * x,)), guess, 0, 100, tolerance=eps**0.6)
    miss, status = priced(root, frozen)
    status = first(row.status, status, unless(abs(miss) < eps**0.55, Status.NO_FAIR_SPREAD))
    return spoil(implicit(paid, root, inputs), status)


def fair_spread(model: Model, instrument: Instruments, *, accuracy: Accuracy = "default") -> Array:
    """The coupon at which a `CancellableCDS` or a swap, with its upfront, is worth nothing. NaN if none is."""
    return evaluate(_fair_spread, model, instrument, accuracy)
