"""Many names' CDS quotes to hazard curves, in one compiled call."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.batching.stacking import take
from ssrjd_jax.io.jobs.shapes import SHARED, stack_curves, take_curves
from ssrjd_jax.io.jobs.swaps import NO_UPFRONT, Terms, build_swaps
from ssrjd_jax.io.model_file.credit import PAR, QUOTED, UPFRONT, Quote
from ssrjd_jax.io.model_file.curve_nodes import Nodes
from ssrjd_jax.io.tables.dates import Calendar

_CONTRACTS_A_CALL = 24_576


class Quoted(NamedTuple):
    """One name."""

    quotes: Sequence[Quote]  # by maturity
    recovery: float
    discount: Nodes


class Unsolved(NamedTuple):
    """A name's shortest quote that no hazard rate fits."""

    place: int
    reason: str


def contracts(names: Sequence[Quoted], calendar: Calendar | None) -> list[Any]:
    """Each name's first contract, each name's second, and so on. Those that pad a short name have a NaN coupon."""
    width = max(SHARED.credit_nodes, *(len(name.quotes) for name in names))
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
    swaps = build_swaps(terms, take_curves(_discounts(names), owners), calendar, SHARED.years)
    return [take(swaps, np.arange(place, end.size, width)) for place in range(width)]


def solve_hazards(names: Sequence[Quoted], calendar: Calendar | None) -> list[Nodes | Unsolved]:
    step = _CONTRACTS_A_CALL // max([SHARED.credit_nodes, *(len(name.quotes) for name in names)])
    return [found for start in range(0, len(names), step) for found in _solve(names[start : start + step], calendar)]


def _solve(names: Sequence[Quoted], calendar: Calendar | None) -> list[Nodes | Unsolved]:
    swaps = contracts(names, calendar)
    result = sj.diagnose_bootstrap(take_curves(_discounts(names), np.arange(len(names))), swaps, skip_missing=True)
    unconverted = np.isnan([swap.upfront for swap in swaps]).T  # the bootstrap skips these as missing
    status, rates = np.asarray(result.status), np.asarray(result.hazard.rates)
    hazards: list[Nodes | Unsolved] = []
    for row, name in enumerate(names):
        count = len(name.quotes)
        if len(failed := np.flatnonzero((unconverted[row] | (status[row] != 0))[:count])):
            at = int(failed[0])
            hazards.append(Unsolved(at, NO_UPFRONT if unconverted[row, at] else sj.Status(int(status[row, at])).reason))
        else:
            hazards.append(Nodes(tuple(quote.time for quote in name.quotes), tuple(rates[row, :count].tolist())))
    return hazards


def _discounts(names: Sequence[Quoted]) -> np.ndarray:
    return stack_curves([name.discount for name in names], SHARED.discount_nodes)
