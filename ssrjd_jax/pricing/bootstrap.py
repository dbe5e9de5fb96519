"""The hazard curve that a list of swaps implies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.records import Record, batch_length, is_traced, spoil
from ..base.status import Status, first, unless
from ..batching.rows import over_rows
from ..batching.stacking import stack
from ..instruments.instrument import Swap
from ..instruments.standard_cds import StandardCDS
from ..market.curve import Curve, Segments
from ..market.schedule import exact_legs
from ..numerics.roots import implicit, newton

CERTAIN_DEFAULT = 1e6  # a hazard rate that means default within a minute


class Bootstrapped(Record):
    """The `hazard` curve, NaN for a name that failed, and a `Status` for each contract in the order given."""

    hazard: Curve
    status: Array


class Unknown(NamedTuple):
    """A swap, and a hazard curve whose rate is unknown on the segments marked 1 in `open`."""

    swap: Swap
    discount: Segments
    known: Curve
    open: Array


def _value(rate: Array, problem: Unknown) -> Array:
    hazard = problem.known.replaced(rates=jnp.where(problem.open > 0, rate, problem.known.rates))
    return problem.swap.worth(exact_legs(problem.swap.schedule(), problem.discount, hazard.segments()))


def solve_hazard(problem: Unknown) -> tuple[Array, Array]:
    """The rate at which the swap is worth nothing, and its status."""
    frozen = lax.stop_gradient(problem)
    guess = frozen.swap.coupon / (1 - frozen.swap.recovery)
    eps = float(jnp.finfo(guess.dtype).eps)

    def value_and_slope(rate: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda x: _value(x, frozen), (rate,), (jnp.ones_like(rate),))

    root = newton(value_and_slope, guess, 0.0, CERTAIN_DEFAULT, tolerance=eps**0.55)
    miss, slack = _value(root, frozen), eps**0.75
    status = first(unless(miss <= slack, Status.NEEDS_NEGATIVE_HAZARD), unless(miss >= -slack, Status.NO_HAZARD_FITS))
    return implicit(_value, jnp.where(status == 0, root, guess), problem), status


def _bootstrap(discount: Curve, contracts: tuple[Swap, ...], skip_missing: bool) -> Bootstrapped:
    discount, discount_status = discount.screened()
    swaps = stack(contracts)
    missing = (jnp.isnan(swaps.coupon) | jnp.isnan(swaps.upfront)) & skip_missing
    ends = jax.vmap(lambda swap: swap.schedule().end)(swaps)
    swaps, given = jax.vmap(lambda swap: swap.screened())(swaps)
    order = jnp.argsort(jnp.where(missing | jnp.isnan(ends), jnp.inf, ends))
    swaps, given, missing, ends = jax.tree.map(lambda x: x[order], (swaps, given, missing, ends))

    # Missing quotes now come last, and become the curve's padding.
    index, quoted = jnp.arange(len(ends)), (~missing).sum()
    times = ends[jnp.minimum(index, jnp.maximum(quoted - 1, 0))]
    given = first(discount_status, given, unless(jnp.diff(ends, prepend=-1) != 0, Status.REPEATED_MATURITY))
    known, segments = discount.replaced(times=times), discount.segments()

    def extend(state: tuple[Array, Array], step: Any) -> tuple[tuple[Array, Array], Array]:
        (rates, failed), (swap, i, status, skipped) = state, step
        problem = Unknown(swap, segments, known.replaced(rates=rates), (index >= i).astype(rates.dtype))
        rate, solved = solve_hazard(problem)
        status = jnp.where(skipped, 0, first(status, unless(~failed, Status.EARLIER_QUOTE_FAILED), solved))
        return (jnp.where((index >= i) & ~skipped, rate, rates), failed | (status != 0)), status

    start = jnp.zeros_like(times), jnp.zeros((), bool)
    (rates, failed), status = lax.scan(extend, start, (swaps, index, given, missing))
    status = first(status, unless(quoted > 0, Status.NO_QUOTES))[jnp.argsort(order)]
    return Bootstrapped(known.replaced(rates=spoil(rates, failed | (quoted == 0))), status)


def require_curve(discount: Any) -> Curve:
    if not isinstance(discount, Curve):
        raise ValueError(f"discount = {discount!r:.80}: give a Curve, such as Curve.flat(0.03)")
    return discount


def same_size(contracts: Any) -> tuple[Swap, ...]:
    """The contracts with one static bound, so that they stack."""
    if not (isinstance(contracts, list | tuple) and contracts and all(isinstance(c, Swap) for c in contracts)):
        raise ValueError(f"contracts = {contracts!r:.80}: give a list of swaps, one for each maturity")
    sized = [contract.sized() for contract in contracts]
    bounds = [vars(contract).get("max_periods") for contract in sized]
    if all(bounds):
        sized = [contract.replaced(max_periods=max(bounds)) for contract in sized]  # type: ignore[type-var]
    if len({jax.tree.structure(contract) for contract in sized}) > 1:
        raise ValueError("contracts: give swaps of one kind, with one frequency or one set of holidays")
    _require_one_date(sized)
    return tuple(sized)


def _require_one_date(contracts: list[Swap]) -> None:
    """Each contract counts time from its own valuation date, so unlike dates would misplace the curve's knots."""
    todays = [contract._today for contract in contracts if isinstance(contract, StandardCDS)]
    if not todays or is_traced(todays):
        return
    batch_length(contracts)
    days = np.array(np.broadcast_arrays(*todays)).astype(int).astype("M8[D]").reshape(len(todays), -1)
    for index, row in np.argwhere(days != days[:1])[:1]:
        raise ValueError(
            f"contracts: one is valued on {days[0, row]} and another on {days[index, row]}: "
            "give all of a name's contracts one trade date, or one valuation_date"
        )


def diagnose_bootstrap(discount: Curve, contracts: Sequence[Swap], *, skip_missing: bool = False) -> Bootstrapped:
    """As `bootstrap`, but it never raises for a quote, and gives the status of each."""
    return over_rows(_bootstrap, (require_curve(discount), same_size(contracts)), skip_missing, cost=8)


def bootstrap(discount: Curve, contracts: Sequence[Swap], *, skip_missing: bool = False) -> Curve:
    """The hazard curve, with a knot at each maturity, on which every contract is worth zero.

    The contracts may come in any order. If their fields are arrays over names, so is the curve; with
    `skip_missing`, a NaN coupon or upfront then means that the name has no quote at that maturity.
    Nothing is capped: a quote with no solution raises, or in a batch or under `jit` makes its name NaN,
    and `diagnose_bootstrap` says why.
    """
    result = diagnose_bootstrap(discount, contracts, skip_missing=skip_missing)
    if result.status.ndim == 1 and not is_traced(result.status):
        for contract, code in zip(contracts, np.asarray(result.status).tolist(), strict=True):
            if code not in (Status.OK, Status.EARLIER_QUOTE_FAILED):
                raise ValueError(f"bootstrap: {contract.label()}: {Status(code).reason}")
    return result.hazard
