"""Elementary functions as polynomials.

On a CPU, XLA calls the C library once an element for sin, cos, atan2 and (before JAX 0.12) log.
These versions vectorise and fuse. Each is good to a few units in the last place.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

Tree = TypeVar("Tree")


def polynomial(coefficients: Sequence[float], x: Any) -> Any:
    """Horner's rule, constant term first."""
    value = coefficients[-1] * x + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        value = value * x + coefficient
    return value


def _economised(term: Callable[[int], float], low: float, high: float, degree: int) -> list[float]:
    """A power series cut to `degree` in the Chebyshev basis of [low, high], which is close to minimax."""
    rest = np.polynomial.Polynomial([term(k) for k in range(1, 30)])
    chebyshev = rest.convert(domain=[low, high], kind=np.polynomial.Chebyshev).truncate(degree)
    return [term(0), *chebyshev.convert(kind=np.polynomial.Polynomial).coef.astype(float).tolist()]


@functools.cache
def _series(name: str, bits: int) -> list[float]:
    """Coefficients in x**2 of f(x), or of f(x) / x if f is odd, on the range that its reduction leaves."""
    term, reach, degrees = {
        "atanh": (lambda k: 1 / (2 * k + 1), 3 - math.sqrt(8), (3, 7)),
        "atan": (lambda k: (-1) ** k / (2 * k + 1), math.sqrt(2) - 1, (5, 11)),
        "sin": (lambda k: (-1) ** k / math.factorial(2 * k + 1), math.pi / 2, (5, 8)),
        "cos": (lambda k: (-1) ** k / math.factorial(2 * k), math.pi / 2, (5, 9)),
    }[name]
    return _economised(term, 0, reach**2, degrees[bits == 64])


def _even(name: str, x: Array) -> Array:
    return polynomial(_series(name, jnp.finfo(x.dtype).bits), x * x)


@jax.jit
def log_near_one(x: Array, excess: Array) -> Array:
    """log(x) for x > 0, given also `excess` = x - 1 free of cancellation."""
    info = jnp.finfo(x.dtype)
    integer = np.dtype(f"int{info.bits}")
    bits = lax.bitcast_convert_type(x, integer)
    power = (bits - np.asarray(math.sqrt(0.5), x.dtype).view(integer)) >> info.nmant
    # A product, and not a change of bits, so that it has a derivative where JAX 0.10 drops a custom one.
    mantissa = x * lax.bitcast_convert_type((int(info.maxexp) - 1 - power) << info.nmant, x.dtype)
    f = jnp.where(power == 0, excess, mantissa - 1)
    z = f / (2 + f)
    return 2 * z * _even("atanh", z) + power.astype(jnp.int32).astype(x.dtype) * math.log(2)


@jax.jit
def angle(re: Array, im: Array) -> Array:
    """atan2(im, re)."""
    x, y = abs(re), abs(im)
    small, large = jnp.minimum(x, y), jnp.maximum(x, y)
    folded = small > (math.sqrt(2) - 1) * large
    z = jnp.where(folded, small - large, small) / jnp.where(folded, small + large, large)
    value = z * _even("atan", z)
    value = jnp.where(folded, value + math.pi / 4, value)
    value = jnp.where(y > x, math.pi / 2 - value, value)
    value = jnp.where(re < 0, math.pi - value, value)
    return jnp.where(im < 0, -value, value)


@jax.custom_jvp
def cos_sin(x: Array) -> tuple[Array, Array]:
    """cos(x) and sin(x), to within the rounding of x itself."""
    turns = jnp.floor(x * (1 / math.pi) + 0.5)
    z = jnp.clip(x - turns * math.pi, -2, 2)  # the clip binds only where x is too large to have a phase
    sign = 1 - 2 * (turns - 2 * jnp.floor(turns / 2))
    return sign * _even("cos", z), sign * z * _even("sin", z)


@cos_sin.defjvp
def _cos_sin_jvp(primals: tuple[Array], tangents: tuple[Array]) -> Any:
    cos, sin = cos_sin(*primals)
    return (cos, sin), (-sin * tangents[0], cos * tangents[0])


