"""Value at risk and expected shortfall of equally likely days, each as a weighted sum of those days' losses."""

import numbers
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from ssrjd_jax.portfolio.faults import Refused

Moves = Literal["relative", "absolute"]
LONGEST_HORIZON = 260


@dataclass(frozen=True)
class VarSettings:
    """Each field is an option of `ssrjd var`."""

    confidence: float = 0.99
    horizon: int = 1  # business days
    window: int | None = None  # how many of the latest moves to use; None is all
    moves: Moves = "relative"  # of spreads

    def __post_init__(self) -> None:
        if not (isinstance(self.confidence, numbers.Real) and 0.5 <= self.confidence < 1):
            raise Refused(f"confidence = {self.confidence!r:.40}: give a decimal from 0.5 to below 1, such as 0.99")
        if not (_is_count(self.horizon) and self.horizon <= LONGEST_HORIZON):
            raise Refused(f"horizon = {self.horizon!r:.40}: give a whole number of days from 1 to {LONGEST_HORIZON}")
        if not (self.window is None or _is_count(self.window)):
            raise Refused(f"window = {self.window!r:.40}: give a whole number of days from 1, such as 250")
        if self.moves not in get_args(Moves):
            raise Refused(f"moves = {self.moves!r:.40}: choose 'relative' or 'absolute'")


def _is_count(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool) and int(value) >= 1


class Tail(NamedTuple):
    """The days that decide both figures. Any part of the book has its share of each from its losses on those days."""

    var_day: int
    weights: np.ndarray  # of each day in the shortfall; they sum to 1
    ranks: np.ndarray  # 1 for the worst day

    @classmethod
    def of(cls, losses: np.ndarray, confidence: float) -> "Tail":
        order, count = np.argsort(losses, kind="stable"), len(losses)
        ranks = np.empty(count, int)
        ranks[order] = np.arange(count, 0, -1)
        size = count * (1 - confidence)
        place = int(np.quantile(np.arange(count), confidence, method="inverted_cdf"))
        return cls(int(order[place]), np.clip(size - (ranks - 1), 0, 1) / size, ranks)

    def var(self, losses: np.ndarray) -> np.ndarray:
        """`losses` has a row a day."""
        return losses[self.var_day]

    def shortfall(self, losses: np.ndarray) -> np.ndarray:
        return self.weights @ losses


def own_var(losses: np.ndarray, confidence: float) -> np.ndarray:
    """Of each column, were it held alone."""
    return np.quantile(losses, confidence, axis=0, method="inverted_cdf")


def days_needed(confidence: float) -> int:
    """With fewer, the worst of them is more common than the loss that is asked for."""
    return int(np.ceil(round(1 / (1 - confidence), 6)))
