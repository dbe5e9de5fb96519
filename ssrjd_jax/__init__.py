"""Differentiable credit-option pricing in the SSRJD model.

Rates, spreads, recoveries and vols are decimals, and times are years from the valuation date. Values are per unit
notional, seen by the protection buyer or the option's holder. `ssrjd_jax.io` does the same work on files and data
frames, `ssrjd_jax.report` draws it, and `ssrjd_jax.paper` follows the paper's own formulas.

Importing changes no JAX setting. The examples assume float64, so start with:

```python
import jax

jax.config.update("jax_enable_x64", True)
```
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .api import *  # noqa: F403
else:
    # Loading on first use keeps JAX out of `ssrjd --help`.
    def __getattr__(name: str) -> Any:
        if name in ("io", "paper"):
            return importlib.import_module(f".{name}", __name__)
        if name == "__all__" or not (name.startswith("_") or name in ("api", "batching", "cli")):
            api = importlib.import_module(".api", __name__)
            if name == "__all__" or name in api.__all__:
                return globals().setdefault(name, getattr(api, name))
            if name in globals():  # a folder, which that import has just loaded
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__", "io", "paper"]
