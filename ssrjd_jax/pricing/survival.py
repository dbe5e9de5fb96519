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
    """The probability of no default up to time `t`."""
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
    """E[exp(-int_0^t y - w y(t))] for the unshifted intensity y, and real or complex `w`.

    `t` and `w` broadcast. The result is NaN for a real `w` so negative that the mean is infinite.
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
    """The lowest value of the shift psi up to `horizon`, when it is reached, and when psi first turns negative.

    Where psi is negative the intensity can be too. Prices still solve the model's equations, but
    survival along such a path is not a probability.
    """
    require_model(model)
    arguments = model, as_nonnegative("horizon", horizon, "10.0 for ten years")
    return on_device(over_any(_lowest_shift, arguments, plan=Plan("the lowest shift", 16)))
