"""Coefficients that are constant on each of some segments of time, and survival under them."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..market.curve import count_below, pick
from ..numerics.elementary import dot, once_each_way
from ..numerics.roots import bisect
from .affine import Coefficients
from .interface import Bond
from .stretch import MixedLaw, in_a_row, stretch

SAMPLES = 16  # of the forward hazard rate in a segment, to find which of its peaks is highest
NEVER = 1e6  # years


class Timetable(NamedTuple):
    """Segment i runs from steps[i - 1] to steps[i]. At a tie, derivatives are those of dates that come nearer."""

    steps: Array  # infinite where the list is padded
    coefficients: Coefficients  # each with an entry for every segment

    @property
    def starts(self) -> Array:
        return jnp.pad(self.steps, (1, 0), constant_values=-np.inf)

    def segment(self, index: Array) -> Coefficients:
        return jax.tree.map(lambda x: pick(x, index), self.coefficients)

    def after(self, t: Array) -> Coefficients:
        return self.segment(count_below(self.steps, t, inclusive=True))

    def reached(self, start: Array, end: Array) -> Array:
        return (end > self.starts) & jnp.append(start <= self.steps, True)

    def lengths(self, start: Array, end: Array) -> Array:
        """How much of the time from `start` to `end` lies in each segment."""
        right = jnp.append(jnp.where(end > self.steps, self.steps, end), end)
        return jnp.where(self.reached(start, end), right - jnp.where(start <= self.starts, self.starts, start), 0)

    def until(self, t: Array) -> tuple[Coefficients, Array]:
        """With the lengths. Later segments get no jump size, which would hold a contour back for nothing."""
        c, zero = self.coefficients, jnp.zeros_like(t)
        return c._replace(gamma=jnp.where(self.reached(zero, t), c.gamma, 0)), self.lengths(zero, t)

    def survivors(self, y: Array, t: Array) -> tuple[Array, MixedLaw]:
        if t.ndim:
            return jax.vmap(self.survivors, (None, 0))(y, t)
        return in_a_row(stretch(*self.until(t)), y)

    def bond(self, start: Array, length: Array) -> Bond:
        """Each length is its own last part of a segment, after whole segments that all of them share."""
        shape, length = length.shape, length.ravel()
        index = count_below(self.steps, start + length)
        begins = pick(self.starts, index)
        last = stretch(self.segment(index), jnp.where(start <= begins, length - (begins - start), length))
        log_a, b = last.log_a, last.moebius.b
        if len(self.steps):
            before = jnp.arange(len(self.steps))[:, None] < index[None]
            c, lengths = jax.tree.map(lambda x: x[:-1], (self.coefficients, self.lengths(start, start + length.max())))
            whole = once_each_way(stretch(c, lengths))
            b, after = lax.scan(
                lambda w, each: (jnp.where(each[1], each[0](w), w), w), b, (whole.moebius, before), reverse=True
            )
            weights = jnp.tile(jnp.where(before, after, 0), (2, 1))
            cumulants = jax.tree.map(lambda x: x[:, None], whole.parts).cumulants(-weights)
            log_a += dot(whole.log_a, before) + dot(whole.parts.means, cumulants)
        return Bond(log_a.reshape(shape), b.reshape(shape))

    def highest_hazard(self, y: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """Between two times in one segment, and when it comes."""

        def hazard(t: Array, c: Coefficients, law: MixedLaw) -> Array:
            own = stretch(c, t)
            earlier = law.tilted(-own.moebius.b)
            return own.drift.means + own.jumps.means + own.moebius.memory * (earlier.diffusion_mean + earlier.jump_mean)

        inputs, width = (self.after(left), self.survivors(y, left)[1]), right - left
        frozen, times = lax.stop_gradient((inputs, width * jnp.linspace(0, 1, SAMPLES, dtype=y.dtype) ** 2))
        best = jax.vmap(hazard, (0, None, None))(times, *frozen).argmax()
        peak = bisect(
            lambda t: jax.jvp(lambda t: hazard(t, *frozen), (t,), (jnp.ones_like(t),))[1] > 0,
            times[jnp.maximum(best - 1, 0)],
            times[jnp.minimum(best + 1, SAMPLES - 1)],
            steps=24,  # the peak is flat, so its height is then exact
        )
        peak = jnp.where(peak >= width, width, peak)
        return hazard(peak, *inputs), left + peak

    def next_jump(self, after: Array, wait: Array) -> tuple[Array, Array]:
        """When the jump rate, integrated from `after`, comes to `wait`; and the mean size of a jump then."""
        c, lengths = self.coefficients, self.lengths(after, after + NEVER)
        passed = jnp.cumsum(c.alpha * lengths) <= wait
        left, then = wait - dot(c.alpha * lengths, passed), self.segment(jnp.minimum(passed.sum(), len(self.steps)))
        return jnp.where(passed.all(), jnp.inf, after + dot(lengths, passed) + left / then.alpha), then.gamma
