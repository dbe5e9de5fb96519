import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import optimize

from ssrjd_jax.numerics import elementary, quadratic
from ssrjd_jax.numerics.complexes import Complex, gamma_cumulant
from ssrjd_jax.numerics.roots import implicit, newton
from tests.cases import assert_close


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_elementary_functions_are_good_to_a_few_ulp(dtype):
    rng, eps = np.random.default_rng(0), np.finfo(dtype).eps
    x, y = (rng.normal(size=(2, 20_000)) * np.exp(rng.uniform(-20, 20, (2, 20_000)))).astype(dtype)
    assert_close(jax.jit(elementary.log_near_one)(abs(x), abs(x) - 1), np.log(abs(x).astype(float)), 0, 4 * eps)
    assert_close(jax.jit(elementary.angle)(x, y), np.arctan2(y.astype(float), x), 0, 4 * eps)
    x = rng.uniform(-5, 5, 20_000).astype(dtype)
    assert_close(jax.jit(elementary.cos_sin)(x), [np.cos(x.astype(float)), np.sin(x.astype(float))], 6 * eps)
    assert_close(jax.jit(elementary.decay_moment)(x), -np.expm1(-x.astype(float)) / x, 0, 8 * eps)


@pytest.mark.parametrize("scale", [0.0, 1e-12, 1e-5, 1.9e-3, 2.1e-3, 0.1, -3.0])
def test_gamma_cumulant_and_its_derivatives_through_scale_0(scale):
    def real_part(scale):
        return gamma_cumulant(scale, Complex(jnp.asarray(3.0), jnp.asarray(4.0))).re

    def exact(scale):
        return mpmath.re(-mpmath.log(1 - scale * (3 + 4j)) / scale)

    with mpmath.workdps(120):
        wanted = [float(mpmath.diff(exact, mpmath.mpf(scale) + mpmath.mpf("1e-30"), n)) for n in range(3)]
    found = [f(jnp.asarray(scale)) for f in (real_part, jax.grad(real_part), jax.grad(jax.grad(real_part)))]
    assert_close(found, wanted, 0, relative=1e-8)


def test_a_root_has_derivatives_of_any_order():
    def cube_root(a):
        fixed = jax.lax.stop_gradient(a)
        root = newton(lambda x: (x**3 - fixed, 3 * x**2), jnp.zeros(()), 0.0, 100.0, tolerance=1e-9)
        return implicit(lambda x, a: x**3 - a, root, a)

    assert_close(jax.grad(jax.jacfwd(jax.grad(cube_root)))(8.0), 10 / 27 * 8 ** (-8 / 3), 1e-15)


def test_second_derivatives_survive_a_scan():
    """JAX 0.10 drops custom rules there."""

    def in_scan(function):
        return lambda a: jax.lax.scan(lambda carry, x: (carry, function(x)), 0.0, a[None])[1][0]

    def cube_root(a):
        return implicit(lambda x, a: x**3 - a, jnp.cbrt(jax.lax.stop_gradient(a)), a)

    assert abs(jax.hessian(in_scan(cube_root))(2.0) + 2 / 9 * 2 ** (-5 / 3)) < 1e-14
    squared_log = in_scan(lambda a: gamma_cumulant(jnp.asarray(1.0), 1 - a) ** 2)
    assert abs(jax.hessian(squared_log)(5.0) - 2 * (1 - np.log(5)) / 25) < 1e-12


def test_quadratic_programmes_agree_with_scipy():
    rng, count, size = np.random.default_rng(0), 40, 5
    roots, gradient = rng.normal(size=(count, size, size)), 3 * rng.normal(size=(count, size))
    hessian, normals = roots @ roots.swapaxes(1, 2) + 1e-3 * np.eye(size), rng.normal(size=(count, 4, size))
    normals[:, 3] = normals[:, 2]  # a constraint that repeats another
    low, inside = -rng.random((count, size)), 0.3 * rng.random((count, size))
    slack = rng.random((count, 1)) - quadratic.times(normals, inside)  # so 0 itself is often outside
    found = quadratic.minimise(hessian, gradient, quadratic.Limits(low, low + 1.3, slack, normals))
    for i, step in enumerate(found.step):
        wanted = optimize.minimize(
            lambda d, i=i: (d @ hessian[i] @ d / 2 + gradient[i] @ d, hessian[i] @ d + gradient[i]),
            inside[i],
            jac=True,
            method="SLSQP",
            bounds=np.transpose([low[i], low[i] + 1.3]),
            constraints=optimize.LinearConstraint(normals[i], -slack[i]),
            tol=1e-13,
        )
        # SciPy's point is good only to the root of its tolerance, so it is polished on the limits that it lies on.
        rows, goals = (
            np.vstack([normals[i, :3], np.eye(size), np.eye(size)]),
            np.r_[-slack[i, :3], low[i], low[i] + 1.3],
        )
        on = abs(rows @ wanted.x - goals) < 1e-7
        system = np.block([[hessian[i], rows[on].T], [rows[on], np.zeros((on.sum(), on.sum()))]])
        np.testing.assert_allclose(step, np.linalg.solve(system, np.r_[-gradient[i], goals[on]])[:size], atol=1e-8)
    assert (found.multipliers > 0).any(1).sum() > count / 2
