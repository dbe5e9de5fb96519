"""The term model: a kappa of either sign, with a volatility and jumps that change from one segment to the next."""

from __future__ import annotations

from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import (
    Number,
    Rule,
    Values,
    arrays_for,
    as_floats,
    batch_length,
    finite,
    is_traced,
    nonnegative,
)
from ..base.status import Status
from ..batching.padding import rung, stretched
from ..numerics.complexes import Complex
from ..numerics.exponential import Ladder
from . import joint_chain, scheme, term_fitting
from .affine import Coefficients
from .constant import Params
from .interface import (
    Bond,
    Bridge,
    Clues,
    Dynamics,
    Law,
    Restraints,
    States,
    Walk,
    fixed_list,
    parameter,
    parameter_list,
)
from .timetable import Timetable

LEAST_SEGMENTS = 6  # of a padded row
ENDED = 1e-9  # years: what rounding may leave of a segment
STEPPED = ("nu", "alpha", "gamma")
LISTS = ("times", *STEPPED)


def _is_real(times: Values) -> Values:
    """False where the list is padded."""
    xp = arrays_for(times)
    return xp.concatenate([xp.ones_like(times[..., :1], bool), times[..., 1:] > times[..., :-1]], -1)


def _times_are_sound(times: Values) -> Values:
    rises, blank = times[1:] > times[:-1], times[1:] != times[1:]
    return (times[0] > 0) & (rises | blank | (times[1:] == times[:-1])).all() & (rises[:-1] | ~rises[1:]).all()


def _are_sound(values: Values, times: Values) -> Values:
    return nonnegative(values[0]) & (nonnegative(values[1:]) | ~(times[1:] > times[:-1])).all()


