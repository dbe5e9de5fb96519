"""Market marks in words: where each came from, and what deserves a look."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ssrjd_jax.io.messages import counted, listed, on_lines, shown
from ssrjd_jax.io.readers.book_frames import as_written
from ssrjd_jax.io.results import OK, Results
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.marks import Source
from ssrjd_jax.portfolio.prices import Prices
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.surface import FLOOR
from ssrjd_jax.portfolio.surfaces import Surfaces
from ssrjd_jax.portfolio.trade_types import is_type

MARKED_TO = {
    Source.MODEL: "model",
    Source.OWN_VOL: "own vol",
    Source.QUOTES: "quotes",
    Source.BEYOND_QUOTES: "beyond quotes",
    Source.FLOOR: "floor",
}
_STRIKES = {"strike_price": "a price of {:g}", "strike_bp": "{:g} bp", "upfront_bp": "an upfront of {:g} bp"}


def marked_to(found: Prices) -> pl.Series:
    words = (
        found.figures["marked_to"].cast(pl.Int8).replace_strict({int(k): v for k, v in MARKED_TO.items()}, default=None)
    )
    return words.set(words.is_not_null() & found.trades["type"].eq_missing("cds"), "curve")


def struck_at(option: dict[str, object]) -> str:
    return next(form.format(option[column]) for column, form in _STRIKES.items() if option[column] is not None)


def mark_notes(found: Prices, settings: PriceSettings) -> Iterator[str]:
    book, market, marks = found.placing.book, found.placing.market, found.marks
    fine = pl.Series(found.placing.codes == 0)

    def some(rows: pl.Series | np.ndarray, said: str) -> Iterator[str]:
        if len(lines := book.lines.filter(fine & pl.Series(rows))):
            yield f"{book.source}: {said} {on_lines(lines)}"

    early = is_type(book.trades["type"], lambda kind: kind.early)
    if found.refits and (loose := found.refits.undetermined):
        yield (
            f"{market.source}: the quotes{_for(market, loose)} do not pin down every parameter, so risk through the "
            "fit assumes that the parameters move as little as they can; add quotes, or calibrate with --fix"
        )
    if found.refits and (again := found.refits.refitted):
        yield (
            f"{market.source}: the curves or vols{_for(market, again)} have changed since the fit, so it was run again "
            "for Bermudans and cancellable swaps"
        )
    if found.vegas is not None:
        why = "vega by quote is unknown, and left out, where a name has no record of a fit to its present curves"
        yield from some(early & found.figures["spread_vega"].is_null(), why)
    if not (settings.to_market and marks and found.surfaces):
        yield from some(book.vols.is_not_null(), "a row's own vol is used only with --mark market")
        return
    yield from book.vol_notes
    yield from some(
        marks.sources == Source.BEYOND_QUOTES,
        "an option lies beyond the quoted strikes, expiries or maturities, so the model's shape sets its vol; column "
        "marked_to says which",
    )
    yield from some(
        marks.sources == Source.FLOOR,
        f"the model's shape would take a vol below {FLOOR:.0%} of the nearest quotes, so it is held there; give such a "
        "row its own vol, or calibrate to quotes at its strike, with --dynamics term",
    )
    if "vol_type" in book.trades.columns:
        why = "an option's vol_type is changed to the kind of vol, price or spread, that its name is quoted in"
        yield from some(book.trades["vol_type"].ne_missing(found.trades["vol_type"]), why)
    if marks.moved:
        yield (
            f"{market.source}: the curves{_for(market, marks.moved)} have changed since the fit; each strike keeps "
            "its vol, and model_price_bp of a European option keeps the old parameters"
        )
    if settings.greeks and not settings.holds_vols:
        why = "the model has no vol for an option's mark to follow, so its Greeks are at a fixed vol"
        yield from some(~np.isnan(marks.vols) & np.isnan(marks.residuals), why)
    records = [market.entry(place).fit or {} for place, _ in marks.readings]
    if any(quote.get("weight") == 0 for fit in records for quote in fit.get("quotes") or ()):
        yield (
            f"{market.source}: quotes of weight 0 mark nothing; to mark to one that the fit should all but ignore, "
            "give it a weight of 0.000001"
        )
    yield from _surface_notes(market, found.surfaces)


def _for(market: Market, places: list[int]) -> str:
    return f" of {listed([shown(market.names[place]) for place in places], 3)}" if market.names else ""


def _surface_notes(market: Market, surfaces: Surfaces) -> Iterator[str]:
    options = as_written(surfaces.options)

    def described(row: int) -> str:
        option = options.row(row, named=True)
        name = f"{shown(market.names[option['place']])}, " if market.names else ""
        return f"{name}expiry {option['expiry']}, struck at {struck_at(option)}"

    if len(missed := surfaces.missed()):
        yield (
            f"{market.source}: an option is quoted at more than one vol, so is marked at their weighted mean "
            f"({counted(len(missed), 'quote')}; the first is {described(int(missed[0]))})"
        )
    causes = (
        "among its quotes, before bid and ask; check them",
        "between or beyond its quotes, where it has the model's shape; a closer fit helps, as from --dynamics term",
    )
    for found, cause in zip(surfaces.arbitrages(), causes, strict=True):
        for kind in dict.fromkeys(one.kind for one in found):
            alike = sorted((one for one in found if one.kind == kind), reverse=True)
            worst = listed([f"{one.gain * 1e4:.2f} bp ({described(one.row)})" for one in alike], 2)
            yield (
                f"{market.source}: the quoted surface admits a {kind} arbitrage on {counted(len(alike), 'smile')}, "
                f"{cause}. Largest: {worst}"
            )


def vega_table(found: Prices) -> Results:
    """A book of the option hedges, with the vega that each cancels."""
    market, vegas = found.placing.market, found.vegas
    assert vegas is not None
    places = vegas["place"].to_list()
    labels = {"id": [f"hedge {row}" for row in range(1, len(vegas) + 1)]}
    labels |= {"name": [market.names[place] for place in places]} if market.names else {}
    currencies = pl.Series("currency", [found.placing.entries[place].currency for place in places], pl.String)
    table = as_written(vegas).with_columns(source=pl.when("quoted").then(pl.lit("quote")).otherwise(pl.lit("trade")))
    table = pl.DataFrame(labels, dict.fromkeys(labels, pl.String)).hstack(table.drop("place", "quoted"))
    table = table.rename({"vol": "implied_vol"}).with_columns(status=pl.lit(OK))
    return Results(table.with_columns(currencies) if currencies.count() else table, [])
