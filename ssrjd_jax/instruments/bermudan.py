"""The Bermudan default swaption."""

from __future__ import annotations

import jax.numpy as jnp

from ..base.records import Number, Values, flag, number
from .early_exercise import TIMES_RULE, Exercisable, Right
from .instrument import Option, Swap, flag_rule


class Bermudan(Exercisable, Option):
    """The right to enter what remains of a swap at one of several times. A default cancels it.

    Exercise makes a new contract from then to the same maturity, at the swap's coupon and upfront.

    Args:
        cds: The underlying `CDS` or `StandardCDS`.
        exercise_times: Increasing years from today, or dates if `cds` is a `StandardCDS`, within the swap's life. For a
            batch of schedules, pad a short row by repeating its last time.
        payer: True for the right to buy protection, and False for a receiver, the right to sell it.

    Example:
        Two later dates add to the European option's 74.9 bp.

        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> option = sj.Bermudan(sj.CDS(1.0, 5.0, coupon=0.0204, recovery=0.3), exercise_times=[1.0, 2.0, 3.0])
        >>> print(f"{sj.price(model, option) * 1e4:.0f} bp")
        149 bp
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
