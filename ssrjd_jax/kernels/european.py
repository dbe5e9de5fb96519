"""An option to enter a swap whose value at expiry is a sum of exponentials in the intensity."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base.precision import Grid
from ..dynamics.interface import Law
from ..numerics import complexes
from ..numerics.complexes import Complex
from ..numerics.elementary import at_least, dot, log_near_one, once, total
from ..numerics.roots import implicit, newton
from .contour import choose_contour

NO_ROOT = 1e3  # an intensity that stands for "never exercised"
MOST_UNROLLED = 36  # terms: one loop over all of them is fastest, but slow to compile


class Payoff(NamedTuple):
    """V(y) = cash - sum(amounts * exp(-slopes * y)), with rising slopes."""

    cash: Array
    amounts: Array
    slopes: Array

    def terms(self, y: Array) -> Array:
        return self.amounts * jnp.exp(-self.slopes * y)

    @property
    def has_one_root(self) -> Array:
        """False if V ends below 0 as y grows, and yet may rise above 0 on the way."""
        return (self.cash >= 0) | (self.cash + total(jnp.maximum(-self.amounts, 0)) < 1e-12)


def value_at(y: Array, payoff: Payoff) -> Array:
    return payoff.cash - total(payoff.terms(y))


def exercise_boundary(payoff: Payoff, guess: Array) -> Array:
    """The paper's y*, where V is 0: 0 if V is always positive, and NO_ROOT if it never is."""
    frozen = lax.stop_gradient(payoff)
    tiny = float(jnp.finfo(guess.dtype).tiny) ** 0.4

    def log_ratio(y: Array) -> tuple[Array, Array]:
        # The log of what is received over what is paid is almost linear in y.
        terms = frozen.terms(y)
        gains, costs = jnp.maximum(-terms, 0), jnp.maximum(terms, 0)
        gain = jnp.maximum(frozen.cash, 0) + total(gains) + tiny
        cost = jnp.maximum(-frozen.cash, 0) + total(costs) + tiny
        slope = total(frozen.slopes * (costs / cost - gains / gain))
        return log_near_one(gain / cost, (gain - cost) / cost), slope

    start = jnp.minimum(lax.stop_gradient(guess), NO_ROOT)
    root = newton(log_ratio, start, 0.0, NO_ROOT, tolerance=1e-6 if guess.dtype == jnp.float64 else 1e-4)
    return jnp.where((root > 0) & (root < NO_ROOT), implicit(value_at, root, payoff), root)


def _payoff_transform(payoff: Payoff, boundary: Array, s: Complex) -> Complex:
    """s times the Laplace transform of V beyond the boundary: Jamshidian's terms, summed inside the integral."""
    # V(y*) is kept, although it is about 0, because the price is then stationary in y*.
    terms = payoff.terms(boundary)
    real, height = payoff.cash - total(terms), s.im**2
    if len(terms) > MOST_UNROLLED:
        residues, shares = terms * payoff.slopes, 1 / ((s.re[None] + payoff.slopes[:, None]) ** 2 + height[None])
        simple, shifted = dot(jnp.stack([residues, residues * payoff.slopes]), shares)
        return Complex(real + simple * s.re + shifted, -simple * s.im)
    offsets = [s.re + slope for slope in jnp.unstack(payoff.slopes)]
    poles = zip(jnp.unstack(once(terms * payoff.slopes)), offsets, strict=True)
    fractions = [((residue * x, residue), x**2 + height) for residue, x in poles]
    along_real, along_imaginary = _sums(fractions)
    return Complex(real + along_real, -along_imaginary * s.im)


def _sums(fractions: Sequence[tuple[tuple[Array, ...], Array]]) -> list[Array]:
    """Of each numerator over its denominator. Division is slow, so pairs share one, where floats have the range."""
    if fractions[0][1].dtype == jnp.float64:
        pairs = zip(fractions[::2], fractions[1::2], strict=False)
        paired = [(tuple(x * q + y * p for x, y in zip(a, b, strict=True)), p * q) for (a, p), (b, q) in pairs]
        fractions = [*paired, *fractions[2 * len(paired) :]]
    parts = [[x * (1 / below) for x in above] for above, below in fractions]
    return [sum(column[1:], column[0]) for column in zip(*parts, strict=True)]


