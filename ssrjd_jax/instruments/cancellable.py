"""A swap that one side may walk away from."""

from __future__ import annotations

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from ..base.precision import Grid
from ..base.records import flag, number
from ..base.status import first
from ..model.model import Curves, Model
from .bermudan import Bermudan, as_exercise_times
from .instrument import Instrument, Swap, Weights, flag_rule


class CancellableCDS(Instrument):
    """`cds`, which its buyer (or else its seller) may cancel for no fee at any of the `exercise_times`.

    The value is the protection buyer's. Cancelling is entering the opposite swap with no upfront, so this is the
    swap plus a Bermudan receiver, or less a Bermudan payer.
    """

    cds: Swap
    exercise_times: Any = number(rank=1)
    by_buyer: Any = flag(default=True)

    cost = Bermudan.cost
    rules = (flag_rule("by_buyer"),)

    def __post_init__(self) -> None:
        self._require("cds", Swap, remedy="give the swap, such as CDS(0.0, 5.0, 0.01)")
        vars(self)["exercise_times"] = as_exercise_times(self.cds, self.exercise_times)
        super().__post_init__()
        Bermudan(self._right.cds, self.exercise_times)  # for its checks

    @property
    def _right(self) -> Bermudan:
        swap = self.cds.as_underlying().replaced(upfront=0 * self.cds.upfront)
        return object.__new__(Bermudan).replaced(cds=swap, exercise_times=self.exercise_times, payer=1 - self.by_buyer)

    def screened(self) -> tuple[Self, Array]:
        row, status = super().screened()
        right, right_status = row._right.screened()
        return row.replaced(exercise_times=right.exercise_times), first(status, right_status)

    def aged(self, years: Array) -> Self:
        return super().aged(years).replaced(exercise_times=self._right.aged(years).exercise_times)

    def _weigh(self, curves: Curves, grid: Grid) -> tuple[Weights, Weights]:
        return self.cds._weigh(curves, grid), self._right._weigh(curves, grid)

    def _on_default(self, model: Model, weights: tuple[Weights, Weights], grid: Grid) -> Array:
        return self.cds._on_default(model, weights[0], grid)

    def _value(self, model: Model, weights: tuple[Weights, Weights], grid: Grid) -> tuple[Array, Array]:
        swap, status = self.cds._value(model, weights[0], grid)
        right, right_status = self._right._value(model, weights[1], grid)
        return swap + jnp.where(self.by_buyer > 0, right, -right), first(status, right_status)
