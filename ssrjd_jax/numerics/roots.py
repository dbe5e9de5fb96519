"""Roots of increasing functions of one variable."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit(residual: Callable[[Array, Any], Array], root: Array, inputs: Any) -> Array:
    """`root`, with the derivatives of every order that `residual(root, inputs) = 0` implies."""
    return root


def _per_residual(residual: Callable[[Array, Any], Array], root: Array, inputs: Any) -> Array:
    """How far the root moves for a unit rise in the residual; 0 where the residual is flat."""
    _, slope = jax.jvp(lambda x: residual(x, inputs), (root,), (jnp.ones_like(root),))
    flat = abs(slope) < float(jnp.finfo(root.dtype).tiny) ** 0.25
    return jnp.where(flat, 0, -1 / jnp.where(flat, 1, slope))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _anchored(residual: Callable[[Array, Any], Array], root: Array, inputs: Any) -> Array:
    """As `implicit`, but with the right slope even without its rule, which JAX 0.10 drops under grad of a scan."""
    root = lax.stop_gradient(root)
    value = residual(root, inputs)
    moved = (value - lax.stop_gradient(value)) * lax.stop_gradient(_per_residual(residual, root, inputs))
    return root + jnp.where(jnp.isfinite(moved), moved, 0)


def _implicit_jvp(residual: Callable[[Array, Any], Array], primals: Any, tangents: Any) -> Any:
    root, inputs = _anchored(residual, *primals), primals[1]
    _, change = jax.jvp(lambda given: residual(root, given), (inputs,), (tangents[1],))
    return root, change * _per_residual(residual, root, inputs)


implicit.defjvp(_implicit_jvp)
_anchored.defjvp(_implicit_jvp)


def newton(
    value_and_slope: Callable[[Array], tuple[Array, Array]],
    start: Array,
    low: Any,
    high: Any,
    *,
    tolerance: float,
    steps: int = 60,
) -> Array:
    """Newton's method inside [low, high], ending on a bound if the root lies beyond it.

    A step that leaves the bracket found so far is replaced by bisection. The last step is at most
    `tolerance` * (1 + |x|), so the error is about its square. Wrap the result in `implicit` for derivatives.
    """

    def step(state: Any) -> Any:
        x, below, above, _, count = state
        value, slope = value_and_slope(x)
        below, above = jnp.where(value < 0, x, below), jnp.where(value > 0, x, above)
        ahead = jnp.where(slope > 0, x - value / slope, jnp.where(value < 0, high, low))
        ahead = jnp.clip(ahead, low, high)
        done = abs(ahead - x) <= tolerance * (1 + abs(x))
        middle = (jnp.maximum(below, low) + jnp.minimum(above, high)) / 2
        ahead = jnp.where(done | ((ahead > below) & (ahead < above)), ahead, middle)
        return ahead, below, above, done | jnp.isnan(value), count + 1

    far = jnp.full_like(start, jnp.inf)
    state = (start, -far, far, jnp.zeros(start.shape, bool), jnp.int32(0))
    return lax.while_loop(lambda state: ~state[3].all() & (state[4] < steps), step, state)[0]


def rough_root(is_below: Callable[[Array], Array], low: Array, span: float, steps: int) -> Array:
    """Bisect the logarithm of [low, low * span], for a root that is needed to a few percent."""
    ratios = jnp.asarray([span ** (0.5**k) for k in range(1, steps + 1)], low.dtype)

    def step(x: Array, ratio: Array) -> tuple[Array, None]:
        return jnp.where(is_below(x * ratio), x * ratio, x), None

    return lax.scan(step, low, ratios)[0] * span ** (0.5 ** (steps + 1))


def bisect(is_below: Callable[[Array], Array], low: Array, high: Array, steps: int | None = None) -> Array:
    """Where `is_below` turns false in [low, high], by default to working precision. It carries no derivative."""

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        below = is_below(middle)
        return jnp.where(below, middle, bracket[0]), jnp.where(below, bracket[1], middle)

    low, high = lax.stop_gradient((low, high))
    found = lax.fori_loop(0, steps or jnp.finfo(low.dtype).nmant, halve, (low, high))
    return lax.stop_gradient(jnp.where(found[0] == low, low, found[1]))
