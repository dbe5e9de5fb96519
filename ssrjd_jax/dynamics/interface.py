"""What the rest of the package may ask of the unshifted intensity y.

y is a non-negative affine process with one factor, and times are years from today. A kind of dynamics is a subclass
of `Dynamics`. Its fields, declared with `parameter`, give the bounds and coordinates of a fit, the columns of the
Greeks and the keys of a model file. Unless it says otherwise, a method sees one row, in JAX's arrays.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, Self, TypeVar, cast

import numpy as np
from jax import Array

from ..base.records import Record, Values, arrays_for, number
from ..numerics.complexes import Complex

Argument = TypeVar("Argument", Array, Complex)
Field = TypeVar("Field")


class Tilted(NamedTuple):
    """The moments of a law's two parts, when it is weighted by exp(s y)."""

    diffusion_mean: Array
    diffusion_variance: Array
    jump_mean: Array
    jump_variance: Array


class Law(Protocol):
    """The law of y(t) given survival to t. It is a pytree, whose fields are its own business."""

    @property
    def mean(self) -> Array:
        """The forward hazard rate."""

    @property
    def calm_mean(self) -> Array:
        """The part of the mean that no jump has added."""

    @property
    def diffusion_scale(self) -> Array:
        """As `scale`, for that part."""

    @property
    def scale(self) -> Array:
        """E[exp(s y)] is finite for s below 1 / scale, and singular only on the real axis beyond it."""

    @property
    def exact_scale(self) -> Array:
        """As `scale`, leaving out any part of the law whose mean is 0."""

    def tilted(self, s: Array) -> Tilted:
        """For real s below 1 / scale. They only guide the contour, so they may be rough."""

    def cumulant(self, s: Argument) -> Argument:
        """log E[exp(s y)]."""

    def cumulant_and_slopes(self, s: Complex) -> tuple[Complex, tuple[Complex, ...]]:
        """`cumulant(s)`, and its derivative in each leaf, whose axes come before that of `s`."""


class Bond(NamedTuple):
    """Survival from an intensity y is exp(log_a - b y): the paper's A and B."""

    log_a: Array
    b: Array


class Bridge(NamedTuple):
    """Given y(t), the integral of y up to t is about mean_integral + lean * (y(t) - mean)."""

    mean_integral: Array
    mean: Array
    lean: Array


class States(Protocol):
    """A lattice of values of y, as `Lattice` is."""

    @property
    def states(self) -> Array: ...

    def generator(self, drift: Array, kappa: Array, nu: Array, alpha: Array, gamma: Array) -> Array: ...

    def diffusion(self, drift: Array, variance: Array) -> Array: ...

    def after_jump(self, mean_size: Array) -> Array: ...


class Walk(NamedTuple):
    """A path at some time. `memory` is any pytree that the dynamics carry from one step to the next."""

    y: Array
    integral: Array
    memory: object


class Declared(NamedTuple):
    """One parameter. A fit searches in log(value + offset), from `low` to `high` unless told otherwise."""

    name: str
    rank: int
    low: float
    high: float
    offset: float


class Clues(NamedTuple):
    """What the market suggests before a fit, with an entry for each name. The first four are hazard rates."""

    strike: np.ndarray  # that the options are struck at, on average
    first: np.ndarray  # the market curve's today; the next two are also `strike` if there is no such curve
    last: np.ndarray  # at the longest maturity quoted
    forward: np.ndarray  # over the options' swaps
    vol: np.ndarray  # the lowest that is quoted, as a vol of the spread
    point: np.ndarray  # the length of the residuals when every quote is missed by a point of that vol


class Restraints(NamedTuple):
    """For each name, matrix @ coordinates - goals are residuals of the fit, as the quotes' are."""

    matrix: np.ndarray
    goals: np.ndarray
    shares: np.ndarray  # of a prior's weight, for each coordinate


