"""The shifted intensity, with its discount curve."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import Record, batch_length, is_traced
from ..base.status import Status, first, unless
from ..market.curve import Curve, Segments
from .affine import affine
from .params import Params


class FittedShift(Record):
    """The shift that makes the model reprice the market's `hazard` curve, whatever its parameters."""

    hazard: Curve

    def __post_init__(self) -> None:
        self._require("hazard", Curve, remedy="give a Curve, such as bootstrap(...) or Curve.flat(0.02)")
        rates = self.hazard.rates
        if not is_traced(rates) and np.ndim(rates) == 1 and (np.asarray(rates) < 0).any():
            raise ValueError(f"FittedShift: hazard rates = {rates}: {Status.NEGATIVE_HAZARD.reason}")

    def _screened(self) -> tuple[FittedShift, Array]:
        shift, status = super()._screened()
        return shift, first(
            status, unless((shift.hazard._segments().rates >= 0).all(), Status.NEGATIVE_HAZARD)
        )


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
    def _fitted(self) -> bool:
        return isinstance(self.shift, FittedShift)

    def _curves(self) -> Curves:
        discount = self.discount._segments()
        hazard = self.shift.hazard if isinstance(self.shift, FittedShift) else self.shift
        if hazard is None:
            zero = jnp.zeros(1, discount.rates.dtype)
            return Curves(discount, Segments(zero[:0], zero, zero))
        return Curves(discount, hazard._segments())

    def _log_unshifted(self, t: Array) -> Array:
        """log E[exp(-int_0^t y)]."""
        return affine(self.params, t).log_survival(self.params.y0)

    def _log_survival(self, t: Array) -> Array:
        on_curve = -self._curves().hazard.integral(t)
        return on_curve if self._fitted else on_curve + self._log_unshifted(t)

    def _smooth_factor(self, start: Array, tenors: Array) -> tuple[Array, Array]:
        """(a, B) such that survival from `start`, given y there, is the curve's times exp(a - B y)."""
        ahead = affine(self.params, tenors)
        if not self._fitted:
            return ahead.log_a, ahead.b
        # The fit makes the factor's mean 1.
        return -affine(self.params, start).law.cumulant(-ahead.b), ahead.b
