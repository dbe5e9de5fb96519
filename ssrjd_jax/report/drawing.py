"""A waterfall, a heat map and a histogram of P&L, each from plain numbers in one currency."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ssrjd_jax.report.plots import BLUE, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK, _GREY, _FAILED = "#1c2430", "#8792a2", "#a32b12"
_SCALES = {1e9: "billions", 1e6: "millions", 1e3: "thousands"}
_MOST_BINS = 60


class Scale(NamedTuple):
    """How to write a plot's amounts in a few digits."""

    divisor: float
    decimals: int
    unit: str

    @classmethod
    def of(cls, values: Iterable[float], currency: str | None) -> "Scale":
        largest = max((abs(value) for value in values if value and math.isfinite(value)), default=100)
        divisor = next((one for one in _SCALES if largest >= 10 * one), 1.0)
        decimals = min(max(0, 2 - math.floor(math.log10(largest / divisor))), 12)
        return cls(divisor, decimals, " of ".join(filter(None, (_SCALES.get(divisor), currency))))

    def written(self, value: float) -> str:
        return f"{value / self.divisor:z,.{self.decimals}f}"

    def tick(self, value: float, _: object) -> str:
        return f"{round(value / self.divisor, 15):z,.10g}"

    def label(self, what: str) -> str:
        return f"{what}, {self.unit}" if self.unit else what


def draw_waterfall(
    ax: "Axes", parts: Mapping[str, float], pnl: float, beside: Mapping[str, float], currency: str | None
) -> None:
    """Each of `parts` starts where the last ended, and so does each of `beside`. `pnl` stands between the two."""
    starts = [*_starts(parts), 0.0, *_starts(beside)]
    values = [*parts.values(), pnl, *beside.values()]
    rows = [*range(len(parts) + 1), *(len(parts) + 1.5 + np.arange(len(beside)))]
    colours = [*(BLUE if value >= 0 else ORANGE for value in parts.values()), _INK, *[_GREY] * len(beside)]
    ax.barh(rows, np.nan_to_num(values), 0.7, starts, color=colours)
    ends = np.add(starts, values)
    joined = [place for place in range(len(rows) - 1) if place != len(parts)]
    ax.vlines(ends[joined], np.take(rows, joined) - 0.35, np.take(rows, joined) + 1.35, color="0.45", linewidth=0.6)
    ax.axvline(0, color="0.3", linewidth=0.8)
    scale = Scale.of([*values, *ends], currency)
    scale = scale._replace(decimals=scale.decimals + (scale.divisor > 1))  # some parts are far smaller than others
    # In a column of their own, the amounts never run into a bar.
    amounts = ax.secondary_yaxis("right")
    amounts.set_yticks(rows, [scale.written(value) if math.isfinite(value) else "unknown" for value in values])
    amounts.spines["right"].set_visible(False)
    ax.set_yticks(rows, [*parts, "P&L", *beside])
    for side in (ax, amounts):
        side.tick_params(axis="y", length=0)
        side.get_yticklabels()[len(parts)].set_fontweight("bold")
    ax.use_sticky_edges = False
    ax.set_ylim(rows[-1] + 0.6, -0.6)
    ax.set_xlabel(scale.label("P&L"), parse_math=False)
    ax.xaxis.set_major_formatter(scale.tick)
    ax.locator_params(axis="x", nbins=5)
    ax.grid(False, axis="y")


def _starts(steps: Mapping[str, float]) -> np.ndarray:
    return np.cumsum([0.0, *np.nan_to_num([*steps.values()])])[:-1]


def draw_heat_map(
    ax: "Axes",
    pnl: np.ndarray,
    partial: np.ndarray,
    labels: tuple[Sequence[str], Sequence[str]],
    currency: str | None,
) -> None:
    """`pnl` is NaN where a cell failed. `labels` are those of its rows and its columns. A `partial` cell has a star."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patches import Rectangle

    known, scale = np.isfinite(pnl), Scale.of(pnl.flat, currency)
    largest = float(np.abs(pnl[known]).max(initial=0)) or 1.0
    shades = LinearSegmentedColormap.from_list("pnl", ["#e8935f", "#ffffff", "#7fabdb"])  # dark type reads on all
    edges = np.arange(pnl.shape[1] + 1) - 0.5, np.arange(pnl.shape[0] + 1) - 0.5
    ax.pcolormesh(*edges, np.ma.masked_invalid(pnl), cmap=shades, vmin=-largest, vmax=largest, ec="white", lw=0.5)
    size = "small" if pnl.shape[1] <= 7 and pnl.shape[0] <= 13 else "x-small"
    for (row, column), value in np.ndenumerate(pnl):
        words, colour = scale.written(value) + "*" * bool(partial[row, column]), _INK
        if not known[row, column]:
            words, colour = "failed", _FAILED
            ax.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fc="0.93", ec="0.8", hatch="////", lw=0))
        ax.text(column, row, words, color=colour, ha="center", va="center", fontsize=size)
    ax.set_yticks(range(pnl.shape[0]), labels[0], fontsize=size)
    ax.set_xticks(range(pnl.shape[1]), labels[1], fontsize=size)
    ax.set_ylim(pnl.shape[0] - 0.5, -0.5)
    ax.set_title(scale.label("P&L"), fontsize="medium", parse_math=False)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.grid(False)


def draw_losses(ax: "Axes", losses: np.ndarray, var: float, shortfall: float, level: str, currency: str | None) -> None:
    """A histogram with an edge at `var`, so that the days that lose as much or more have bars of their own."""
    scale = Scale.of([*losses, var, shortfall], currency)
    low, high = min(losses.min(), var), max(losses.max(), var)
    width = (high - low or abs(var) or 1.0) / np.clip(2 * math.sqrt(len(losses)), 5, _MOST_BINS)
    places, counts = np.unique(np.floor((losses - var) / width), return_counts=True)
    colours = [ORANGE if place >= 0 else BLUE for place in places]
    ax.bar(var + width * places, counts, width, align="edge", color=colours, edgecolor="white", linewidth=0.4)
    for name, value, style in ((f"{level} VaR", var, "--"), ("Shortfall", shortfall, ":")):
        ax.axvline(value, color=_INK, linestyle=style, linewidth=1.2, label=f"{name} {scale.written(value)}")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0.1, fontsize="small")
    ax.set_xlabel(scale.label("Loss"), parse_math=False)
    ax.set_ylabel("Days")
    ax.xaxis.set_major_formatter(scale.tick)
    ax.locator_params(axis="x", nbins=6)
    ax.locator_params(axis="y", integer=True)
