"""The hazard curve that a list of swaps implies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.records import Record, batch_length, is_traced, spoil
from ..base.status import Status, first, unless
from ..batching.padding import rung, stretched
from ..batching.rows import on_device, over_rows
from ..batching.stacking import side_by_side, stack
from ..batching.stages import Plan, are_few, as_given, for_stages, stage
from ..instruments.instrument import Swap
from ..instruments.standard_cds import StandardCDS
from ..market.curve import LEAST_KNOTS, Curve, Segments
from ..market.schedule import exact_legs
from ..numerics.roots import implicit, newton

CERTAIN_DEFAULT = 1e6  # a hazard rate that means default within a minute
COST = 8  # of solving for a hazard rate, in options' worth


class Bootstrapped(Record):
    """What `diagnose_bootstrap` returns.

    Attributes:
        hazard: The `Curve` of hazard rates, as decimals. It is NaN for a name that failed.
        status: A `Status` code for each contract, in the order given.

    Example:
        >>> import ssrjd_jax as sj
        >>> found = sj.diagnose_bootstrap(sj.Curve.flat(0.0), [sj.CDS(0.0, 5.0, coupon=0.012, recovery=0.4)])
        >>> print(f"{found.hazard.rate(5.0):.4f}", found.status.tolist())
        0.0200 [0]
    """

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
    schedule, *terms = problem.swap.contract()
    return exact_legs(schedule, problem.discount, hazard.segments()).value(*terms)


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


def _from_list(discount: Curve, contracts: tuple[Swap, ...], skip_missing: bool) -> Bootstrapped:
    swaps = stack(contracts)
    return _bootstrap(discount, swaps, (jnp.isnan(swaps.coupon) | jnp.isnan(swaps.upfront)) & skip_missing)


def _bootstrap(discount: Curve, swaps: Swap, missing: Array) -> Bootstrapped:
    discount, discount_status = discount.screened()
    ends = jax.vmap(lambda swap: swap.schedule().end)(swaps)
    swaps, given = jax.vmap(lambda swap: swap.screened())(swaps)
    order = jnp.argsort(jnp.where(missing | jnp.isnan(ends), jnp.inf, ends))
    swaps, given, missing, ends = jax.tree.map(lambda x: x[order], (swaps, given, missing, ends))

    # Missing quotes now come last, and become the curve's padding.
    index, quoted = jnp.arange(len(ends)), (~missing).sum()
    times = ends[jnp.minimum(index, jnp.maximum(quoted - 1, 0))]
    given = first(discount_status, given, unless(jnp.diff(ends, prepend=-1) != 0, Status.REPEATED_MATURITY))
    known, segments = discount.replaced(times=times), discount.segments()

    def extend(state: tuple[Array, Array], step: tuple[Swap, Array, Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (rates, failed), (swap, i, status, skipped) = state, step
        problem = Unknown(swap, segments, known.replaced(rates=rates), (index >= i).astype(rates.dtype))
        rate, solved = lax.cond(skipped, lambda _: (rates[0], status), solve_hazard, problem)
        status = jnp.where(skipped, 0, first(status, unless(~failed, Status.EARLIER_QUOTE_FAILED), solved))
        return (jnp.where((index >= i) & ~skipped, rate, rates), failed | (status != 0)), status

    start = jnp.zeros_like(times), jnp.zeros((), bool)
    (rates, failed), status = lax.scan(extend, start, (swaps, index, given, missing))
    status = first(status, unless(quoted > 0, Status.NO_QUOTES))[jnp.argsort(order)]
    return Bootstrapped(known.replaced(rates=spoil(rates, failed | (quoted == 0))), status)


def require_curve(discount: object) -> Curve:
    if not isinstance(discount, Curve):
        raise ValueError(f"discount = {discount!r:.80}: give a Curve, such as Curve.flat(0.03)")
    return discount


def same_size(contracts: Sequence[Swap], padded: bool) -> tuple[Swap, ...]:
    """The contracts, checked, and with one static bound so that they stack."""
    if not (isinstance(contracts, list | tuple) and contracts and all(isinstance(c, Swap) for c in contracts)):
        raise ValueError(f"contracts = {contracts!r:.80}: give a list of swaps, one for each maturity")
    sized = [contract.sized(padded) for contract in contracts]
    bounds = [vars(contract).get("max_periods", 0) for contract in sized]
    if all(bounds):
        sized = [contract.replaced(max_periods=max(bounds)) for contract in sized]
    if len({jax.tree.structure(contract) for contract in sized}) > 1:
        raise ValueError("contracts: give swaps of one kind, with one frequency or one set of holidays")
    _require_one_date(sized)
    return tuple(sized)


def _require_one_date(contracts: list[Swap]) -> None:
    """Each contract counts time from its own valuation date, so unlike dates would misplace the curve's knots."""
    todays = [contract.valuation_days() for contract in contracts if isinstance(contract, StandardCDS)]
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
    """As `bootstrap`, but it never raises for a quote, and gives the status of each.

    Args:
        discount: The discount curve.
        contracts: A list of `CDS` or `StandardCDS` in any order, each with its quote as its coupon and upfront; see
            `with_quote`. If their fields are arrays over names, so is the curve.
        skip_missing: Whether a NaN coupon or upfront means that the name has no quote at that maturity.

    Returns:
        A `Bootstrapped`, with the hazard curve and a `Status` code for each contract.

    Example:
        >>> import ssrjd_jax as sj
        >>> found = sj.diagnose_bootstrap(sj.Curve.flat(0.03), [sj.CDS(0.0, 1.0, 0.05), sj.CDS(0.0, 5.0, 0.005)])
        >>> [sj.Status(code).name for code in found.status.tolist()]
        ['OK', 'NEEDS_NEGATIVE_HAZARD']
    """
    arguments = require_curve(discount), same_size(contracts, padded=False)
    if not are_few(arguments, COST):
        return on_device(over_rows(_from_list, arguments, skip_missing, cost=COST))
    (discount, each), count = for_stages((discount, same_size(contracts, padded=True))), len(contracts)
    width = rung(count, LEAST_KNOTS)
    swaps = jax.tree.map(lambda x: stretched(x, width, 1), side_by_side(each, 1))
    missing = ((np.isnan(swaps.coupon) | np.isnan(swaps.upfront)) & skip_missing) | (np.arange(width) >= count)
    found = stage(_bootstrap, (discount, swaps, missing), plan=Plan("the bootstrap"))
    return on_device(as_given(Bootstrapped(found.hazard.trimmed(count), found.status[:, :count]), arguments))


