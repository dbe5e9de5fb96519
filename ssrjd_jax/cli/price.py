"""`ssrjd price`."""

from contextlib import suppress
from pathlib import Path

from ssrjd_jax.cli.delivery import Delivery
from ssrjd_jax.cli.display import MONEY, View
from ssrjd_jax.cli.progress import progress
from ssrjd_jax.cli.runtime import start_jax
from ssrjd_jax.cli.streams import say
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.model_file.reader import read_model_file
from ssrjd_jax.io.outputs.prices import PriceTables, price_tables
from ssrjd_jax.io.outputs.totals import UNGROUPED, Grouping
from ssrjd_jax.io.readers.book import read_book
from ssrjd_jax.io.results import FINE, Results
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.output import write_table
from ssrjd_jax.io.tables.text import STANDARD_STREAM, label
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.settings import PriceSettings

_STRIKES = ("coupon_bp", "upfront_bp", "strike_price", "strike_bp")
_FORWARDS = ("forward_spread_bp", "adjusted_forward_bp")
PRICES = View(
    verb="Priced",
    noun="trade",
    labels=("id",),
    columns={
        "id": ("id", None),
        "name": ("name", None),
        "type": ("type", None),
        "expiry": ("expiry", ".4g"),
        "maturity": ("maturity", ".4g"),
        "strike_bp": ("strike\nbp", ".6g"),
        "coupon_bp": ("coupon\nbp", ".6g"),
        "upfront_bp": ("upfront\nbp", ".6g"),
        "strike_price": ("strike\nprice", ".6g"),
        "price_bp": ("price\nbp", "z,.4f"),
        "model_price_bp": ("model\nbp", "z,.4f"),
        "value": ("value", MONEY),
        "currency": ("ccy", None),
        "pnl": ("P&L", MONEY),
        "forward_spread_bp": ("forward\nbp", ",.2f"),
        "adjusted_forward_bp": ("adjusted\nforward bp", ",.2f"),
        "annuity": ("annuity", ".4f"),
        "implied_vol": ("implied\nvol", ".2%"),
        "status": ("status", None),
    },
    dropped_first=("name", "maturity", "expiry", "type", "annuity", *_STRIKES, *_FORWARDS, "pnl", "model_price_bp"),
)
# The model's price and the P&L take the room of the swap's figures.
MARKS = PRICES._replace(dropped_first=tuple(dict.fromkeys(("annuity", "forward_spread_bp", *PRICES.dropped_first))))
_TERMS = ("id", "name", "type", "price_bp", "value", "currency", "pnl")
_GREEKS = {
    "cs01": "CS01",
    "spread_gamma": "gamma",
    "black_vega": "vega",
    "theta": "theta",
    "carry": "carry",
    "ir01": "IR01",
    "jump_to_default": "jump to\ndefault",
}
RISKS = PRICES._replace(
    columns={column: PRICES.columns[column] for column in _TERMS}
    | {"delta": ("delta", "z.3f")}
    | {column: (heading, MONEY) for column, heading in _GREEKS.items()}
    | {"status": PRICES.columns["status"]},
    dropped_first=("name", "type", "ir01", "jump_to_default", "price_bp", "pnl", "carry", "theta", "spread_gamma"),
)


def run_price(
    book_path: str,
    model_path: str,
    output: Path | None,
    hints: Hints,
    settings: PriceSettings,
    *,
    vegas: Path | None = None,
    totals: Path | None = None,
    grouping: Grouping = UNGROUPED,
    preview: int = 0,
) -> int:
    """Price a book and return the exit status. `vegas` is where to write those, if the settings ask for them."""
    if any(grouping) and not totals:
        raise FileError("--by and --reporting-currency are for the totals; add --totals OUT")
    view = RISKS if settings.greeks else MARKS if settings.to_market else PRICES
    delivery = Delivery(view, output, (book_path, model_path), preview)
    for option, path in (("--vegas", vegas), ("--totals", totals)):
        if path:
            delivery.check_beside(path, option)
    book, market = read_inputs(book_path, model_path, hints, grouping)
    tables = priced(book, market, settings, grouping if totals else None)
    figures = tables.figures if tables.figures["currency"].count() else tables.figures.drop("currency")
    status = delivery.finish(tables.prices, on_screen=figures)
    if figures["status"].is_in(FINE).any():
        if vegas and tables.vegas:
            write_beside(tables.vegas, vegas, "the vega of the trades that were priced, and its hedges,")
        if totals and tables.totaller:
            write_beside(tables.totaller.table(), totals, "the totals")
    return status


def write_beside(results: Results, path: Path, what: str) -> None:
    with suppress(BrokenPipeError):
        write_table(results.table, path)
    for note in results.notes:
        say(f"note: {note}")
    say(f"Wrote {what} to {path}")


def read_inputs(book_path: str, model_path: str, hints: Hints, grouping: Grouping) -> tuple[Book, Market]:
    if book_path == model_path == STANDARD_STREAM:
        raise FileError("only one of the book and the model can come from standard input")
    if hints.fx and not grouping.reporting_currency:
        raise FileError("--fx changes no price, and only converts the totals; add --reporting-currency CCY")
    market = read_model_file(model_path)
    with progress(f"Reading {label(book_path)}"):
        book = read_book(book_path, market, hints)
    return book, market.replaced(exchange_rates=hints.fx) if hints.fx else market


def priced(book: Book, market: Market, settings: PriceSettings, grouping: Grouping | None) -> PriceTables:
    start_jax()
    with progress("Pricing with Greeks" if settings.greeks else "Pricing", len(book), "trade") as advance:
        return price_tables(book, market, settings, advance, grouping)
