"""The six parameters of the jump-diffusion."""

from __future__ import annotations

from typing import Any

from ..base.records import Record, Rule, nonnegative, number
from ..base.status import Status

NAMES = ("y0", "kappa", "mu", "nu", "alpha", "gamma")


class Params(Record):
    """dy = kappa (mu - y) dt + nu sqrt(y) dW + dJ, from y(0) = y0.

    J jumps `alpha` times a year on average, by exponential amounts with mean `gamma`. All six are
    decimals, 0 or more. The Feller condition need not hold.
    """

    y0: Any = number(stand_in=0.01)
    kappa: Any = number(stand_in=0.3)
    mu: Any = number(stand_in=0.01)
    nu: Any = number(stand_in=0.1)
    alpha: Any = number(stand_in=0.1)
    gamma: Any = number(stand_in=0.01)

    rules = tuple(Rule((name,), nonnegative, Status[f"BAD_{name.upper()}"]) for name in NAMES)

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """The parameters, in the order of the constructor's arguments."""
        return NAMES
