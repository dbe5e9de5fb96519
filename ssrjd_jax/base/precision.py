"""The floating-point type of a calculation, and the sizes of its grids."""

from __future__ import annotations

import functools
import warnings
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from .records import leaves

Accuracy = Literal["low", "default", "high", "float32"]


class Grid(NamedTuple):
    maturities: int  # Chebyshev intervals across the swap
    points: int  # Gauss points between neighbouring coupon dates and curve knots
    contour: int  # nodes of the Fourier integral
    decay: float  # the contour ends where the integrand has fallen by exp(-decay)
    limit: float  # a row whose maturity grid looks worse than this is refused
    noise: float  # a time value under this has no implied vol
    states: int  # nodes of a Bermudan's lattice
    condensing: float  # an index option takes all the swap's terms where a few may miss more than this
    float32: bool = False  # whether to compute in it, whatever the inputs are
    lean: tuple[int, float] | None = None  # a shorter `contour` and `decay`, for where they will do
    large: bool = False  # whether the batch repays code that is slow to compile
    by_leg: bool = False  # whether to weigh each leg apart, so that a batch of strikes shares both

    def for_one_name(self, steady: bool) -> Grid:
        """For an option on one name. Its dynamics are `steady` if their coefficients never change."""
        return self._replace(contour=self.lean[0], decay=self.lean[1]) if steady and self.lean else self

    def refined(self) -> Grid:
        """A grid half as fine again, to estimate this one's error."""
        finer = self.maturities * 3 // 2, self.points + 2, self.contour * 3 // 2, self.decay + 6
        return Grid(*finer, np.inf, self.noise, self.states * 3 // 2, self.condensing / 100, self.float32)


GRIDS = {
    "low": Grid(11, 3, 16, 14.0, 1e-4, 1e-7, 64, 1e-5),
    "float32": Grid(11, 3, 16, 14.0, 1e-4, 1e-6, 64, 1e-5, float32=True),
    "default": Grid(20, 4, 32, 26.0, 1e-7, 1e-11, 160, 1e-7, lean=(28, 24.0)),  # multiples of 4 vectorise best
    "high": Grid(35, 7, 56, 36.0, 1e-7, 1e-13, 320, 1e-11),
}


def grid_for(accuracy: str) -> Grid:
    if accuracy not in GRIDS:
        raise ValueError(f"accuracy = {accuracy!r}: choose one of {', '.join(map(repr, GRIDS))}")
    return GRIDS[accuracy]


@functools.cache
def _warn_of_float32() -> None:
    warnings.warn(
        "JAX has float64 turned off, so ssrjd_jax computes in float32: expect errors of about 1e-6 of "
        'notional instead of 1e-9. Turn it on with jax.config.update("jax_enable_x64", True) at the '
        "start of your program, or set JAX_ENABLE_X64=1.",
        stacklevel=5,
    )


def float_type(tree: Any, settings: tuple[Any, ...] = ()) -> np.dtype:
    """float32 if a grid in `settings` asks, every array in `tree` is, or JAX has float64 off.

    Python numbers have no say.
    """
    if any(isinstance(setting, Grid) and setting.float32 for setting in settings):
        return np.dtype(np.float32)
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        _warn_of_float32()
        return np.dtype(np.float32)
    sizes = {
        leaf.value.dtype.itemsize
        for leaf in leaves(tree)
        if hasattr(leaf.value, "dtype")
        and leaf.value.dtype.kind not in "biu"
        and not (leaf.is_flag or getattr(leaf.value, "weak_type", False))
    }
    return np.dtype(np.float32 if sizes and max(sizes) <= 4 else np.float64)
