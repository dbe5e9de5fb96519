"""What pricing, batching, Greeks and calibration ask of an instrument. All methods see one row."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.precision import Grid
from ..base.records import Record, Rule, finite, is_traced, nonnegative
from ..base.status import Status, first, unless
from ..kernels.black import BlackTerms
from ..kernels.european import Payoff
from ..market.schedule import Legs, Schedule, exact_legs
from ..market.weights import node_tenors, node_weights
from ..model.affine import Law
from ..model.model import Curves, Model
from ..numerics.elementary import dot, once, total
from ..numerics.quadrature import chebyshev_from_values


class Instrument(Record):
    cost: ClassVar[int] = 1  # about how many options' worth of memory a row takes

    @property
    def swap(self) -> Swap:
        """The underlying swap."""
        return self.cds  # type: ignore[attr-defined]

    def with_swap(self, swap: Swap) -> Self:
        return self.replaced(cds=swap)

    def sized(self) -> Self:
        """The same instrument with its static bounds set. Runs on the host, on the whole batch."""
        return self.with_swap(self.swap.sized())

    def _weigh(self, curves: Curves, grid: Grid) -> Any:
        """All the work that needs no parameter, so that a calibration does it once."""
        return self.swap._weigh(curves, grid)

    def _value(self, model: Model, weights: Any, grid: Grid) -> tuple[Array, Array]:
        """Today's price, and its status."""
        raise NotImplementedError

    def _black_terms(self, model: Model, weights: Any) -> BlackTerms | None:
        """The market's Black convention, or None if it has none."""
        return None

    def aged(self, years: Array) -> Self:
        """The instrument an instant later, to be differentiated at `years` = 0."""
        return self.with_swap(self.swap.aged(years))

    def _on_default(self, model: Model, weights: Any, grid: Grid) -> Array:
        """Its value just after a default now."""
        return jnp.zeros_like(model.params.y0)


class Weights(NamedTuple):
    """A swap on given curves. Values are as of its start, with the name alive."""

    start: Array
    discount: Array  # from today to the start
    legs: Legs  # on the curves alone
    tenors: Array
    swap: Array  # node weights of the whole swap
    annuity: Array  # node weights of its coupon leg, per unit spread
    missed: Array  # what the quadrature misses of the swap's value on the curves alone


class Forward(NamedTuple):
    """A swap in a model. Values are as of its start, with the name alive."""

    survival: Array  # from today to the start
    law: Law  # of the intensity at the start
    payoff: Payoff
    value: Array
    legs: Legs
    status: Array


