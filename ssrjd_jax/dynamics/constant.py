"""The paper's dynamics, with six constant parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.records import Number, Rule, Values, nonnegative
from ..base.status import Status
from ..numerics.complexes import Complex
from ..numerics.exponential import Ladder
from ..numerics.roots import bisect, newton
from . import joint, scheme
from .affine import Coefficients, affine
from .interface import Bond, Bridge, Clues, Dynamics, Law, States, Walk, parameter

# For a hazard rate of 1. They span diffusive to jumpy, and slow to fast.
STARTS = np.array(
    [
        [0.4, 0.3, 0.4, 0.7, 0.3, 0.5],
        [0.3, 0.1, 0.1, 0.4, 0.08, 2.0],
        [0.2, 0.8, 0.5, 1.2, 1.5, 0.2],
        [0.8, 0.1, 0.8, 0.3, 1.0, 0.1],
        [0.05, 0.3, 0.1, 0.3, 1.0, 0.4],
        [0.8, 1.0, 0.2, 2.0, 0.2, 1.5],
        [0.1, 0.05, 1.5, 1.0, 0.03, 5.0],
    ]
)
SCALES_AS = np.array([1, 0, 1, 0.5, 0, 1])  # each parameter's power of the hazard rate


class Params(Dynamics):
    """The paper's six parameters: dy = kappa (mu - y) dt + nu sqrt(y) dW + dJ.

    All are decimals, 0 or more, and any may be an array, which makes a batch. The Feller condition need not hold.

    Args:
        y0: The unshifted intensity y today, in defaults a year.
        kappa: The speed of mean reversion, a year.
        mu: The level to which y reverts, leaving jumps aside.
        nu: The volatility of the diffusion.
        alpha: The mean number of jumps of J a year.
        gamma: The mean size of a jump, which is exponential, in the units of y.

    Example:
        >>> import ssrjd_jax as sj
        >>> params = sj.Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> model = sj.Model(params, sj.Curve.flat(0.03))
        >>> print(f"{sj.par_spread(model, sj.CDS(1.0, 5.0, coupon=0.0, recovery=0.3)) * 1e4:.0f} bp")
        204 bp
    """

    # In logarithms, valleys such as kappa * mu = constant are straight. The offsets keep 0 in reach.
    y0: Number = parameter(0.01, bounds=(0.0, 2.0), offset=1e-4)
    kappa: Number = parameter(0.3, bounds=(0.0, 5.0), offset=1e-2)
    mu: Number = parameter(0.01, bounds=(0.0, 2.0), offset=1e-4)
    # At 0 its gradient vanishes, so a search that got there could not leave.
    nu: Number = parameter(0.1, bounds=(1e-3, 2.0), offset=1e-2)
    alpha: Number = parameter(0.1, bounds=(0.0, 20.0), offset=1e-3)
    gamma: Number = parameter(0.01, bounds=(1e-5, 1.0), offset=1e-5)

    rules = tuple(
        Rule((name,), nonnegative, Status[f"BAD_{name.upper()}"])
        for name in ("y0", "kappa", "mu", "nu", "alpha", "gamma")
    )

    @classmethod
    def typical(cls) -> Self:
        """A start for a fit that knows no better.

        Returns:
            Parameters for a name with an intensity of 1% today.

        Example:
            >>> import ssrjd_jax as sj
            >>> sj.Params.typical()
            Params(y0=0.01, kappa=0.3, mu=0.02, nu=0.1, alpha=0.5, gamma=0.01)
        """
        return cls(0.01, 0.3, 0.02, 0.1, 0.5, 0.01)

    @classmethod
    def still(cls) -> Self:
        """An intensity that stays at 0, so that the shift is all there is."""
        return cls(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    @property
    def _coefficients(self) -> Coefficients:
        return Coefficients(*map(jnp.asarray, (self.kappa * self.mu, self.kappa, self.nu, self.alpha, self.gamma)))

    @property
    def initial(self) -> Array:
        return jnp.asarray(self.y0)

    def seen_at(self, t: Array, y: Array) -> Self:
        return self.replaced(y0=y)

    def bond(self, start: Array, length: Array) -> Bond:
        return affine(self._coefficients, self.initial, length)[0]

    def survivors(self, t: Array) -> tuple[Array, Law]:
        bond, law = affine(self._coefficients, self.initial, t)
        return bond.log_a - bond.b * self.initial, law

    def highest_hazard(self, edges: Array) -> tuple[Array, Array]:
        c, y0 = lax.stop_gradient((self._coefficients, self.initial))

        def falling(b: Array) -> tuple[Array, Array]:
            damping = 1 / (1 + c.gamma * b)
            jumps = c.alpha * c.gamma * damping**2
            return y0 * (c.kappa + c.nu**2 * b) - c.drift - jumps, y0 * c.nu**2 + 2 * c.gamma * jumps * damping

        # The forward hazard is a concave function of B(t), which rises with t, so it has one peak.
        ends = self.bond(edges[0], edges).b
        low, high = lax.stop_gradient((ends[0], ends[-1] * 1.01))
        top = newton(falling, low, low, high, tolerance=float(jnp.finfo(low.dtype).eps) ** 0.5)
        b = jnp.where(top <= ends[:-1], ends[:-1], jnp.where(top >= ends[1:], ends[1:], top))
        drift, kappa, nu, alpha, gamma = self._coefficients
        highest = drift * b + alpha * gamma * b / (1 + gamma * b) + self.initial * (1 - kappa * b - (nu * b) ** 2 / 2)
        peak = bisect(lambda t: falling(affine(c, y0, t)[0].b)[0] < 0, edges[0], edges[-1])
        return highest, jnp.clip(peak, edges[:-1], edges[1:])

    def joint(self, t: Array, p: Complex, w: Complex) -> Complex:
        return joint.log_transform(self._coefficients, self.initial, t, p, w)

    def bridge(self, t: Array) -> Bridge:
        return joint.bridge(self._coefficients, self.initial, t)

    def joint_guide(self, t: Array, slope: Array) -> tuple[Law, Array]:
        return joint.rough_law(self._coefficients, self.initial, t, slope)

    def transition(self, lattice: States, longest: Array) -> Callable[[Array, Array, Array], Array]:
        ladder = Ladder.of(lattice.generator(*self._coefficients), longest)
        return lambda start, end, values: ladder.apply(end - start, values)

    def expected_jumps(self, t: Values) -> Values:
        return t * self.alpha

    def first_step(self, key: Array) -> Walk:
        return scheme.first_step(key, scheme.steady(self._coefficients), self.initial)

    def step(self, key: Array, walk: Walk, normal: Array, end: Array, length: Array) -> Walk:
        return scheme.step(key, self._coefficients, scheme.steady(self._coefficients), walk, normal, end, length)

    def feller_ratios(self) -> Array:
        c = self._coefficients
        return (2 * c.drift / (c.nu**2 + 1e-12))[None]

    @classmethod
    def for_expiries(cls, expiries: np.ndarray) -> Self:
        return cls.typical()

    def starting_points(self, clues: Clues) -> np.ndarray:
        return STARTS * clues.strike[:, None, None] ** SCALES_AS
