"""An option on X = cash - exp(-int_0^T y) sum(amounts * exp(-slopes * y(T))): a large pool, losses included.

The exercise region is taken to be a half-plane in (int y, y(T)) that touches the true one where the paths are.
Any region gives a lower bound, and its error is of second order in the gap between the two.
"""

from __future__ import annotations

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base.precision import Grid
from ..dynamics.interface import Dynamics
from ..numerics import complexes
from ..numerics.complexes import Complex
from ..numerics.elementary import at_least, dot, once, once_each_way, total
from ..numerics.quadrature import condense
from .contour import Contour, choose_contour
from .european import NO_ROOT, Payoff, beyond, exercise_boundary, with_parity


def half_plane(dynamics: Dynamics, t: Array, payoff: Payoff) -> tuple[Array, Array, Array]:
    """(y, slope, level): exercise if int y + slope * y(T) > level, a line that touches X = 0 at y(T) = y."""
    mean_integral, mean, lean = once_each_way(dynamics.bridge(t))
    along = Payoff(payoff.cash, payoff.amounts * jnp.exp(lean * mean - mean_integral), payoff.slopes + lean)
    y = exercise_boundary(once_each_way(along), mean)
    never = y >= NO_ROOT
    y = once_each_way(jnp.where(never, 0, y))
    terms = payoff.terms(y)
    worth = jnp.maximum(total(terms), 1e-12)
    slope = jnp.clip(total(terms * payoff.slopes) / worth, 1e-3 * payoff.slopes[-1], 2 * payoff.slopes[-1])
    level = slope * y + jnp.log(worth / jnp.maximum(payoff.cash, 1e-12))
    return y, slope, jnp.where(never, jnp.inf, level)


def pool_contour(dynamics: Dynamics, t: Array, slope: Array, level: Array, grid: Grid) -> Contour:
    law, scale = dynamics.joint_guide(t, slope)
    return choose_contour(law, level, scale, jnp.zeros_like(t), grid)


def _missed(
    dynamics: Dynamics,
    t: Array,
    payoff: Payoff,
    forward: Array,
    few: tuple[Array, Array],
    y: Array,
    payer: Array,
    grid: Grid,
) -> tuple[Array, Array]:
    """What a `few` amounts and slopes miss of the option, when they stand for all the payoff's; and a rough error.

    They miss next to nothing near `y`, so it does not matter there whether the region is the half-plane or y(T) > y.
    """
    (amounts, slopes), (log_survival, law) = few, dynamics.survivors(t)
    survival, always = jnp.exp(log_survival), y <= 0
    gap = Payoff(0 * y, jnp.concatenate([-amounts, payoff.amounts]), jnp.concatenate([slopes, payoff.slopes]))
    mean = forward - payoff.cash + survival * total(amounts * jnp.exp(law.cumulant(-slopes)))
    value, above, error = beyond(law, gap, jnp.where(always, 1, y), grid)
    value, above = jnp.where(always, 0, survival * value), above & ~always
    return value + jnp.where(above == payer, 0, jnp.where(payer, mean, -mean)), jnp.where(always, 0, survival * error)


@functools.partial(jax.jit, static_argnames="grid")
def expected_pool_payoff(
    dynamics: Dynamics, t: Array, payoff: Payoff, forward: Array, payer: Array, grid: Grid
) -> tuple[Array, Array]:
    """E[max(X, 0)] for a payer and E[max(-X, 0)] for a receiver, where `forward` is E[X]; and a rough error."""
    y, slope, level = half_plane(dynamics, t, payoff)
    always, never = level <= 0, jnp.isinf(level)
    slope, level = once_each_way((slope, jnp.where(always | never, 1, level)))
    contour = pool_contour(dynamics, t, slope, level, grid)
    s, weights = jax.tree.map(lambda x: x[None], contour.nodes(grid.contour))
    nodes, masses = once(condense(payoff.slopes / payoff.slopes[-1], payoff.terms(y), not dynamics.explosive))
    few, rows = nodes * payoff.slopes[-1], len(nodes) + 1

    # The first row is the cash, which does not depend on survival.
    survives = (jnp.arange(rows) > 0)[:, None].astype(t.dtype)
    slopes, full = jnp.pad(few, (1, 0))[:, None], jnp.zeros((rows, grid.contour), t.dtype)
    s = Complex(s.re + full, s.im + full)
    exponent = once(dynamics.joint(t, survives - s, slopes - s * slope) - s * level + slopes * y)
    skipped = always | never | contour.negligible
    exponent = Complex(jnp.where(skipped, 0, exponent.re), exponent.im)
    parts = once((complexes.exp(exponent) * (weights / s)).im)
    integrand = dot(jnp.append(payoff.cash, -masses), parts)
    size = abs(lax.stop_gradient(integrand))
    # The contour was chosen for a likeness of this integrand, so its last node is checked too.
    error, computed = total(size) * math.exp(-grid.decay) + size[-1], total(integrand)
    if dynamics.explosive:
        missed, more = _missed(dynamics, t, payoff, forward, (masses * jnp.exp(few * y), few), y, contour.payer, grid)
        error, computed = error + more, computed + missed
    computed = jnp.where(skipped, 0, at_least(computed, 0))
    return with_parity(computed, never | (contour.payer & ~always), payer, forward), jnp.where(skipped, 0, error)
