"""Files, frames and objects in, and tables out, as the commands do it. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING

__all__ = [
    "Calibrated",
    "Columns",
    "FileError",
    "bootstrap_quotes",
    "calibrate_quotes",
    "explain_book",
    "load_book",
    "load_market",
    "price_book",
    "read_book",
    "read_cds_quotes",
    "read_model",
    "read_option_quotes",
    "read_rates",
    "stress_book",
    "value_at_risk",
    "write_model",
]
_MODULES = {"explain_book": "explain_api", "stress_book": "stress_api", "value_at_risk": "var_api"}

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
    from ssrjd_jax.io.explain_api import explain_book
    from ssrjd_jax.io.stress_api import stress_book
    from ssrjd_jax.io.var_api import value_at_risk
else:
    # Loading on first use keeps polars and NumPy out of `ssrjd --help`.
    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(importlib.import_module(f"ssrjd_jax.io.{_MODULES.get(name, 'api')}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
