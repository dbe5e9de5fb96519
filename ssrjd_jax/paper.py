"""The formula of Brigo and El-Bachir as they print it, to read beside the paper and to check `price`.

Names and equation numbers are the paper's, with the valuation time t = 0. This module shares no
numerics with the fast route and is far slower. It takes one model and one contract at a time, in
float64. Where a formula is singular or a grid is too coarse it raises `ValueError`, or gives NaN
under `jit` and `vmap`.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .base.records import batch_length, is_traced
from .dynamics.constant import Params
from .instruments.cds import CDS
from .instruments.swaption import Swaption
from .market.curve import Curve
from .model.model import FittedShift, Model

__all__ = [
    "RSUW",
    "A",
    "B",
    "Pi",
    "Psi",
    "alpha_psi",
    "beta_psi",
    "h",
    "integral",
    "integrand",
    "price",
    "survival",
    "y_star",
]

_CUTOFF = 1e5
_PANELS = 1024
# A power with this exponent multiplies rounding errors to about 1e-11.
_MAX_EXPONENT = 1e5


def _require(ok: Array, value: Array, message: str) -> Array:
    """Raise unless `ok`. If it is traced, multiply by NaN instead, which spoils the gradient too."""
    ok = jnp.all(ok)
    if not is_traced(ok) and not ok:
        raise ValueError(message)
    return value * jnp.where(ok, 1.0, jnp.nan)


def _refuse_batch(*records: Any) -> None:
    if batch_length(records) is not None:
        raise ValueError("the paper's route takes one model and one contract; use jax.vmap for a batch")


def _root(p: Params) -> Array:
    """The constant h = sqrt(kappa^2 + 2 nu^2), which shares its letter with the function h(u)."""
    return jnp.sqrt(p.kappa**2 + 2 * p.nu**2)


def _exponents(p: Params) -> tuple[Array, Array]:
    """The exponents of xi (2.8) and zeta (2.9)."""
    jumps = jnp.divide(2 * p.alpha * p.gamma, p.nu**2 - 2 * p.kappa * p.gamma - 2 * p.gamma**2)
    return jnp.divide(2 * p.kappa * p.mu, p.nu**2), jumps


def _regular(p: Params, value: Array) -> Array:
    """`value`, if the paper's powers can be trusted for these parameters."""
    _refuse_batch(p)
    diffusion, jumps = _exponents(p)
    if diffusion.dtype != jnp.float64:
        raise ValueError('the paper\'s formulas need float64: jax.config.update("jax_enable_x64", True)')
    value = _require(jnp.array(jax.tree.leaves(p)) >= 0, value, "every parameter must be 0 or more")
    remedy = "; ssrjd_jax.price has no such limit"
    value = _require(diffusion < _MAX_EXPONENT, value, "the paper's formulas are singular near nu = 0" + remedy)
    message = "the paper's formulas are singular near gamma = (h - kappa) / 2" + remedy
    return _require(jnp.abs(jumps) < _MAX_EXPONENT, value, message)


def beta_psi(params: Params, T: ArrayLike, varrho: ArrayLike) -> Array:
    """Equation (4.9), the slope in `E[exp(-int_0^T y - varrho y_T)] = alpha_psi exp(-beta_psi y0)`.

    Args:
        params: One `Params`.
        T: The horizon, in years from today.
        varrho: The weight on y at `T`, in years.

    Returns:
        The weight on y0, in years.

    Example:
        With no time left, it is `varrho`.

        >>> from ssrjd_jax import Params, paper
        >>> params = Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> print(f"{paper.beta_psi(params, T=0.0, varrho=2.0):.4f}")
        2.0000
    """
    h, kappa = _root(params), params.kappa
    grown = jnp.expm1(h * T)
    return (2 * varrho * h + (2 + varrho * (h - kappa)) * grown) / (2 * h + (h + kappa + varrho * params.nu**2) * grown)


