"""A European option as a desk marks it: by Black's formula, at a vol that does not move with the curves."""

from __future__ import annotations

from typing import Self

import jax.numpy as jnp
from jax import Array

from ..base.records import Number, Rule, finite, nonnegative, number
from ..base.status import Status, first
from ..kernels.black import BlackTerms, model_vols, price_from_vol
from ..market.weights import Weights
from ..model.intensity import Forward
from .instrument import Claim, European, Instrument, Setting, Swap


class AtVol(Instrument, Claim):
    """A European option valued by Black's formula at a given vol.

    Its price is `black_price(model, option, vol)`, so the model gives only the curves. `greeks` and `scenarios` then
    move the curves and time with the vol held fixed, as a desk does.

    Args:
        option: A `Swaption` or an `IndexOption`.
        vol: The annual vol as a decimal, in the option's own convention: 0.4 is 40%.

    Example:
        At the money, it is the annuity of 3.768 times the spread of 0.012 times 2 N(0.2) - 1.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.0), sj.FittedShift(sj.Curve.flat(0.02)))
        >>> marked = sj.AtVol(sj.Swaption(sj.CDS(start=1.0, end=5.0, coupon=0.012)), vol=0.4)
        >>> print(f"{sj.price(model, marked):.5f}")
        0.00717
    """

    option: European
    vol: Number = number()

    title, has_vol = "an option at a given vol", True
    rules = (Rule(("vol",), nonnegative, Status.BAD_VOL),)

    def __post_init__(self) -> None:
        self._require("option", European, remedy="give a European option, such as Swaption(cds) or IndexOption(cds)")
        super().__post_init__()

    @property
    def swap(self) -> Swap:
        return self.option.swap

    def with_swap(self, swap: Swap) -> Self:
        return self.replaced(option=self.option.with_swap(swap))

    def claim(self) -> Claim:
        return self.replaced(option=self.option.claim())

    def black_terms(self, forward: Forward) -> BlackTerms:
        terms = self.option.black_terms(forward)
        assert terms is not None
        return terms

    def on_default(self, weights: Weights) -> Array:
        return self.option.on_default(weights)

    def known_vol(self) -> Array | None:
        return jnp.asarray(self.vol)

    def value(self, setting: Setting) -> tuple[Array, Array]:
        price = price_from_vol(self.black_terms(setting.forward), jnp.asarray(self.vol))
        return price, first(self.own_status(), setting.forward.status)


class OverModel(AtVol):
    """Black's formula at the model's own vol plus `vol`: a market mark whose vol moves as the model's does."""

    title = "an option at the model's vol plus a residual"
    rules = (Rule(("vol",), finite, Status.BAD_VOL),)

    def known_vol(self) -> None:
        return None

    def value(self, setting: Setting) -> tuple[Array, Array]:
        (price, status), terms = self.option.value(setting), self.black_terms(setting.forward)
        vol = model_vols(terms, price, setting.grid.noise)[1] + self.vol
        return price_from_vol(terms, jnp.maximum(vol, 0)), first(self.own_status(), status)
