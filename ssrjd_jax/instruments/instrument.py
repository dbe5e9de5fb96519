"""What pricing, batching, Greeks and calibration ask of an instrument. All methods see one row."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Grid
from ..base.records import Record, Rule, finite, nonnegative
from ..base.status import Status, unless
from ..kernels.black import BlackTerms
from ..kernels.european import Payoff
from ..market.schedule import Legs, Schedule, exact_legs
from ..market.weights import node_tenors, node_weights
from ..model.affine import affine
from ..model.model import Curves, Model
from ..numerics.elementary import total


class Instrument(Record):
    @property
    def _swap(self) -> Swap:
        """The underlying swap."""
        return self.cds  # type: ignore[attr-defined]

    def _with_swap(self, swap: Swap) -> Self:
        return self._with(cds=swap)

    def _sized(self) -> Self:
        """The same instrument with its static bounds set. Runs on the host, on the whole batch."""
        return self._with_swap(self._swap._sized())

    def _weigh(self, curves: Curves, grid: Grid) -> Any:
        """All the work that needs no parameter, so that a calibration does it once."""
        return self._swap._weigh(curves, grid)

    def _value(self, model: Model, weights: Any, grid: Grid) -> tuple[Array, Array]:
        """Today's price, and its status."""
        raise NotImplementedError

    def _black_terms(self, model: Model, weights: Any) -> BlackTerms | None:
        """The market's Black convention, or None if it has none."""
        return None


class Weights(NamedTuple):
    """A swap on given curves. Values are as of its start, with the name alive."""

    start: Array
    discount: Array  # from today to the start
    legs: Legs  # on the curves alone
    tenors: Array
    swap: Array  # node weights of the whole swap
    annuity: Array  # node weights of its coupon leg, per unit spread


class Forward(NamedTuple):
    """A swap in a model. Values are as of its start, with the name alive."""

    survival: Array  # from today to the start
    payoff: Payoff
    value: Array
    legs: Legs
    status: Array


SWAP_RULES = (
    Rule(("coupon",), nonnegative, Status.BAD_COUPON),
    Rule(("recovery",), lambda recovery: (recovery >= 0) & (recovery < 1), Status.BAD_RECOVERY),
    Rule(("upfront",), finite, Status.BAD_UPFRONT),
)


def flag_rule(name: str) -> Rule:
    return Rule((name,), lambda value: (value == 0) | (value == 1), Status.BAD_FLAG)


class Swap(Instrument):
    """A credit default swap under any convention: a schedule, with `coupon`, `recovery` and `upfront`."""

    if TYPE_CHECKING:
        coupon: Any = dataclasses.field(init=False)
        recovery: Any = dataclasses.field(init=False)
        upfront: Any = dataclasses.field(init=False)

    def _schedule(self) -> Schedule:
        raise NotImplementedError

    def _label(self) -> str:
        """How a message names this swap."""
        raise NotImplementedError

    @property
    def _swap(self) -> Swap:
        return self

    def _with_swap(self, swap: Any) -> Self:
        return swap

    def _sized(self) -> Self:
        return self

    def _worth(self, legs: Legs) -> Array:
        return legs.value(1 - self.recovery, self.coupon, self.upfront)

    def _weigh(self, curves: Curves, grid: Grid) -> Weights:
        schedule, one = self._schedule(), jnp.ones_like(self.coupon)
        return Weights(
            schedule.start,
            curves.discount.factor(schedule.start),
            exact_legs(schedule, *curves),
            node_tenors(schedule, grid),
            node_weights(schedule, *curves, 1 - self.recovery, self.coupon, grid),
            node_weights(schedule, *curves, 0 * one, one, grid),
        )

    def _forward(self, model: Model, weights: Weights, limit: float = np.inf) -> Forward:
        log_factor, slopes = model._smooth_factor(weights.start, weights.tenors)
        law = affine(model.params, weights.start).law
        legs, value = weights.legs, self._worth(weights.legs)
        payoff = Payoff(value + total(weights.swap), weights.swap * jnp.exp(log_factor), slopes)
        if not model._fitted:
            excess = jnp.exp(log_factor + law.cumulant(-slopes)) - 1
            swap, annuity = total(weights.swap * excess), total(weights.annuity * excess)
            protection = legs.protection + (self.coupon * annuity - swap) / (1 - self.recovery)
            legs, value = Legs(protection, legs.annuity + annuity, legs.upfront), value - swap
        status = unless(True, Status.GRID_TOO_COARSE)
        return Forward(jnp.exp(model._log_survival(weights.start)), payoff, value, legs, status)

    def _value(self, model: Model, weights: Weights, grid: Grid) -> tuple[Array, Array]:
        forward = self._forward(model, weights, grid.limit)
        return weights.discount * forward.survival * forward.value, forward.status
