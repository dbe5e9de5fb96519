"""A swap that one side may walk away from."""

from __future__ import annotations

import jax.numpy as jnp

from ..base.records import Number, Values, flag, number
from .early_exercise import TIMES_RULE, Exercisable, Right
from .instrument import Swap, flag_rule


class CancellableCDS(Exercisable):
    """`cds`, which its buyer (or else its seller) may cancel for no fee at any of the `exercise_times`.

    The value is the protection buyer's. Cancelling is entering the opposite swap with no upfront, so this is the
    swap plus a Bermudan receiver, or less a Bermudan payer.
    """

    cds: Swap
    exercise_times: Values = number(rank=1)
    by_buyer: Number = flag(default=True)

    rules = (flag_rule("by_buyer"), TIMES_RULE)

    def __post_init__(self) -> None:
        self._require("cds", Swap, remedy="give the swap, such as CDS(0.0, 5.0, 0.01)")
        super().__post_init__()

    def entered(self) -> Swap:
        return self.cds.as_underlying().replaced(upfront=0 * self.cds.upfront)

    def claim(self) -> Right:
        one = jnp.ones_like(self.by_buyer)
        buyers = jnp.where(self.by_buyer > 0, one, 0)
        return Right(payer=one - buyers, swaps=one, rights=2 * buyers - one)
