"""A slow swaption pricer in NumPy that shares no code with ssrjd_jax.

`price_case` takes a case in the layout of data/swaptions.json and returns its `expected` fields,
to about 1e-13. It goes a different way from the library at each step: the legs are integrated
against the default density (not by parts) on a dense grid (no interpolation), every root of the
swap's value is found by bracketing, and the transform is inverted adaptively along a straight ray.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
# Steeper than 45 degrees so that a near-Gaussian transform decays, yet leaning right for exp(-s y*).
RAY = np.exp(3j * np.pi / 8)
NEGLIGIBLE = 1e-17


class Legs(NamedTuple):
    """A contract's conventions, for a unit coupon. Protection runs from `start` to `end`."""

    coupon_times: np.ndarray  # the name must be alive at these times
    coupons: np.ndarray  # what is then owed, discounted to today
    accrued: Callable  # what is paid on default at u; smooth between coupon times
    upfront_discount: float  # from the day on which the upfront is paid


def paper_legs(case):
    """Coupon dates step back from the end, and the accrued coupon is paid at default."""
    start, end, frequency = case["start"], case["end"], case["frequency"]
    dates = end - np.arange(np.ceil((end - start) * frequency))[::-1] / frequency
    dates = np.append(start, dates[dates > start])
    return Legs(
        coupon_times=dates[1:],
        coupons=np.diff(dates) * discount(case, dates[1:]),
        accrued=lambda u: u - dates[np.maximum(np.searchsorted(dates, u) - 1, 0)],
        upfront_discount=discount(case, start),
    )


def _rate(curve, t):
    return np.asarray(curve["rates"])[np.searchsorted(curve["times"][:-1], t)]


def _integral(curve, t):
    edges = np.concatenate([[0.0], curve["times"][:-1], [np.inf]])
    return np.diff(np.minimum(edges, np.asarray(t)[..., None])) @ np.asarray(curve["rates"])


def discount(case, t):
    return np.exp(-_integral(case["discount"], t))


def _log1p_over(x):
    """log(1 + x) / x. NumPy's complex log1p loses the digits of a small argument."""
    small = np.abs(x) < 1e-3
    tiny, rest = np.where(small, x, 0), np.where(small, 1, x)
    return np.where(small, np.polyval(1 / np.arange(7, 0, -1, np.longdouble), -tiny), np.log(1 + rest) / rest)


def segments(params, origin=0.0):
    """(start, end, constant coefficients) of each, in years from `origin`, for either kind of parameters."""
    if "times" not in params:
        return [(0.0, np.inf, params | {"drift": np.longdouble(params["kappa"]) * params["mu"]})]
    edges = np.maximum(np.concatenate([[0], params["times"][:-1], [np.inf]]) - origin, 0)
    stepped = [{key: params[key][i] for key in ("nu", "alpha", "gamma")} for i in range(len(edges) - 1)]
    return [(a, b, params | own) for (a, b), own in zip(pairwise(edges), stepped, strict=True) if b > a]


def _constant(params, t, w):
    """The root h of the Riccati equation has kappa's sign, so that its fixed point b stays finite as nu falls."""
    kappa, drift, nu, alpha, gamma = (np.longdouble(params[k]) for k in ("kappa", "drift", "nu", "alpha", "gamma"))
    h = np.copysign(np.sqrt(kappa**2 + 2 * nu**2), kappa)
    b, decay, q = 2 / (h + kappa), np.exp(-h * t), -np.expm1(-h * t) / (2 * h)
    gap = w - b
    log_a = -drift * (b * t + 2 * q * gap * _log1p_over(nu**2 * q * gap))
    if alpha * gamma > 0:
        m = q * gap / (1 + gamma * w)
        slope = (1 + gamma * b) * nu**2 - 2 * h * gamma
        log_a = log_a - alpha * gamma / (1 + gamma * b) * (b * t + 2 * m * _log1p_over(m * slope))
    return log_a, b + gap * decay / (1 + nu**2 * q * gap), 1 + nu**2 * q * gap


def affine(params, t, w=0.0, origin=0.0):
    """(log a, beta) such that E[exp(-int y - w y(origin + t))] = a exp(-beta y(origin)), in extended precision."""
    log_a = 0.0
    for start, end, constant in reversed(segments(params, origin)):
        more, w, _ = _constant(constant, np.clip(t, start, end) - np.longdouble(start), w)
        log_a = log_a + more
    return log_a, w


