"""`ssrjd explain`."""

from collections.abc import Sequence
from pathlib import Path

from ssrjd_jax.cli.delivery import Delivery
from ssrjd_jax.cli.display import MONEY, View
from ssrjd_jax.cli.price import write_beside
from ssrjd_jax.cli.progress import progress
from ssrjd_jax.cli.runtime import start_jax
from ssrjd_jax.cli.streams import say
from ssrjd_jax.io.explain_api import read_explained
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.model_file.reader import read_model_file
from ssrjd_jax.io.outputs.explain import explain_tables
from ssrjd_jax.io.outputs.totals import Grouping
from ssrjd_jax.io.readers.explained_book import as_defaults, previous_vols
from ssrjd_jax.io.results import FINE, OK
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.text import STANDARD_STREAM, label
from ssrjd_jax.portfolio.explain import PARTS, STEPS
from ssrjd_jax.portfolio.settings import PriceSettings

EXPLAINED = View(
    verb="Explained",
    noun="trade",
    labels=("id",),
    columns={"id": ("id", None), "name": ("name", None), "currency": ("ccy", None), "pnl": ("P&L", MONEY)}
    | {column: (column, MONEY) for column in (*PARTS, "predicted", "unexplained")}
    | {"event": ("event", None), "status": ("status", None)},
    dropped_first=("name", "predicted", "currency", "event", "rates", "carry", "defaults", "time"),
)


def run_explain(
    book_path: str,
    model_paths: Sequence[str],
    output: Path | None,
    hints: Hints,
    settings: PriceSettings,
    grouping: Grouping,
    *,
    defaults: Sequence[str] = (),
    totals: Path | None = None,
) -> int:
    """`model_paths` run from the old day to the new. It returns the exit status."""
    if grouping.by and not totals:
        raise FileError("--by is for the totals; add --totals OUT")
    if hints.fx and not grouping.reporting_currency:
        raise FileError("--fx changes no price, and only converts the totals; add --reporting-currency CCY")
    if [book_path, *model_paths].count(STANDARD_STREAM) > 1:
        raise FileError("only one of the book and the models can come from standard input")
    delivery, shocks = Delivery(EXPLAINED, output, (book_path, *model_paths)), as_defaults(defaults)
    if totals:
        delivery.check_beside(totals, "--totals")
    markets = [read_model_file(path) for path in model_paths]
    old, *via, new = (market.replaced(exchange_rates=hints.fx) if hints.fx else market for market in markets)
    with progress(f"Reading {label(book_path)}"):
        book = read_explained(book_path, old, new, hints)
        vols = previous_vols(book, hints)
    start_jax()
    with progress("Explaining", STEPS * len(book), "revaluation") as advance:
        tables = explain_tables(
            book, old, new, settings, defaults=shocks, via=via, grouping=grouping, progress=advance, old_vols=vols
        )
    status = delivery.finish(tables.trades)
    if not tables.trades.table["status"].is_in(FINE).any():
        return status
    if totals:
        write_beside(tables.totals, totals, "the totals")
    for total in () if grouping.by else tables.totals.table.iter_rows(named=True):
        amounts = ((key, total.get(key)) for key in ("pnl", *PARTS, "fx", "unexplained"))
        words = ", ".join(
            f"{key} {value:z,.8g}" if abs(value) < 1 else f"{key} {value:z,.0f}"
            for key, value in amounts
            if value is not None
        )
        whose = f" {'converted to' if total.get('converted') else 'in'} {total['currency']}" * bool(total["currency"])
        say(f"Total{whose}: {words}" + f" ({total['status']})" * (total["status"] != OK))
    return status
