"""Paths from a key."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.records import Record, arrays_for, as_floats, batch_length, is_traced, spoil
from ..base.status import Status, first, unless
from ..batching.points import Times
from ..batching.rows import on_device, over_rows
from ..model.intensity import Intensity
from ..model.model import Model
from ..model.shift import Cells
from ..pricing.survival import lowest_shift
from .walk import one_path

STEPS_PER_YEAR = 32
HORIZON = 200.0
MOST_JUMPS = 1e5  # expected on a path; each costs a pass of a loop
PATH_COST = 1 / 8
ROUNDING = 1e-7  # of a shift that a fit has held at 0
PIECE_NUMBERS = 2**21  # paths times dates that an estimate holds at once


class Paths(Record):
    """What `simulate` returns. `y`, `intensity`, `integrated` and `alive` have a row a path and a column a time.

    Attributes:
        times: The times at which the paths are seen, in years from today.
        y: The intensity without the shift, as a decimal rate.
        intensity: The default intensity, y + psi.
        integrated: Its integral from 0. Given the path, the chance of survival is exp(-integrated).
        default_times: For each path, the year at which `integrated` first passes a unit exponential draw. It is
            infinite if that is not by the last time.
        alive: Whether each path has survived to each time.

    Example:
        >>> import jax
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> paths = sj.simulate(jax.random.key(0), model, times=[1.0, 2.0], paths=1000)
        >>> paths.intensity.shape, paths.alive.shape, paths.default_times.shape
        ((1000, 2), (1000, 2), (1000,))
    """

    times: Array
    y: Array
    intensity: Array
    integrated: Array
    default_times: Array

    @property
    def alive(self) -> Array:
        """Whether each path has survived to each time."""
        xp = arrays_for(self)
        return on_device(xp.asarray(self.default_times)[:, None] > xp.asarray(self.times)[None])


def _are_sound(times: Any) -> Any:
    return (times[0] >= 0) & (times[1:] > times[:-1]).all() & (times[-1] <= HORIZON)


@jax.custom_jvp
def _not_differentiated(tree: Any) -> Any:
    return tree


@_not_differentiated.defjvp
def _refuse(primals: Any, tangents: Any) -> Any:
    raise ValueError(
        "a path's derivative would leave out the jumps and defaults that come and go, and so be wrong: "
        "differentiate price, or move the input and simulate again with the same key"
    )


def _path(
    model: Model, times: Times, bits: Any, index: tuple[Array, Array], steps_per_year: Array
) -> tuple[Array, ...]:
    (model, status), t = model.screened(), times.values
    few_jumps = model.params.expected_jumps(t[-1]) <= MOST_JUMPS
    status = first(status, unless(_are_sound(t), Status.BAD_START), unless(few_jumps, Status.NOT_FINITE))
    t = jnp.where(status == 0, t, 0)
    place = index[0].astype(np.uint32) << 16 | index[1].astype(np.uint32)
    key = jax.random.fold_in(jax.random.wrap_key_data(jnp.stack(bits), impl="threefry2x32"), place)
    y, integrated, default = one_path(key, model, t, steps_per_year)
    intensity, credit = Intensity.of(model), model.curves().hazard
    shift, lowest = intensity.shift(t, credit.rate(t)), Cells.of(model.params, credit, t[-1]).minima(intensity)[0].min()
    return tuple(spoil(x, status) for x in (y, y + shift, integrated, default, lowest))


def require_one_model(model: Any) -> None:
    if not isinstance(model, Model) or batch_length(model) is not None:
        raise ValueError(f"model = {model!r:.80}: give one Model, not a batch; vmap or loop over several")


def _checked(key: Any, model: Model, times: Any, paths: int, steps_per_year: int) -> tuple[Any, Any]:
    require_one_model(model)
    for name, value, most in (("paths", paths, 2**32 - 1), ("steps_per_year", steps_per_year, 100_000)):
        if not isinstance(value, numbers.Real) or not 1 <= value <= most or value % 1:  # type: ignore[operator]
            raise ValueError(f"{name} = {value!r}: give a whole number from 1 to {most:,}")
    times = as_floats("times", times)
    if np.ndim(times) != 1 or not len(times) or not (is_traced(times) or _are_sound(np.asarray(times))):
        raise ValueError(f"times = {times}: give a list of increasing years, from 0 to {HORIZON:g}")
    if not is_traced(model, times) and model.params.expected_jumps(times[-1]) > MOST_JUMPS:
        raise ValueError(f"{model.params}: that is over {MOST_JUMPS:g} jumps a path; lower the jump rate")
    try:
        return tuple(jax.random.bits(key, (2,), np.uint32)), times
    except (TypeError, ValueError):
        raise ValueError(f"key = {key!r:.80}: give one JAX key, such as jax.random.key(0)") from None


def _warn_of_shift(lowest: float, depth: int) -> None:
    if lowest < -ROUNDING:
        warnings.warn(
            f"the shift is negative, as low as {lowest * 1e4:,.4g} bp, so the intensity can be too, and more paths "
            "default than the model's curve says. Weight paths by exp(-integrated) in place of alive, or use "
            "parameters that keep the shift at 0 or more: see lowest_shift.",
            stacklevel=depth + 3,
        )


def _some(bits: Any, model: Model, times: Any, start: int, stop: int, steps_per_year: int, depth: int) -> Paths:
    """`depth` counts the calls between the user's and this one."""
    inputs: Any = model, Times(times)
    inputs = _not_differentiated(inputs) if is_traced(inputs) else inputs
    index = np.divmod(np.arange(start, stop, dtype=np.uint32), 1 << 16)  # in halves, which float32 can carry
    *found, lowest = over_rows(_path, (*inputs, bits, index, float(steps_per_year)), cost=PATH_COST)
    if start == 0 and not is_traced(model, times):
        # The paths' own program finds it, unless a traced key hides its results.
        lowest = lowest_shift(model, float(np.asarray(times)[-1])).value if is_traced(lowest) else lowest
        _warn_of_shift(np.asarray(lowest).flat[0], depth)
    return on_device(Paths(times, *found))