def _log_transform(params, t, w=0.0):
    log_a, beta = affine(params, t, w)
    return log_a - beta * params["y0"]


def _forward_hazard(params, t, origin=0.0):
    """The unshifted forward hazard is level + slope * y(origin): the transform's slope in w, by a complex step."""
    log_a, beta = affine(params, t, np.clongdouble(1e-40j), origin)
    return -log_a.imag * 1e40, beta.imag * 1e40


def model_hazard(params, t):
    level, slope = _forward_hazard(params, t)
    return level + slope * params["y0"]


def _shift(case, t):
    """psi(t) and its integral from 0."""
    if "market_hazard" in case:
        curve, params = case["market_hazard"], case["params"]
        return _rate(curve, t) - model_hazard(params, t), _integral(curve, t) + _log_transform(params, t)
    curve = case.get("shift") or {"times": [1.0], "rates": [0.0]}
    return _rate(curve, t), _integral(curve, t)


def survival(case, t):
    return np.exp(_log_transform(case["params"], t) - _shift(case, t)[1])


def _gauss(lower, upper):
    half = (upper - lower)[:, None] / 2
    return lower[:, None] + half * (1 + NODES), half * WEIGHTS


def _default_times(case, legs):
    """A quadrature over the protection period, split at each kink and graded for a large intensity."""
    start, end = case["start"], case["end"]
    knots = [case[name]["times"] for name in ("discount", "shift", "market_hazard") if case.get(name)]
    knots.append(case["params"].get("times", []))
    graded = start + np.concatenate([3.0 ** -np.arange(1, 10), np.arange(0, end - start, 0.5)])
    edges = np.unique(np.clip(np.concatenate([[end], graded, legs.coupon_times, *knots]), start, end))
    return (x.ravel() for x in _gauss(edges[:-1], edges[1:]))


def forward(case, legs=paper_legs):
    """The fields that need no option model."""
    terms = legs(case)
    u, du = _default_times(case, terms)
    density = du * discount(case, u) * survival(case, u) * (model_hazard(case["params"], u) + _shift(case, u)[0])
    loss, alive = 1 - case["recovery"], survival(case, case["start"])
    protection = loss * density.sum()
    annuity = terms.coupons @ survival(case, terms.coupon_times) + density @ terms.accrued(u)
    fields = {
        "survival_to_start": alive,
        "annuity": annuity,
        "par_spread": protection / annuity,
        "cds": protection - case["coupon"] * annuity - case["upfront"] * terms.upfront_discount * alive,
        "front_end_protection": loss * discount(case, case["start"]) * (1 - alive),
    }
    return {name: float(value) for name, value in fields.items()}


class Payoff(NamedTuple):
    """The swap at expiry given y: sum((level + slope y) exp(-decay y)), times D(0,T) exp(-int_0^T psi)."""

    level: np.ndarray
    slope: np.ndarray
    decay: np.ndarray

    def __call__(self, y):
        y = np.asarray(y)[..., None]
        return ((self.level + self.slope * y) * np.exp(-self.decay * y)).sum(-1)

    def roots(self):
        """With negative rates the value need not be monotone, so look for every change of sign."""
        grid = np.append(0, np.geomspace(1e-3, 1e4, 100))
        return [
            brentq(self, low, high, xtol=1e-19, rtol=1e-15, maxiter=500)
            for (low, high), (before, after) in zip(pairwise(grid), pairwise(self(grid) > 0), strict=True)
            if before != after
        ]

    def laplace(self, root, s):
        """int_0^inf exp(-s x) V(root + x) dx, less V(root) / s = 0 so that it decays like 1 / s^2."""
        size = np.exp(-self.decay * root)
        pole = 1 / (s[..., None] + self.decay)
        simple = pole @ (size * self.decay * (self.level + self.slope * root))
        return pole**2 @ (size * self.slope) - simple / s


def _payoff(case, terms):
    params, start = case["params"], case["start"]
    u, du = _default_times(case, terms)
    times = np.concatenate([u, terms.coupon_times, [start]])
    on_default = du * discount(case, u) * (1 - case["recovery"] - case["coupon"] * terms.accrued(u))
    on_survival = -np.append(case["coupon"] * terms.coupons, case["upfront"] * terms.upfront_discount)
    hazard, hazard_slope = _forward_hazard(params, u - start, start)
    log_a, decay = affine(params, times - start, origin=start)
    alive = np.exp(log_a - _shift(case, times)[1])
    level = alive * np.append(on_default * (hazard + _shift(case, u)[0]), on_survival)
    slope = alive * np.append(on_default * hazard_slope, 0 * on_survival)
    return Payoff(*(x.astype(float) for x in (level, slope, decay)))


