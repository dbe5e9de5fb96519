"""What the model says of default alone."""

from __future__ import annotations

import jax
import numpy as np
from jax import Array, lax

from ..base.records import Number, arrays_for, as_floats, as_nonnegative, batch_length, nonnegative, spoil
from ..base.status import Status, first, unless
from ..batching.points import at_points
from ..batching.rows import on_device
from ..batching.stages import Plan, over_any
from ..dynamics.interface import Dynamics
from ..model.intensity import Intensity
from ..model.model import Model, require_model
from ..model.shift import LowestShift, find_lowest
from ..numerics import complexes
from ..numerics.complexes import Complex


def _survival(model: Model, t: Array) -> Array:
    return Intensity.of(model).survival(t, model.curves().hazard.integral(t))


def survival(model: Model, t: Number) -> Array:
    """The probability of no default up to a time.

    Args:
        model: The model, or a batch of them.
        t: Years from today, 0 or more. For one model it may be an array of any shape.

    Returns:
        The probability at each time.

    Example:
        A fitted shift gives back the market's curve, here exp(-0.02 * 5).

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> print(f"{sj.survival(model, 5.0):.4f}")
        0.9048
    """
    return at_points(_survival, model, t)


def _transform(params: Dynamics, t: Array, re: Array, im: Array) -> tuple[Array, Array]:
    params, status = params.screened()
    (log_survival, law), s = params.survivors(t), Complex(-re, -im)
    # On the real axis past a singularity, the mean is infinite.
    exists = nonnegative(t) & ((im != 0) | (s.re * law.exact_scale < 1))
    value = complexes.exp(law.cumulant(s) + log_survival)
    status = first(status, unless(exists, Status.NOT_FINITE))
    return spoil(value.re, status), spoil(value.im, status)


def transform(params: Dynamics, t: Number, w: Number | complex) -> Array:
    """The transform `E[exp(-int_0^t y - w y(t))]` of the unshifted intensity y.

    Args:
        params: A `Params` or a `TermParams`.
        t: Years from today, 0 or more.
        w: A real or complex weight on y(t), in years. It broadcasts with `t`.

    Returns:
        The mean, which is complex if `w` is. It is NaN for a real `w` so negative that the mean is infinite.

    Example:
        If y stays at 2%, it is exp(-0.02 * 5 - 10 * 0.02).

        >>> import ssrjd_jax as sj
        >>> still = sj.Params(y0=0.02, kappa=0.3, mu=0.02, nu=0.0, alpha=0.0, gamma=0.0)
        >>> print(f"{sj.transform(still, t=5.0, w=10.0):.4f}")
        0.7408
    """
    t = as_nonnegative("t", t, "0.5 for six months from today")
    if isinstance(w, list | tuple):
        w = arrays_for(w).asarray(w)
    points = [t, as_floats("w", w.real), as_floats("w", w.imag)]
    length = batch_length(params)
    shape = np.broadcast_shapes(*map(np.shape, points), () if length is None else (length,))
    if length is not None and shape != (length,):
        raise ValueError(f"t and w broadcast to {shape}: for {length} rows of parameters give one each, or one")
    xp = arrays_for(params, points)
    points = [xp.broadcast_to(x, shape).ravel() if np.ndim(x) else x for x in points]
    re, im = over_any(_transform, (params, *points), plan=Plan("the transform", 64))
    if np.iscomplexobj(w):
        re = lax.complex(re, im) if isinstance(re, Array) else np.stack([re, im], -1).view(np.result_type(re, 1j))
    return on_device(re.reshape(shape))


def _lowest_shift(model: Model, horizon: Array) -> LowestShift:
    model, status = model.screened()
    status = first(status, unless(nonnegative(horizon), Status.BAD_END))
    return jax.tree.map(lambda x: spoil(x, status), find_lowest(Intensity.of(model), model.curves().hazard, horizon))


def lowest_shift(model: Model, horizon: Number) -> LowestShift:
    """The lowest value of the shift psi up to a horizon, when it is reached, and when psi first turns negative.

    Where psi is negative the intensity can be too. Prices still solve the model's equations, but
    survival along such a path is not a probability.

    Args:
        model: The model, or a batch of them.
        horizon: Years from today, 0 or more.

    Returns:
        A `LowestShift`, whose value is a decimal rate and whose times are years.

    Example:
        With y held at 2%, a market hazard rate that falls to 1.5% after 3 years needs a shift of -0.5%.

        >>> import ssrjd_jax as sj
        >>> still = sj.Params(y0=0.02, kappa=0.3, mu=0.02, nu=0.0, alpha=0.0, gamma=0.0)
        >>> model = sj.Model(still, sj.Curve.flat(0.03), sj.FittedShift(sj.Curve([3.0, 5.0], [0.03, 0.015])))
        >>> found = sj.lowest_shift(model, horizon=5.0)
        >>> print(f"{found.value:.4f} from year {found.negative_from:.1f}")
        -0.0050 from year 3.0
    """
    require_model(model)
    arguments = model, as_nonnegative("horizon", horizon, "10.0 for ten years")
    return on_device(over_any(_lowest_shift, arguments, plan=Plan("the lowest shift", 16)))
