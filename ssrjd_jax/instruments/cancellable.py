"""A swap that one side may walk away from."""

from __future__ import annotations

import jax.numpy as jnp

from ..base.records import Number, Values, flag, number
from .early_exercise import TIMES_RULE, Exercisable, Right
from .instrument import Swap, flag_rule


class CancellableCDS(Exercisable):
    """A swap that one side may cancel for no fee, valued for the protection buyer.

    Cancelling is entering the opposite swap with no upfront, so this is the swap plus a Bermudan receiver, or less a
    Bermudan payer.

    Args:
        cds: The `CDS` or `StandardCDS`.
        exercise_times: When it may be cancelled: increasing years from today, or dates if `cds` is a `StandardCDS`.
        by_buyer: True if the buyer of protection may cancel, and False if the seller may.

    Example:
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> swap, times = sj.CDS(0.0, 5.0, coupon=0.02, recovery=0.3), [1.0, 2.0, 3.0]
        >>> parts = sj.price(model, [swap, sj.Bermudan(swap, times, payer=False)]).tolist()
        >>> print(f"{sj.price(model, sj.CancellableCDS(swap, times)):.4f} {sum(parts):.4f}")
        -0.0029 -0.0029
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
