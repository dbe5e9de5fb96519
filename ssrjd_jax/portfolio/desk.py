"""The Greeks that a desk trades on, from those of the library. All are per unit notional."""

from collections.abc import Callable

import numpy as np
import polars as pl

from ssrjd_jax.batching.stacking import stack, take
from ssrjd_jax.instruments.at_vol import AtVol
from ssrjd_jax.instruments.index_option import IndexOption
from ssrjd_jax.instruments.instrument import Instrument
from ssrjd_jax.market.dates import ACCRUAL_DAYS, DAYS_A_YEAR
from ssrjd_jax.model.model import Model
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.europeans import Valuer, curves_alone
from ssrjd_jax.portfolio.models import Models
from ssrjd_jax.portfolio.quotes import PAR, QUOTED, UPFRONT
from ssrjd_jax.portfolio.swaps import Swaps, Terms, build_swaps
from ssrjd_jax.portfolio.trade_types import TYPES, is_type
from ssrjd_jax.pricing.converter import upfront_from_spread
from ssrjd_jax.risk.greeks import BP, Greeks

_SPREAD_STEP = 1e-6


def carry(trades: pl.DataFrame) -> np.ndarray:
    """A day's coupon, which the buyer of protection pays once the swap has started."""
    coupon = pl.coalesce("coupon_bp", "strike_bp") / 1e4
    days = pl.when(pl.col("maturity_date").is_null()).then(DAYS_A_YEAR).otherwise(ACCRUAL_DAYS)
    running = is_type(trades["type"], lambda kind: not kind.option) & (pl.col("expiry") <= 0)
    return trades.select(pl.when(running).then(-coupon / days).otherwise(0.0)).to_series().to_numpy(writable=True)


def delta_and_gamma(
    trades: pl.DataFrame, found: Greeks, model: Model, calendar: Calendar | None, greeks: Callable[[Swaps], Greeks]
) -> tuple[np.ndarray, np.ndarray]:
    """The protection on the underlying swap that has the same CS01, and its change for 1 bp on all spreads.

    An index option pays for defaults before its expiry, so its underlying is the index as it trades today.
    """
    kind = TYPES[trades["type"][0]]
    if not kind.option and kind.own is None:
        return np.ones(len(trades)), np.zeros(len(trades))
    start = pl.col("expiry").clip(0) * (kind.own != "index")
    terms = trades.select(start, "maturity", pl.coalesce("coupon_bp", "strike_bp") / 1e4, "recovery").to_numpy()
    unlike, which = np.unique(terms, axis=0, return_inverse=True)
    (starts, ends, coupons, recoveries), none = unlike.T, np.zeros(len(unlike))
    standard = calendar if trades["maturity_date"][0] is not None else None
    swap = greeks(build_swaps(Terms(starts, ends, coupons, recoveries, none, np.nan * none), model.discount, standard))
    alive = trades["factor"].to_numpy() if kind.own == "index" else 1
    cs01, gamma = (np.asarray(figure)[which.ravel()] * alive for figure in (swap.cs01, swap.spread_gamma))
    delta = np.asarray(found.cs01) / cs01
    return delta, (np.asarray(found.spread_gamma) - delta * gamma) / cs01


def one_name_default(
    model: Model, instruments: Instrument, found: Greeks, share: np.ndarray, valuer: Valuer
) -> np.ndarray:
    """The jump when one name defaults now, which is this `share` of an index option's or a swap's notional.

    The others keep their spreads, and an option its vol if it is valued at one.
    """
    whole, option = np.asarray(found.jump_to_default), getattr(instruments, "option", instruments)
    if not isinstance(option, IndexOption):
        return whole * share
    left = np.asarray(option.factor) - share
    jump = np.where(left > 1e-9, np.nan, whole + 0 * share)
    if len(rows := np.flatnonzero(left > 1e-9)):
        after: Instrument = option.replaced(factor=left, losses=option.losses + share * (1 - option.swap.recovery))
        after = instruments.replaced(option=after) if isinstance(instruments, AtVol) else after
        jump[rows] = valuer(model, take(after, rows)).quote.price - np.asarray(found.price)[rows]
    return jump


def cost_of_quotes(models: Models, place: int, model: Model, valuer: Valuer) -> np.ndarray:
    """What the buyer of each contract loses when its quote rises 1 bp as it was given, with the curve fixed.

    A hedge cancels the curve's move, so a trade's risk to a quote is minus this times its hedge.
    """
    quotes, swaps = models.entries[place].credit.quotes, stack(models.contracts(place))
    kinds, level = np.array([quote.kind for quote in quotes]), np.array([quote.bp for quote in quotes], float)
    # With no coupon and an upfront of 1, the premium leg is the discount factor to settlement.
    found = valuer(curves_alone(model), swaps.replaced(coupon=0 * level, upfront=1 + 0 * level))
    upfronts = (kinds == UPFRONT).astype(float)
    if len(rows := np.flatnonzero(kinds == QUOTED)):
        spreads = level[rows] * BP + _SPREAD_STEP, np.maximum(level[rows] * BP - _SPREAD_STEP, 0)
        up, down = (np.asarray(upfront_from_spread(model.discount, take(swaps, rows), x)) for x in spreads)
        upfronts[rows] = (up - down) / np.subtract(*spreads)
    return np.where(kinds == PAR, found.quote.annuity, upfronts * found.premium) * BP
