"""What the price is timed against: QuantLib, FinancePy, the paper's own method, and bare elementary functions."""

import cmath
import math
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from common import seconds
from scipy.integrate import quad
from scipy.optimize import brentq

from ssrjd_jax.base.precision import GRIDS
from ssrjd_jax.batching.devices import local_devices, thread_count
from ssrjd_jax.numerics import elementary

# FinancePy is GPL, so it is only called, and in an interpreter of its own.
FINANCEPY = """
import timeit
from financepy.market.curves.cds_curve import CDSCurve
from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
from financepy.products.credit.cds import CDS
from financepy.products.credit.cds_option import CDSOption
from financepy.utils.date import Date

today = Date(15, 1, 2026)
curve = CDSCurve(today, [CDS(today, "7Y", 0.012)], FlatDiscountCurve(today, 0.03), 0.4)
option = CDSOption(Date(15, 1, 2027), Date(20, 12, 2031), 0.012)
assert option.value(today, curve, 0.4) > 0
print(min(timeit.repeat(lambda: option.value(today, curve, 0.4), number=100, repeat=3)) / 100)
"""


def quantlib_seconds():
    """Its best, in a process of its own: beside JAX's threads it can take twice as long."""
    return float(subprocess.check_output([sys.executable, Path(__file__).with_name("quantlib_black.py")]))


def financepy_seconds(python):
    return float(subprocess.run([python, "-c", FINANCEPY], capture_output=True, check=True).stdout.split()[-1])


def _transform(params, t, w):
    """(log a, beta) of E[exp(-int y - w y(t))] = a exp(-beta y0)."""
    _, kappa, mu, nu, alpha, gamma = params
    h = math.sqrt(kappa**2 + 2 * nu**2)
    b, q = 2 / (h + kappa), -math.expm1(-h * t) / (2 * h)
    g, z = 1 + gamma * b, w - b
    slope = g * nu**2 - 2 * h * gamma
    drift = b * t + 2 * cmath.log(1 + nu**2 * q * z) / nu**2
    jumps = b * t + 2 * cmath.log(1 + slope * q * z / (1 + gamma * w)) / slope
    return -kappa * mu * drift - alpha * gamma / g * jumps, b + z * math.exp(-h * t) / (1 + nu**2 * q * z)


def paper_payer(params, start, end, coupon, rate=0.03, loss=0.6):
    """One real-axis inversion for each maturity, by QUADPACK. None if the swap's value has no root."""
    points, gauss = np.polynomial.legendre.leggauss(2)
    accrual = np.tile((points + 1) / 8, round(4 * (end - start)))
    tenors = np.append(accrual + np.arange(len(accrual)) // 2 / 4, end - start)
    h = np.append(np.resize(gauss, len(accrual)) / 8 * (loss * rate + coupon * (1 - accrual * rate)), loss)
    log_a, slopes = np.real([_transform(params, tenor, 0) for tenor in tenors]).T
    amounts = h * np.exp(log_a - rate * tenors)
    if amounts.sum() <= loss:
        return None
    root = brentq(lambda y: loss - amounts @ np.exp(-slopes * y), 0, 50, xtol=1e-15)

    def above(rho):
        def value(v):
            log_a, beta = _transform(params, start, rho + 1j * v)
            return cmath.exp(log_a - beta * params[0])

        near = quad(lambda v: (cmath.exp(1j * v * root) * value(v)).imag / v, 0, 6 / root, epsabs=1e-9)[0]
        tail = {"a": 6 / root, "b": np.inf, "wvar": root, "epsabs": 1e-9, "limlst": 200}
        far = quad(lambda v: value(v).real / v, weight="sin", **tail)[0]
        far += quad(lambda v: value(v).imag / v, weight="cos", **tail)[0]
        return value(0).real / 2 - (near + far) / math.pi

    return math.exp(-rate * start) * (loss * above(0) - amounts @ [above(slope) for slope in slopes])


def paper_seconds(model, options, count=12):
    """Per option, and the prices of the first `count` as payers."""
    rows = np.transpose([*jax.tree.leaves(model.params), options.cds.start, options.cds.end, options.cds.coupon])
    began = time.perf_counter()
    prices = np.array([paper_payer(row[:6], *row[6:]) for row in rows[:count].tolist()], float)
    return (time.perf_counter() - began) / np.isfinite(prices).sum(), prices


def floor_seconds():
    """An option's exponentials, logarithms, angles and sines, given its weights: in cache and on every core."""
    grid, newton_steps = GRIDS["default"].for_one_name(steady=True), 3
    counts = {
        jnp.exp: grid.maturities * (5 + newton_steps) + 2 * grid.contour,
        lambda x: elementary.log_near_one(1 + x, x): 4 * grid.maturities + 2 * grid.contour,
        lambda x: elementary.angle(1 - x, x): 2 * grid.contour,
        lambda x: sum(elementary.cos_sin(x)): grid.contour,
    }
    x, total = jnp.linspace(0.1, 0.9, 1024), 0
    for function, count in counts.items():
        loop = jax.jit(lambda x, f=function: jax.lax.fori_loop(0, 2000, lambda _, y: x + 1e-3 * f(y), x))
        total += count * seconds(lambda loop=loop: loop(x)) / (2000 * len(x))
    return total / thread_count(local_devices())