def simulate(key: Array, model: Model, times: Any, paths: int, *, steps_per_year: int = STEPS_PER_YEAR) -> Paths:
    """Draw paths of the intensity, with their default times.

    A path depends on the key and its own place alone, so a longer run starts with the paths of a shorter one. Paths
    cannot be differentiated.

    Where the shift is negative, `integrated` can fall, but a default is not undone. Fewer paths then survive than
    `survival` says, while the mean of exp(-integrated) still matches it: weight by that to agree with `price`.
    A warning says so, unless the model or the times are traced.

    Args:
        key: One JAX random key, such as `jax.random.key(0)`.
        model: One model, not a batch.
        times: Increasing years from today, from 0 to 200, at which the paths are seen.
        paths: The number of paths.
        steps_per_year: The steps between `times` are at most one over this many years long.

    Returns:
        The `Paths`, with a row for each path and a column for each time.

    Example:
        The paths agree with the formula for survival.

        >>> import jax
        >>> import numpy as np
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> paths = sj.simulate(jax.random.key(0), model, times=[1.0, 2.0], paths=1000)
        >>> print(f"{np.exp(-np.asarray(paths.integrated)[:, 1]).mean():.2f} {sj.survival(model, 2.0):.2f}")
        0.97 0.97
    """
    bits, times = _checked(key, model, times, paths, steps_per_year)
    return _some(bits, model, times, 0, int(paths), steps_per_year, depth=1)


def in_pieces(key: Array, model: Model, times: Any, paths: int, steps_per_year: int) -> Iterator[Paths]:
    """The paths of `simulate`, a bounded number at a time."""
    bits, times = _checked(key, model, times, paths, steps_per_year)
    size = max(PIECE_NUMBERS // max(len(times), 8), 1)
    for start in range(0, int(paths), size):
        yield _some(bits, model, times, start, min(start + size, int(paths)), steps_per_year, depth=2)