def _at_poles(density: Complex, s: Complex, slopes: Array, unrolled: bool) -> tuple[Array, Array]:
    """For each slope, the sums over the nodes of Im(density / (s + slope)) and of Im(density / (s + slope)**2)."""
    if not unrolled or max(len(slopes), len(s.re)) > MOST_UNROLLED:
        nodes = jax.tree.map(lambda x: x[None], (s, density))
        poles = 1 / (nodes[0] + slopes[:, None])
        return total(once((nodes[1] * poles).im)), total(once((nodes[1] * poles * poles).im))
    simple, double = [], []
    columns = *once((s.re, s.im**2, density.re * s.im)), density.im
    for x, height, b, a in zip(*map(jnp.unstack, columns), strict=True):
        offset = slopes + x
        size = offset**2 + height
        simple.append(((a * offset - b,), size))
        double.append((((a * offset - 2 * b) * offset - a * height,), size**2))
    return once((*_sums(simple), *_sums(double)))


def _exponential(cumulant: Complex, boundary: Array, s: Complex, negligible: Array) -> Complex:
    exponent = cumulant - s * boundary
    return complexes.exp(Complex(jnp.where(negligible, 0, exponent.re), exponent.im))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _integral(
    large: bool, law: Law, payoff: Payoff, boundary: Array, s: Complex, weights: Complex, negligible: Array
) -> tuple[Array, Array]:
    """The Fourier integral, and that of its integrand's size."""
    exponential = _exponential(law.cumulant(s), boundary, s, negligible)
    integrand = once((exponential * _payoff_transform(payoff, boundary, s) * (weights / s)).im)
    return total(integrand), total(abs(lax.stop_gradient(integrand)))


@_integral.defjvp
def _integral_jvp(large: bool, primals: Any, tangents: Any) -> Any:
    """By hand, since XLA would redo the whole integrand for each input. The contour and y* have no effect."""
    law, payoff, boundary, s, weights, negligible = primals
    cumulant, by_law = law.cumulant_and_slopes(s)
    density = once(_exponential(once(cumulant), boundary, s, negligible) * weights)
    per_cash = density / s
    integrand = once(per_cash * once(_payoff_transform(payoff, boundary, s)))

    def through_leaf(slope: Complex, move: Array) -> Array:
        spread = jax.tree.map(lambda x: jnp.broadcast_to(x, slope.re.shape), integrand)
        return (total(once((spread * slope).im)) * move).sum()

    change = sum(map(through_leaf, by_law, jax.tree.leaves(tangents[0])))

    simple, double = _at_poles(density, s, payoff.slopes, large)
    move, decay = tangents[1], jnp.exp(-payoff.slopes * boundary)
    by_slopes = payoff.amounts * decay * (double + boundary * simple)
    change += total(per_cash.im) * move.cash + total(by_slopes * move.slopes - simple * decay * move.amounts)
    size = total(abs(lax.stop_gradient(integrand.im)))
    return (total(integrand.im), size), (change, jnp.zeros_like(size))


def beyond(law: Law, payoff: Payoff, boundary: Array, grid: Grid) -> tuple[Array, Array, Array]:
    """E[V] above a `boundary` where V is 0, or else E[-V] below it; whether it is the first; and a rough error."""
    boundary = once(boundary)
    contour = choose_contour(law, boundary, law.scale, payoff.slopes[-1], grid)
    integral, size = _integral(grid.large, law, payoff, boundary, *contour.nodes(grid.contour), contour.negligible)
    return jnp.where(contour.negligible, 0, integral), contour.payer, size * math.exp(-grid.decay)


@functools.partial(jax.jit, static_argnames="grid")
def expected_payoff(law: Law, payoff: Payoff, forward: Array, payer: Array, grid: Grid) -> tuple[Array, Array]:
    """E[max(V, 0)] for a payer and E[max(-V, 0)] for a receiver, where `forward` is E[V].

    Second comes the rough size of the error, which grows with the integrand's.
    """
    boundary = exercise_boundary(payoff, law.mean)
    always = boundary <= 0
    value, above, error = beyond(law, payoff, jnp.where(always, 1, boundary), grid)
    computed = jnp.where(always, 0, at_least(value, 0))
    return with_parity(computed, above & ~always, payer, forward), jnp.where(always, 0, error)


def with_parity(computed: Array, is_payer: Array, payer: Array, forward: Array) -> Array:
    """The option wanted, from the one `computed`."""
    by_parity = jnp.where(payer, forward, -forward)
    return at_least(computed + jnp.where(is_payer == payer, 0, by_parity), jnp.maximum(by_parity, 0))
