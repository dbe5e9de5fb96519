"""The compiled search: from several starts, an augmented Lagrangian around an optax optimiser."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..market.schedule import exact_legs
from ..numerics.elementary import choose, dot
from .gauss_newton import gauss_newton
from .objective import MARGIN, Linearised, Objective, as_vector, to_search

EXACT = 1e-5  # residuals this small, in vol points or basis points, are a perfect fit
STATIONARY = 1e-5  # at an optimum, the residuals are this close to a right angle with every parameter's effect
ROUNDS = 12
HISTORY = 200

# y0, kappa, mu, nu, alpha, gamma, for a hazard rate of 1. They span diffusive to jumpy, and slow to fast.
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
_SCALES_AS = np.array([1, 0, 1, 0.5, 0, 1])  # each parameter's power of the hazard rate


class Penalty(NamedTuple):
    multipliers: Array
    weight: Array  # 0 ignores the constraints

    def push(self, constraints: Array) -> Array:
        """Each constraint's force: the next estimate of its multiplier."""
        return jnp.maximum(self.multipliers - self.weight * constraints, 0)

    def loss(self, residuals: Array, constraints: Array) -> Array:
        push = self.push(constraints)
        return (dot(residuals, residuals) + dot(push, push) / jnp.maximum(self.weight, 1e-30)) / 2


class Attempt(NamedTuple):
    """The outcome from one start."""

    at: Linearised
    multipliers: Array
    slope: Array  # how far from stationary: the largest cosine between the residuals and a free direction
    steps: Array
    history: Array

    @property
    def loss(self) -> Array:
        return jnp.nan_to_num(dot(self.at.residuals, self.at.residuals), nan=jnp.inf, posinf=jnp.inf)

    @property
    def feasible(self) -> Array:
        return self.at.constraints.min() >= -MARGIN

    @property
    def exact(self) -> Array:
        return abs(self.at.residuals).max() <= _tolerance(EXACT, self.slope)

    @property
    def converged(self) -> Array:
        slack = jnp.where(self.multipliers > 0, self.at.constraints, 0).max() <= 100 * MARGIN
        return self.feasible & (self.exact | (slack & (self.slope <= _tolerance(STATIONARY, self.slope))))


def _tolerance(value: float, like: Array) -> float:
    return value if like.dtype == jnp.float64 else 1e3 * value


def _slope(at: Linearised, gradient: Array, box: tuple[Array, Array]) -> Array:
    blocked = ((at.x <= box[0] + 1e-6) & (gradient >= 0)) | ((at.x >= box[1] - 1e-6) & (gradient <= 0))
    effects = jnp.linalg.norm(at.jacobian, axis=0)
    # A parameter with next to no effect is measured against the others.
    scale = jnp.linalg.norm(at.residuals) * jnp.maximum(effects, 1e-2 * effects.max())
    return jnp.where(blocked, 0, abs(gradient) / scale).max()


