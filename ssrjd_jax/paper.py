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
    """Equation (4.9): E[exp(-int_0^T y - varrho y_T)] = alpha_psi exp(-beta_psi y0)."""
    h, kappa = _root(params), params.kappa
    grown = jnp.expm1(h * T)
    return (2 * varrho * h + (2 + varrho * (h - kappa)) * grown) / (2 * h + (h + kappa + varrho * params.nu**2) * grown)


def alpha_psi(params: Params, T: ArrayLike, varrho: ArrayLike) -> Array:
    """Equation (4.10), its long time exponent reduced to (h + kappa + 2 gamma) T / 2."""
    h, kappa, gamma = _root(params), params.kappa, params.gamma
    diffusion, jumps = _exponents(params)
    grown = jnp.expm1(h * T) / (2 * h)
    slope = h + kappa + varrho * params.nu**2
    jump_slope = (slope + gamma * (2 + varrho * (h - kappa))) / (1 + varrho * gamma)
    log_xi = diffusion * ((h + kappa) * T / 2 - jnp.log1p(slope * grown))
    log_zeta = jumps * ((h + kappa + 2 * gamma) * T / 2 - jnp.log1p(jump_slope * grown))
    return _regular(params, jnp.exp(log_xi + log_zeta))


def A(params: Params, tenor: ArrayLike) -> Array:
    """A(t, t + tenor) = xi zeta, equations (2.6), (2.8) and (2.9): alpha_psi at varrho = 0."""
    return alpha_psi(params, tenor, 0.0)


def B(params: Params, tenor: ArrayLike) -> Array:
    """B(t, t + tenor), equation (2.7): beta_psi at varrho = 0."""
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
    """S(t, T; y), equation (2.5): the chance of living to T, for a name alive at t with y_t = y."""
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

    As printed, G and H are 0 / 0 at one varrho; they reduce to the G below and to H = 0.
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
    """exp(U y0) [S cos(W y0 + v varsigma) + R sin(W y0 + v varsigma)] / v for v > 0, as in (5.1)."""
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
    """Equation (5.1) from 0 to `cutoff`, as in Table 1. `varrho` may be an array.

    The range is cut into `panels` equal parts; about cutoff * varsigma / 10 are needed.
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
    """Equation (4.8): E[exp(-varrho y_T - int_0^T y) 1{y_T >= varsigma}]. Keywords go to `integral`."""
    whole = alpha_psi(params, T, varrho) * jnp.exp(-beta_psi(params, T, varrho) * params.y0)
    return whole / 2 - integral(params, T, varsigma, varrho, **grid) / jnp.pi


def Psi(params: Params, T: ArrayLike, varsigma: ArrayLike, varrho: ArrayLike, **grid: Any) -> Array:
    """Equation (4.7): E[exp(-int_0^T y) (exp(-varrho varsigma) - exp(-varrho y_T))^+]."""
    both = Pi(params, T, varsigma, jnp.append(0.0, varrho), **grid)
    return jnp.exp(-jnp.multiply(varrho, varsigma)) * both[0] - both[1:].reshape(jnp.shape(varrho))


def _discount(model: Model, t: ArrayLike, T: ArrayLike) -> Array:
    """D(t, T)."""
    return jnp.exp(model.discount.integral(t) - model.discount.integral(T))


def h(model: Model, cds: CDS, u: ArrayLike) -> Array:
    """Equation (4.2) without its Dirac term, which is a mass of L_GD D(T_a, T_b) at T_b."""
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
    """The y_{T_a} at which the swap is worth nothing, equation (4.5) with L_GD less any upfront.

    It is 0 where the integral (4.3) is negative: there is no root, and the payer is always exercised.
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

    `cutoff` and `panels` go to `integral`. The price is refused if the integrand beyond `cutoff`
    may be worth more than `tolerance`. Where `start` or `end` is traced, give `max_tenor` in years.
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
