"""`ssrjd price`."""

from pathlib import Path
from typing import TYPE_CHECKING

from ssrjd_jax.cli.delivery import Delivery
from ssrjd_jax.cli.display import View, progress_bar
from ssrjd_jax.cli.runtime import start_jax
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.model_file.reader import read_model_file
from ssrjd_jax.io.readers.book import read_book
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.text import STANDARD_STREAM

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy

_STRIKES = ("coupon_bp", "upfront_bp", "strike_price", "strike_bp")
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
        "value": ("value", "z,.2f"),
        "forward_spread_bp": ("forward\nbp", ",.2f"),
        "annuity": ("annuity", ".4f"),
        "implied_vol": ("implied\nvol", ".2%"),
        "status": ("status", None),
    },
    dropped_first=("name", "maturity", "expiry", "type", "annuity", *_STRIKES, "forward_spread_bp"),
)


def run_price(
    book_path: str,
    model_path: str,
    output: Path | None,
    hints: Hints,
    *,
    accuracy: "Accuracy" = "default",
    preview: int = 0,
) -> int:
    """Price a book and return the exit status."""
    if book_path == model_path == STANDARD_STREAM:
        raise FileError("only one of the book and the model can come from standard input")
    delivery = Delivery(PRICES, output, (book_path, model_path), preview)
    model_file = read_model_file(model_path)
    book = read_book(book_path, model_file.calendar, hints)
    start_jax()
    from ssrjd_jax.io.jobs.prices import price_book

    with progress_bar("Pricing", len(book.trades)) as advance:
        results = price_book(book, model_file, accuracy=accuracy, progress=advance)
    return delivery.finish(results)
