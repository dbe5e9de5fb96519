"""A stretch of time with constant coefficients and a kappa of either sign, and the law after several in a row."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..numerics.complexes import Complex, gamma_cumulant, gamma_cumulant_slopes
from ..numerics.elementary import decay_moment, dot, once, once_each_way, total
from .affine import Coefficients
from .interface import Argument, Tilted

Tree = TypeVar("Tree")


class Moebius(NamedTuple):
    """A weight exp(-w y) at the end of a stretch is worth exp(-(b + memory w / (1 + scale w)) y) at its start."""

    b: Array
    memory: Array
    scale: Array

    def __call__(self, w: Array) -> Array:
        return self.b + self.memory * w / (1 + self.scale * w)

    def then(self, later: Moebius) -> Moebius:
        damping = 1 / (1 + self.scale * later.b)
        return Moebius(
            self(later.b), self.memory * later.memory * damping**2, later.scale + self.scale * later.memory * damping
        )


class Parts(NamedTuple):
    """Independent amounts of intensity. Each is a mix of exponentials, with scales from inner to inner + spread."""

    means: Array
    inner: Array
    spread: Array

    def cumulants(self, s: Argument) -> Argument:
        """Of each part, per unit of its mean."""
        return gamma_cumulant(self.spread, s / (1 - self.inner * s))

    def carried(self, later: Moebius) -> Parts:
        """What they have become after a `later` stretch, given survival."""
        near = 1 / (1 + self.inner * later.b)
        gain = later.memory * near / (1 + (self.inner + self.spread) * later.b)
        return Parts(self.means * gain, later.scale + self.inner * later.memory * near, self.spread * gain)


def least_variance(dtype: jnp.dtype) -> float:
    """Where kappa**2 + nu**2 is below this, the closed forms of an integral are all cancellation."""
    return min(float(jnp.finfo(dtype).eps) ** 0.7, 1e-7)


def _log_a(c: Coefficients, t: Array) -> Array:
    """B / (1 + gamma B) solves a Riccati equation with the same h as B's, so one formula integrates both."""
    square = c.kappa**2 + 2 * c.nu**2
    extra = lax.stop_gradient(jnp.maximum(least_variance(t.dtype) - square, 0))
    h, variance = jnp.sqrt(square + extra), c.nu**2 + extra / 2
    q = once_each_way(t / 2 * decay_moment(h * t))
    growth = jnp.exp(jnp.where(c.kappa < -h / 2, h * t, 0))

    def integral(kappa: Array, variance: Array) -> Array:
        # It is even in h, so take the root that keeps h + kappa away from 0.
        flipped = kappa < -h / 2
        limit = 2 / (jnp.where(flipped, -h, h) + kappa)
        return limit * (t - 2 * gamma_cumulant(once(variance * limit), jnp.where(flipped, q * growth, q)))

    from_jumps = integral(c.kappa + 2 * c.gamma, variance - 2 * c.gamma * (c.kappa + c.gamma))
    return -c.drift * integral(c.kappa, variance) - c.alpha * c.gamma * from_jumps


class Stretch(NamedTuple):
    """Survival over it, from y, is exp(log_a - moebius.b y)."""

    log_a: Array
    moebius: Moebius
    drift: Parts  # what the drift has added by its end
    jumps: Parts

    @property
    def parts(self) -> Parts:
        """Along the first axis: those of the drift, and then those of the jumps."""
        return jax.tree.map(lambda *kinds: jnp.concatenate(kinds), self.drift, self.jumps)


@jax.jit
def stretch(c: Coefficients, t: Array) -> Stretch:
    variance, falling = c.nu**2 + float(jnp.finfo(t.dtype).eps) ** 1.5, c.kappa < 0
    h = jnp.sqrt(c.kappa**2 + 2 * variance)
    far = h + jnp.where(falling, -c.kappa, c.kappa)
    q, decay = once_each_way((t / 2 * decay_moment(h * t), jnp.exp(-h * t)))
    damping = 1 / (decay + jnp.where(falling, 2 * variance / far, far) * q)
    b, memory = once_each_way((2 * q * damping, decay * damping * damping))
    scale, jump_damping, zero = variance * b / 2, 1 / (1 + c.gamma * b), jnp.zeros_like(b)
    jumps = Parts(c.alpha * c.gamma * b * jump_damping, zero + c.gamma, scale + c.gamma * (memory * jump_damping - 1))
    return Stretch(_log_a(c, t), Moebius(b, memory, scale), Parts(c.drift * b, zero, scale), jumps)