def alpha_psi(params: Params, T: ArrayLike, varrho: ArrayLike) -> Array:
    """Equation (4.10), its long time exponent reduced to (h + kappa + 2 gamma) T / 2.

    Args:
        params: One `Params`.
        T: The horizon, in years from today.
        varrho: The weight on y at `T`, in years.

    Returns:
        The factor in `E[exp(-int_0^T y - varrho y_T)] = alpha_psi exp(-beta_psi y0)`.

    Example:
        It agrees with the fast route.

        >>> import math
        >>> from ssrjd_jax import Params, paper, transform
        >>> params = Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> mean = paper.alpha_psi(params, 1.0, 2.0) * math.exp(-paper.beta_psi(params, 1.0, 2.0) * params.y0)
        >>> print(f"{mean:.5f} {transform(params, 1.0, 2.0):.5f}")
        0.95938 0.95938
    """
    h, kappa, gamma = _root(params), params.kappa, params.gamma
    diffusion, jumps = _exponents(params)
    grown = jnp.expm1(h * T) / (2 * h)
    slope = h + kappa + varrho * params.nu**2
    jump_slope = (slope + gamma * (2 + varrho * (h - kappa))) / (1 + varrho * gamma)
    log_xi = diffusion * ((h + kappa) * T / 2 - jnp.log1p(slope * grown))
    log_zeta = jumps * ((h + kappa + 2 * gamma) * T / 2 - jnp.log1p(jump_slope * grown))
    return _regular(params, jnp.exp(log_xi + log_zeta))


def A(params: Params, tenor: ArrayLike) -> Array:
    """A(t, t + tenor) = xi zeta, equations (2.6), (2.8) and (2.9): `alpha_psi` at varrho = 0.

    Args:
        params: One `Params`.
        tenor: The length of the period, in years.

    Returns:
        The chance of surviving the period with no shift, if y starts at 0.

    Example:
        >>> from ssrjd_jax import Params, paper
        >>> params = Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> print(f"{paper.A(params, tenor=5.0):.4f}")
        0.8925
    """
    return alpha_psi(params, tenor, 0.0)


def B(params: Params, tenor: ArrayLike) -> Array:
    """B(t, t + tenor), equation (2.7): `beta_psi` at varrho = 0.

    Args:
        params: One `Params`.
        tenor: The length of the period, in years.

    Returns:
        The fall in the logarithm of survival per unit of y at the period's start, in years.

    Example:
        With no diffusion, it is (1 - exp(-kappa * tenor)) / kappa.

        >>> from ssrjd_jax import Params, paper
        >>> print(f"{paper.B(Params(y0=0.01, kappa=0.2, mu=0.01, nu=0.0, alpha=0.0, gamma=0.0), tenor=5.0):.4f}")
        3.1606
    """
    return beta_psi(params, tenor, 0.0)


def _params(model: Model) -> Params:
    if not isinstance(model.params, Params):
        raise ValueError(
            f"the paper's formulas need constant parameters: give a model of Params, not {model.params!r:.60}"
        )
    return model.params


def _shift_integral(model: Model, t: ArrayLike) -> Array:
    """int_0^t psi."""
    p, shift = _params(model), model.shift
    if isinstance(shift, FittedShift):
        return shift.hazard.integral(t) + jnp.log(A(p, t)) - B(p, t) * p.y0
    return jnp.zeros(jnp.shape(t)) if shift is None else shift.integral(t)


def survival(model: Model, t: ArrayLike, T: ArrayLike, y: ArrayLike) -> Array:
    """S(t, T; y), equation (2.5).

    Args:
        model: One model of `Params`.
        t: When the name is known to be alive, in years from today.
        T: The later time, in years from today.
        y: The unshifted intensity at `t`, as a decimal rate.

    Returns:
        The chance of living to `T`.

    Example:
        From today, it agrees with the fast route.

        >>> from ssrjd_jax import Curve, Model, Params, paper, survival
        >>> model = Model(Params(0.005, 0.229, 0.0134, 0.078, 1.5, 0.0067), Curve.flat(0.03))
        >>> print(f"{paper.survival(model, t=0.0, T=5.0, y=0.005):.5f} {survival(model, 5.0):.5f}")
        0.87947 0.87947
    """
    shift = _shift_integral(model, T) - _shift_integral(model, t)
    tenor = jnp.subtract(T, t)
    return A(_params(model), tenor) * jnp.exp(-shift - B(_params(model), tenor) * y)


class _Terms(NamedTuple):
    R: Array
    S: Array
    U: Array
    W: Array


