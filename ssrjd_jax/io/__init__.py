"""Files, frames and objects in, and tables out, as the commands do it. Only the names in `__all__` are public.

A **table** is a path, a polars or pandas frame, a dict of columns, or a result of these functions. In a dict, one value
serves for every row. A **model** is a model file's path, a `Market`, a `Model`, the result of `calibrate` or
`calibrate_quotes`, or a dict by name of `Model`s or results of `calibrate`. Figures are in float64, whatever JAX's
setting. A bad row keeps its place, with its reason under `status`; an unusable table raises `FileError`.

Any other keyword argument does what the command line's option of that name does:

| For | `**options` |
|---|---|
| Any table | `decimal`, `dates`, `sheet`, `keep`, `column`, `units` |
| Dates and currencies | `date`, `roll`, `holidays`, `currency`, `fx` |
| CDS quotes and rates | `quote_type`, `name_from`, `recovery`, `coupon_bp`, `rates_sheet` |
| Option quotes | `options_sheet`, `index`, `name`, `maturity` |
| `calibrate_quotes` | `dynamics`, `fix`, `allow_negative_shift`, `feller`, `stability`, `max_steps`, `accuracy` |
"""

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