def bootstrap(discount: Curve, contracts: Sequence[Swap], *, skip_missing: bool = False) -> Curve:
    """The hazard curve on which every contract is worth zero.

    Args:
        discount: The discount curve.
        contracts: A list of `CDS` or `StandardCDS` in any order, each with its quote as its coupon and upfront; see
            `with_quote`. If their fields are arrays over names, so is the curve.
        skip_missing: Whether a NaN coupon or upfront means that the name has no quote at that maturity.

    Returns:
        A `Curve` of hazard rates as decimals, with a knot at each maturity. Nothing is capped.

    Raises:
        ValueError: If a quote has no solution. In a batch or under `jit` its name is NaN instead, and
            `diagnose_bootstrap` says why.

    Example:
        With no interest, a flat spread of 120 bp and a loss of 60% give a hazard rate of 2%.

        >>> import ssrjd_jax as sj
        >>> hazard = sj.bootstrap(sj.Curve.flat(0.0), [sj.CDS(0.0, 1.0, 0.012), sj.CDS(0.0, 5.0, 0.012)])
        >>> hazard.times.tolist(), [round(rate, 5) for rate in hazard.rates.tolist()]
        ([1.0, 5.0], [0.02, 0.02])
    """
    result = diagnose_bootstrap(discount, contracts, skip_missing=skip_missing)
    if result.status.ndim == 1 and not is_traced(result.status):
        for contract, code in zip(contracts, np.asarray(result.status).tolist(), strict=True):
            if code not in (Status.OK, Status.EARLIER_QUOTE_FAILED):
                raise ValueError(f"bootstrap: {contract.label()}: {Status(code).reason}")
    return result.hazard
