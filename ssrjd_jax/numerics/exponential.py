"""exp(t A) for one matrix and many t, from one ladder of squarings."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .elementary import dot

RUNGS, BELOW = 12, 11  # squarings that are kept, and that come before them


class Ladder(NamedTuple):
    """rungs[k] = exp(2**k step A) - I. Leaving out I keeps the digits of a short step."""

    step: Array
    rungs: Array

    @classmethod
    def of(cls, matrix: Array, longest: Array) -> Ladder:
        """Good for t up to `longest`, if that times the matrix's norm is under 2**(RUNGS + BELOW)."""
        step = lax.stop_gradient(jnp.maximum(longest, 1e-9)) / (2**RUNGS - 1.5)
        small = matrix * (step / 2**BELOW)

        def square(change: Array, _: None) -> tuple[Array, Array]:
            return 2 * change + dot(change, change), change

        return cls(step, lax.scan(square, small + dot(small, small) / 2, length=BELOW + RUNGS)[1][BELOW:])

    def apply(self, t: Array, values: Array) -> Array:
        """exp(t A) @ values. What is left after whole steps is interpolated, which is stable however stiff A is."""
        whole = jnp.floor(lax.stop_gradient(t) / self.step)
        bits = (whole.astype(jnp.int32) >> jnp.arange(RUNGS, dtype=jnp.int32)) & 1

        def climb(values: Array, rung: tuple[Array, Array]) -> tuple[Array, None]:
            return values + rung[1] * dot(rung[0], values), None

        values = lax.scan(climb, values, (self.rungs, bits.astype(values.dtype)))[0]
        return values + (t / self.step - whole) * dot(self.rungs[0], values)
