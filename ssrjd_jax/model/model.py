"""The shifted intensity, with its discount curve."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import Record, Values, batch_shape, is_traced
from ..base.status import Status, first, unless
from ..dynamics.interface import Dynamics
from ..market.curve import Curve, Curves, Segments


class FittedShift(Record):
    """The shift that makes a model reprice the market's hazard curve, whatever its parameters.

    Args:
        hazard: The market's hazard rates, as decimals of 0 or more, such as `bootstrap` gives.

    Example:
        Survival is the market's, exp(-0.02 * 5).

        >>> import ssrjd_jax as sj
        >>> shift = sj.FittedShift(hazard=sj.Curve.flat(0.02))
        >>> print(f"{sj.survival(sj.Model(sj.Params.typical(), sj.Curve.flat(0.03), shift), 5.0):.4f}")
        0.9048
    """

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
    """A default intensity y(t) + psi(t), with deterministic interest rates.

    Args:
        params: What y follows: a `Params` or a `TermParams`.
        discount: The `Curve` of interest rates.
        shift: None for psi = 0, a `Curve` that holds psi as decimal rates, or a `FittedShift`, which reprices the
            market's hazard curve whatever the parameters.

    Example:
        A shift of 1% scales survival over 5 years by exp(-0.05).

        >>> import ssrjd_jax as sj
        >>> plain = sj.Model(sj.Params.typical(), discount=sj.Curve.flat(0.03))
        >>> shifted = sj.Model(plain.params, plain.discount, shift=sj.Curve.flat(0.01))
        >>> print(f"{float(sj.survival(shifted, 5.0)) / float(sj.survival(plain, 5.0)):.4f}")
        0.9512
    """

    params: Dynamics
    discount: Curve
    shift: Curve | FittedShift | None = None

    def __post_init__(self) -> None:
        self._require("params", Dynamics, remedy="give a Params or a TermParams")
        self._require("discount", Curve, remedy="give a Curve, such as Curve.flat(0.03)")
        self._require("shift", Curve, FittedShift, type(None), remedy="give None, a Curve or a FittedShift")
        batch_shape(self)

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
