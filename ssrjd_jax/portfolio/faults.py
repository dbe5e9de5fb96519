"""Why a row of a book has no number, where no `Status` says it."""

import enum
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line needs `Refused` before it has loaded anything heavy
    import numpy as np

NO_MARKET_CURVE = "has no market curve for a fit to keep; give it CDS quotes, a hazard curve or a FittedShift"


class Refused(ValueError):
    """The work cannot be done for any row. The message gives the cause and the remedy."""


class Fault(enum.IntEnum):
    """These share an array with `Status` codes, so start above them. 0 is a row that is fine."""

    UNREAD = 1000  # the book holds the reason
    NO_NAME = enum.auto()
    UNKNOWN_NAME = enum.auto()
    BROKEN_NAME = enum.auto()  # the market holds the reason in place of the name's entry
    UNUSABLE_FIT = enum.auto()
    NO_CURVE = enum.auto()  # the result holds the name's `CurveFault`
    NO_UPFRONT = enum.auto()
    UNSETTLED = enum.auto()
    GREEKS_OVERFLOW = enum.auto()
    NO_VOL = enum.auto()  # for a quote's price
    MIXED_KINDS = enum.auto()
    NO_PREVIOUS = enum.auto()
    NO_MARKET_CURVE = enum.auto()
    OTHER_CURRENCY = enum.auto()  # than its name's, or one that the book leaves in doubt
    EXPIRED = enum.auto()  # no failure: the option is worth 0, and needs nothing of the market
    UNREAD_VOL = enum.auto()  # the book holds the reason
    NO_SURFACE = enum.auto()
    OTHER_SURFACE = enum.auto()  # of index options for a single name's, or the reverse
    NO_VOL_TO_HOLD = enum.auto()
    NO_REFIT = enum.auto()
    LOOSE_FIT = enum.auto()
    UNTYPED_VOL = enum.auto()
    NO_MOVED_CURVE = enum.auto()  # the result holds the cause
    NO_VOL_LEFT = enum.auto()
    NO_QUOTES_TO_MOVE = enum.auto()
    FAILED_REFIT = enum.auto()
    NO_CONSTITUENTS = enum.auto()


def record(codes: "np.ndarray", rows: "np.ndarray", found: "np.ndarray | Fault") -> None:
    """Give `rows` the codes `found`, in place. A row keeps its first reason."""
    known = codes[rows]
    codes[rows] = known + (known == 0) * found
