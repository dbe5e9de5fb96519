"""Plots of the tables of `explain_book`, `stress_book` and `value_at_risk`.

Each draws one total: that in `currency`, or by default the converted one, or else the only one.
"""

from typing import TYPE_CHECKING

import numpy as np

from ssrjd_jax.io.messages import listed, shown
from ssrjd_jax.io.results import OK
from ssrjd_jax.report.drawable import Drawable, headings_of, numbers, texts
from ssrjd_jax.report.drawing import draw_heat_map, draw_losses, draw_waterfall

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CAUSES = {cause: cause.title() for cause in ("time", "carry", "rates", "spreads", "vols", "defaults")} | {"fx": "FX"}
BY_GREEKS = {"predicted": "Predicted", "unexplained": "Unexplained"}
_NO_CURRENCY = ("", "None", "nan", "<NA>")


def plot_waterfall(ax: "Axes", totals: Drawable, currency: str | None = None) -> None:
    """Draw a day's P&L by cause, and below it what the old day's Greeks predicted. Gains are positive.

    Args:
        ax: The matplotlib axis to draw on.
        totals: The `totals` of the result of `io.explain_book`.
        currency: The ISO code of the total to draw. The default is the converted total, or else the only one.

    Example:
        >>> from matplotlib.figure import Figure
        >>> from ssrjd_jax import Shock, io, report
        >>> old = io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22")
        >>> new = old.rolled("2026-04-23").shocked(Shock("spreads", add=0.0005))
        >>> book = {"id": "a", "type": "cds", "expiry": "2026-01-05", "maturity": "2031-06-20", "strike_bp": 120}
        >>> pnl = io.explain_book(book | {"notional": 3e6}, old, new)
        >>> report.plot_waterfall(ax := Figure().subplots(), pnl.totals)
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['Time', 'Carry', 'Rates', 'Spreads', 'Vols', 'Defaults', 'P&L', 'Predicted', 'Unexplained']
    """
    row, code = _one_row(totals, currency, "pnl", *BY_GREEKS)
    found = {x: float(numbers(totals, x)[row]) for x in ("pnl", *CAUSES, *BY_GREEKS) if x in headings_of(totals)}
    if np.isnan(found["pnl"]):
        raise ValueError("that total has no P&L; see the column status for the reason")
    if np.isnan(found.get("fx", 0)):  # only a converted total has that part
        del found["fx"]
    parts, beside = ({name: found[x] for x, name in names.items() if x in found} for names in (CAUSES, BY_GREEKS))
    draw_waterfall(ax, parts, found["pnl"], beside, code)
    _own_up(ax, totals, row)


def plot_ladder(ax: "Axes", ladder: Drawable, currency: str | None = None) -> None:
    """Draw a heat map of P&L by move of spreads and of vols. Gains are positive.

    A cell with no P&L says "failed". One that lacks trades which could not be priced at all has an asterisk.

    Args:
        ax: The matplotlib axis to draw on.
        ladder: The table of `io.stress_book(..., ladder=True)`.
        currency: The ISO code of the total to draw. The default is the converted total, or else the only one.

    Example:
        >>> from matplotlib.figure import Figure
        >>> from ssrjd_jax import io, report
        >>> market = io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22")
        >>> book = {"id": "a", "type": "cds", "expiry": None, "maturity": "5Y", "strike_bp": 120, "notional": 1e6}
        >>> report.plot_ladder(ax := Figure().subplots(), io.stress_book(book, market, ladder=True))
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['-50%', '-30%', '-20%', '-10%', '0', '+10%', '+25%', '+50%', '+100%']
    """
    rows, code = _total(ladder, currency, "spread_move", "vol_move", "pnl", "status")
    (spreads, down), (vols, across) = (
        np.unique(numbers(ladder, column)[rows], return_inverse=True) for column in ("spread_move", "vol_move")
    )
    if not len({*zip(down, across, strict=True)}) == len(rows) == len(spreads) * len(vols):
        raise ValueError("the table has no row, or several, for a cell of the ladder; give all the rows of one total")
    pnl, partial = np.empty((len(spreads), len(vols))), np.empty((len(spreads), len(vols)), bool)
    pnl[down, across], partial[down, across] = numbers(ladder, "pnl")[rows], texts(ladder, "status")[rows] != OK
    draw_heat_map(ax, pnl, partial, (_moves(spreads), _moves(vols)), code)
    ax.set(xlabel="Vols, moved in proportion", ylabel="Spreads, moved in proportion")


