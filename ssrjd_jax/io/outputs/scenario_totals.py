"""A matrix of P&L by scenario and trade, added up in the groups of a book's totals."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ssrjd_jax.io.outputs.totals import Totaller
from ssrjd_jax.portfolio.stress import Stressed
from ssrjd_jax.portfolio.totals import Total

_CELLS = 1 << 18  # of the matrix, that are copied at a time
_NO_TRADE = np.iinfo(np.int32).max


class Sums(NamedTuple):
    """Each has a row a scenario, and a column for each row of `Totaller.table`."""

    pnl: np.ndarray  # NaN where a trade of the total has none, or the total has no trades
    failed: np.ndarray  # how many of its trades have none
    first: np.ndarray  # the first of those, by its row in the book


def scenario_sums(stressed: Stressed, totaller: Totaller, ran: np.ndarray, count: int) -> Sums:
    """Of `count` scenarios, of which `stressed` holds those at `ran`. A trade with no base value is in no sum."""
    keys, ledger = [*totaller.keys.values()], totaller.ledger
    own, converted = totaller.by_currency(*keys), totaller.converted(*keys)
    shape = count, len(own) + len(converted)
    sums = Sums(np.full(shape, np.nan), np.zeros(shape, np.int32), np.full(shape, _NO_TRADE, np.int32))
    if not len(rows := np.flatnonzero(~ledger.failed.to_numpy())):
        return sums
    known = {(*total.key, total.currency): place for place, total in enumerate(own)}
    labels = zip(*(key.gather(rows) for key in (*keys, ledger.currencies)), strict=True)
    totals = np.array([known[label] for label in labels])
    order = np.argsort(totals, kind="stable")
    rows, (places, starts), step = rows[order], np.unique(totals[order], return_index=True), _CELLS // len(rows) + 1
    for start in range(0, len(ran), step):
        pnl, at = stressed.pnl[start : start + step, rows], np.ix_(ran[start : start + step], places)
        sums.pnl[at] = np.add.reduceat(pnl, starts, axis=1)
        if (lost := np.isnan(pnl)).any():
            sums.failed[at] = np.add.reduceat(lost, starts, axis=1, dtype=np.int32)
            sums.first[at] = np.minimum.reduceat(np.where(lost, rows, _NO_TRADE), starts, axis=1)
    if into := totaller.reporting_currency:
        moved = {code: np.array([x.rate(code, into) for x in stressed.exchange_rates]) for code in totaller.rates}
        _convert(sums, ran, own, converted, totaller.rates, moved)
    return sums


def _convert(
    sums: Sums,
    ran: np.ndarray,
    own: Sequence[Total],
    converted: Sequence[Total],
    today: Mapping[str, float],
    moved: Mapping[str, np.ndarray],
) -> None:
    """As `converted_pnl` does each trade's. Converting the totals instead spares a second matrix."""
    places = {total.key: place for place, total in enumerate(converted, len(own))}
    sums.pnl[np.ix_(ran, np.array([places[total.key] for total in converted if total.trades], int))] = 0
    for part, total in enumerate(own):
        if total.trades and (code := total.currency or "") in today:  # any other holds only expired options
            place, value = places[total.key], total.sums["value"] or 0.0
            sums.pnl[ran, place] += sums.pnl[ran, part] * moved[code] + value * (moved[code] - today[code])
            sums.failed[:, place] += sums.failed[:, part]
            sums.first[:, place] = np.minimum(sums.first[:, place], sums.first[:, part])
