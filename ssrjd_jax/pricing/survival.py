"""What the model says of default alone."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.records import as_floats, as_nonnegative, batch_length, nonnegative, spoil
from ..base.status import Status, first, unless
from ..batching.rows import at_points, over_rows
from ..model.affine import affine
from ..model.model import Model
from ..model.params import Params
from ..model.shift import LowestShift, find_lowest
from ..numerics import complexes
from ..numerics.complexes import Complex


def _survival(model: Model, t: Array) -> Array:
    return model._at(t)[0]


def survival(model: Model, t: Any) -> Array:
    """The probability of no default up to time `t`."""
    return at_points(_survival, model, t)


def _transform(params: Params, t: Array, re: Array, im: Array) -> tuple[Array, Array]:
    params, status = params.screened()
    terms = affine(params, t)
    law, s = terms.law, Complex(-re, -im)
    # A part of the law that is absent has no singularity; on the real axis past one, the mean is infinite.
    jump_scale = jnp.where(law.jumps > 0, jnp.maximum(law.old_jump_scale, law.new_jump_scale), 0)
    scale = jnp.maximum(jump_scale, jnp.where(law.drift + law.memory > 0, law.diffusion_scale, 0))
    exists = nonnegative(t) & ((im != 0) | (s.re * scale < 1))
    value = complexes.exp(law.cumulant(s) + terms.log_survival(params.y0))
    status = first(status, unless(exists, Status.NOT_FINITE))
    return spoil(value.re, status), spoil(value.im, status)


def transform(params: Params, t: Any, w: Any) -> Array:
    """E[exp(-int_0^t y - w y(t))] for the unshifted intensity y, and real or complex `w`.

    `t` and `w` broadcast. The result is NaN for a real `w` so negative that the mean is infinite.
    """
    t = as_nonnegative("t", t, "0.5 for six months from today")
    if isinstance(w, list | tuple):
        w = jnp.asarray(w)
    points = [t, as_floats("w", w.real), as_floats("w", w.imag)]
    length = batch_length(params)
    shape = np.broadcast_shapes(*map(np.shape, points), () if length is None else (length,))
    if length is not None and shape != (length,):
        raise ValueError(f"t and w broadcast to {shape}: for {length} rows of parameters give one each, or one")
    points = [jnp.broadcast_to(x, shape).ravel() if np.ndim(x) else x for x in points]
    re, im = over_rows(_transform, (params, *points))
    return (lax.complex(re, im) if jnp.iscomplexobj(w) else re).reshape(shape)


def _lowest_shift(model: Model, horizon: Array) -> LowestShift:
    model, status = model.screened()
    status = first(status, unless(nonnegative(horizon), Status.BAD_END))
    return jax.tree.map(lambda x: spoil(x, status), find_lowest(model, horizon))


def lowest_shift(model: Model, horizon: Any) -> LowestShift:
    """The lowest value of the shift psi up to `horizon`, when it is reached, and when psi first turns negative.

    Where psi is negative the intensity can be too. Prices still solve the model's equations, but
    survival along such a path is not a probability.
    """
    return over_rows(_lowest_shift, (model, as_nonnegative("horizon", horizon, "10.0 for ten years")))
