"""The Bermudan default swaption."""

from __future__ import annotations

import jax.numpy as jnp

from ..base.records import Number, Values, flag, number
from .early_exercise import TIMES_RULE, Exercisable, Right
from .instrument import Option, Swap, flag_rule


class Bermudan(Exercisable, Option):
    """The right to enter what remains of `cds` at one of the `exercise_times`. A default cancels it.

    The times are years from today, or dates if `cds` is a `StandardCDS`, and lie within its life. Exercise makes a
    new contract from then to the same maturity, at the swap's coupon and upfront. For a batch of schedules, pad a
    short row by repeating its last time.
    """

    cds: Swap
    exercise_times: Values = number(rank=1)
    payer: Number = flag(default=True)

    rules = (flag_rule("payer"), TIMES_RULE)

    def entered(self) -> Swap:
        return self.cds

    def claim(self) -> Right:
        payer = jnp.asarray(self.payer)
        return Right(payer, swaps=jnp.zeros_like(payer), rights=jnp.ones_like(payer))