def parameter(stand_in: Field, bounds: tuple[float, float], offset: float, rank: int = 0) -> Field:
    """A field that a fit may move. `stand_in` replaces it while a bad row is computed."""
    search = {"low": bounds[0], "high": bounds[1], "offset": offset}
    return dataclasses.field(metadata={"rank": rank, "stand_in": stand_in, **search})


def parameter_list(stand_in: float, bounds: tuple[float, float], offset: float) -> Values:
    return cast(Values, parameter(stand_in, bounds, offset, rank=1))


def fixed_list(stand_in: float) -> Values:
    """A list that is no parameter, such as of times."""
    return cast(Values, number(rank=1, stand_in=stand_in))


class Dynamics(Record):
    """The process of the unshifted intensity, such as `Params`."""

    cost: ClassVar[int] = 1  # of a fit to one quote, beside that of `Params`
    explosive: ClassVar[bool] = False  # whether a bond's b can grow exponentially, so that few terms cannot span it

    if TYPE_CHECKING:
        # So that a user's checker lets `fit.model.params.nu` pass.
        def __getattr__(self, name: str) -> Array: ...

    @classmethod
    @functools.cache
    def declared(cls) -> tuple[Declared, ...]:
        kinds = [(name, kind) for name, kind in cls._children.items() if "offset" in kind]
        return tuple(Declared(name, kind["rank"], kind["low"], kind["high"], kind["offset"]) for name, kind in kinds)

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """The names of the parameters.

        Returns:
            A tuple of them, in the order of the constructor's arguments.

        Example:
            >>> import ssrjd_jax as sj
            >>> sj.Params.names()
            ('y0', 'kappa', 'mu', 'nu', 'alpha', 'gamma')
        """
        return tuple(field.name for field in cls.declared())

    @classmethod
    def is_plain(cls) -> bool:
        """Whether every field is one number."""
        return not any(kind["rank"] for kind in cls._children.values())

    @classmethod
    def ranks(cls) -> dict[str, int]:
        """Each of the constructor's arguments: 0 for a number, and 1 for a list."""
        return {name: kind["rank"] for name, kind in cls._children.items()}

    def arguments(self) -> dict[str, float | list[float]]:
        """On the host: what the constructor makes this one row from, in plain numbers and with no padding."""
        return {name: np.asarray(getattr(self, name), float).tolist() for name in self.ranks()}

    def aged(self, years: float) -> Self:
        """On the host: the dynamics so much later, if nothing has been learnt."""
        return self

    def rows_aged(self, years: Values) -> Self:
        """As `aged`, for a batch that is spread out and may be traced. Its shapes stay as they are."""
        return self

    def slope_in_age(self) -> Values | float:
        """Where this batch is a figure's gradient in the dynamics: its derivative in the years of `aged`."""
        return 0.0

    def _shapes(self) -> list[tuple[Declared, tuple[int, ...]]]:
        """Each parameter, and its shape in one row."""
        return [(f, np.shape(getattr(self, f.name))[-f.rank :] if f.rank else ()) for f in self.declared()]

    def entries(self) -> list[Declared]:
        """The parameter that each entry of `as_table` belongs to."""
        return [field for field, shape in self._shapes() for _ in range(math.prod(shape))]

    def places_of(self, original: Self) -> np.ndarray:
        """Where the entries of `original` lie among those of this, its padded form."""
        names, wanted = [entry.name for entry in self.entries()], [entry.name for entry in original.entries()]
        return np.array([names.index(name) + place - wanted.index(name) for place, name in enumerate(wanted)])

    def as_table(self, rows: int) -> Values:
        """For a batch: its parameters, as a vector for each of `rows` rows."""
        xp, columns = arrays_for(self), []
        for field, shape in self._shapes():
            values = xp.asarray(getattr(self, field.name)).reshape(-1, math.prod(shape))
            columns.append(values if len(values) == rows else xp.broadcast_to(values, (rows, values.shape[1])))
        return xp.concatenate(columns, 1)

    def from_table(self, table: Values) -> Self:
        """The same dynamics with the parameters along the last axis of `table`."""
        changes, start = {}, 0
        for field, shape in self._shapes():
            end = start + math.prod(shape)
            changes[field.name], start = table[..., start:end].reshape(table.shape[:-1] + shape), end
        return self.replaced(**changes)

    @property
    def initial(self) -> Array:
        """y today."""
        raise NotImplementedError

    @property
    def steps(self) -> Array | None:
        """The rising times at which the coefficients jump, padded with infinity, or None. For a batch too.

        The maturity grid, a simulation's steps and the edges of `highest_hazard` are all cut there.
        """
        return None

    def trimmed(self, original: Self) -> Self:
        """Without the padding that `sized` gave to `original`."""
        return self

    def seen_at(self, t: Array, y: Array) -> Self:
        """The dynamics with their clock moved on to `t`, and the intensity then at `y`."""
        raise NotImplementedError

    def bond(self, start: Array, length: Array) -> Bond:
        """Survival from `start` over each `length`, as a function of y(start)."""
        raise NotImplementedError

    def survivors(self, t: Array) -> tuple[Array, Law]:
        """For each `t`, log E[exp(-int_0^t y)] and the law of y(t) given survival."""
        raise NotImplementedError

    def highest_hazard(self, edges: Array) -> tuple[Array, Array]:
        """Between each of the rising `edges` and the next: the highest forward hazard rate, and when it comes."""
        raise NotImplementedError

    def joint(self, t: Array, p: Complex, w: Complex) -> Complex:
        """log E[exp(-p int_0^t y - w y(t))]. It need have no derivative in `p`.

        `p` and `w` are vectors or matrices of one shape. In a matrix `p`, all the rows but the first are the same.
        """
        raise NotImplementedError

    def bridge(self, t: Array) -> Bridge:
        raise NotImplementedError

    def joint_guide(self, t: Array, slope: Array) -> tuple[Law, Array]:
        """A law with the mean and about the variance of Z = int_0^t y + slope * y(t), to choose a contour by.

        Second comes a scale such that Z's own E[exp(s Z)] is finite for s below 1 / scale.
        """
        raise NotImplementedError

    def transition(self, lattice: States, longest: Array) -> Callable[[Array, Array, Array], Array]:
        """A function of (start, end, f(states)), for times up to `longest` apart.

        It gives E[exp(-int y) f(y(end))] from each state at `start`.
        """
        raise NotImplementedError

    def expected_jumps(self, t: Values) -> Values:
        """Up to `t`, on the host too. Each costs a simulation a pass of a loop."""
        raise NotImplementedError

    def first_step(self, key: Array) -> Walk:
        """A path at time 0."""
        raise NotImplementedError

    def step(self, key: Array, walk: Walk, normal: Array, end: Array, length: Array) -> Walk:
        """The path at `end`, from `walk` at end - length. `key` is that of `first_step`, and `normal` a fresh draw."""
        raise NotImplementedError

    def feller_ratios(self) -> Array:
        """A list of numbers that are all 1 or more if y cannot reach 0."""
        raise NotImplementedError

    @classmethod
    def for_expiries(cls, expiries: np.ndarray) -> Self:
        """On the host: any dynamics of this kind, in the form that suits options with these expiries."""
        raise NotImplementedError

    def like(self, other: Dynamics) -> Self:
        """On the host: dynamics in this form, as like `other` as may be."""
        return other if isinstance(other, type(self)) else self

    def is_padding(self, rows: int) -> np.ndarray:
        """On the host, for a batch: which entries of `as_table` have no effect."""
        return np.zeros((rows, len(self.entries())), bool)

    def starting_points(self, clues: Clues) -> np.ndarray:
        """On the host: `as_table` vectors to start a fit from, of shape (rows, points, entries)."""
        raise NotImplementedError

    def restraints(self, clues: Clues) -> Restraints:
        """On the host, for a batch: what holds a fit where the quotes say little. By default, nothing does."""
        rows, size = len(clues.strike), len(self.entries())
        return Restraints(np.zeros((rows, 0, size)), np.zeros((rows, 0)), np.ones((rows, size)))
