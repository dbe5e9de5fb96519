"""Files, frames and objects in, and tables out, as the commands do it. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING

__all__ = [
    "Calibrated",
    "Columns",
    "FileError",
    "bootstrap_quotes",
    "calibrate_quotes",
    "load_book",
    "load_market",
    "price_book",
    "read_book",
    "read_cds_quotes",
    "read_model",
    "read_option_quotes",
    "read_rates",
    "write_model",
]

if TYPE_CHECKING:
    from ssrjd_jax.io.api import (
        Calibrated,
        Columns,
        FileError,
        bootstrap_quotes,
        calibrate_quotes,
        load_book,
        load_market,
        price_book,
        read_book,
        read_cds_quotes,
        read_model,
        read_option_quotes,
        read_rates,
        write_model,
    )
else:
    # Loading on first use keeps polars and NumPy out of `ssrjd --help`.
    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(importlib.import_module("ssrjd_jax.io.api"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
