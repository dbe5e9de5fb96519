"""What pricing, Greeks and calibration ask of an instrument. All methods see one row.

An instrument is laid out as contracts, which hold all its dates, and a claim on them, which holds none. The
contracts are weighed on the curves by one stage that all instruments share, and the claim then gives the value.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.precision import Grid
from ..base.records import Record, Rule, Values, finite, is_traced, nonnegative
from ..base.status import Status, first, unless
from ..kernels.black import BlackTerms
from ..kernels.european import Payoff
from ..market.schedule import Contract, Schedule
from ..market.weights import Weights
from ..model.intensity import Forward, Intensity
from ..numerics.elementary import once, total


class Setting(NamedTuple):
    """All that a claim is valued on."""

    intensity: Intensity
    forward: Forward  # of the instrument's own swap
    entries: Forward | None  # of its `entries`
    grid: Grid

    @classmethod
    def of(cls, intensity: Intensity, own: Weights, entries: Weights | None, grid: Grid) -> Setting:
        if entries is None:
            return cls(intensity, intensity.forward(own, grid.limit), None, grid)
        # As one batch, so that the arithmetic is compiled once.
        swaps = jax.tree.map(lambda x, each: jnp.concatenate([each, x[None]]), own, entries)
        found = jax.vmap(lambda weights: intensity.forward(weights, grid.limit))(swaps)
        return cls(intensity, jax.tree.map(lambda x: x[-1], found), jax.tree.map(lambda x: x[:-1], found), grid)


class Choice(NamedTuple):
    """What an option's holder gains by being free to wait and see."""

    time_value: Array  # over the best choice that could be fixed today
    struck_below: Array  # the forward spread
    is_ahead: Array  # false if that choice is made today


class Claim(Record):
    """What an instrument pays, in terms of its contracts."""

    title: ClassVar[str]  # for progress messages
    cost: ClassVar[int] = 1  # about how many options' worth of memory a row takes

    def value(self, setting: Setting) -> tuple[Array, Array]:
        """Today's price, and its status."""
        raise NotImplementedError

    def value_and_bias(self, setting: Setting) -> tuple[Array, Array, Array]:
        """`value`, and the size of any error that no finer grid would mend."""
        value, status = self.value(setting)
        return value, status, jnp.zeros_like(value)

    def black_terms(self, forward: Forward) -> BlackTerms | None:
        """The market's Black convention, or None if it has none."""
        return None

    def known_vol(self) -> Array | None:
        """The Black vol of its value, if that need not be solved for."""
        return None

    def choice(self, setting: Setting, value: Array) -> Choice | None:
        """For a claim that is worth `value`, or None if it holds no option."""
        return None

    def on_default(self, weights: Weights) -> Array:
        """Its value just after a default now."""
        return jnp.zeros_like(weights.start)


class Outright(Claim):
    """The swap itself."""

    title = "a swap"

    def value(self, setting: Setting) -> tuple[Array, Array]:
        return setting.forward.to_today * setting.forward.value, setting.forward.status

    def on_default(self, weights: Weights) -> Array:
        return jnp.where(weights.start > 0, 0, weights.loss - weights.upfront * weights.legs.upfront)


def payoff_of(forward: Forward) -> Payoff:
    """The swap's value at its start, as a function of the intensity then."""
    weights = forward.weights
    cash, amounts = weights.value + total(weights.swap), weights.swap * jnp.exp(forward.log_factor)
    return Payoff(once(cash), once(amounts), forward.slopes)


class Instrument(Record):
    cost: ClassVar[int] = 1  # as its claim's
    has_vol: ClassVar[bool] = False  # whether its claim has Black terms

    @property
    def swap(self) -> Swap:
        """The underlying swap."""
        return self.cds  # type: ignore[attr-defined]

    def with_swap(self, swap: Swap) -> Self:
        return self.replaced(cds=swap)

    def claim(self) -> Claim:
        raise NotImplementedError

    def entries(self) -> Contract | None:
        """Any other contracts that it may turn into, along a first axis."""
        return None

    def aged(self, years: Array) -> Self:
        """The instrument an instant later, to be differentiated at `years` = 0."""
        return self.with_swap(self.swap.aged(years))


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
        def __getattr__(self, name: str) -> Array: ...

    def schedule(self) -> Schedule:
        raise NotImplementedError

    def label(self) -> str:
        """How a message names this swap."""
        raise NotImplementedError

    def life(self) -> tuple[Values, Values]:
        """When protection starts and ends, for a row or a batch."""
        raise NotImplementedError

    def entered_at(self, t: Array) -> Self:
        """What remains of the swap at `t`, as a new contract with the same coupon and upfront."""
        raise NotImplementedError

    def aged(self, years: Array) -> Self:
        raise NotImplementedError

    @property
    def swap(self) -> Swap:
        return self

    def with_swap(self, swap: Self) -> Self:  # type: ignore[override]
        return swap

    def claim(self) -> Claim:
        return Outright()

    def contract(self) -> Contract:
        return Contract(self.schedule(), 1 - self.recovery, self.coupon, self.upfront)

    def identifying(self) -> Self:
        """On the host, with any lists cut to the entries that tell one row's schedule from another's."""
        return self

    def from_today(self) -> Self | None:
        """On the host, once sized: the same swaps, moved to start today; or None if their dates follow a calendar."""
        return None

    def as_new(self) -> Self:
        """The same swap with its upfront still to be paid, as a quote for it means."""
        return self

    def accrued_fraction(self) -> Array | float:
        return 0.0

    def refunded_fraction(self) -> Array | float:
        """The accrued coupon, per unit spread, that is netted against the upfront."""
        return 0.0

    def can_underlie(self) -> Array | bool:
        """Whether its start is an expiry that the user chose, today or later."""
        return True

    def as_underlying(self) -> Self:
        """The same swap, starting no earlier than today, as an option on it needs."""
        return self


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


class European(Option, Claim):
    """An option that has one date and a Black vol. Without its swap, it is its own claim."""

    has_vol = True

    def claim(self) -> Claim:
        return self.replaced(cds=None)

    def choice(self, setting: Setting, value: Array) -> Choice | None:
        if (terms := self.black_terms(setting.forward)) is None:
            return None
        # Under a price vol, Black's call is the receiver.
        payer, exercised = getattr(self, "payer", terms.call) > 0, terms.call == (terms.forward > terms.strike)
        return Choice(value - terms.intrinsic, payer == exercised, terms.expiry > 0)