class TermParams(Dynamics):
    """The term model, which fits a whole surface: dy = (drift - kappa y) dt + nu(t) sqrt(y) dW + dJ.

    It goes wherever `Params` does. All but `kappa` are decimals, 0 or more. For a batch, give any field a leading
    axis, and pad a short row by repeating its last entries; `stack` does so.

    Args:
        y0: The unshifted intensity y today, in defaults a year.
        kappa: The speed of mean reversion a year, or if negative of growth.
        drift: The paper's kappa times mu.
        times: The ends of the segments, in increasing years from today. Entry i of each list below holds up to
            `times[i]`, and the last holds for ever.
        nu: The volatility of the diffusion, in each segment.
        alpha: The mean number of jumps of J a year, in each segment.
        gamma: The mean size of a jump, which is exponential, in each segment.

    Example:
        With like segments, it is the paper's model.

        >>> import ssrjd_jax as sj
        >>> term = sj.TermParams(0.01, 0.3, 0.006, times=[1.0, 2.0], nu=[0.1] * 2, alpha=[0.5] * 2, gamma=[0.01] * 2)
        >>> for params in term, sj.Params(y0=0.01, kappa=0.3, mu=0.02, nu=0.1, alpha=0.5, gamma=0.01):
        ...     print(f"{sj.survival(sj.Model(params, sj.Curve.flat(0.03)), 5.0):.5f}")
        0.89396
        0.89396
    """

    y0: Number = parameter(0.01, bounds=(0.0, 2.0), offset=1e-4)
    kappa: Number = parameter(0.3, bounds=(-2.0, 5.0), offset=3.0)
    drift: Number = parameter(0.003, bounds=(0.0, 2.0), offset=1e-4)
    times: Values = fixed_list(stand_in=1.0)
    nu: Values = parameter_list(0.1, bounds=(1e-3, 2.0), offset=1e-2)
    alpha: Values = parameter_list(0.1, bounds=(0.0, 50.0), offset=1e-3)
    gamma: Values = parameter_list(0.01, bounds=(1e-5, 1.0), offset=1e-5)

    cost, explosive = 6, True
    rules = (
        Rule(("y0",), nonnegative, Status.BAD_Y0),
        Rule(("kappa",), finite, Status.BAD_SIGNED_KAPPA),
        Rule(("drift",), nonnegative, Status.BAD_DRIFT),
        Rule(("times",), _times_are_sound, Status.BAD_SEGMENT_TIMES),
        *(Rule((name, "times"), _are_sound, Status[f"BAD_{name.upper()}"]) for name in STEPPED),
    )

    def __post_init__(self) -> None:
        lists = {name: as_floats(name, getattr(self, name)) for name in LISTS}
        if {np.shape(x)[-1:] for x in lists.values()} != {np.shape(lists["times"])[-1:]} - {(), (0,)}:
            shapes = ", ".join(f"{name} {np.shape(x)}" for name, x in lists.items())
            raise ValueError(f"TermParams: the shapes are {shapes}: give each a list with an entry for every segment")
        super().__post_init__()
        for name in STEPPED:
            # A repeated time is padding only if the values repeat too; otherwise one would be lost.
            if self.times.ndim == lists[name].ndim == 1 and not is_traced(self.times, lists[name]):
                times, values = np.asarray(self.times), np.asarray(lists[name])
                if ((times[1:] == times[:-1]) & (values[1:] != values[:-1])).any():
                    raise ValueError(f"TermParams: times = {times}: {Status.BAD_SEGMENT_TIMES.reason}")

    def sized(self, padded: bool) -> Self:
        length = rung(self.times.shape[-1], LEAST_SEGMENTS) if padded and not is_traced(self) else 0
        return self.replaced(**{name: stretched(getattr(self, name), length) for name in LISTS})

    def trimmed(self, original: Self) -> Self:
        return self.replaced(**{name: getattr(self, name)[..., : original.times.shape[-1]] for name in LISTS})

    def from_table(self, table: Values) -> Self:
        found, xp, real = super().from_table(table), arrays_for(self, table), _is_real(self.times)
        index = xp.broadcast_to(xp.cumsum(real, -1) - 1, found.nu.shape)  # padding repeats the last segment
        return found.replaced(**{name: xp.take_along_axis(getattr(found, name), index, -1) for name in STEPPED})

    def arguments(self) -> dict[str, float | list[float]]:
        real = _is_real(np.asarray(self.times))
        lists = {name: np.asarray(getattr(self, name), float)[real] for name in LISTS}
        if np.isinf(lists["times"][-1]):  # the last segment holds for ever wherever it ends, and JSON has no infinity
            lists["times"][-1] = lists["times"][:-1].max(initial=0) + 1
        return super().arguments() | {name: values.tolist() for name, values in lists.items()}

    def aged(self, years: float) -> Self:
        """The dynamics some time later. It takes one name's, outside `jit` and `grad`.

        Args:
            years: How much time has passed.

        Returns:
            A `TermParams` in which each segment ends that much sooner. Those that have ended are dropped.

        Example:
            >>> import ssrjd_jax as sj
            >>> lists = {"times": [0.25, 1.0], "nu": [0.14, 0.09], "alpha": [0.6, 0.25], "gamma": [0.004, 0.01]}
            >>> params = sj.TermParams(y0=0.004, kappa=-0.15, drift=0.001, **lists)
            >>> later = params.aged(0.5)
            >>> later.times.tolist(), later.nu.tolist()
            ([0.5], [0.09])
        """
        if is_traced(self, years) or batch_length((self, years)) is not None or not finite(years):
            raise ValueError("aged takes one name's TermParams and a finite number of years, outside jit and grad")
        lists = {name: np.array(values) for name, values in self.arguments().items() if name in LISTS}
        times = lists["times"] = lists["times"] - years
        times[-1] = times[-1] if times[-1] > ENDED else 1.0
        return self.replaced(**{name: values[times > ENDED] for name, values in lists.items()})

    def rows_aged(self, years: Values) -> Self:
        # A segment that has ended shrinks to almost nothing, which keeps the times in order.
        return self.replaced(times=arrays_for(self, years).maximum(self.times - years[:, None], ENDED * self.times))

    def slope_in_age(self) -> Values:
        return -self.times.sum(-1)

    @property
    def initial(self) -> Array:
        return jnp.asarray(self.y0)

    @property
    def steps(self) -> Array:
        xp = arrays_for(self.times)
        if self.times.shape[-1] == 1:  # a negative kappa needs the panels' finer grid all the same
            return xp.full_like(self.times, np.inf)
        return xp.where(_is_real(self.times)[..., 1:], self.times[..., :-1], np.inf)

    @property
    def _timetable(self) -> Timetable:
        real, zero = _is_real(self.times), jnp.zeros_like(self.nu)
        c = Coefficients(zero + self.drift, zero + self.kappa, *(jnp.where(real, getattr(self, x), 0) for x in STEPPED))
        return Timetable(jnp.asarray(self.steps[: len(zero) - 1]), c)

    def seen_at(self, t: Array, y: Array) -> Self:
        return self.replaced(y0=y, times=self.times - t)

    def bond(self, start: Array, length: Array) -> Bond:
        return self._timetable.bond(start, length)

    def survivors(self, t: Array) -> tuple[Array, Law]:
        return self._timetable.survivors(self.initial, t)

    def highest_hazard(self, edges: Array) -> tuple[Array, Array]:
        return jax.vmap(self._timetable.highest_hazard, (None, 0, 0))(self.initial, edges[:-1], edges[1:])

    def joint(self, t: Array, p: Complex, w: Complex) -> Complex:
        c, lengths = self._timetable.until(t)
        return joint_chain.log_transform(c, self.initial, lengths, p, w)

    def bridge(self, t: Array) -> Bridge:
        c, lengths = self._timetable.until(t)
        return joint_chain.bridge(c, self.initial, lengths)

    def joint_guide(self, t: Array, slope: Array) -> tuple[Law, Array]:
        c, lengths = self._timetable.until(t)
        return joint_chain.rough_law(c, self.initial, lengths, slope)

    def transition(self, lattice: States, longest: Array) -> Callable[[Array, Array, Array], Array]:
        table = self._timetable
        ladders = jax.vmap(lambda c: Ladder.of(lattice.generator(*c), longest))(table.coefficients)
        each = [Ladder(*parts) for parts in zip(*map(jnp.unstack, ladders), strict=True)]

        def back(start: Array, end: Array, values: Array) -> Array:
            for ladder, length in zip(each[::-1], jnp.unstack(table.lengths(start, end))[::-1], strict=True):
                values = ladder.apply(length, values)
            return values

        return back

    def expected_jumps(self, t: Values) -> Values:
        xp, real = arrays_for(self, t), _is_real(self.times)
        starts = xp.minimum(xp.where(real, xp.pad(self.times[:-1], (1, 0)), np.inf), t)
        return (xp.where(real, self.alpha, 0) * xp.diff(xp.append(starts, t))).sum()

    def first_step(self, key: Array) -> Walk:
        return scheme.first_step(key, self._timetable.next_jump, self.initial)

    def step(self, key: Array, walk: Walk, normal: Array, end: Array, length: Array) -> Walk:
        table = self._timetable
        return scheme.step(key, table.after(end - length / 2), table.next_jump, walk, normal, end, length)

    def feller_ratios(self) -> Array:
        return 2 * self.drift / (self.nu**2 + 1e-12)

    @classmethod
    def for_expiries(cls, expiries: np.ndarray) -> Self:
        times = term_fitting.segment_ends(expiries)
        return cls(0.0, 0.0, 0.0, times, *np.zeros((3, len(times)))).like(Params.typical())

    def like(self, other: Dynamics) -> Self:
        if isinstance(other, Params):
            constant = {name: np.array([getattr(other, name)], float) for name in STEPPED}
            other = self.replaced(y0=other.y0, kappa=other.kappa, drift=other.kappa * other.mu, times=[1], **constant)
        if not isinstance(other, TermParams):
            return self
        ends, given = np.array(self.arguments()["times"]), other.arguments()
        steps, nu, alpha, gamma = (np.array(given[name]) for name in LISTS)
        if not np.array_equal(steps[:-1], ends[:-1]):
            means = (term_fitting.averaged(x, steps[:-1], ends) for x in (nu**2, alpha, alpha * gamma, gamma))
            variance, alpha, inflow, size = means
            nu, gamma = np.sqrt(variance), np.divide(inflow, alpha, out=size, where=alpha > 0)
        lists = zip(LISTS, (ends, nu, alpha, gamma), strict=True)
        return self.replaced(**given | {name: stretched(values, len(self.times)) for name, values in lists})

    def is_padding(self, rows: int) -> np.ndarray:
        padding = np.broadcast_to(~_is_real(self.times), (rows, self.times.shape[-1]))
        return np.hstack([np.zeros((rows, 3), bool), np.tile(padding, len(STEPPED))])

    def starting_points(self, clues: Clues) -> np.ndarray:
        return term_fitting.starting_points(clues, np.asarray(_is_real(self.times)))

    def restraints(self, clues: Clues) -> Restraints:
        offsets = np.array([entry.offset for entry in self.entries()])
        return term_fitting.restraints(clues, np.asarray(_is_real(self.times)), offsets)
