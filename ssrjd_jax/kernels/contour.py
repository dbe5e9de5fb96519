"""The path of the Fourier integral: a hyperbola through a saddle point, bent towards where it decays.

The integral is the same on any such path, so the choice is rough and carries no derivative.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.precision import Grid
from ..dynamics.interface import Law
from ..numerics.complexes import Complex
from ..numerics.elementary import once
from ..numerics.roots import rough_root

# These constants minimise the worst error over 80,000 random options; the minimum is flat.
SIN, COS = math.sin(0.52), math.cos(0.52)  # of the angle between the asymptote and the imaginary axis
NEAR_PATH = 1.5  # how many of the law's scales above the jump-free path a payer's contour needs
TO_SINGULARITY = 0.6  # how far towards the first singularity the crossing may go
LEFT_ROOM, RIGHT_ROOM, PEAK_WIDTHS = 1.5, 2.5, 3.3  # the width's bounds, as multiples of each


class Contour(NamedTuple):
    payer: Array  # whether it crosses right of the poles, and so gives the payer; else the receiver
    crossing: Array
    width: Array
    step: Array

    @property
    def negligible(self) -> Array:
        """Whether that option is worth nothing to working precision."""
        return self.step == 0

    def nodes(self, count: int) -> tuple[Complex, Complex]:
        """Points s and weights w of the upper half: the integral of f ds / (2 pi i) is sum(Im(f(s) w))."""
        rising = jnp.exp(self.step * jnp.asarray(np.arange(count) + 0.5, self.step.dtype))
        falling = 1 / rising
        cosh, sinh = self.width / 2 * (rising + falling), self.width / 2 * (rising - falling)
        points = Complex(self.crossing + SIN * (cosh - self.width), COS * sinh)
        return points, Complex(SIN * sinh, COS * cosh) * (self.step / math.pi)


@functools.partial(jax.jit, static_argnames="grid")
def choose_contour(law: Law, boundary: Array, scale: Array, pole: Array, grid: Grid) -> Contour:
    """For exp(-s boundary) E[exp(s y)], regular below s = 1 / scale, times a function with poles on [-pole, 0]."""
    law, boundary, scale, pole = lax.stop_gradient((law, boundary, scale, pole))
    info = jnp.finfo(boundary.dtype)
    # The cheaper option keeps its relative accuracy. But close to the jump-free path a payer's integrand
    # has two scales, of which the receiver's contour meets only one.
    payer = (boundary > law.mean) & (boundary - law.calm_mean > NEAR_PATH * scale)
    # Left of a distant pole the integrand can be far larger than its integral.
    payer |= law.cumulant(-pole) + pole * boundary > 4
    resolution = 0.05 / float(info.eps) / (boundary + 1e-3)  # beyond it, s * boundary is all rounding
    singularity = 1 / jnp.maximum(scale, 1 / resolution)
    farthest = jnp.where(payer, TO_SINGULARITY * singularity, resolution)

    def crossing_at(gap: Array) -> Array:
        return jnp.where(payer, gap, -pole - gap)

    def short_of_saddle(gap: Array) -> Array:
        diffusion, _, jumps, _ = law.tilted(crossing_at(gap))
        excess = jnp.where(payer, diffusion + jumps - boundary, boundary - diffusion - jumps)
        return (excess * gap * (gap + pole) < 2 * gap + pole) & (gap < farthest)

    nearest = jnp.minimum(farthest, 1 / (boundary + 1e-3)) / 16
    gap = once(jnp.minimum(rough_root(short_of_saddle, nearest, 2 / float(info.eps), 10), farthest))
    crossing = crossing_at(gap)
    diffusion, diffusion_variance, jumps, jump_variance = law.tilted(crossing)
    curvature = diffusion_variance + jump_variance + 1 / gap**2 + 1 / (gap + pole) ** 2
    room = jnp.where(payer, jnp.minimum(LEFT_ROOM * gap, RIGHT_ROOM * (singularity - gap)), RIGHT_ROOM * gap)
    width = jnp.minimum(room, PEAK_WIDTHS * lax.rsqrt(curvature))

    def too_soon(reach: Array) -> Array:
        # Along the ray, each part of the law damps the integrand like a Gaussian until its mean is spent.
        fallen = (boundary - diffusion - jumps) * SIN
        for mean, variance in ((diffusion, diffusion_variance), (jumps, jump_variance)):
            gaussian = variance * reach * (0.5 - SIN**2)
            fallen += gaussian * mean * SIN / (gaussian + mean * SIN + float(info.tiny))
        return fallen * (reach - width) < grid.decay

    reach = rough_root(too_soon, 1.5 * width, 1e3, 6)
    negligible = (law.cumulant(crossing) - crossing * boundary < 0.4 * math.log(info.tiny)) | (gap > 0.5 * resolution)
    step = jnp.log(2 * reach / width) / grid.contour
    # A harmless path stands in where there is nothing to integrate.
    path = jnp.where(negligible, -pole - 1, crossing), jnp.where(negligible, 0, width), jnp.where(negligible, 0, step)
    return Contour(payer, *once(path))
