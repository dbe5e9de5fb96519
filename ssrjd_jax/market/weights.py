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
from .curve import Curves
from .panels import Panels, position_of, tenor_at
from .schedule import Contract, Legs, Riskless, Schedule, cut, exact_legs, riskless_legs, risky_discount


def _masses(
    schedule: Schedule, curves: Curves, loss: Array | float, coupon: Array | float, grid: Grid, steps: Array | None
) -> tuple[list[tuple[Array, Array]], Array]:
    """The paper's h(u) times the curve factor, as times and masses with a column a piece; and its mass at maturity."""
    (discount, hazard), start, end, payments = curves, schedule.start, schedule.end, schedule.payments
    pieces = cut(schedule, discount, hazard, steps)
    points, gauss = (jnp.asarray(x[:, None], start.dtype) for x in gauss_legendre(grid.points))
    left, width, rate, intensity, accrual, log_weight = (x[None] for x in pieces)
    lag = width * points
    accruing = coupon if payments is None else coupon * payments.day_count
    density = loss * rate + accruing * (1 - (accrual + lag) * rate)
    masses = gauss * width * density * jnp.exp(log_weight - (rate + intensity) * lag)
    groups = [(left + lag, masses)]
    if payments is not None:
        # Integrating the accrual on default by parts leaves a little at each edge.
        edges, origins = schedule.edges, schedule.origins
        carried = jnp.pad(edges[:-1] - origins, (0, 1)) - jnp.pad(edges[1:] - origins, (1, 0))
        paid = payments.coupons * risky_discount(schedule, discount, hazard, payments.times, edges[1:])
        refund = payments.accrued * risky_discount(schedule, discount, hazard, payments.settlement, start)
        at_edges = coupon * jnp.concatenate([-refund[None], paid])
        at_edges += accruing * carried * risky_discount(schedule, discount, hazard, edges, edges)
        groups.append((edges[None], at_edges[None]))
    return groups, loss * risky_discount(schedule, discount, hazard, end, end)


@functools.partial(jax.jit, static_argnames="grid")
def node_weights(
    schedule: Schedule, curves: Curves, loss: Array | float, coupon: Array | float, grid: Grid, panels: Panels | None
) -> tuple[Array, Array | None]:
    """Those masses against each node's Lagrange polynomial, T's first. Second comes `Weights.tails`."""
    groups, last = _masses(schedule, curves, loss, coupon, grid, None if panels is None else panels.knots)
    if panels is not None:
        return panels.weights(groups, last, grid)
    times, masses = (jnp.concatenate([x.ravel() for x in kind]) for kind in zip(*groups, strict=True))
    positions = position_of(times - schedule.start, schedule.end - schedule.start)
    # Every Chebyshev polynomial is 1 at maturity.
    moments = chebyshev_moments(*once((positions, masses)), grid.maturities) + last
    return dot(moments, chebyshev_from_values(grid.maturities)), None


class Weights(NamedTuple):
    """A contract on given curves. Values are as of its start, with the name alive."""

    start: Array
    discount: Array  # from today to the start
    hazard: Array  # the credit curve's integral up to the start
    loss: Array
    coupon: Array
    upfront: Array
    legs: Legs  # on the curves alone
    riskless: Riskless  # for bounds, so with no derivative
    tenors: Array  # u_j - T for every node but T itself
    swap: Array  # node weights of the whole swap
    annuity: Array  # node weights of its coupon leg, per unit spread
    missed: Array  # what the quadrature misses of the swap's value on the curves alone
    tails: Array | None  # with panels: from F to its last two Chebyshev coefficients, summed by each panel's weight

    @property
    def value(self) -> Array:
        """On the curves alone."""
        return self.legs.value(self.loss, self.coupon, self.upfront)

    def at_coupon(self, coupon: Array) -> Weights:
        return self._replace(coupon=coupon, swap=self.swap + (coupon - self.coupon)[..., None] * self.annuity)

    def starting(self, start: Array, curves: Curves) -> Weights:
        """The same swap from another day, which is right only if the curves are flat."""
        return self._replace(start=start, discount=curves.discount.factor(start), hazard=curves.hazard.integral(start))


def weigh(contract: Contract, curves: Curves, grid: Grid, steps: Array | None) -> Weights:
    """All the work that needs no parameter, so that a calibration does it once. `steps` are the dynamics' own."""
    schedule, loss, coupon, upfront = contract
    legs, panels = exact_legs(schedule, *curves), None
    if steps is None:
        fractions = jnp.asarray((lobatto_nodes(grid.maturities)[1:] + 1) / 2, loss.dtype)
        tenors = tenor_at(fractions, schedule.end - schedule.start)
    else:
        panels = Panels.of(schedule.start, schedule.end, steps, grid)
        tenors = panels.tenors(grid)
    if grid.by_leg:  # side by side, so that they share all but the last sums
        units = jnp.eye(2, dtype=loss.dtype)
        (protection, annuity), each = jax.vmap(lambda x: node_weights(schedule, curves, x[0], x[1], grid, panels))(
            units
        )
        swap, tails = loss * protection + coupon * annuity, None if each is None else loss * each[0] + coupon * each[1]
    else:  # apart, so that a program that needs no annuity drops it
        swap, tails = node_weights(schedule, curves, loss, coupon, grid, panels)
        annuity = node_weights(schedule, curves, 0, 1, grid, panels)[0]
    return Weights(
        start=schedule.start,
        discount=curves.discount.factor(schedule.start),
        hazard=curves.hazard.integral(schedule.start),
        loss=loss,
        coupon=coupon,
        upfront=upfront,
        legs=legs,
        riskless=riskless_legs(*lax.stop_gradient((schedule, curves.discount))),
        tenors=tenors,
        swap=swap[1:],
        annuity=annuity[1:],
        missed=lax.stop_gradient(loss - total(swap) - legs.value(loss, coupon, 0 * loss)),
        tails=lax.stop_gradient(tails),
    )


class LegWeights(NamedTuple):
    """A schedule's weights for any loss and coupon."""

    protection: Weights  # for a loss of 1 and no coupon
    missed: Array  # these two are for a coupon of 1 and no loss
    tails: Array | None

    def of(self, loss: Array, coupon: Array, upfront: Array) -> Weights:
        own = self.protection
        missed, tails = jax.tree.map(lambda x, y: loss * x + coupon * y, (own.missed, own.tails), self[1:])
        missed, tails = lax.stop_gradient((missed, tails))
        swap = loss * own.swap + coupon * own.annuity
        return own._replace(loss=loss, coupon=coupon, upfront=upfront, swap=swap, missed=missed, tails=tails)


def weigh_legs(schedule: Schedule, curves: Curves, grid: Grid, steps: Array | None) -> LegWeights:
    def of_unit(unit: Array) -> Weights:
        return weigh(Contract(schedule, unit[0], unit[1], 0 * unit[0]), curves, grid._replace(by_leg=False), steps)

    both = jax.vmap(of_unit)(jnp.eye(2, dtype=schedule.edges.dtype))
    protection, annuity = (jax.tree.map(lambda x, leg=leg: x[leg], both) for leg in (0, 1))
    return LegWeights(protection._replace(annuity=annuity.swap), annuity.missed, annuity.tails)
