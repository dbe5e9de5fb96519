"""What a calibration minimises, for one name."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.precision import Grid
from ..kernels.black import price_from_vol, vol_from_price
from ..model.model import Model
from ..model.params import NAMES, Params
from ..model.shift import segment_minima

# The search runs in log(parameter + offset): valleys such as kappa * mu = constant are straight there, and 0
# is in reach.
OFFSETS = np.array([1e-4, 1e-2, 1e-4, 1e-2, 1e-3, 1e-5])
BP, POINT = 1e-4, 1e-2
# A constraint is aimed this far inside its boundary, and met if it is within as much of that aim.
MARGIN = 1e-7
# Added to both time values before they become vols, so that a model price at intrinsic value still has one.
TIME_VALUE_FLOOR = 1e-11


class Problem(NamedTuple):
    """One name's data. `options` and the three fields after it have an axis of quotes, padded with weight 0."""

    model: Model
    options: Any
    targets: Any
    weights: Any
    in_vols: Any
    contracts: Any  # CDS quotes along an axis, or None
    contract_weights: Any
    lower: Any  # as parameters; a fixed one has lower = upper
    upper: Any
    prior: Any
    prior_weight: Any
    enforced: Any  # 1 or 0 for the shift, then for Feller
    horizon: Any


def to_search(values: Array) -> Array:
    return jnp.log(values + jnp.asarray(OFFSETS, values.dtype))


def as_vector(params: Params) -> Array:
    return jnp.stack([getattr(params, name) for name in NAMES], -1)


class Linearised(NamedTuple):
    """The objective at a point: residuals (quotes, contracts, prior) and constraints, with their Jacobians."""

    x: Array
    residuals: Array
    jacobian: Array
    constraints: Array
    normals: Array
    prices: Array


class Objective:
    """Residuals are in vol points or basis points. Contract weights are computed once, here."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid = problem, grid
        curves = problem.model.curves()
        self.options, self.contracts = (
            jax.vmap(lambda item: None if item is None else (item, item._weigh(curves, grid)), axis_size=size)(items)
            for items, size in (
                (problem.options, len(problem.targets)),
                (problem.contracts, len(problem.contract_weights)),
            )
        )
        self.box = to_search(problem.lower), to_search(problem.upper)
        # So that each is traced once, however often it is used.
        self.linearise, self._option = jax.jit(self._linearise), jax.jit(self._miss)

    def model_at(self, x: Array) -> Model:
        problem, frozen = self.problem, lax.stop_gradient(x)
        values = jnp.exp(x) - jnp.asarray(OFFSETS, x.dtype)
        # On a bound, give the bound itself and not its image through exp and log.
        exact = jnp.where(frozen <= self.box[0], problem.lower, jnp.where(frozen >= self.box[1], problem.upper, values))
        values += lax.stop_gradient(exact - values)
        return problem.model.replaced(params=problem.model.params.replaced(**dict(zip(NAMES, values, strict=True))))

    def _miss(self, x: Array, quote: Any, target: Array, weight: Array) -> tuple[Array, Array]:
        (option, weights), model = quote, self.model_at(x)
        price, status = option._value(model, weights, self.grid)
        miss = (price - target) / BP
        terms = option._black_terms(model, weights)
        if terms is not None:
            in_vols = self.problem.in_vols > 0
            floor = max(TIME_VALUE_FLOOR, 4 * float(jnp.finfo(x.dtype).eps))
            # Safe stand-ins keep the unused branch, and its derivative, finite.
            quoted = price_from_vol(terms, jnp.where(in_vols, target, 0.5))
            pair = jnp.stack([jnp.where(in_vols, price, quoted), quoted]) + floor
            vols = jax.vmap(lambda value: vol_from_price(terms, value, strict=False))(pair)
            miss = jnp.where(in_vols, (vols[0] - vols[1]) / POINT, miss)
        return jnp.where(status == 0, jnp.sqrt(weight) * miss, jnp.nan), price

    def _contract(self, x: Array, quote: Any, weight: Array) -> Array:
        forward = quote[0]._forward(self.model_at(x), quote[1])
        return jnp.sqrt(weight) * forward.value / forward.legs.annuity / BP

    def constraints(self, x: Array) -> Array:
        """Each must be 0 or more. The shift on each segment is relative to the hazard rate there."""
        model, enforced = self.model_at(x), self.problem.enforced > 0
        p = model.params
        feller = jnp.where(enforced[1], 2 * p.kappa * p.mu / (p.nu**2 + 1e-12) - 1, 1)[None]
        feller = jnp.where(feller > 0, jnp.log1p(jnp.maximum(feller, 0)), feller) - MARGIN
        if not model.is_fitted:
            return feller
        minima = segment_minima(model, self.problem.horizon)[1]
        counts = enforced[0] & jnp.isfinite(minima)
        relative = jnp.where(counts, minima, 0) / (model.curves().hazard.rates + 1e-6)
        return jnp.concatenate([jnp.where(counts, relative - MARGIN, 1), feller])

    def residuals(self, x: Array, targets: Array) -> Array:
        problem = self.problem
        parts = [jax.vmap(self._option, (None, 0, 0, 0))(x, self.options, targets, problem.weights)[0]]
        if self.contracts is not None:
            parts.append(jax.vmap(self._contract, (None, 0, 0))(x, self.contracts, problem.contract_weights))
        return jnp.concatenate([*parts, problem.prior_weight * (x - to_search(problem.prior))])

    def _linearise(self, x: Array) -> Linearised:
        """One reverse pass a quote, which is cheaper than six forward ones."""
        problem = self.problem
        each = jax.vmap(jax.value_and_grad(self._option, has_aux=True), (None, 0, 0, 0))
        (misses, prices), slopes = each(x, self.options, problem.targets, problem.weights)
        parts = [(misses, slopes)]
        if self.contracts is not None:
            each = jax.vmap(jax.value_and_grad(self._contract), (None, 0, 0))
            parts.append(each(x, self.contracts, problem.contract_weights))
        parts.append((problem.prior_weight * (x - to_search(problem.prior)), jnp.diag(problem.prior_weight + 0 * x)))
        residuals, jacobian = (jnp.concatenate(part) for part in zip(*parts, strict=True))
        normals, constraints = jax.jacfwd(lambda x: (self.constraints(x),) * 2, has_aux=True)(x)
        return Linearised(x, residuals, jacobian, constraints, normals, prices)
