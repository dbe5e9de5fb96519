"""Complex numbers as pairs of real arrays, which XLA vectorises; its own complex type it does not."""

from __future__ import annotations

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .elementary import angle, choose, cos_sin, log_near_one, once, polynomial


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Complex:
    re: Array
    im: Array

    def __add__(self, other: Any) -> Complex:
        if isinstance(other, Complex):
            return Complex(self.re + other.re, self.im + other.im)
        return Complex(self.re + other, self.im)

    def __sub__(self, other: Any) -> Complex:
        if isinstance(other, Complex):
            return Complex(self.re - other.re, self.im - other.im)
        return Complex(self.re - other, self.im)

    def __rsub__(self, other: Any) -> Complex:
        return Complex(other - self.re, -self.im)

    def __neg__(self) -> Complex:
        return Complex(-self.re, -self.im)

    def __mul__(self, other: Any) -> Complex:
        if isinstance(other, Complex):
            return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)
        return Complex(self.re * other, self.im * other)

    def __truediv__(self, other: Any) -> Complex:
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> Complex:
        scale = other / squared_size(self)
        return Complex(self.re * scale, -self.im * scale)

    __radd__ = __add__
    __rmul__ = __mul__


def squared_size(z: Array | Complex) -> Array:
    return z.re * z.re + z.im * z.im if isinstance(z, Complex) else z * z


def exp(z: Complex) -> Complex:
    return Complex(*cos_sin(z.im)) * jnp.exp(z.re)


def sqrt(z: Complex) -> Complex:
    """The principal root of z, which is not 0."""
    large = jnp.sqrt((jnp.sqrt(squared_size(z)) + abs(z.re)) / 2)
    small, sign = z.im / (2 * large), jnp.where(z.im < 0, -1, 1)
    return choose(z.re >= 0, Complex(large, small), Complex(sign * small, sign * large))


def _log1p(x: Any) -> Any:
    if isinstance(x, Complex):
        z = 1 + x
        return Complex(log_near_one(squared_size(z), 2 * x.re + squared_size(x)) / 2, angle(z.re, z.im))
    return log_near_one(1 + x, x)


@jax.custom_jvp
def gamma_cumulant(scale: Any, s: Any) -> Any:
    """-log(1 - scale s) / scale, which is s at scale 0. Either argument may be real or `Complex`.

    It is the cumulant function of a gamma variable with mean 1. Every logarithm in the model has this form.
    """
    if isinstance(scale, Complex):
        x = scale * s
        tiny = squared_size(x) < float(jnp.finfo(x.re.dtype).eps) ** 2
        return choose(tiny, s, -_log1p(-x) / choose(tiny, 0 * scale + 1, scale))
    floor = float(jnp.finfo(scale.dtype).tiny) ** 0.5
    scale = jnp.where(abs(scale) < floor, floor, scale)
    return _log1p(-scale * s) * (-1 / scale)


def gamma_cumulant_slopes(scale: Any, s: Any, value: Any) -> tuple[Any, Any]:
    """The derivatives of `value` = gamma_cumulant(scale, s) in `scale` and in `s`."""
    x = scale * s
    by_s = 1 / (1 - x)
    size = squared_size(x)
    reach, terms = (1e-3, 4) if size.dtype == jnp.float64 else (1e-2, 3)
    small = size < reach**2
    series = s * s * polynomial([(k + 1) / (k + 2) for k in range(terms)], choose(small, x, 0 * x))
    inverse: Any
    if isinstance(scale, Complex):
        inverse = 1 / choose(small, 0 * scale + 1, scale)
    else:
        inverse = 1 / jnp.where(abs(scale) < float(jnp.finfo(scale.dtype).tiny) ** 0.3, 1, scale)
    return choose(small, series, (s * by_s - value) * inverse), by_s


@gamma_cumulant.defjvp
def _gamma_cumulant_jvp(primals: Any, tangents: Any) -> Any:
    value = once(gamma_cumulant(*primals))
    by_scale, by_s = gamma_cumulant_slopes(primals[0], primals[1], value)
    return value, by_scale * tangents[0] + by_s * tangents[1]