class Search(NamedTuple):
    objective: Objective
    optimizer: Any
    max_steps: Array

    def _coordinates(self) -> tuple[Any, Any]:
        """To and from the optimiser's own. A sine folds the box open for those that know of no bounds."""
        low, high = self.objective.box
        if self.optimizer is gauss_newton():
            return (lambda x: x), (lambda z: jnp.clip(z, low, high))
        middle, half = (low + high) / 2, (high - low) / 2
        safe = jnp.where(half > 0, half, 1)
        return (
            lambda x: safe * jnp.arcsin(jnp.clip((x - middle) / safe, -0.9999, 0.9999)),
            lambda z: middle + half * jnp.sin(z / safe),
        )

    def descend(self, attempt: Attempt, penalty: Penalty, tolerance: Array) -> Attempt:
        """Minimise for fixed multipliers, and return the best point seen."""
        import optax

        objective, (unfold, fold) = self.objective, self._coordinates()
        optimizer = optax.with_extra_args_support(self.optimizer)
        # A Gauss-Newton step that fails is halved and quartered, so two dozen failures mean that none is left.
        patience = 24 if self.optimizer is gauss_newton() else 200

        def loss_at(z: Array) -> Array:
            x = fold(z)
            return penalty.loss(objective.residuals(x, objective.problem.targets), objective.constraints(x))

        def step(state: Any) -> Any:
            z, inner, best, lowest, idle = state
            at = objective.linearise(fold(z))
            push, value = penalty.push(at.constraints), penalty.loss(at.residuals, at.constraints)
            gradient = dot(at.residuals, at.jacobian) - dot(push, at.normals)
            better = (value < lowest) & jnp.isfinite(gradient).all()
            found = best._replace(at=at, multipliers=push, slope=_slope(at, gradient, objective.box))
            best = choose(better, found, best)
            history = best.history.at[best.steps * HISTORY // jnp.maximum(self.max_steps, HISTORY)].set(best.loss)
            extras: dict[str, Any]
            if self.optimizer is gauss_newton():
                active = jnp.where(push[:, None] > 0, at.normals, 0)
                curvature = dot(at.jacobian.T, at.jacobian) + penalty.weight * dot(active.T, active)
                extras = {"curvature": curvature, "box": objective.box}
            else:
                gradient = jax.vjp(fold, z)[1](gradient)[0]
                extras = {"grad": gradient, "value_fn": loss_at}
            update, inner = optimizer.update(gradient, inner, z, value=value, **extras)
            best = best._replace(steps=best.steps + 1, history=history)
            return z + update, inner, best, jnp.where(better, value, lowest), jnp.where(better, 0, idle + 1)

        def unfinished(state: Any) -> Array:
            z, _, best, lowest, idle = state
            done = jnp.isfinite(lowest) & ((best.slope <= tolerance) | (lowest <= (EXACT / 10) ** 2))
            return ~done & (idle < patience) & (best.steps < self.max_steps) & jnp.isfinite(z).all()

        z = unfold(attempt.at.x)
        start = z, optimizer.init(z), attempt, jnp.full_like(tolerance, jnp.inf), jnp.int32(0)
        return lax.while_loop(unfinished, step, start)[2]

    def attempt(self, blank: Attempt, x: Array, constrained: Array) -> Attempt:
        def round_(state: Any) -> Any:
            attempt, penalty, count, violation = state
            attempt = self.descend(attempt, penalty, jnp.asarray(STATIONARY / 100, x.dtype))
            constraints = attempt.at.constraints
            now = abs(jnp.where(attempt.multipliers > 0, constraints, jnp.minimum(constraints, 0))).max()
            weight = jnp.where(now > violation / 30, 10 * penalty.weight, penalty.weight)
            return attempt, Penalty(attempt.multipliers, weight), count + 1, now

        def unfinished(state: Any) -> Array:
            attempt, _, count, violation = state
            more = constrained & (violation > MARGIN) & (count < ROUNDS) & (attempt.steps < self.max_steps)
            return (count == 0) | more

        penalty = Penalty(blank.multipliers, jnp.where(constrained, 1e3, 0).astype(x.dtype))
        start = blank._replace(at=blank.at._replace(x=x)), penalty, jnp.int32(0), jnp.asarray(jnp.inf, x.dtype)
        return lax.while_loop(unfinished, round_, start)[0]

    def starts(self) -> Array:
        """The model's own parameters, the prior if there is one, then a spread around the strikes' hazard rate."""
        problem, swap = self.objective.problem, self.objective.problem.options.swap
        annuities = jax.vmap(lambda one: exact_legs(one.schedule(), *problem.model.curves()).annuity)(swap)
        strikes = (swap.coupon + swap.upfront / annuities) / (1 - swap.recovery)
        level = jnp.clip(dot(strikes, problem.weights) / problem.weights.sum(), 1e-3, 1)
        table = jnp.asarray(STARTS, level.dtype) * (level ** jnp.asarray(_SCALES_AS, level.dtype))[None]
        own = as_vector(problem.model.params)
        table = jnp.where(
            problem.prior_weight > 0, jnp.vstack([own, problem.prior, table[:-1]]), jnp.vstack([own, table])
        )
        return jax.vmap(lambda row: to_search(jnp.clip(row, problem.lower, problem.upper)))(table)

    def run(self, count: Array) -> tuple[Attempt, Array, Array]:
        """The best of `count` starts; the loss that it reaches with no constraints; and all steps taken."""
        starts = self.starts()
        nothing = jax.tree.map(
            lambda s: jnp.full(s.shape, jnp.nan, s.dtype), jax.eval_shape(self.objective.linearise, starts[0])
        )
        nan = nothing.x[0]
        blank = Attempt(nothing, jnp.zeros_like(nothing.constraints), nan, jnp.int32(0), jnp.full(HISTORY, nan))

        def rank(attempt: Attempt) -> Array:
            # A converged fit wins a near tie, and a feasible one always wins.
            return attempt.loss * jnp.where(attempt.converged, 0.999, 1) + jnp.where(attempt.feasible, 0, 1e12)

        def next_start(state: Any) -> Any:
            index, best, _, steps = state
            # The pass after the last start drops the constraints, to learn what they cost.
            constrained = index < count
            found = self.attempt(blank, jnp.where(constrained, starts[index % len(starts)], best.at.x), constrained)
            best = choose(constrained & ((index == 0) | (rank(found) < rank(best))), found, best)
            index = jnp.where(best.exact & best.feasible, count + 1, index + 1)
            index = jnp.where((index == count) & ~(best.multipliers > 0).any(), count + 1, index)
            return index, best, jnp.where(constrained, best.loss, found.loss), steps + found.steps

        state = jnp.where(count > 0, 0, 1).astype(jnp.int32), blank, nan, jnp.int32(0)
        return lax.while_loop(lambda state: state[0] <= count, next_start, state)[1:]