def _side_by_side(parts: Parts, s: Argument) -> tuple[Parts, Argument]:
    """Shaped so that the parts run down a first axis, before those of `s`."""
    rank = jax.tree.leaves(s)[0].ndim
    return jax.tree.map(lambda x: x.reshape(-1, *[1] * rank), parts), jax.tree.map(lambda x: x[None], s)


class MixedLaw(NamedTuple):
    """A `Law`: what is left of y0, and along the last axis what the drift and then the jumps of each stretch added."""

    parts: Parts
    memory: Array
    diffusion_scale: Array

    def _halves(self, x: Array) -> tuple[Array, Array]:
        return total(x[..., : x.shape[-1] // 2]), total(x[..., x.shape[-1] // 2 :])

    def _sum(self, values: Tree) -> Tree:
        return jax.tree.map(lambda x: dot(self.parts.means, x), values)

    @property
    def mean(self) -> Array:
        return self.memory + total(self.parts.means)

    @property
    def calm_mean(self) -> Array:
        return self.memory + self._halves(self.parts.means)[0]

    @property
    def _scales(self) -> Array:
        return self.parts.inner + jnp.maximum(self.parts.spread, 0)

    @property
    def scale(self) -> Array:
        return jnp.maximum(self.diffusion_scale, self._scales.max(-1))

    @property
    def exact_scale(self) -> Array:
        own = jnp.where(self.memory > 0, self.diffusion_scale, 0)
        return jnp.maximum(own, jnp.where(self.parts.means > 0, self._scales, 0).max(-1))

    def tilted(self, s: Array) -> Tilted:
        (means, inner, spread), diffused = self.parts, 1 / (1 - self.diffusion_scale * s)
        near, far = 1 / (1 - inner * s), 1 / (1 - (inner + spread) * s)
        means, memory = means * near * far, self.memory * diffused**2
        drift, jumps = self._halves(jnp.stack([means, means * (inner * near + (inner + spread) * far)]))
        return Tilted(memory + drift[0], 2 * memory * diffused * self.diffusion_scale + drift[1], *jumps)

    def cumulant(self, s: Argument) -> Argument:
        parts, each = _side_by_side(self.parts, s)
        return self._sum(parts.cumulants(each)) + self.memory * (s / (1 - self.diffusion_scale * s))

    def cumulant_and_slopes(self, s: Complex) -> tuple[Complex, tuple[Complex, ...]]:
        (means, inner, spread), each = _side_by_side(self.parts, s)
        argument, memory = each / (1 - inner * each), s / (1 - self.diffusion_scale * s)
        values = once(gamma_cumulant(spread, argument))
        by_spread, by_argument = gamma_cumulant_slopes(spread, argument, values)
        by_parts = values, by_argument * argument * argument * means, by_spread * means
        return self._sum(values) + self.memory * memory, (*by_parts, memory, self.memory * (memory * memory))


def in_a_row(stretches: Stretch, y: Array) -> tuple[Array, MixedLaw]:
    """The log of survival through stretches that lie along the first axis, from `y`, and the law at their end."""
    zero = jnp.zeros_like(y)
    whole, after = lax.scan(
        lambda later, each: (each.then(later), later), Moebius(zero, zero + 1, zero), stretches.moebius, reverse=True
    )
    parts, after = once_each_way(stretches.parts), jax.tree.map(lambda x: jnp.tile(x, 2), after)
    log_a = total(stretches.log_a) + total(parts.means * parts.cumulants(-after.b))
    return log_a - whole.b * y, once_each_way(MixedLaw(parts.carried(after), y * whole.memory, whole.scale))
