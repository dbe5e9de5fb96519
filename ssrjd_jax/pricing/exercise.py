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
    """What `exercise_boundary` returns. A payer exercises above the boundary, and a receiver below it.

    Attributes:
        times: The exercise times, in years from today. They are the last axis of each attribute.
        y_star: The unshifted intensity y on the boundary, as a decimal rate. It is 0 or infinite if the choice is the
            same for every y in reach.
        spread: The par spread of what remains of the swap at that y, as a decimal. It is NaN where `y_star` is 0 or
            infinite.

    Example:
        On the last date, the boundary is the strike.

        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> option = sj.Bermudan(sj.CDS(1.0, 5.0, coupon=0.0204, recovery=0.3), exercise_times=[1.0, 2.0, 3.0])
        >>> boundary = sj.exercise_boundary(model, option)
        >>> print(boundary.times.tolist(), f"{boundary.spread.tolist()[-1]:.4f}")
        [1.0, 2.0, 3.0] 0.0204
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

    Args:
        model: The model, with its discount curve.
        instrument: A `Bermudan` or a `CancellableCDS`. It may be a batch or a list.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        A `Boundary`, in decimal rates. A payer exercises above it and a receiver below it. A buyer cancels below it,
        and a seller above it.

    Example:
        While later dates remain, a payer waits for a spread above its strike of 204 bp.

        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> option = sj.Bermudan(sj.CDS(1.0, 5.0, coupon=0.0204, recovery=0.3), exercise_times=[1.0, 2.0, 3.0])
        >>> [round(spread * 1e4) for spread in sj.exercise_boundary(model, option).spread.tolist()]
        [270, 252, 204]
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
    """The coupon at which a cancellable swap or a plain one, with its upfront, is worth nothing.

    Args:
        model: The model, with its discount curve.
        instrument: A `CancellableCDS`, a `CDS` or a `StandardCDS`, whose own coupon is not used. It may be a batch
            or a list.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        The coupon a year as a decimal, or NaN if no coupon of 0 or more will do.

    Example:
        An upfront of 1 point, on an annuity of 4.758, takes 21 bp off the par spread of 120 bp.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> print(f"{sj.fair_spread(model, sj.CDS(0.0, 5.0, coupon=0.0, upfront=0.01)) * 1e4:.0f} bp")
        99 bp
    """
    grid = grid_for(accuracy)

    def run(model: Model, contract: Instrument, _: None) -> Array:
        if not isinstance(contract, CancellableCDS | Swap):
            raise ValueError(f"a {type(contract).__name__} has no fair spread: give a CancellableCDS or a swap")
        return evaluate(_fair_spread, "the fair spread", model, contract, grid)

    return for_each_kind(run, model, instrument, None)
