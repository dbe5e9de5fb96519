"""The shifted intensity, with its discount curve."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import Record, Values, batch_length, is_traced
from ..base.status import Status, first, unless
from ..dynamics.interface import Dynamics
from ..market.curve import Curve, Curves, Segments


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
        return shift, first(status, hazard_status(shift.hazard))


def hazard_status(hazard: Curve) -> Array:
    return unless((hazard.segments().rates >= 0).all(), Status.NEGATIVE_HAZARD)


class Model(Record):
    """The default intensity is y(t) + psi(t), where y follows `params`. Interest rates are deterministic.

    `shift` is None for psi = 0, a `Curve` that holds psi, or a `FittedShift`.
    """

    params: Dynamics
    discount: Curve
    shift: Curve | FittedShift | None = None

    def __post_init__(self) -> None:
        self._require("params", Dynamics, remedy="give a Params or a TermParams")
        self._require("discount", Curve, remedy="give a Curve, such as Curve.flat(0.03)")
        self._require("shift", Curve, FittedShift, type(None), remedy="give None, a Curve or a FittedShift")
        batch_length(self)

    @property
    def is_fitted(self) -> bool:
        return isinstance(self.shift, FittedShift)

    @property
    def credit(self) -> Curve | None:
        """The market's hazard curve if the shift is fitted, else the shift, which may be None."""
        return self.shift.hazard if isinstance(self.shift, FittedShift) else self.shift

    def with_credit(self, times: Values, rates: Values) -> Model:
        """The same model on another credit curve, unchecked."""
        curve = self.discount.replaced(times=times, rates=rates)
        return self.replaced(shift=self.shift.replaced(hazard=curve) if isinstance(self.shift, FittedShift) else curve)

    def curves(self) -> Curves:
        discount, hazard = self.discount.segments(), self.credit
        if hazard is None:
            zero = jnp.zeros(1, discount.rates.dtype)
            return Curves(discount, Segments(zero[:0], zero, zero))
        return Curves(discount, hazard.segments())


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ValueError(f"model = {model!r:.80}: give a Model(params, discount)")
