"""A swap as a vector of weights, with no model in it.

Survival from the swap's start T to u, given the intensity at T, is a curve factor that holds every kink
times a smooth model factor F(u), with F(T) = 1. The swap is linear in F, so interpolating F on a few
nodes leaves  value = value at F = 1  -  sum_j weights[j] (F(u_j) - 1).
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base.precision import Grid
from ..numerics.elementary import dot, once, total
from ..numerics.quadrature import chebyshev_from_values, chebyshev_moments, gauss_legendre, lobatto_nodes
from .curve import Curves, Segments
from .schedule import Contract, Legs, Schedule, cut, exact_legs, risky_discount

# F is interpolated in tenor / (tenor + BEND), which crowds the nodes early, where mean reversion bends it.
BEND = 6.0


def node_tenors(schedule: Schedule, grid: Grid) -> Array:
    """u_j - T for every node but T itself."""
    span = schedule.end - schedule.start
    fraction = jnp.asarray((lobatto_nodes(grid.maturities)[1:] + 1) / 2, span.dtype)
    return span * BEND * fraction / (BEND + span * (1 - fraction))


@functools.partial(jax.jit, static_argnames="grid")
def node_weights(
    schedule: Schedule, discount: Segments, hazard: Segments, loss: Array | float, coupon: Array | float, grid: Grid
) -> Array:
    """The paper's h(u) times the curve factor, integrated against each node's Lagrange polynomial, T's first."""
    start, end, payments = schedule.start, schedule.end, schedule.payments

    def position(u: Array) -> Array:
        return 2 * (end - start + BEND) / (end - start) * (u - start) / (u - start + BEND) - 1

    pieces = cut(schedule, discount, hazard)
    points, gauss = (jnp.asarray(x[:, None], start.dtype) for x in gauss_legendre(grid.points))
    left, width, rate, intensity, accrual, log_weight = (x[None] for x in pieces)
    lag = width * points
    accruing = coupon if payments is None else coupon * payments.day_count
    density = loss * rate + accruing * (1 - (accrual + lag) * rate)
    masses = gauss * width * density * jnp.exp(log_weight - (rate + intensity) * lag)
    positions, masses = position(left + lag).ravel(), masses.ravel()
    if payments is not None:
        # Integrating the accrual on default by parts leaves a little at each edge.
        edges, origins = schedule.edges, schedule.origins
        carried = jnp.pad(edges[:-1] - origins, (0, 1)) - jnp.pad(edges[1:] - origins, (1, 0))
        paid = payments.coupons * risky_discount(schedule, discount, hazard, payments.times, edges[1:])
        refund = payments.accrued * risky_discount(schedule, discount, hazard, payments.settlement, start)
        at_edges = coupon * jnp.concatenate([-refund[None], paid])
        at_edges += accruing * carried * risky_discount(schedule, discount, hazard, edges, edges)
        positions, masses = jnp.concatenate([positions, position(edges)]), jnp.concatenate([masses, at_edges])
    moments = chebyshev_moments(*once((positions, masses)), grid.maturities)
    # Every Chebyshev polynomial is 1 at maturity, where h has its point mass.
    moments += loss * risky_discount(schedule, discount, hazard, end, end)
    return dot(moments, chebyshev_from_values(grid.maturities))


class Weights(NamedTuple):
    """A contract on given curves. Values are as of its start, with the name alive."""

    start: Array
    discount: Array  # from today to the start
    hazard: Array  # the credit curve's integral up to the start
    loss: Array
    coupon: Array
    upfront: Array
    legs: Legs  # on the curves alone
    tenors: Array
    swap: Array  # node weights of the whole swap
    annuity: Array  # node weights of its coupon leg, per unit spread
    missed: Array  # what the quadrature misses of the swap's value on the curves alone

    @property
    def value(self) -> Array:
        """On the curves alone."""
        return self.legs.value(self.loss, self.coupon, self.upfront)

    def at_coupon(self, coupon: Array) -> Weights:
        return self._replace(coupon=coupon, swap=self.swap + (coupon - self.coupon)[..., None] * self.annuity)


def weigh(contract: Contract, curves: Curves, grid: Grid) -> Weights:
    """All the work that needs no parameter, so that a calibration does it once."""
    schedule, loss, coupon, upfront = contract
    legs = exact_legs(schedule, *curves)
    if grid.by_leg:  # side by side, so that they share all but the last sums
        units = jnp.eye(2, dtype=loss.dtype)
        protection, annuity = jax.vmap(lambda unit: node_weights(schedule, *curves, unit[0], unit[1], grid))(units)
        swap = loss * protection + coupon * annuity
    else:  # apart, so that a program that needs no annuity drops it
        swap, annuity = (node_weights(schedule, *curves, *terms, grid) for terms in ((loss, coupon), (0, 1)))
    return Weights(
        start=schedule.start,
        discount=curves.discount.factor(schedule.start),
        hazard=curves.hazard.integral(schedule.start),
        loss=loss,
        coupon=coupon,
        upfront=upfront,
        legs=legs,
        tenors=node_tenors(schedule, grid),
        swap=swap[1:],
        annuity=annuity[1:],
        missed=lax.stop_gradient(abs(loss - total(swap) - legs.value(loss, coupon, 0 * loss))),
    )
