"""Many names' CDS quotes to hazard curves, in one call."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssrjd_jax.base.status import Status
from ssrjd_jax.batching.stacking import stack, take
from ssrjd_jax.market.curve import Curve
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.faults import Fault
from ssrjd_jax.portfolio.quotes import PAR, QUOTED, UPFRONT, CdsQuote, Nodes
from ssrjd_jax.portfolio.swaps import Swaps, Terms, build_swaps
from ssrjd_jax.pricing.bootstrap import diagnose_bootstrap
from ssrjd_jax.pricing.converter import spread_from_upfront

NO_UPFRONT = "no flat hazard rate gives that quoted spread, so it has no upfront; check it and the recovery"
_CONTRACTS_A_CALL = 24_576


class Quoted(NamedTuple):
    """One name."""

    quotes: Sequence[CdsQuote]  # by maturity
    recovery: float
    discount: Nodes


class CurveFault(NamedTuple):
    """A name's shortest quote that no curve fits."""

    quote: CdsQuote | str  # or the label of a rate quote
    code: Status | Fault

    @property
    def cause(self) -> str:
        return self.code.reason if isinstance(self.code, Status) else NO_UPFRONT

    @property
    def reason(self) -> str:
        """The quote and the cause."""
        if isinstance(self.quote, str):
            return f"discount: {self.quote}: {self.cause}"
        return f"{self.quote.kind} {self.quote.tenor} ({self.quote.bp:g} bp): {self.cause}"


def stack_nodes(curves: Sequence[Nodes]) -> Curve:
    """A batch, padded to the longest. It is much quicker than `stack`, which checks each curve."""
    width = max(len(curve.times) for curve in curves)
    times, rates = np.array([[part + part[-1:] * (width - len(part)) for part in curve] for curve in curves]).swapaxes(
        0, 1
    )
    return Curve(times, rates)


def contracts(names: Sequence[Quoted], calendar: Calendar | None) -> list[Swaps]:
    """Each name's first contract, each name's second, and so on. Those that pad a short name have a NaN coupon."""
    width = max(len(name.quotes) for name in names)
    end, coupon, spread = np.full((3, len(names), width), np.nan)
    upfront = np.zeros_like(end)
    quoted_as = {PAR: coupon, QUOTED: spread, UPFRONT: upfront}
    for row, name in enumerate(names):
        end[row] = name.quotes[-1].time
        for place, quote in enumerate(name.quotes):
            end[row, place], coupon[row, place] = quote.time, (quote.coupon_bp or 0) / 1e4
            quoted_as[quote.kind][row, place] = quote.bp / 1e4
    owners = np.repeat(np.arange(len(names)), width)
    recovery = np.array([name.recovery for name in names])[owners]
    terms = Terms(np.zeros(end.size), end.ravel(), coupon.ravel(), recovery, upfront.ravel(), spread.ravel())
    swaps = build_swaps(terms, take(_discounts(names), owners), calendar)
    return [take(swaps, np.arange(place, end.size, width)) for place in range(width)]


def quoted_spreads(name: Quoted, calendar: Calendar | None) -> np.ndarray:
    """That of each of its contracts; NaN where there is none."""
    swaps = stack([take(swap, 0) for swap in contracts([name], calendar)])
    return np.asarray(spread_from_upfront(take(_discounts([name]), 0), swaps, swaps.upfront))


def solve_hazards(names: Sequence[Quoted], calendar: Calendar | None) -> list[Nodes | CurveFault]:
    step = _CONTRACTS_A_CALL // max((len(name.quotes) for name in names), default=1)
    return [found for start in range(0, len(names), step) for found in _solve(names[start : start + step], calendar)]


def _solve(names: Sequence[Quoted], calendar: Calendar | None) -> list[Nodes | CurveFault]:
    swaps = contracts(names, calendar)
    result = diagnose_bootstrap(_discounts(names), swaps, skip_missing=True)
    unconverted = np.isnan([swap.upfront for swap in swaps]).T  # the bootstrap skips these as missing
    status, rates = np.asarray(result.status), np.asarray(result.hazard.rates)
    hazards: list[Nodes | CurveFault] = []
    for row, name in enumerate(names):
        count = len(name.quotes)
        if len(failed := np.flatnonzero((unconverted[row] | (status[row] != 0))[:count])):
            at = int(failed[0])
            code = Fault.NO_UPFRONT if unconverted[row, at] else Status(int(status[row, at]))
            hazards.append(CurveFault(name.quotes[at], code))
        else:
            hazards.append(Nodes(tuple(quote.time for quote in name.quotes), tuple(rates[row, :count].tolist())))
    return hazards


def _discounts(names: Sequence[Quoted]) -> Curve:
    return stack_nodes([name.discount for name in names])
