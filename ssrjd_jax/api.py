"""The public names. Use them from `ssrjd_jax` itself."""

import importlib
from typing import TYPE_CHECKING

from .base.status import Status
from .batching.cache import enable_cache
from .batching.processes import across_processes
from .batching.stacking import stack
from .calibration.calibrate import calibrate
from .calibration.result import Calibration
from .calibration.vega import quote_vega
from .dynamics.constant import Params
from .dynamics.term import TermParams
from .instruments.at_vol import AtVol
from .instruments.bermudan import Bermudan
from .instruments.cancellable import CancellableCDS
from .instruments.cds import CDS
from .instruments.index_option import IndexOption
from .instruments.standard_cds import CashFlows, StandardCDS, cash_flows
from .instruments.swaption import Swaption
from .market.curve import Curve
from .market.dates import standard_maturity
from .market.rates import RateQuotes
from .model.model import FittedShift, Model
from .model.shift import LowestShift
from .pricing.bootstrap import Bootstrapped, bootstrap, diagnose_bootstrap
from .pricing.converter import (
    accrued,
    cash_settlement,
    points_price,
    spread_from_upfront,
    upfront_from_spread,
    with_quote,
)
from .pricing.diagnose import Diagnosis, diagnose
from .pricing.exercise import Boundary, exercise_boundary, fair_spread
from .pricing.price import (
    annuity,
    black_price,
    black_vol,
    implied_vol,
    par_spread,
    premium_leg,
    price,
    price_batch,
    protection_leg,
    quote,
    vol_residual,
)
from .pricing.survival import lowest_shift, survival, transform
from .pricing.valuing import Quote
from .risk.greeks import Greeks, greeks
from .risk.scenarios import scenarios
from .simulation.estimates import Estimate, Exposure, exposure, future_values, monte_carlo
from .simulation.paths import Paths, simulate

_OF_PORTFOLIO = {"Book": "book", "Market": "market", "Shock": "shocks"}

if TYPE_CHECKING:
    from .portfolio.book import Book
    from .portfolio.market import Market
    from .portfolio.shocks import Shock
else:
    # Loading these on first use lets the numerical code run without polars.
    def __getattr__(name: str) -> object:
        if name in _OF_PORTFOLIO:
            return getattr(importlib.import_module(f"{__package__}.portfolio.{_OF_PORTFOLIO[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "CDS",
    "AtVol",
    "Bermudan",
    "Book",
    "Bootstrapped",
    "Boundary",
    "Calibration",
    "CancellableCDS",
    "CashFlows",
    "Curve",
    "Diagnosis",
    "Estimate",
    "Exposure",
    "FittedShift",
    "Greeks",
    "IndexOption",
    "LowestShift",
    "Market",
    "Model",
    "Params",
    "Paths",
    "Quote",
    "RateQuotes",
    "Shock",
    "StandardCDS",
    "Status",
    "Swaption",
    "TermParams",
    "accrued",
    "across_processes",
    "annuity",
    "black_price",
    "black_vol",
    "bootstrap",
    "calibrate",
    "cash_flows",
    "cash_settlement",
    "diagnose",
    "diagnose_bootstrap",
    "enable_cache",
    "exercise_boundary",
    "exposure",
    "fair_spread",
    "future_values",
    "greeks",
    "implied_vol",
    "lowest_shift",
    "monte_carlo",
    "par_spread",
    "points_price",
    "premium_leg",
    "price",
    "price_batch",
    "protection_leg",
    "quote",
    "quote_vega",
    "scenarios",
    "simulate",
    "spread_from_upfront",
    "stack",
    "standard_maturity",
    "survival",
    "transform",
    "upfront_from_spread",
    "vol_residual",
    "with_quote",
]
