"""The report's sections on a day's P&L, the ladder, scenarios and value at risk."""

from collections.abc import Callable, Iterable, Iterator

import polars as pl

from ssrjd_jax.io.messages import counted
from ssrjd_jax.io.results import OK
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.report.contents import Contents, Part
from ssrjd_jax.report.figures import figure
from ssrjd_jax.report.markup import FAILED, MOST_ROWS, Content, Markup, Partial, aside, bullets, section, table, tag
from ssrjd_jax.report.pnl_plots import BY_GREEKS, CAUSES, percent, plot_ladder, plot_losses, plot_waterfall
from ssrjd_jax.report.totals import UNKNOWN

_WORST_DAYS = 10
_PARTIAL = "* Partial: it lacks trades that failed."


def part_alerts(contents: Contents) -> Iterator[Markup]:
    for anchor, (title, part) in contents.revalued.parts().items():
        if count := len(part.failures):
            link = tag("a", f"{title}: {counted(count, 'failure')}", href=f"#{anchor}")
            yield tag("p", link, ". What failed is left out, and never counted as 0.", class_="alert")


def part_sections(contents: Contents) -> Iterator[Markup]:
    shows: dict[str, Callable[[Part, Contents], Iterator[Content]]]
    shows = {"pnl": _pnl, "ladder": _ladder, "scenarios": _scenarios, "var": _var}
    for anchor, (title, part) in contents.revalued.parts().items():
        yield section(anchor, title, *shows[anchor](part, contents), *_failures(part), bullets(part.notes))


def _failures(part: Part) -> Iterator[Markup]:
    if count := len(part.failures):
        yield tag("h3", "What failed", class_="bad")
        yield table({"Which": None, "Why": None}, part.failures.head(MOST_ROWS).rows(), count - MOST_ROWS)


def _pnl(part: Part, contents: Contents) -> Iterator[Content]:
    assert contents.revalued.old
    yield aside(
        f"From {_day(contents.revalued.old)} to {_day(contents.market)}, with cash. Each cause is priced in full, in "
        "this order. Predicted is by the old day's Greeks."
    )
    drawn = [(name, rows) for name, rows in _plotted(part.totals, contents) if rows["pnl"].count()]
    figures = [figure(_caption("P&L by cause", name, rows), plot_waterfall, rows) for name, rows in drawn]
    totals = {name: rows.row(0, named=True) for name, rows in _each_total(part.totals, contents)}
    lines = CAUSES | {"pnl": "P&L"} | BY_GREEKS | {"old_value": "Old value", "new_value": "New value"}
    cells = [
        [line, *(_amount(total[x], total["status"], FAILED if x == "pnl" else None) for total in totals.values())]
        for x, line in lines.items()
        if x in part.totals.columns
    ]
    yield _side_by_side(*figures, tag("div", table({"": None, **_money(totals)}, cells)))


def _ladder(part: Part, contents: Contents) -> Iterator[Content]:
    yield aside(f"Every spread and every vol moves by a share of its level. {_held(contents)}")
    drawn = _plotted(part.totals, contents)
    yield _side_by_side(*(figure(_caption("Spreads by vols", name), plot_ladder, rows) for name, rows in drawn))
    if any((rows.drop_nulls("pnl")["status"] != OK).any() for _, rows in drawn):
        yield aside(_PARTIAL)


def _scenarios(part: Part, contents: Contents) -> Iterator[Content]:
    yield aside(f"The P&L of each, with cash. {_held(contents)}")
    if not (totals := dict(_each_total(part.totals, contents))):
        return
    names = next(iter(totals.values()))["scenario"]
    columns = [[_amount(*row) for row in rows.head(MOST_ROWS)["pnl", "status"].rows()] for rows in totals.values()]
    cells = [*zip(names.head(MOST_ROWS), *columns, strict=True)]
    yield _side_by_side(tag("div", table({"Scenario": None, **_money(totals, "P&L")}, cells, len(names) - MOST_ROWS)))


def _var(part: Part, contents: Contents) -> Iterator[Content]:
    assert part.days is not None
    summary, days = part.totals, dict(_plotted(part.days, contents))
    level, horizon = summary["confidence", "horizon"].row(0)
    yield aside(
        f"Losses over {counted(horizon, 'business day')}, with each past day's moves made on this market. VaR is the "
        f"least loss that {percent(level)} of the days do not exceed, and shortfall is the mean of the worst "
        f"{percent(1 - level)}."
    )
    cells = []
    for name, rows in _each_total(summary, contents):
        total = rows.row(0, named=True)
        losses = (_amount(total[column], total["status"]) for column in ("var", "shortfall", "worst_loss"))
        cells.append([name or "The book", *losses, *(total[x] for x in ("days", "first_date", "last_date"))])
    columns = {"": None, **dict.fromkeys(("VaR", "Shortfall", "Worst loss"), "money"), "Days": ",d"}
    yield _side_by_side(tag("div", table({**columns, "From": None, "To": None}, cells)))
    for name, rows in _plotted(summary, contents):
        if rows["var"].count():
            worst = days[name].drop_nulls("rank").sort("rank").head(_WORST_DAYS)
            listing = table({"Date": None, "Loss": "money"}, worst.select("date", -pl.col("pnl")).rows())
            yield _side_by_side(
                figure(_caption("Losses", name, rows), plot_losses, rows, days[name]),
                tag("div", tag("h3", _caption("Worst days", name, rows)), listing),
            )


def _each_total(rows: pl.DataFrame, contents: Contents) -> list[tuple[str, pl.DataFrame]]:
    """Each currency's rows and then the converted ones, by what to call them."""
    rows = rows if "converted" in rows.columns else rows.with_columns(converted=False)
    found = rows.partition_by("converted", "currency", as_dict=True)
    return [
        (f"All, in {code}" if converted else str(code or UNKNOWN * contents.has_currencies), own)
        for (converted, code), own in found.items()
    ]


def _plotted(rows: pl.DataFrame, contents: Contents) -> list[tuple[str, pl.DataFrame]]:
    """The converted total if there is one, and else each currency's."""
    totals = _each_total(rows, contents)
    return [(name, own) for name, own in totals if own["converted"].any()] or totals


def _caption(what: str, name: str, total: pl.DataFrame | None = None) -> str:
    partial = total is not None and total["status"][0] != OK
    return what + f": {name}" * bool(name) + ", partial" * partial


def _money(totals: Iterable[str], plain: str = "Amount") -> dict[str, str]:
    return {name or plain: "money" for name in totals}


def _amount(value: float | None, status: str, missing: Markup | None = FAILED) -> float | Partial | Markup | None:
    return missing if value is None else value if status == OK else Partial(value, status)


def _side_by_side(*blocks: Markup) -> Markup:
    return tag("div", *blocks, class_="abreast")


def _day(market: Market) -> str:
    return str(market.valuation_date or market.source)


def _held(contents: Contents) -> str:
    held = "each strike keeps its vol" if contents.settings.holds_vols else "the model's parameters stay fixed"
    return f"As spreads move, {held}."