def plot_losses(ax: "Axes", summary: Drawable, days: Drawable, currency: str | None = None) -> None:
    """Draw the past days' losses, with VaR and shortfall marked. Losses are positive.

    Args:
        ax: The matplotlib axis to draw on.
        summary: The result of `io.value_at_risk`.
        days: Its `days`.
        currency: The ISO code of the total to draw. The default is the converted total, or else the only one.

    Example:
        Here the amounts are drawn in thousands.

        >>> from matplotlib.figure import Figure
        >>> from ssrjd_jax import io, report
        >>> market = io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22")
        >>> book = {"id": "a", "type": "cds", "expiry": None, "maturity": "5Y", "strike_bp": 120, "notional": -1e7}
        >>> days = [f"2026-04-{day}" for day in (13, 14, 15, 16, 17)]
        >>> past = {"date": days, "name": "Acme", "5Y_bp": [100, 110, 99, 104, 104]}
        >>> found = io.value_at_risk(book, market, past, confidence=0.75)
        >>> report.plot_losses(ax := Figure().subplots(), found, found.days)
        >>> ax.get_legend_handles_labels()[1]
        ['75% VaR 27.8', 'Shortfall 54.9']
    """
    row, code = _one_row(summary, currency, "var", "shortfall", "confidence")
    var, shortfall, confidence = (float(numbers(summary, x)[row]) for x in ("var", "shortfall", "confidence"))
    rows, its_code = _total(days, currency, "pnl")
    losses = -numbers(days, "pnl")[rows]
    if np.isnan(var) or np.isnan(losses).all():
        raise ValueError("that total has no VaR; see the column status for the reason")
    if its_code != code or not np.isclose(losses, var, atol=0).any():
        raise ValueError("no day has that VaR as its loss; give the summary and the days of one result")
    draw_losses(ax, losses[~np.isnan(losses)], var, shortfall, percent(confidence), code)
    _own_up(ax, summary, row)


def percent(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def _moves(shares: np.ndarray) -> list[str]:
    return [f"{100 * share:+.4g}%" if share else "0" for share in shares]


def _own_up(ax: "Axes", table: Drawable, row: int) -> None:
    if "status" in headings_of(table) and texts(table, "status")[row] != OK:
        ax.set_xlabel(f"{ax.get_xlabel()} (partial)")


def _total(table: Drawable, currency: str | None, *needed: str) -> tuple[np.ndarray, str | None]:
    """The rows of one currency's total or of the converted one, and their currency."""
    headings = headings_of(table)
    if missing := [column for column in needed if column not in headings]:
        raise ValueError(f"the table has no column {missing[0]}; see this plot's docstring for the table that it draws")
    count = len(numbers(table, needed[0]))
    codes = texts(table, "currency") if "currency" in headings else np.full(count, "", object)
    converted = numbers(table, "converted") == 1 if "converted" in headings else np.zeros(count, bool)
    if currency is None:
        rows = np.flatnonzero(converted == converted.any())
    else:
        named = codes == str(currency).strip().upper()
        rows = np.flatnonzero(named & (converted == converted[named].all()))
    if len({*codes[rows]}) != 1:
        known = listed(sorted({*codes} - {*_NO_CURRENCY})) or "a fuller table"
        raise ValueError(f"currency is {shown(currency)}; give one of {known}, or the rows of one total")
    return rows, None if codes[rows[0]] in _NO_CURRENCY else codes[rows[0]]


def _one_row(table: Drawable, currency: str | None, *needed: str) -> tuple[int, str | None]:
    rows, code = _total(table, currency, *needed)
    if len(rows) > 1:
        raise ValueError(f"the table has {len(rows):,} rows in that currency; give the totals, and the row of one")
    return int(rows[0]), code
