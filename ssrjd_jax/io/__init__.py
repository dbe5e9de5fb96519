"""Files in and tables out, as the `ssrjd` command does it. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = [
    "Columns",
    "FileError",
    "bootstrap_quotes",
    "calibrate_quotes",
    "price_book",
    "read_book",
    "read_cds_quotes",
    "read_model",
    "read_option_quotes",
    "read_rates",
]

if TYPE_CHECKING:
    from ssrjd_jax.io.api import (
        Columns,
        FileError,
        bootstrap_quotes,
        calibrate_quotes,
        price_book,
        read_book,
        read_cds_quotes,
        read_model,
        read_option_quotes,
        read_rates,
    )
else:
    # Loading on first use keeps polars and NumPy out of `ssrjd --help`.
    def __getattr__(name: str) -> Any:
        if name in __all__:
            return getattr(importlib.import_module("ssrjd_jax.io.api"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
