"""Each plot draws one of the tables of `ssrjd_jax.io` on the axis that it is given.

A table is anything that gives a column by its heading: `Columns`, or a pandas or polars frame.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ssrjd_jax.io.messages import listed, shown
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.report.drawable import Drawable, headings_of, numbers, texts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE = "#1f5fa8", "#c8551b"
STRIKES = {"strike_price": "Strike, price", "strike_bp": "Strike, bp", "upfront_bp": "Upfront, bp"}
_RISKS = {"cs01": "CS01, per bp", "hedge": "Protection to buy", "ir01": "IR01, per bp"}
_MOST_TICKS, _MOST_SMILES_NAMED = 16, 8


def plot_curve(ax: "Axes", curves: Drawable, name: str | None = None) -> None:
    """Draw one name's hazard rate, in basis points against years.

    Args:
        ax: The matplotlib axis to draw on.
        curves: The table of `io.bootstrap_quotes`.
        name: It is needed only if the table holds several.

    Example:
        >>> from matplotlib.figure import Figure
        >>> from ssrjd_jax import io, report
        >>> curves = io.bootstrap_quotes({"name": "Acme", "1Y": "60bp", "5Y": "120bp"}, 0.03, date="2026-04-22")
        >>> report.plot_curve(ax := Figure().subplots(), curves)
        >>> ax.get_ylabel(), ax.patches[0].get_data().values.round().tolist()
        ('Hazard rate, bp', [101.0, 235.0])
    """
    rows = _rows(curves, name, "hazard", "time")
    times = numbers(curves, "time")[rows]
    if len(np.unique(times)) < len(times) or (
        "date" in headings_of(curves) and len(set(texts(curves, "date")[rows])) > 1
    ):
        raise ValueError("the table holds this name's curves of several dates; give the rows of one")
    _steps(ax, times, 1e4 * numbers(curves, "hazard")[rows], "Hazard rate, bp")


def plot_rates(ax: "Axes", rates: Drawable) -> None:
    """Draw forward interest rates, in percent against years.

    Args:
        ax: The matplotlib axis to draw on.
        rates: The table of `io.read_rates`.

    Example:
        >>> from matplotlib.figure import Figure
        >>> from ssrjd_jax import io, report
        >>> rates = io.read_rates({"time": [1.0, 2.0], "discount_factor": [0.97, 0.93]})
        >>> report.plot_rates(ax := Figure().subplots(), rates)
        >>> ax.get_ylabel(), ax.patches[0].get_data().values.round(2).tolist()
        ('Forward rate, %', [3.05, 4.21])
    """
    rows = _rows(rates, None, "forward_rate", "time")
    _steps(ax, numbers(rates, "time")[rows], 100 * numbers(rates, "forward_rate")[rows], "Forward rate, %")


def plot_risk(ax: "Axes", prices: Drawable, name: str | None = None, *, risk: str = "cs01") -> None:
    """Draw a bar for each bucket of a book's risk, in the trades' currency.

    The trades must be in one currency, and one that failed adds nothing.

    Args:
        ax: The matplotlib axis to draw on.
        prices: The table of `io.price_book(..., greeks=True)`.
        name: The name whose trades are added up. The default is all of them.
        risk: "cs01" or "ir01", for a rise of 1 bp; or "hedge", for the protection to buy.

    Example:
        >>> from matplotlib.figure import Figure
        >>> from ssrjd_jax import io, report
        >>> market = io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22")
        >>> book = {"id": "a", "type": "cds", "expiry": None, "maturity": "5Y", "strike_bp": 120, "notional": 1e6}
        >>> report.plot_risk(ax := Figure().subplots(), io.price_book(book, market, greeks=True), risk="hedge")
        >>> ax.get_ylabel(), [round(float(bar.get_height()), -3) for bar in ax.patches]
        ('Protection to buy', [-1000000.0])
    """
    if risk not in _RISKS:
        raise ValueError(f"risk = {shown(risk)}; choose one of {', '.join(_RISKS)}")
    rows = _rows(prices, name, "cs01", several=True)
    _check_one_currency(prices, rows)
    totals = _bucket_totals(prices, risk, rows)
    values, every = list(totals.values()), max(1, -(-len(totals) // _MOST_TICKS))
    ax.bar(range(len(values)), values, 0.7, color=[BLUE if value >= 0 else ORANGE for value in values])
    labels = [label.replace("_", " ") for label in totals][::every]
    slant = {"rotation": 45, "ha": "right"} if sum(map(len, labels)) > 30 else {}
    ax.set_xticks(range(0, len(values), every), labels, parse_math=False, **slant)  # type: ignore[arg-type]
    if len(values) < 3:  # a lone bar would fill the plot
        ax.set_xlim(-1.5, len(values) + 0.5)
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.yaxis.set_major_formatter(lambda value, _: f"{round(value, 15):z,.10g}")
    ax.set_ylabel(_RISKS[risk])


def plot_smiles(ax: "Axes", quotes: Drawable, name: str | None = None, *, curves: Drawable | None = None) -> None:
    """Draw market vols as dots, with bars from bid to ask, and the model's as lines, in percent against strike.

    Quotes that are struck or quoted in another way than most of the name's need another axis, and are left out.

    Args:
        ax: The matplotlib axis to draw on.
        quotes: The second table of `io.calibrate_quotes`.
        name: It is needed only if the table holds several.
        curves: A table of more strikes, with the same columns but no market vols. A line joins the model's vols at
            these and at the quoted strikes.

    Example:
        >>> from matplotlib.figure import Figure
        >>> from ssrjd_jax import io, report
        >>> vols = {"expiry": "6M", "maturity": "5Y", "strike_bp": [230, 260], "vol": ["49%", "53%"]}
        >>> fit = io.calibrate_quotes({"name": "Acme", "5Y": "195bp"}, 0.03, vols, date="2026-04-22")
        >>> report.plot_smiles(ax := Figure().subplots(), fit.quotes)
        >>> ax.get_ylabel(), ax.lines[0].get_xydata().round().tolist()
        ('Black spread vol, %', [[230.0, 49.0], [260.0, 53.0]])
    """
    from matplotlib import colormaps

    rows = _rows(quotes, name, "market_vol", "model_vol", "expiry", "maturity")
    kinds = smile_kinds(quotes)
    (strike, vol_type), _ = Counter(kinds[row] for row in rows).most_common(1)[0]
    strikes, market, model = (numbers(quotes, column) for column in (strike, "market_vol", "model_vol"))
    bids, asks = (numbers(quotes, x) if x in headings_of(quotes) else np.nan * market for x in ("bid_vol", "ask_vol"))
    rows = np.array([row for row in rows[np.argsort(strikes[rows])] if kinds[row] == (strike, vol_type)])
    terms = list(zip(texts(quotes, "expiry")[rows], texts(quotes, "maturity")[rows], strict=True))
    smiles = sorted(set(terms), key=lambda pair: [(_years(text), text) for text in pair])
    one_maturity = len({maturity for _, maturity in smiles}) == 1
    for index, smile in enumerate(smiles):
        mine = rows[[term == smile for term in terms]]
        named = index % -(-len(smiles) // _MOST_SMILES_NAMED) == 0
        label = " into ".join(map(_when, smile[: 1 if one_maturity else 2])) if named else None
        x, y = np.hstack([[strikes[mine], model[mine]], _more_strikes(curves, smile, (strike, vol_type))])
        colour = colormaps["viridis"](0.9 * index / len(smiles)) if len(smiles) > _MOST_SMILES_NAMED else None
        order = np.argsort(x, kind="stable")
        (line,) = ax.plot(
            x[order], 100 * y[order], label=label, marker="_" if len(x) == 1 else None, lw=1.2, color=colour
        )
        ax.plot(strikes[mine], 100 * market[mine], "o", color=line.get_color(), markersize=4 if len(rows) < 50 else 2)
        if np.isfinite(bids[mine] + asks[mine]).any():
            ax.vlines(strikes[mine], 100 * bids[mine], 100 * asks[mine], color=line.get_color(), lw=2.5, alpha=0.3)
    if barred := np.isfinite(bids[rows] + asks[rows]).any():  # a bid with no time value must not set the scale
        low, high = (100 * edge([market[rows], model[rows]]) for edge in (np.nanmin, np.nanmax))
        ax.set_ylim(max(ax.get_ylim()[0], 0.8 * low), min(ax.get_ylim()[1], 1.2 * high))
    ax.set(xlabel=STRIKES[strike], ylabel=f"Black {vol_type} vol, %")
    if ax.get_legend_handles_labels()[0]:
        title = "Dots: market. Lines: model." + "\nBars: bid to ask." * bool(barred)
        for text in ax.legend(title=title, fontsize="small", title_fontsize="small").get_texts():
            text.set_parse_math(False)


def _more_strikes(curves: Drawable | None, smile: tuple[str, str], kind: tuple[str, str]) -> np.ndarray:
    if curves is None or kind[0] not in headings_of(curves):
        return np.zeros((2, 0))
    terms = zip(texts(curves, "expiry"), texts(curves, "maturity"), smile_kinds(curves), strict=True)
    points = np.stack([numbers(curves, kind[0]), numbers(curves, "model_vol")])
    return points[:, np.isfinite(points).all(0) & [term == (*smile, kind) for term in terms]]


def plot_segments(axes: Sequence["Axes"], lists: Mapping[str, Sequence[float]]) -> None:
    """Each list but `times` as steps, on an axis of its own. The last segment goes on for ever."""
    edges = np.append(0, lists["times"])
    for ax, name in zip(axes, [name for name in lists if name != "times"], strict=True):
        ax.stairs(lists[name], edges, baseline=None, color=BLUE, linewidth=2)
        ax.plot([edges[-1], 1.15 * edges[-1]], [lists[name][-1]] * 2, ":", color=BLUE, linewidth=2)
        ax.set(ylabel=name, xlim=(0, 1.15 * edges[-1]), ylim=(0, 1.15 * max(lists[name]) or 1))
    axes[-1].set_xlabel("Years")


def smile_kinds(quotes: Drawable) -> list[tuple[str, str]]:
    """For each quote, the column that holds its strike, and what its vol is the vol of."""
    count, headings = len(numbers(quotes, "model_vol")), headings_of(quotes)
    given = {column: np.isfinite(numbers(quotes, column)) for column in STRIKES if column in headings}
    of_price = texts(quotes, "vol_type") == "price" if "vol_type" in headings else np.zeros(count, bool)
    strikes = (next((column for column in given if given[column][row]), "strike_bp") for row in range(count))
    return [(strike, "price" if price else "spread") for strike, price in zip(strikes, of_price, strict=True)]


def _check_one_currency(prices: Drawable, rows: np.ndarray) -> None:
    for heading in [heading for heading in ("computed_currency", "currency") if heading in headings_of(prices)][:1]:
        codes = {text.strip().upper() for text in texts(prices, heading)[rows]} - {"", "NONE", "NAN"}
        if len(codes) > 1:
            raise ValueError(f"the trades are in {listed(sorted(codes))}; give a name, or the rows of one currency")


def _bucket_totals(prices: Drawable, risk: str, rows: np.ndarray) -> dict[str, float]:
    """The sum over `rows` in each bucket that any of them has."""
    totals = {}
    for heading in headings_of(prices):
        if heading.startswith(f"{risk}_"):
            values = np.asarray(prices[heading])[rows]
            if values.dtype.kind == "f" and np.isfinite(values).any():  # the user's own columns are text
                totals[heading.removeprefix(f"{risk}_")] = float(np.nansum(values))
    return totals


def _steps(ax: "Axes", times: np.ndarray, values: np.ndarray, label: str) -> None:
    order = np.argsort(times)
    ax.stairs(values[order], [0, *times[order]], baseline=None, color=BLUE, linewidth=2)
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.set(xlabel="Years", ylabel=label, xlim=(0, times.max()))


def _rows(table: Drawable, name: str | None, *needed: str, several: bool = False) -> np.ndarray:
    """Those of `name` that have a number in the first of the `needed` columns."""
    headings = headings_of(table)
    if missing := [column for column in (*needed, *["name"] * (name is not None)) if column not in headings]:
        raise ValueError(f"the table has no column {missing[0]}; see this plot's docstring for the table that it draws")
    rows = np.flatnonzero(np.isfinite(numbers(table, needed[0])))
    if "name" in headings and not (several and name is None):
        names = texts(table, "name")[rows]
        keys = {text: name_key(text) for text in dict.fromkeys(names)}
        if name_key(name) not in keys.values() if name is not None else len({*keys.values()}) > 1:
            raise ValueError(f"name is {shown(name)}; give one of {listed([*map(shown, keys)]) or 'a fuller table'}")
        rows = rows[[name is None or keys[text] == name_key(name) for text in names]] if len(rows) else rows
    if not len(rows):
        raise ValueError(f"no row has a {needed[0]}; see the column status for the reasons")
    return rows


def _years(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.inf


def _when(text: str) -> str:
    return f"{years:.4g}Y" if np.isfinite(years := _years(text)) else text[:20]
