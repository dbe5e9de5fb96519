"""`ssrjd bootstrap`."""

from pathlib import Path

from ssrjd_jax.cli.delivery import Delivery
from ssrjd_jax.cli.display import View
from ssrjd_jax.cli.progress import progress
from ssrjd_jax.cli.runtime import start_jax
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.readers.cds_quotes import read_quotes_and_rates
from ssrjd_jax.io.readers.holidays import holiday_files
from ssrjd_jax.io.readers.rates_by_currency import GivenRates, rate_sources
from ssrjd_jax.io.results import OK
from ssrjd_jax.io.tables.destinations import format_of
from ssrjd_jax.io.tables.hints import Hints

CURVES = View(
    verb="Bootstrapped",
    noun="quote",
    labels=("name", "tenor"),
    columns={
        "name": ("name", None),
        "tenor": ("tenor", None),
        "maturity": ("maturity", None),
        "quote_type": ("quoted as", None),
        "quote_bp": ("quote\nbp", ",.2f"),
        "coupon_bp": ("coupon\nbp", ".6g"),
        "recovery": ("recovery", ".4g"),
        "hazard": ("hazard", ".6f"),
        "survival": ("survival", ".6f"),
        "status": ("status", None),
    },
    dropped_first=("quote_type", "recovery", "coupon_bp", "maturity", "quote_bp"),
)


def run_bootstrap(
    quotes_path: str,
    rates: GivenRates,
    output: Path | None,
    hints: Hints,
    *,
    model: Path | None = None,
    preview: int = 0,
) -> int:
    """Bootstrap every name, write the model file `model` if it is given, and return the exit status."""
    inputs = [quotes_path, *map(str, rate_sources(rates)), *holiday_files(hints)]
    delivery = Delivery(CURVES, output, inputs, preview)
    if model:
        if format_of(model) != ".json":
            raise FileError(f"--model-output is {model}; give it a file of its own, with a name that ends in .json")
        delivery.check_beside(model, "--model-output")
    elif hints.fx:
        raise FileError("--fx is kept in a model file, and no curve depends on it; add --model-output, or leave it out")
    quotes, discount = read_quotes_and_rates(quotes_path, rates, hints)
    hints.column.check_used()
    start_jax()
    from ssrjd_jax.io.model_file.writer import write_model_file
    from ssrjd_jax.io.outputs.curves import curve_table
    from ssrjd_jax.io.readers.fit_inputs import quoted_market

    # Made first, so that a name with a quote that has no solution keeps it, and cannot pass as a shorter curve.
    market = quoted_market(quotes, discount)[0] if model else None
    with progress("Bootstrapping", len(quotes.quotes), "quote") as advance:
        results = curve_table(quotes, discount, progress=advance)
    if model and market:
        if (results.table["status"] == OK).any():
            write_model_file(model, market)
            results.notes.append(f"wrote {model}, which has curves and no fitted dynamics")
        else:
            results.notes.append(f"no name has a curve, so {model} is not written")
    return delivery.finish(results)