@functools.partial(jax.jit, static_argnames="power")
def decay_moment(z: Array, power: int = 0) -> Array:
    """The integral of u**power * exp(-z u) over [0, 1], for power 0 or 1. Smooth through z = 0."""
    small = abs(z) < 0.25
    terms = 12 if z.dtype == jnp.float64 else 7
    series = [(-1) ** k / (math.factorial(k) * (k + power + 1)) for k in range(terms)]
    safe, decay = jnp.where(small, 1, z), jnp.exp(-z)
    closed = (1 - decay) / safe if power == 0 else (1 - decay * (1 + safe)) / (safe * safe)
    return jnp.where(small, polynomial(series, jnp.where(small, z, 0)), closed)


def dot(x: Array, y: Any) -> Array:
    """A product in full precision, which a GPU does not use in float32 unless asked."""
    return jnp.matmul(x, jnp.asarray(y, x.dtype), precision=lax.Precision.HIGHEST)


def total(x: Array) -> Array:
    """The sum over the last axis. As a product, since XLA's CPU sum slows the arithmetic fused into it."""
    return dot(x, np.ones(x.shape[-1]))


def along(nodes: Array, tree: Tree) -> Tree:
    """Each number of `tree` for every node. In reverse mode the nodes' shares are then added up as in `total`."""
    if jnp.ndim(nodes) != 1:
        return tree
    return jax.tree.map(lambda x: x if jnp.ndim(x) else _repeated(x, len(nodes)), tree)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _repeated(x: Array, count: int) -> Array:
    return jnp.broadcast_to(x, (count,))


@_repeated.defjvp
def _repeated_jvp(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return _repeated(*primals, count), dot(tangents[0][None], np.ones((1, count)))


def choose(condition: Array, a: Tree, b: Tree) -> Tree:
    return jax.tree.map(lambda x, y: jnp.where(condition, x, y), a, b)


def either(condition: Array | np.ndarray | bool, a: Tree, b: Tree) -> Tree:
    """As `choose`, but a condition that is known while tracing leaves no trace of the other branch."""
    if isinstance(condition, bool):
        return a if condition else b
    return choose(jnp.asarray(condition), a, b)


@custom_vmap
def any_row(condition: Array) -> Array:
    """Whether it holds in any row under `vmap`, so that `lax.cond` can skip work that no row needs."""
    return condition


any_row.def_vmap(lambda size, batched, condition: (any_row(condition.any(0) if batched[0] else condition), False))


def at_least(x: Array, floor: Any) -> Array:
    """max(x, floor) with the derivative of x: for removing rounding error, not for making a kink."""
    frozen = lax.stop_gradient(x)
    return jnp.maximum(frozen, lax.stop_gradient(floor)) + (x - frozen)


def _hidden_one(x: Array) -> Array:
    """1, in a form that XLA cannot see through when it plans its loops, and LLVM can when it writes them."""
    return jnp.where((x != x) & ~(x != x), lax.stop_gradient(x), 1)


@jax.custom_jvp
def once(tree: Tree) -> Tree:
    """`tree` unchanged, but computed once and stored.

    XLA's CPU compiler copies cheap arithmetic into every loop that uses its result, however long the chain,
    which multiplies both run time and compile time. It never copies a division, and cannot tell that this
    one is by 1. (`lax.optimization_barrier` is dropped too early to help in JAX 0.10.)
    """
    return jax.tree.map(lambda x: x / _hidden_one(x), tree)


once.defjvp(lambda primals, tangents: (once(*primals), tangents[0]))


@jax.custom_jvp
def once_each_way(tree: Tree) -> Tree:
    """As `once`, and its derivative is stored too: for where a long chain in reverse mode fans out."""
    return once(tree)


@once_each_way.defjvp
def _once_each_way_jvp(primals: tuple[Tree], tangents: tuple[Tree]) -> tuple[Tree, Tree]:
    def stored(x: Array, change: Array) -> Array:
        return change / _hidden_one(x)

    values = once_each_way(*primals)
    return values, jax.tree.map(stored, values, *tangents)