def RSUW(params: Params, T: ArrayLike, varrho: ArrayLike, v: ArrayLike) -> _Terms:
    """R, S, U and W of Proposition 4.2: the transform at varrho + i v is (R + i S) exp((U + i W) y0).

    As printed, G and H are 0 / 0 at one varrho; they reduce to the G in the code and to H = 0.

    Args:
        params: One `Params`.
        T: The horizon, in years from today.
        varrho: The real part of the weight on y at `T`, in years.
        v: Its imaginary part.

    Returns:
        The named tuple `R, S, U, W`.

    Example:
        On the real axis, R is `alpha_psi` and U is minus `beta_psi`.

        >>> from ssrjd_jax import Params, paper
        >>> params = Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> R, S, U, W = paper.RSUW(params, T=1.0, varrho=2.0, v=0.0)
        >>> print(f"{R / paper.alpha_psi(params, 1.0, 2.0):.4f} {U / paper.beta_psi(params, 1.0, 2.0):.4f}")
        1.0000 -1.0000
    """
    h, kappa, nu2, gamma = _root(params), params.kappa, params.nu**2, params.gamma
    diffusion, jumps = _exponents(params)
    e, grown = jnp.exp(h * T), jnp.expm1(h * T)

    real = 2 * h + (h + kappa + varrho * nu2) * grown
    N = real**2 + (v * nu2 * grown) ** 2
    modulus2 = varrho**2 + v**2
    delta = 2 * (h - kappa) - 4 * nu2 * varrho + modulus2 * nu2 * (h + kappa)
    epsilon = 4 * kappa - 4 * kappa**2 * varrho - 2 * kappa * modulus2 * nu2
    phi = -2 * (h + kappa) - 4 * nu2 * varrho - modulus2 * nu2 * (h - kappa)
    U = (delta + epsilon * e + phi * e**2) / N
    W = -4 * v * h**2 * e / N

    scale = 2 * h * jnp.exp((h + kappa) * T / 2) / N
    x, y = scale * real, -scale * v * nu2 * grown
    D = -jumps
    G = jumps * (h + kappa + 2 * gamma) * T / 2
    shifted = 1 + varrho * gamma
    share = grown / (2 * h * (shifted**2 + (v * gamma) ** 2))
    J = 1 + share * (
        (h + kappa + 2 * gamma) * shifted + (nu2 + gamma * (h - kappa)) * (varrho * shifted + v**2 * gamma)
    )
    K = -share * v * (2 * gamma * kappa + 2 * gamma**2 - nu2)

    # E + i F is (x + i y) ** diffusion. Its powers join the others in one exp, as each may overflow alone.
    size = _regular(params, jnp.exp(diffusion / 2 * jnp.log(x**2 + y**2) + D / 2 * jnp.log(J**2 + K**2) + G))
    angle = diffusion * jnp.arctan(y / x) + D * jnp.arctan(K / J)
    return _Terms(size * jnp.cos(angle), size * jnp.sin(angle), U, W)


def integrand(params: Params, T: ArrayLike, varsigma: ArrayLike, varrho: ArrayLike, v: ArrayLike) -> Array:
    """The integrand of (5.1), as in Figure 1.

    Args:
        params: One `Params`.
        T: The horizon, in years from today.
        varsigma: The level of y at `T`, as a decimal rate.
        varrho: The weight on y at `T`, in years.
        v: The frequency, above 0.

    Returns:
        exp(U y0) [S cos(W y0 + v varsigma) + R sin(W y0 + v varsigma)] / v.

    Example:
        >>> from ssrjd_jax import Params, paper
        >>> params = Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> print(f"{paper.integrand(params, T=1.0, varsigma=0.01, varrho=2.0, v=10.0):.5f}")
        -0.00501
    """
    R, S, U, W = RSUW(params, T, varrho, v)
    angle = W * params.y0 + v * varsigma
    return jnp.exp(U * params.y0) * (S * jnp.cos(angle) + R * jnp.sin(angle)) / v