def _grid_error(weights: Weights, excess: Array) -> Array:
    """A rough size of the maturity grid's error, from F - 1 at the nodes for a typical intensity."""
    weights, excess = lax.stop_gradient((weights, excess))
    tail = sum(abs(dot(excess, row)) for row in chebyshev_from_values(len(excess))[-2:, 1:])
    unresolved = tail * total(abs(weights.swap[:-1]))
    # The weights integrate far better than the interpolant fits; 0.003 is about the least gain seen.
    floor = 32 * float(jnp.finfo(excess.dtype).eps)
    return 0.003 * unresolved + jnp.maximum(weights.missed - floor, 0) * abs(excess[len(excess) // 2])


SWAP_RULES = (
    Rule(("coupon",), nonnegative, Status.BAD_COUPON),
    Rule(("recovery",), lambda recovery: (recovery >= 0) & (recovery < 1), Status.BAD_RECOVERY),
    Rule(("upfront",), finite, Status.BAD_UPFRONT),
)


def flag_rule(name: str) -> Rule:
    return Rule((name,), lambda value: (value == 0) | (value == 1), Status.BAD_FLAG)


class Swap(Instrument):
    """A credit default swap under any convention: a schedule, with `coupon`, `recovery` and `upfront`."""

    screened_apart = ("coupon", "recovery", "upfront")

    if TYPE_CHECKING:
        # Each convention declares these as fields, in its own order.
        def __getattr__(self, name: str) -> Any: ...

    def schedule(self) -> Schedule:
        raise NotImplementedError

    def label(self) -> str:
        """How a message names this swap."""
        raise NotImplementedError

    @property
    def swap(self) -> Swap:
        return self

    def with_swap(self, swap: Any) -> Self:
        return swap

    def sized(self) -> Self:
        return self

    def aged(self, years: Array) -> Self:
        raise NotImplementedError

    def _on_default(self, model: Model, weights: Weights, grid: Grid) -> Array:
        return jnp.where(weights.start > 0, 0, 1 - self.recovery - self.upfront * weights.legs.upfront)

    def entered_at(self, t: Array) -> Self:
        """What remains of the swap at `t`, as a new contract with the same coupon and upfront."""
        raise NotImplementedError

    def as_new(self) -> Self:
        """The same swap with its upfront still to be paid, as a quote for it means."""
        return self

    def accrued_fraction(self) -> Any:
        return 0.0

    def can_underlie(self) -> Any:
        """Whether its start is an expiry that the user chose, today or later."""
        return True

    def as_underlying(self) -> Self:
        """The same swap, starting no earlier than today, as an option on it needs."""
        return self

    def worth(self, legs: Legs) -> Array:
        return legs.value(1 - self.recovery, self.coupon, self.upfront)

    def _weigh(self, curves: Curves, grid: Grid) -> Weights:
        schedule, loss = self.schedule(), 1 - self.recovery
        legs = exact_legs(schedule, *curves)
        annuity = node_weights(schedule, *curves, 0, 1, grid)
        if grid.by_leg:
            swap = loss * node_weights(schedule, *curves, 1, 0, grid) + self.coupon * annuity
        else:
            swap = node_weights(schedule, *curves, loss, self.coupon, grid)
        return Weights(
            start=schedule.start,
            discount=curves.discount.factor(schedule.start),
            legs=legs,
            tenors=node_tenors(schedule, grid),
            swap=swap[1:],
            annuity=annuity[1:],
            missed=abs(loss - total(swap) - legs.value(loss, self.coupon, 0 * loss)),
        )

    def _forward(self, model: Model, weights: Weights, limit: float = np.inf) -> Forward:
        survival, law = model._at(weights.start)
        log_factor, slopes = once(model._smooth_factor(law, weights.tenors))
        legs, value = weights.legs, self.worth(weights.legs)
        payoff = Payoff(once(value + total(weights.swap)), once(weights.swap * jnp.exp(log_factor)), slopes)
        if not model.is_fitted:
            excess = jnp.exp(log_factor + law.cumulant(-slopes)) - 1
            swap, annuity = total(weights.swap * excess), total(weights.annuity * excess)
            protection = legs.protection + (self.coupon * annuity - swap) / (1 - self.recovery)
            legs, value = Legs(protection, legs.annuity + annuity, legs.upfront), value - swap
        error = survival * _grid_error(weights, jnp.exp(log_factor - slopes * law.mean) - 1)
        return Forward(survival, law, payoff, value, legs, unless(~(error > limit), Status.GRID_TOO_COARSE))

    def _value(self, model: Model, weights: Weights, grid: Grid) -> tuple[Array, Array]:
        forward = self._forward(model, weights, grid.limit)
        return weights.discount * forward.survival * forward.value, forward.status


class Option(Instrument):
    """An option on the swap in its field `cds`."""

    def __post_init__(self) -> None:
        self._require("cds", Swap, remedy="give the underlying swap, such as CDS(1.0, 6.0, 0.01)")
        sound = self.swap.can_underlie()
        if not is_traced(sound) and np.size(sound) and not np.any(sound):
            raise ValueError(f"{type(self).__name__}: cds = {self.swap}: {Status.NO_EXPIRY.reason}")
        super().__post_init__()

    def own_status(self) -> Array:
        return first(super().own_status(), unless(self.swap.can_underlie(), Status.NO_EXPIRY))
