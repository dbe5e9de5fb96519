"""Past days' quotes, as they were given. It loads no JAX, so a reader of tables can make one."""

import datetime as dt
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from ssrjd_jax.market.exchange_rates import ExchangeRates
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.quotes import Credit

if TYPE_CHECKING:
    from ssrjd_jax.portfolio.entry import Entry

NO_NAME = ""  # the key of a curve that has none


class PastCurve(NamedTuple):
    """One name on one day."""

    source: str  # what messages call the file that gave it
    calendar: Calendar
    credit: Credit
    recovery: float | None  # None where the name's own applies
    entry: "Entry | None" = None  # from a model, which also has the day's rates and option quotes


class Option(NamedTuple):
    """What makes the quotes of two days those of one contract."""

    vol_type: str
    expiry: dt.date | str  # the date, or else a tenor or years as they were written
    maturity: dt.date | str
    strike: float  # a spread as a decimal, or a price in points
    on_price: bool  # whether the strike is a price


class PastVol(NamedTuple):
    option: Option
    expiry: float  # in years from its day, as is the next
    maturity: float
    coupon: float | None
    vol: float


class Unread(NamedTuple):
    """A quote or a name that a history goes without."""

    day: dt.date | None
    name: str | None  # its key, if that could be read
    reason: str
    is_vol: bool = False


@dataclass
class History:
    """Each mapping is by date, and then by `name_key`."""

    source: str  # what messages call it
    curves: dict[dt.date, dict[str, PastCurve]] = field(default_factory=dict)
    vols: dict[dt.date, dict[str, list[PastVol]]] = field(default_factory=dict)  # those that tables gave
    exchange_rates: dict[dt.date, ExchangeRates] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # each key as it was first spelt
    unread: list[Unread] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def most_moves(self, window: int | None) -> int:
        """How many days a window may hold, whatever the book."""
        return min(len(self.curves) - 1, window or len(self.curves))