def _gauss(edges: Array, order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, a row for each panel."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = jnp.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + nodes[None]), half * weights[None]


@partial(jax.jit, static_argnames="panels")
def _integrals(
    params: Params, T: Array, varsigma: Array, varrho: Array, cutoff: Array, panels: int
) -> tuple[Array, Array]:
    """The integral for each varrho, and how far a lower-order rule is from it, panel by panel."""
    # Equal panels follow the oscillation; geometric ones the bulk of the transform near v = 0.
    unit = np.union1d(np.linspace(0, 1, panels + 1), np.geomspace(1e-9, 1, 100))

    def one(varrho: Array) -> tuple[Array, Array]:
        rules = (_gauss(cutoff * unit, order) for order in (16, 12))
        fine, coarse = ((integrand(params, T, varsigma, varrho, v) * dv).sum(1) for v, dv in rules)
        return fine.sum(), jnp.abs(fine - coarse).sum()

    return jax.lax.map(jax.checkpoint(one), varrho)


def integral(
    params: Params,
    T: ArrayLike,
    varsigma: ArrayLike,
    varrho: ArrayLike,
    *,
    cutoff: float = _CUTOFF,
    panels: int = _PANELS,
) -> Array:
    """Equation (5.1): the integral of `integrand` from 0 to `cutoff`, as in Table 1.

    Args:
        params: One `Params`.
        T: The horizon, in years from today and above 0.
        varsigma: The level of y at `T`, as a decimal rate.
        varrho: The weight on y at `T`, in years. It may be an array.
        cutoff: The frequency v at which the integral stops.
        panels: The number of equal parts into which the range is cut. About cutoff * varsigma / 10 are needed.

    Returns:
        The integral, in the shape of `varrho`.

    Example:
        The paper's Table 1, at a cut-off of 100,000.

        >>> from ssrjd_jax import Params, paper
        >>> params = Params(y0=0.005, kappa=0.19564, mu=0.065, nu=0.1594, alpha=0.5, gamma=0.025)
        >>> print(f"{paper.integral(params, T=1.0, varsigma=0.0062, varrho=paper.B(params, 3.0)):.4f}")
        -0.7718
    """
    if panels < 1:
        raise ValueError(f"panels is {panels}; give a positive number")
    _refuse_batch(params)
    value, gap = _integrals(params, T, varsigma, jnp.ravel(varrho), cutoff, panels)
    positive = (jnp.asarray(cutoff) > 0) & (jnp.asarray(T) > 0)
    value = _require(positive, _regular(params, value), "cutoff and the expiry T must be positive")
    message = f"{panels} panels cannot resolve the integrand up to v = {cutoff}; raise panels or lower cutoff"
    return _require(gap < 1e-9, value, message).reshape(jnp.shape(varrho))


def Pi(params: Params, T: ArrayLike, varsigma: ArrayLike, varrho: ArrayLike, **grid: Any) -> Array:
    """Equation (4.8): `E[exp(-varrho y_T - int_0^T y) 1{y_T >= varsigma}]`.

    Args:
        params: One `Params`.
        T: The horizon, in years from today and above 0.
        varsigma: The level of y at `T`, as a decimal rate.
        varrho: The weight on y at `T`, in years. It may be an array.
        **grid: `cutoff` and `panels`, as for `integral`.

    Returns:
        The mean, in the shape of `varrho`.

    Example:
        With no weight, it is the chance of being alive in a year with y above 1%.

        >>> from ssrjd_jax import Params, paper
        >>> params = Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> print(f"{paper.Pi(params, T=1.0, varsigma=0.01, varrho=0.0):.4f}")
        0.5867
    """
    whole = alpha_psi(params, T, varrho) * jnp.exp(-beta_psi(params, T, varrho) * params.y0)
    return whole / 2 - integral(params, T, varsigma, varrho, **grid) / jnp.pi


def Psi(params: Params, T: ArrayLike, varsigma: ArrayLike, varrho: ArrayLike, **grid: Any) -> Array:
    """Equation (4.7): `E[exp(-int_0^T y) (exp(-varrho varsigma) - exp(-varrho y_T))^+]`.

    Args:
        params: One `Params`.
        T: The horizon, in years from today and above 0.
        varsigma: The level of y at `T`, as a decimal rate.
        varrho: The weight on y at `T`, in years. It may be an array.
        **grid: `cutoff` and `panels`, as for `integral`.

    Returns:
        The mean, in the shape of `varrho`.

    Example:
        >>> from ssrjd_jax import Params, paper
        >>> params = Params(y0=0.005, kappa=0.229, mu=0.0134, nu=0.078, alpha=1.5, gamma=0.0067)
        >>> print(f"{paper.Psi(params, T=1.0, varsigma=0.01, varrho=2.0):.5f}")
        0.01434
    """
    both = Pi(params, T, varsigma, jnp.append(0.0, varrho), **grid)
    return jnp.exp(-jnp.multiply(varrho, varsigma)) * both[0] - both[1:].reshape(jnp.shape(varrho))


def _discount(model: Model, t: ArrayLike, T: ArrayLike) -> Array:
    """D(t, T)."""
    return jnp.exp(model.discount.integral(t) - model.discount.integral(T))


def h(model: Model, cds: CDS, u: ArrayLike) -> Array:
    """Equation (4.2) without its Dirac term, which is a mass of `L_GD D(T_a, T_b)` at `T_b`.

    Args:
        model: One model, of which only the discount curve is used.
        cds: One `CDS`.
        u: A time in the swap's life, in years from today.

    Returns:
        The weight a year on survival to `u`, per unit notional and discounted to the swap's start.

    Example:
        With no interest, it is the coupon.

        >>> from ssrjd_jax import CDS, Curve, Model, Params, paper
        >>> print(f"{paper.h(Model(Params.typical(), Curve.flat(0.0)), CDS(1.0, 5.0, 0.0204), u=2.1):.4f}")
        0.0204
    """
    periods_left = jnp.floor((cds.end - u) * cds.frequency) + 1
    last_coupon = jnp.maximum(cds.end - periods_left / cds.frequency, cds.start)
    r = model.discount.rate(u)
    return _discount(model, cds.start, u) * ((1 - cds.recovery) * r + cds.coupon * (1 - (u - last_coupon) * r))


class _Portfolio(NamedTuple):
    """int h(u) S(T_a, u; y) du as sum(weights * exp(-B y)), and the strike L_GD - upfront set against it."""

    weights: Array
    B: Array
    strike: Array

    def swap(self, y: Array) -> Array:
        """The swap's value at T_a given y: the bracket in (4.1)."""
        return self.strike - self.weights @ jnp.exp(-self.B * y)


def _portfolio(model: Model, cds: CDS, max_tenor: float | None) -> _Portfolio:
    _refuse_batch(model, cds)
    if max_tenor is None:
        if is_traced(cds.start, cds.end):
            raise ValueError("start or end is traced, so the grid has no size; give max_tenor, in years")
        max_tenor = float(cds.end - cds.start)
    # Panels end at every coupon date and knot, and span at most a quarter.
    per_year = cds.frequency * math.ceil(4 / cds.frequency)
    portfolio, covered, sound = _discretise(model, cds, per_year, math.ceil(max_tenor * per_year))
    weights = _regular(_params(model), portfolio.weights)
    weights = _require(sound, weights, "an input is out of range; ssrjd_jax.diagnose says which")
    weights = _require(covered, weights, f"the swap must last between 0 and max_tenor = {max_tenor} years")
    return portfolio._replace(weights=weights)


@partial(jax.jit, static_argnames=("per_year", "count"))
def _discretise(model: Model, cds: CDS, per_year: int, count: int) -> tuple[_Portfolio, Array, Array]:
    shift = model.shift.hazard if isinstance(model.shift, FittedShift) else model.shift
    knots = [curve.times[:-1] for curve in (model.discount, shift) if isinstance(curve, Curve)]
    dates = jnp.append(cds.end - np.arange(count) / per_year, cds.start)
    edges = jnp.concatenate([dates, *knots])
    # Not a clip, which would split the derivative in start or end between tied edges.
    edges = jnp.where(edges < cds.start, cds.start, jnp.where(edges > cds.end, cds.end, edges))
    u, du = (x.ravel() for x in _gauss(jnp.sort(edges), 6))
    loss = 1 - cds.recovery
    weights = jnp.append(h(model, cds, u) * du, loss * _discount(model, cds.start, cds.end))
    u = jnp.append(u, cds.end)
    weights = weights * survival(model, cds.start, u, 0.0)
    tenor = cds.end - cds.start
    covered = (tenor > 0) & (tenor <= count / per_year + 1e-12)
    sound = (model.screened()[1] == 0) & (cds.sized(padded=False).screened()[1] == 0)
    return _Portfolio(weights, B(_params(model), u - cds.start), loss - cds.upfront), covered, sound


@jax.jit
def _solve(portfolio: _Portfolio) -> tuple[Array, Array]:
    """The root of (4.5), or 0 where the swap is always worth entering; and whether it is the only one."""
    # The logarithm of the sum is almost linear in y, so Newton's method needs few steps.
    always = portfolio.swap(jnp.zeros(())) >= 0
    target = jnp.where(always, portfolio.weights.sum(), portfolio.strike)

    def gap(y: Array) -> Array:
        return jnp.log(portfolio.weights @ jnp.exp(-portfolio.B * y) / target)

    def newton(gap: Any, guess: Array) -> Array:
        return jax.lax.fori_loop(0, 30, lambda _, y: y - gap(y) / jax.grad(gap)(y), guess)

    root = jax.lax.custom_root(gap, jnp.zeros(()), newton, lambda linear, rhs: rhs / linear(1.0))
    probes = jnp.geomspace(1e-3, 1e3, 50)
    unique = jnp.all((jax.vmap(portfolio.swap)(probes) > 0) == (probes > root))
    return jnp.where(always, 0.0, root), unique & (jnp.abs(gap(root)) < 1e-12)


def _boundary(portfolio: _Portfolio) -> Array:
    root, unique = _solve(portfolio)
    message = "the decomposition needs one root y*; check that the upfront is well below 1 - recovery"
    return _require(unique, root, message)


def y_star(model: Model, cds: CDS, *, max_tenor: float | None = None) -> Array:
    """The y at the swap's start at which it is worth nothing: equation (4.5), with `L_GD` less any upfront.

    Args:
        model: One model of `Params`.
        cds: One `CDS`.
        max_tenor: The longest tenor that the grid covers, in years. Give it where `start` or `end` is traced.

    Returns:
        The unshifted intensity, as a decimal rate. It is 0 where the integral (4.3) is negative: there is no root, and
        the payer is always exercised.

    Example:
        >>> from ssrjd_jax import CDS, Curve, Model, Params, paper
        >>> model = Model(Params(0.005, 0.229, 0.0134, 0.078, 1.5, 0.0067), Curve.flat(0.03))
        >>> print(f"{paper.y_star(model, CDS(start=1.0, end=5.0, coupon=0.0204, recovery=0.3)):.5f}")
        0.01547
    """
    return _boundary(_portfolio(model, cds, max_tenor))


def price(
    model: Model,
    option: Swaption,
    *,
    cutoff: float = _CUTOFF,
    panels: int = _PANELS,
    tolerance: float = 1e-8,
    max_tenor: float | None = None,
) -> Array:
    """The swaption by Corollary 4.1, equations (4.4) and (4.6). A receiver follows by parity.

    Args:
        model: One model of `Params`.
        option: One `Swaption` on a `CDS`.
        cutoff: The frequency at which the integral stops, as for `integral`.
        panels: The number of equal parts of its range, as for `integral`.
        tolerance: The price is refused if the integrand beyond `cutoff` may be worth more than this, per unit notional.
        max_tenor: The longest tenor that the grid covers, in years. Give it where `start` or `end` is traced.

    Returns:
        Today's value per unit notional, to the holder.

    Example:
        >>> from ssrjd_jax import CDS, Curve, Model, Params, Swaption, paper
        >>> model = Model(Params(0.005, 0.229, 0.0134, 0.078, 1.5, 0.0067), Curve.flat(0.03))
        >>> option = Swaption(CDS(start=1.0, end=5.0, coupon=0.0204, recovery=0.3))
        >>> print(f"{paper.price(model, option) * 1e4:.1f} bp")
        74.9 bp
    """
    if not (isinstance(option, Swaption) and isinstance(option.cds, CDS)):
        raise ValueError("the paper's route prices only a Swaption on a CDS; use ssrjd_jax.price")
    _refuse_batch(option)
    p, cds, T = _params(model), option.cds, option.cds.start
    portfolio = _portfolio(model, cds, max_tenor)
    weights, slopes, strike = portfolio
    root = _boundary(portfolio)
    always = root == 0
    D, alive = _discount(model, 0.0, T), survival(model, 0.0, T, p.y0)
    factor = D * jnp.exp(-_shift_integral(model, T))

    transforms = alpha_psi(p, T, slopes) * jnp.exp(-beta_psi(p, T, slopes) * p.y0)
    forward = D * alive * strike - factor * weights @ transforms
    if is_traced(always) or not always:
        # The two integrands of Psi cancel to about |transform| B / v^2, which bounds what is cut off.
        R, S, U, _ = RSUW(p, T, 0.0, cutoff)
        tail = 2 * jnp.hypot(R, S) * jnp.exp(U * p.y0) / (jnp.pi * cutoff)
        lost = factor * tail * jnp.abs(weights) @ (slopes * jnp.exp(-slopes * root))
        payer = factor * weights @ Psi(p, T, root, slopes, cutoff=cutoff, panels=panels)
        message = f"the cut-off {cutoff} may cost more than {tolerance}; raise cutoff and panels, or tolerance"
        payer = jnp.where(always, forward, _require(always | (lost <= tolerance), payer, message))
    else:
        payer = forward

    front_end = (1 - option.knockout) * (1 - cds.recovery) * D * (1 - alive)
    return jnp.where(option.payer, payer + front_end, payer - forward)
