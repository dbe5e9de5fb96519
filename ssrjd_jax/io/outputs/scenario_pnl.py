"""What the tables of stress and of value at risk share: each failure's reason, the notes, and P&L in one currency."""

import copy
from collections.abc import Mapping

import numpy as np
import polars as pl

from ssrjd_jax.io.messages import counted, on_lines, shown
from ssrjd_jax.io.outputs.marks import mark_notes
from ssrjd_jax.io.outputs.prices import market_notes, market_word
from ssrjd_jax.io.outputs.reasons import reasons
from ssrjd_jax.io.outputs.row_currencies import RowCurrencies
from ssrjd_jax.portfolio.faults import Fault
from ssrjd_jax.portfolio.placing import Placing
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.stress import Stressed


def moved_reasons(placing: Placing, codes: np.ndarray, causes: Mapping[int, str], where: str) -> pl.Series:
    """As `reasons`, for the `codes` of a moved market. `causes` says by place why a name has no curve there."""
    moved, lost = copy.copy(placing), codes == Fault.NO_MOVED_CURVE
    moved.codes = np.where(lost, 0, codes)
    found, names = reasons(moved, where), placing.market.names
    if not lost.any():
        return found
    why = {place: f"no curve fits {shown(names[place]) if names else 'its name'}: {x}" for place, x in causes.items()}
    words = pl.Series(placing.places).replace_strict(why, default=None, return_dtype=pl.String)
    return found.fill_null(("line " + placing.book.lines.cast(pl.String) + ": " + words).set(pl.Series(~lost), None))


def trade_reasons(stressed: Stressed, scenario: int) -> pl.Series:
    """Null for a trade that is fine in that scenario."""
    placing, codes = stressed.base.placing, stressed.codes[scenario]
    lost = np.unique(placing.places[codes == Fault.NO_MOVED_CURVE]).tolist()
    causes = {place: stressed.causes[scenario, place] for place in lost}
    return moved_reasons(placing, codes, causes, market_word(placing.market))


def converted_pnl(stressed: Stressed, currencies: RowCurrencies, into: str) -> np.ndarray:
    """By scenario and trade: the value and cash at the scenario's exchange rates, less today's value at today's."""
    values, found = stressed.base.figures["value"].to_numpy(), np.where(stressed.pnl == 0, 0, np.nan)
    for code, today in currencies.rates(into).items():
        rates = np.array([moved.rate(code, into) for moved in stressed.exchange_rates], float)
        for row in np.flatnonzero(currencies.labels.eq_missing(code)):  # which spares a second copy of the whole
            found[:, row] = stressed.pnl[:, row] * rates + values[row] * (rates - today)
    return found


def stress_notes(stressed: Stressed, settings: PriceSettings) -> list[str]:
    base, book, market = stressed.base, stressed.base.placing.book, stressed.base.placing.market
    notes = [*book.notes, *market_notes(base), *RowCurrencies(book, market).notes(), *mark_notes(base, settings)]
    if len(lines := book.lines.filter(stressed.expiring)):
        notes.append(
            f"{book.source}: where time passes, {counted(len(lines), 'option')} can expire. Such an option is worth "
            f"its swap on the moved market, or 0 if that is more {on_lines(lines)}"
        )
    if len(lines := book.lines.filter(stressed.skipping)):
        notes.append(
            f"{book.source}: where time passes, a trade is taken not to be exercised or cancelled on the way "
            f"{on_lines(lines)}"
        )
    return notes
