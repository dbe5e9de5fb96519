"""Why a row has no number."""

from __future__ import annotations

import enum
from types import ModuleType

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike


class Status(enum.IntEnum):
    """The code that travels beside each result, and says why a row is NaN.

    Results hold plain integers, of which 0 is `OK`. `Status(code)` gives the member.

    Attributes:
        reason: The cause and the remedy, in words.

    Example:
        >>> import ssrjd_jax as sj
        >>> status = sj.Status(13)
        >>> print(f"{status.name}: {status.reason}")
        BAD_RECOVERY: recovery must be at least 0 and below 1, as in 0.4 for 40%
    """

    reason: str

    def __new__(cls, code: int, reason: str = "") -> Status:
        member = int.__new__(cls, code)
        member._value_ = code
        member.reason = reason
        return member

    OK = 0, "ok"
    BAD_Y0 = 1, "y0 is an intensity: give a finite number, 0 or more"
    BAD_KAPPA = 2, "kappa is a speed of mean reversion: give a finite number, 0 or more"
    BAD_MU = 3, "mu is a long-run intensity: give a finite number, 0 or more"
    BAD_NU = 4, "nu is a volatility: give a finite number, 0 or more"
    BAD_ALPHA = 5, "alpha is a jump rate: give a finite number, 0 or more"
    BAD_GAMMA = 6, "gamma is a mean jump size: give a finite number, 0 or more"
    BAD_CURVE_TIMES = 7, "a curve's times must be positive and increasing: sort them and drop duplicates"
    BAD_CURVE_RATES = 8, "a curve's rates must be finite: fill or drop the missing ones"
    NEGATIVE_HAZARD = 9, "a market hazard rate cannot be negative: check the quotes that it came from"
    BAD_START = 10, "start (an option's expiry) is in years from today: give a finite number, 0 or more"
    BAD_END = 11, "end (the maturity) must be finite and after start: both are years from today"
    BAD_COUPON = 12, "the coupon (an option's strike) must be finite and 0 or more, as in 0.01 for 100 bp"
    BAD_RECOVERY = 13, "recovery must be at least 0 and below 1, as in 0.4 for 40%"
    BAD_UPFRONT = 14, "the upfront must be a finite fraction of notional, as in 0.05 for 5 points"
    BAD_FLAG = 15, "a flag, such as payer or knockout, must be True or False"
    TOO_MANY_PERIODS = 16, "the swap has more coupon periods than max_periods: raise max_periods"
    GRID_TOO_COARSE = (
        17,
        "the intensity is too high or moves too fast for this accuracy setting: "
        "use accuracy='high', and check that the parameters are decimals",
    )
    NOT_FINITE = 18, "the calculation overflowed: check that rates and parameters are decimals, not bp or %"
    NEEDS_NEGATIVE_HAZARD = (
        19,
        "the quote is too low for the shorter ones and needs a negative hazard rate: correct or drop a quote",
    )
    NO_HAZARD_FITS = (
        20,
        "the quote is too high for any hazard rate, even certain default: "
        "lower the recovery, or correct or drop a quote",
    )
    EARLIER_QUOTE_FAILED = 21, "a shorter quote of this name has no solution: mend that one first"
    REPEATED_MATURITY = 22, "two quotes have the same maturity: keep one"
    NO_QUOTES = 23, "the name has no quotes: give at least one"
    TWO_BOUNDARIES = (
        24,
        "the upfront exceeds the loss on default while rates are negative, so there is no single "
        "exercise boundary: lower the upfront, which is a fraction of notional",
    )
    NO_EXPIRY = (
        25,
        "an option's underlying trades on the expiry date: give it a valuation_date, on or before that date",
    )
    BAD_RATE_QUOTE = 26, "a quoted interest rate is a decimal from -1 to 1, as in 0.035 for 3.5%: correct or drop it"
    NO_FACTOR_FITS = (
        27,
        "no positive discount factor fits the rate, given the shorter quotes: "
        "check that the rates are decimals, and correct or drop a quote",
    )
    NEEDS_FLOAT64 = (
        28,
        "float32 is too coarse for this early exercise, at any accuracy setting: turn on float64 with "
        'jax.config.update("jax_enable_x64", True) or JAX_ENABLE_X64=1, and give no float32 arrays',
    )
    BAD_FACTOR = 30, "factor is the share of the option's notional that has not defaulted: give one in (0, 1]"
    BAD_LOSSES = 31, "losses are a fraction of notional, from 0 up to the share that has defaulted, 1 - factor"
    BAD_EXERCISE_TIMES = (
        32,
        "exercise times must increase, from the swap's start to before its end: sort them and drop the others",
    )
    NO_FAIR_SPREAD = 33, "no coupon of 0 or more makes the contract worth nothing: check its upfront"
    BAD_SIGNED_KAPPA = 34, "kappa is a speed of mean reversion, or if negative of growth: give a finite number"
    BAD_DRIFT = 35, "drift is kappa times the long-run intensity: give a finite number, 0 or more"
    BAD_SEGMENT_TIMES = (
        36,
        "the times that end the segments must be positive and increasing: sort them, and drop repeats",
    )
    CURVED_BOUNDARY = (
        37,
        "the intensity varies too widely by this index option's expiry for its formula, and no higher accuracy helps: "
        "check that the parameters are decimals, or price it with monte_carlo",
    )
    OUTSIDE_BOUNDS = (
        38,
        "the model's price is more than the option can ever pay, as the intensity goes far below 0: "
        "check lowest_shift, and fit with a shift that is not negative",
    )
    NO_QUOTE_AT_KNOT = 40, "no contract matures at a knot of the credit curve: give those that it was bootstrapped from"
    BAD_VOL = 41, "a vol must be a positive decimal, as in 0.45 for 45%"
    NO_VOL = 42, "Black's formula needs a positive forward, strike and expiry: quote this option by its price"
    BAD_PRICE = 43, "a price must be 0 or more, and a fraction of notional below the most that the option can pay"
    BELOW_INTRINSIC = 44, "the price is below the option's intrinsic value: check its side, strike and units"
    FIT_NOT_FINITE = 45, "no start gave a finite objective: check the quotes, or lower the optimiser's step size"
    OUT_OF_STEPS = 46, "the search ran out of steps: raise max_steps, fix a parameter or give a prior"
    INFEASIBLE = 47, "no parameters were found that meet the constraints: loosen the bounds or drop a constraint"
    STALLED = 48, "the search stalled short of an optimum: fix a parameter, give a prior or change the optimiser"


def unless(holds: ArrayLike, status: Status) -> Array:
    """`status` where `holds` is false, else OK."""
    xp: ModuleType = jnp if isinstance(holds, Array) else np
    return xp.where(holds, np.int32(Status.OK), np.int32(status))


def first(*codes: ArrayLike) -> Array:
    """The first code that is not OK. NumPy's arrays stay NumPy's."""
    xp: ModuleType = jnp if not codes or any(isinstance(code, Array) for code in codes) else np
    found = xp.asarray(codes[-1] if codes else 0, np.int32)
    for code in reversed(codes[:-1]):
        found = xp.where(code != 0, code, found)
    return found
