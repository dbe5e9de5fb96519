"""The public names. Use them from `ssrjd_jax` itself."""

from .base.status import Status
from .instruments.cds import CDS
from .instruments.swaption import Swaption
from .market.curve import Curve
from .model.model import FittedShift, Model
from .model.params import Params
from .pricing.bootstrap import bootstrap, diagnose_bootstrap
from .pricing.diagnose import diagnose
from .pricing.evaluate import stack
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
)
from .pricing.survival import lowest_shift, survival, transform

__all__ = [
    "CDS",
    "Curve",
    "FittedShift",
    "Model",
    "Params",
    "Status",
    "Swaption",
    "annuity",
    "black_price",
    "black_vol",
    "bootstrap",
    "diagnose",
    "diagnose_bootstrap",
    "implied_vol",
    "lowest_shift",
    "par_spread",
    "premium_leg",
    "price",
    "price_batch",
    "protection_leg",
    "quote",
    "stack",
    "survival",
    "transform",
]
