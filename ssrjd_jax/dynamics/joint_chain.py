"""What `joint` gives, for coefficients that change. Each has an entry for every segment, and so has `lengths`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..numerics.complexes import Complex
from ..numerics.elementary import any_row, at_least, decay_moment, dot, once, total
from ..numerics.quadrature import gauss_legendre
from ..numerics.roots import rough_root
from .affine import Coefficients
from .interface import Bridge
from .joint import Response, one_stretch, stays_finite, with_slopes
from .stretch import MixedLaw, Parts, least_variance

Carry = TypeVar("Carry")
Output = TypeVar("Output")
Inputs = tuple[Coefficients, Array, Array, Complex, Complex]


def _through(
    step: Callable[..., tuple[Carry, Output]], carry: Carry, lengths: Array, *each: object, reverse: bool = False
) -> tuple[Carry, Output]:
    """A scan over the segments. It skips any that no row of a chunk reaches, whose output is then 0."""

    def skip(carry: Carry, *one: object) -> tuple[Carry, Output]:
        return carry, jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), jax.eval_shape(step, carry, *one)[1])

    def maybe(carry: Carry, one: tuple[Array, tuple[object, ...]]) -> tuple[Carry, Output]:
        return lax.cond(any_row(one[0]), step, skip, carry, *one[1])

    return lax.scan(maybe, carry, ((lengths > 0).at[0].set(True), (lengths, *each)), reverse=reverse)


@jax.custom_jvp
def _log_transform(c: Coefficients, y: Array, lengths: Array, p: Complex, w: Complex) -> Complex:
    def back(carry: tuple[Complex, Complex], t: Array, c: Coefficients) -> tuple[tuple[Complex, Complex], None]:
        log_a, beta = one_stretch(c, t, p, carry[1], signed=True)
        return (carry[0] + log_a, beta), None

    log_a, beta = _through(back, (0 * w, w), lengths, c, reverse=True)[0]
    return log_a - beta * y


@_log_transform.defjvp
def _log_transform_jvp(primals: Inputs, tangents: Inputs) -> tuple[Complex, Complex]:
    """Backwards in time for each segment's w, and then forwards: the slope in one's w is the next one's y."""
    (c, y, lengths, p, w), (move, dy, dt, _, dw) = primals, tangents
    beta, ends = _through(lambda w, t, c: (one_stretch(c, t, p, w, signed=True)[1], w), w, lengths, c, reverse=True)

    def forward(
        carry: tuple[Complex, Complex], t: Array, c: Coefficients, w: Complex
    ) -> tuple[tuple[Complex, Complex], tuple[Complex, ...]]:
        log_a, (*by_coefficients, _, by_t, by_w) = with_slopes(c, carry[1], t, p, w, signed=True)
        return (carry[0] + log_a, by_w), (*by_coefficients, by_t)

    def summed(slopes: Complex, moves: Array) -> Complex:
        return jax.tree.map(lambda x: dot(moves, x.reshape(len(x), -1)).reshape(x.shape[1:]), slopes)

    (log_a, by_w), slopes = _through(forward, (0 * w, 0 * w + y), lengths, c, ends)
    return log_a - beta * y, -sum(map(summed, slopes, (*move, dt)), beta * dy + by_w * dw)


def _floored(c: Coefficients) -> Coefficients:
    """Kept off the one point, kappa = nu = 0, where the formulas read 0 / 0."""
    shortfall = lax.stop_gradient(least_variance(c.nu.dtype) - c.kappa**2)
    return c._replace(nu=at_least(c.nu, jnp.sqrt(jnp.maximum(shortfall, 0))))


def log_transform(c: Coefficients, y: Array, lengths: Array, p: Complex, w: Complex) -> Complex:
    return _log_transform(_floored(c), y, lengths, lax.stop_gradient(p), w)


def _left(lengths: Array) -> Array:
    """The time to go at the start of each segment, and at the end of the last."""
    return dot(lengths, jnp.tri(len(lengths), len(lengths) + 1))


def bridge(c: Coefficients, y: Array, lengths: Array) -> Bridge:
    kappa, inflow, left = c.kappa[0], c.drift + c.alpha * c.gamma, _left(lengths)
    (start, flow), decay = Response.of(kappa, left, 0.0), jnp.exp(-kappa * left)
    mean = y * decay[0] - dot(inflow, jnp.diff(start))
    noise = c.nu**2 * (y + mean) / 2 + 2 * c.alpha * c.gamma**2 + 1e-12
    covariance, variance = -dot(noise, jnp.diff(start**2)), -dot(noise, jnp.diff(start * (1 + decay)))
    return Bridge(y * start[0] - dot(inflow, jnp.diff(flow)), mean, covariance / jnp.where(variance > 0, variance, 1))


def rough_law(c: Coefficients, y: Array, lengths: Array, slope: Array) -> tuple[MixedLaw, Array]:
    """See `Dynamics.joint_guide`."""
    c, y, lengths, slope = lax.stop_gradient((_floored(c), y, lengths, slope))
    kappa, inflow, left, variance = c.kappa[0], c.drift[0], _left(lengths), c.nu**2
    start, flow = Response.of(kappa, left, slope)
    drift, memory, flows = inflow * flow[0], y * start[0], -jnp.diff(flow)
    points, weights = (jnp.asarray(x, y.dtype) for x in gauss_legendre(4))
    to_go = left[1:, None] + lengths[:, None] * points[None]
    elapsed = left[0] - to_go
    level = y * jnp.exp(-kappa * elapsed) + inflow * elapsed * decay_moment(kappa * elapsed)
    spread = total(variance * lengths * dot(level * Response.of(kappa, to_go, slope).to_start ** 2, weights))
    least = total(variance * flows) / 8  # where only jumps feed the diffusion
    scale = jnp.maximum(spread / (drift + 2 * memory + 1e-30), least)
    diffused, first = scale * left / (left[0] + 1e-30), jnp.zeros_like(lengths).at[0].set(1)
    old, new = c.gamma * start[:-1] + diffused[:-1], c.gamma * start[1:] + diffused[1:]
    kinds = (drift * first, c.alpha * c.gamma * flows), (0 * first, new), (scale * first, old - new)
    law = once(MixedLaw(Parts(*map(jnp.concatenate, kinds)), memory, scale))

    def finite(s: Array) -> Array:
        def back(weight: Array, segment: tuple[Coefficients, Array]) -> tuple[Array, Array]:
            sound, earlier = stays_finite(*segment, s, weight)
            return earlier, sound & (weight * segment[0].gamma < 1)

        return lax.scan(back, s * slope, (c, lengths), reverse=True)[1].all() & (s * law.scale < 1)

    return law, 1 / rough_root(finite, 1 / (64 * law.scale + 1e-30), 64.0, 6)
