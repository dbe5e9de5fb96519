"""The report's page: what it rests on, its warnings, and the order of its sections."""

from collections.abc import Iterator
from importlib.resources import files

from ssrjd_jax import __version__
from ssrjd_jax.io.messages import counted, listed
from ssrjd_jax.io.results import EXPIRED, FINE, OK
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.report import totals, trades
from ssrjd_jax.report.contents import Contents
from ssrjd_jax.report.fits import calibration_section
from ssrjd_jax.report.markup import Markup, aside, bullets, join, section, tag
from ssrjd_jax.report.names import name_section, rates_section
from ssrjd_jax.report.pnl import part_alerts, part_sections

PLOTTED_NAMES = 20
_DOUBTS = {
    "extrapolated_from": "Past the last quoted expiry, no quote pins down the dynamics of",
    "out_of_reach": "The model's spreads cannot reach the strike, so it gives no time value and no vega to",
}
_CONVENTIONS = (
    "Delta is the protection on the underlying swaps that has the same CS01, so it adds up only within a name. CS01 "
    "and gamma are to par spreads, and CS01 as quoted is to the spreads as they were given.",
    "A point of price vol is many points of spread vol, so their vegas are never added. A grid adds up all maturities.",
    "A negative hedge is sold. The CDS hedges are for the book as it stands, so buying the option hedges changes them.",
    "Jump to default is for all of an index's names at once. That for one name needs an index of known size.",
)


def render(contents: Contents, plotted: int = PLOTTED_NAMES) -> str:
    """The page, with a section for each of the first `plotted` names."""
    prices, calendar, source = contents.prices, contents.market.calendar, contents.market.source
    title = "Credit book" + (f" on {calendar.valuation_date}" if calendar else "")
    priced = counted(int((prices["status"] == OK).sum()), "trade")
    body = join(
        tag("h1", title),
        aside(f"{priced} from {contents.source}, priced on {source} by ssrjd {__version__}"),
        _basis(contents.settings),
        *_alerts(contents),
        totals.overview(contents, plotted),
        *totals.groups(contents),
        *part_sections(contents),
        *(name_section(contents, rank) for rank in range(min(plotted, len(contents.names)))),
        rates_section(contents),
        trades.largest_trades(prices),
        _marks(contents),
        calibration_section(contents),
        trades.expired_options(prices),
        trades.failures(prices),
        section("notes", "Notes", bullets([*contents.notes, *_CONVENTIONS])),
    )
    style = files(__package__).joinpath("style.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        "style-src 'unsafe-inline'\">\n"
        f"{tag('title', title).html}\n<style>\n{style}</style></head>\n{tag('body', body).html}</html>\n"
    )


def _basis(settings: PriceSettings) -> Markup:
    marked = tag("a", "the market", href="#marks") if settings.to_market else "the model"
    held = "each strike's vol" if settings.holds_vols else "the model's parameters"
    return tag("p", "Marked to ", tag("b", marked), ". The Greeks hold ", tag("b", held), " fixed.")


def _alerts(contents: Contents) -> Iterator[Markup]:
    prices = contents.prices
    if failed := int((~prices["status"].is_in(FINE)).sum()):
        link = tag("a", f"{counted(failed, 'trade')} failed", href="#failed")
        yield tag("p", link, f", and {'is' if failed == 1 else 'are'} in no total.", class_="alert")
    yield from part_alerts(contents)
    if contents.arbitrages:
        link = tag("a", "The quotes admit an arbitrage", href="#marks")
        yield tag("p", link, f" for {listed([*map(contents.title, contents.arbitrages)], 5)}.", class_="alert mild")
    for column, said in _DOUBTS.items():
        if count := prices[column].count():
            ids = f": {listed(prices.drop_nulls(column)['id'].to_list(), 5)}" if count <= 100 else ""
            yield tag("p", f"{said} {counted(count, 'trade')}{ids}.", class_="alert mild")
    places = dict.fromkeys(name.place for name in contents.names)
    if warned := [contents.title(place) for place in places if contents.fit(place).get("warnings")]:
        link = tag("a", "Calibration warnings", href="#calibration")
        yield tag("p", link, f" for {listed(warned, 5)}.", class_="alert mild")
    if expired := int((prices["status"] == EXPIRED).sum()):
        link = tag("a", f"{counted(expired, 'option')} expired", href="#expired")
        yield tag("p", link, f", and {'is' if expired == 1 else 'are'} worth 0.", class_="alert calm")


def _marks(contents: Contents) -> Markup | None:
    # What failed or has expired has no mark.
    sources = [total._replace(failed=0) for total in contents.sums.marks if total.key != (None,)]
    if not (contents.settings.to_market or contents.mark_notes):
        return None
    shown = totals.totals_table("Marked to", sources, ("value", "model_value"), None, contents.has_currencies)
    return section("marks", "Marks", shown if sources else None, bullets(contents.mark_notes))
