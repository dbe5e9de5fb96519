"""The shifted intensity, with its discount curve."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import Record, batch_length, is_traced
from ..base.status import Status, first, unless
from ..market.curve import Curve, Segments
from .affine import Law, affine
from .params import Params


class FittedShift(Record):
    """The shift that makes the model reprice the market's `hazard` curve, whatever its parameters."""

    hazard: Curve

    def __post_init__(self) -> None:
        self._require("hazard", Curve, remedy="give a Curve, such as bootstrap(...) or Curve.flat(0.02)")
        rates = self.hazard.rates
        if not is_traced(rates) and np.ndim(rates) == 1 and (np.asarray(rates) < 0).any():
            raise ValueError(f"FittedShift: hazard rates = {rates}: {Status.NEGATIVE_HAZARD.reason}")

    def screened(self) -> tuple[FittedShift, Array]:
        shift, status = super().screened()
        return shift, first(status, unless((shift.hazard.segments().rates >= 0).all(), Status.NEGATIVE_HAZARD))


class Curves(NamedTuple):
    """The part of a model that holds no parameter."""

    discount: Segments
    hazard: Segments  # the market's if the shift is fitted, else the shift itself


class Model(Record):
    """The default intensity is y(t) + psi(t), where y follows `params`. Interest rates are deterministic.

    `shift` is None for psi = 0, a `Curve` that holds psi, or a `FittedShift`.
    """

    params: Params
    discount: Curve
    shift: Curve | FittedShift | None = None

    def __post_init__(self) -> None:
        self._require("params", Params, remedy="give a Params")
        self._require("discount", Curve, remedy="give a Curve, such as Curve.flat(0.03)")
        self._require("shift", Curve, FittedShift, type(None), remedy="give None, a Curve or a FittedShift")
        batch_length(self)

    @property
    def is_fitted(self) -> bool:
        return isinstance(self.shift, FittedShift)

    @property
    def credit(self) -> Any:
        """The market's hazard curve if the shift is fitted, else the shift, which may be None."""
        return self.shift.hazard if isinstance(self.shift, FittedShift) else self.shift

    def with_credit(self, rates: Array) -> Model:
        curve = self.credit.replaced(rates=rates)
        return self.replaced(shift=self.shift.replaced(hazard=curve) if isinstance(self.shift, FittedShift) else curve)

    def curves(self) -> Curves:
        discount, hazard = self.discount.segments(), self.credit
        if hazard is None:
            zero = jnp.zeros(1, discount.rates.dtype)
            return Curves(discount, Segments(zero[:0], zero, zero))
        return Curves(discount, hazard.segments())

    def _at(self, t: Array) -> tuple[Array, Law]:
        """The probability of survival to `t`, and the law of y(t) given that."""
        terms, exponent = affine(self.params, t), -self.curves().hazard.integral(t)
        return jnp.exp(exponent if self.is_fitted else exponent + terms.log_survival(self.params.y0)), terms.law

    def _shift_integral(self, t: Array) -> Array:
        """The integral of psi from 0 to `t`."""
        fitted = affine(self.params, t).log_survival(self.params.y0) if self.is_fitted else 0
        return self.curves().hazard.integral(t) + fitted

    def _shift_at(self, t: Array) -> Array:
        return self.curves().hazard.rate(t) - (affine(self.params, t).law.mean if self.is_fitted else 0)

    def _smooth_factor(self, law: Law, tenors: Array) -> tuple[Array, Array]:
        """(a, B) such that survival over `tenors` from y, which has `law`, is the curve's times exp(a - B y)."""
        ahead = affine(self.params, tenors)
        # A fitted shift makes the factor's mean 1.
        return -law.cumulant(-ahead.b) if self.is_fitted else ahead.log_a, ahead.b
