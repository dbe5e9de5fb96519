"""How far to trust a price, and why a row has none."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Accuracy
from ..base.records import Record
from ..base.status import Status
from ..kernels.european import NO_ROOT, exercise_boundary
from ..model.model import Model
from .evaluate import Instruments, Row, evaluate


class Diagnosis(Record):
    """`error` estimates |price - exact price|. `y_star` is NaN where the swap's value has one sign."""

    price: Array
    error: Array
    y_star: Array
    status: Array

    @property
    def reason(self) -> str | list[str]:
        """`status` in words: "ok", or the cause and the remedy."""
        codes = np.asarray(self.status)
        return [Status(code).reason for code in codes.tolist()] if codes.ndim else Status(int(codes)).reason


def _diagnose(row: Row) -> Diagnosis:
    value, status = row.price()
    finer = Row.of(row.model, row.instrument, row.grid.refined())
    swap = finer.instrument.swap
    payoff = swap._forward(finer.model, swap._weigh(finer.model.curves(), finer.grid)).payoff
    root = exercise_boundary(payoff, finer.model.params.y0)
    rounding = 8 * float(jnp.finfo(value.dtype).eps) * (1 + abs(value))
    error = 2 * abs(value - finer.price()[0]) + rounding
    return Diagnosis(value, error, jnp.where((root > 0) & (root < NO_ROOT) & (status == 0), root, jnp.nan), status)


def diagnose(model: Model, instruments: Instruments, *, accuracy: Accuracy = "default") -> Diagnosis:
    """The price, an estimate of its error, the exercise boundary y*, and the reason for a NaN.

    The estimate is twice the change on grids half as fine again, plus rounding.
    """
    return evaluate(_diagnose, model, instruments, accuracy)