def _explosion(params, t):
    """The least s at which E[exp(-int y + s y_t)] is infinite."""

    def is_finite(s):
        w, finite = -s, np.ones(len(s), bool)
        for start, end, constant in reversed(segments(params)):
            if start < t:
                gamma = constant["gamma"] * (constant["alpha"] > 0)
                _, before, denominator = _constant(constant | {"alpha": 0}, min(t, end) - start, w)
                w, finite = before, finite & (denominator > 0) & (1 + gamma * np.minimum(w, before) > 0)
        return finite

    low, high = 1e-9, 1e20
    for _ in range(3):
        trials = np.geomspace(low, high, 200)
        with np.errstate(invalid="ignore"):  # past the explosion, logarithms are of negative numbers
            count = is_finite(trials[:-1]).cumprod().sum()
        low, high = trials[count - 1], trials[count]
    return float(low)


def _adaptive(function, edges):
    """Gauss-Legendre panels, each halved until halving changes nothing."""

    def panels(lower, upper):
        x, dx = _gauss(lower, upper)
        return (function(x) * dx).sum(1)

    lower, upper = edges[:-1], edges[1:]
    total, coarse = 0.0, panels(lower, upper)
    for _ in range(8):
        middle = (lower + upper) / 2
        halves = np.stack([panels(lower, middle), panels(middle, upper)])
        done = np.abs(halves.sum(0) - coarse) < 1e-15
        total += halves[:, done].sum()
        if done.all():
            return total
        lower, upper = (
            np.stack([lower, middle])[:, ~done].ravel(),
            np.stack([middle, upper])[:, ~done].ravel(),
        )
        coarse = halves[:, ~done].ravel()
    raise ArithmeticError("the oracle's inversion did not converge")


def _value_above(case, payoff, root, cds):
    """Today's value of entering the swap when y is above `root`; `cds` is that of always entering."""
    params, start = case["params"], case["start"]

    def exponent(s):
        return _log_transform(params, start, -s) - s * np.longdouble(root)

    # Cross the real axis where a Chernoff bound is least, on whichever side of the poles that is.
    limit, pole = _explosion(params, start), payoff.decay.max()
    right = limit * np.append(np.geomspace(1e-22, 0.3, 200), np.linspace(0.35, 0.95, 13))
    crossings = np.concatenate([right, -pole - np.geomspace(0.1, 1e19, 200)])
    gaps = np.where(crossings > 0, np.minimum(crossings, limit - crossings), -pole - crossings)
    bounds = exponent(crossings) - np.log(np.where(crossings > 0, crossings, gaps))
    best = np.argmin(bounds)
    crossing, residues = crossings[best], cds if crossings[best] < 0 else 0.0
    if bounds[best] < np.log(NEGLIGIBLE):
        return residues

    def integrand(r):
        s = crossing + RAY * r
        return RAY * np.exp(exponent(s)).astype(complex) * payoff.laplace(root, s) / np.pi

    edges = gaps[best] * 2.0 ** np.arange(-2, 70)
    s = crossing + RAY * edges
    matters = np.flatnonzero(exponent(s).real - np.log(np.abs(s)) > np.log(NEGLIGIBLE) - 5)
    edges = np.append(0, edges[: matters.max(initial=0) + 2])
    return residues + _adaptive(lambda r: integrand(r).imag, edges)


def price_case(case, legs=paper_legs):
    """Every `expected` field but the implied vol. `legs` maps the case to its `Legs`."""
    fields = forward(case, legs)
    cds, payoff = fields["cds"], _payoff(case, legs(case))
    roots = payoff.roots()
    if case["start"] == 0:
        payer = max(cds, 0.0)
    else:
        # Each root switches exercise on or off for every y above it.
        exercised = bool(payoff(0.0) > 0)
        switches = sum((-1) ** i * _value_above(case, payoff, root, cds) for i, root in enumerate(roots))
        payer = float(cds - switches if exercised else switches)
    return fields | {"y_star": roots[0] if roots else None, "payer": payer, "receiver": payer - cds}
