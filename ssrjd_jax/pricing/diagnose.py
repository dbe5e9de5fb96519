"""How far to trust a price, and why a row has none."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Accuracy, Grid, grid_for
from ..base.records import Record, arrays_for, spoil
from ..base.status import Status
from ..batching.stages import are_few
from ..instruments.instrument import Instrument, payoff_of
from ..kernels.european import NO_ROOT, exercise_boundary
from ..model.model import Model
from .evaluate import Instruments, evaluate, for_each_kind, fused, staged
from .valuing import Row, value_cases


class Diagnosis(Record):
    """What `diagnose` returns, with an entry for each row.

    Attributes:
        price: Today's value per unit notional.
        error: An estimate of how far that is from the exact price, per unit notional.
        y_star: The unshifted intensity at the swap's start at which the swap is worth nothing. It is NaN where the
            swap's value has one sign.
        status: A `Status` code, which is 0 for a good row.
        reason: `status` in words: "ok", or the cause and the remedy. For a batch it is a list.

    Example:
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> sj.diagnose(model, sj.Swaption(sj.CDS(1.0, 5.0, 0.0204, recovery=[0.3, 30.0]))).reason
        ['ok', 'recovery must be at least 0 and below 1, as in 0.4 for 40%']
    """

    price: Array
    error: Array
    y_star: Array
    status: Array

    @property
    def reason(self) -> str | list[str]:
        """`status` in words: "ok", or the cause and the remedy."""
        codes = np.asarray(self.status)
        return np.vectorize(lambda code: Status(code).reason, [object])(codes).tolist()


def _y_star(row: Row) -> Array:
    root = exercise_boundary(payoff_of(row.setting.forward), row.setting.intensity.dynamics.initial)
    return jnp.where((root > 0) & (root < NO_ROOT), root, jnp.nan)


def _price(row: Row) -> tuple[Array, Array]:
    value, status = row.value()
    return spoil(value, status), status


def _second_look(row: Row) -> tuple[Array, Array, Array]:
    value, _, bias = row.claim.value_and_bias(row.setting)
    return value, bias, _y_star(row)


def _diagnose(model: Model, instrument: Instrument, grid: Grid) -> Diagnosis:
    if are_few((model, instrument)):
        quote = staged(value_cases, model, instrument, grid).quote
        value, status = quote.price, quote.status
    else:
        value, status = fused(_price, model, instrument, grid)
    finer, bias, root = evaluate(_second_look, "the error", model, instrument, grid.refined())
    error = 2 * abs(value - finer) + bias + 8 * float(jnp.finfo(value.dtype).eps) * (1 + abs(value))
    return Diagnosis(value, error, arrays_for(root, status).where(status == 0, root, np.nan), status)


def diagnose(model: Model, instruments: Instruments, *, accuracy: Accuracy = "default") -> Diagnosis:
    """The price, an estimate of its error, the exercise boundary, and the reason for a NaN.

    The estimate is twice the change on grids half as fine again, plus rounding. For an index option it adds what
    the half-plane that stands for the exercise region may lose.

    Args:
        model: The model, with its discount curve.
        instruments: One instrument, a batch, or a list of instruments of any kinds.
        accuracy: "low", "default", "high" or "float32", as for `price`.

    Returns:
        A `Diagnosis`, whose price and error are per unit notional.

    Example:
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> found = sj.diagnose(model, sj.Swaption(sj.CDS(1.0, 5.0, 0.0204, recovery=0.3)))
        >>> print(f"{found.price * 1e4:.1f} bp, {found.reason}, {float(found.error) < 1e-6}")
        74.9 bp, ok, True
    """
    grid = grid_for(accuracy)
    return for_each_kind(lambda model, batch, _: _diagnose(model, batch, grid), model, instruments, None)
