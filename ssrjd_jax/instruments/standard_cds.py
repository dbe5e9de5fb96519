"""The dated contract that the market trades, under ISDA's standard conventions."""

from __future__ import annotations

import dataclasses
import datetime as dt
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.records import Rule, Values, batch_length, from_dates, is_traced, number, static
from ..base.status import Status
from ..batching.padding import stretched
from ..market import dates
from ..market.dates import ACCRUAL_DAYS
from ..market.schedule import Payments, Schedule
from .cds import PADDED_TENOR_BOUND, TENOR_BOUNDS
from .instrument import SWAP_RULES, Swap

SETTLEMENT_DAYS = 3


def _accrued_days(trade: Any, accrual: Any) -> Any:
    """Up to the day after `trade`, and none if a new period starts then. Both are in days from one date."""
    running, starting = accrual[..., 1] > trade + 1, accrual[..., 1] == trade + 1
    # The second term is 0, but it grows as the new period accrues, which theta needs.
    return running * (trade + 1 - accrual[..., 0]) + starting * (trade + 1 - accrual[..., 1])


class StandardCDS(Swap):
    """The dated market contract under ISDA's conventions, seen by the buyer. It goes wherever a `CDS` goes.

    Its price is clean. Past cash settlement the upfront has been paid, and is no part of the price. Dates may be
    `datetime.date`, NumPy dates or ISO text, and lists of dates or tenors make a batch. Dates cannot be traced, or
    read under `jit`.

    Args:
        trade_date: When protection starts. For an option's underlying it is the expiry date.
        maturity: A date, or a tenor such as "5Y".
        coupon: What the buyer pays a year, quarterly and ACT/360, as a decimal: 0.01 is 100 bp.
        recovery: The share of notional that is recovered on default, at least 0 and below 1.
        upfront: The clean upfront per unit notional, positive if the buyer pays. It is paid at cash settlement, less
            the accrued coupon.
        valuation_date: The date of the price, from which curve time runs ACT/365F. The default is the trade date,
            but an option's underlying must be given one.
        holidays: The weekdays that are not business days, as dates or calendars' names, such as "NYM".

    Example:
        >>> import ssrjd_jax as sj
        >>> cds = sj.StandardCDS("2026-04-22", "5Y", coupon=0.01)
        >>> print(cds.maturity, cds.settlement_date)
        2031-06-20 2026-04-27
    """

    coupon: Any = number(stand_in=0.01)
    recovery: Any = number(stand_in=0.4)
    upfront: Any = number(stand_in=0.0)
    holidays: tuple[dt.date, ...] = static()
    # The dates are leaves, so that contracts with different dates stack and share compiled code.
    _today: Any = from_dates()  # days since 1970; the others count from it
    _today_given: Any = from_dates()
    _trade: Any = from_dates()
    _upfront_paid: Any = from_dates()
    _refunded: Any = from_dates()  # days of accrued coupon that are netted against the upfront
    _settlement: Any = from_dates()  # of a trade made on the trade date or today, whichever is later
    _last_payment: Any = from_dates()
    _accrual: Any = from_dates(rank=1)
    # These let `dataclasses.replace` find the dates again, through the properties below.
    if not TYPE_CHECKING:
        trade_date: dataclasses.InitVar[Any]
        maturity: dataclasses.InitVar[Any]
        valuation_date: dataclasses.InitVar[Any]

    rules = (Rule(("_trade", "_accrual"), lambda t, a: (a[-1] - 1 > t) & (a[-1] > 1), Status.BAD_END), *SWAP_RULES)

    def __init__(
        self,
        trade_date: Any,
        maturity: Any,
        coupon: Any = 0.01,
        recovery: Any = 0.4,
        upfront: Any = 0.0,
        valuation_date: Any = None,
        *,
        holidays: Iterable[Any] = (),
    ) -> None:
        trade = dates.as_days("trade_date", trade_date)
        end = dates.as_maturities(trade, maturity)
        today, given = _valuation_days(trade, valuation_date)
        _check_dates(trade, end, today)
        business, begin = dates.calendar(holidays), np.maximum(trade, today)
        years = np.max((end - begin).astype(int), initial=0) / dates.DAYS_A_YEAR
        count = 4 * next((bound for bound in TENOR_BOUNDS[1:] if years <= bound), TENOR_BOUNDS[-1]) + 4
        # A row of a batch that is too long ends where it starts, and so is refused and not cut short.
        end = np.where((end - begin).astype(int) > TENOR_BOUNDS[-1] * dates.DAYS_A_YEAR, begin, end)

        def from_today(days: np.ndarray) -> Any:
            return (days - today).astype(float)

        vars(self).update(
            coupon=coupon,
            recovery=recovery,
            upfront=upfront,
            holidays=tuple(business.holidays.tolist()),
            _today=today.astype(float),
            _today_given=given,
            _trade=from_today(trade),
            _upfront_paid=from_today(dates.business_days_after(trade, SETTLEMENT_DAYS, business)),
            _refunded=_accrued_days(trade.astype(float), dates.accrual_dates(trade, end, business, 2).astype(float)),
            _settlement=from_today(dates.business_days_after(begin, SETTLEMENT_DAYS, business)),
            _last_payment=from_today(dates.following(end, business)),
            _accrual=(dates.accrual_dates(begin, end, business, count) - today[..., None]).astype(float),
        )
        self.__post_init__()

    def _date(self, days: Any) -> Any:
        if is_traced(self._today, days):
            raise ValueError("StandardCDS: its dates cannot be read while it is traced: close over the contract")
        return dates.as_dates(np.rint(np.asarray(self._today) + np.asarray(days)).astype(int).astype("M8[D]"))

    @property
    def trade_date(self) -> Any:
        return self._date(self._trade)

    @property
    def maturity(self) -> Any:
        return self._date(self._accrual[..., -1] - 1)

    @property
    def valuation_date(self) -> Any:
        """As given: None stands for the trade date."""
        today, given = self._date(0), np.asarray(self._today_given) > 0
        if not given.any():
            return None
        return today if given.all() else np.where(given, np.asarray(today, object), np.array(None))

    @property
    def settlement_date(self) -> Any:
        """When the upfront is paid: three business days after the trade."""
        return self._date(self._upfront_paid)

    def __repr__(self) -> str:
        names = ["coupon", "recovery", "upfront"]
        if hasattr(self._accrual, "shape") and not is_traced(self) and np.all(self._today):  # not so in a gradient
            names = ["trade_date", "maturity", *names, "valuation_date"]
        return f"StandardCDS({', '.join(f'{name}={getattr(self, name)}' for name in names)})"

    def label(self) -> str:
        tenor = dates.tenor_of(np.asarray(self.trade_date, "M8[D]"), np.asarray(self.maturity, "M8[D]"))
        return f"the {tenor + ' ' if tenor else ''}quote, maturing on {self.maturity}"

    def sized(self, padded: bool) -> Self:
        return self.replaced(_accrual=stretched(self._accrual, 4 * PADDED_TENOR_BOUND + 4)) if padded else self

    def identifying(self) -> Self:
        return self.replaced(_accrual=self._accrual[..., [0, 1, -1]])  # the calendar gives the dates in between

    def life(self) -> tuple[Values, Values]:
        return self._trade / dates.DAYS_A_YEAR, (self._accrual[..., -1] - 1) / dates.DAYS_A_YEAR

    def valuation_days(self) -> Values:
        """The valuation date in days since 1970, for a row or a batch."""
        return self._today

    def _settlement_lag(self, day: Array) -> Array:
        """Days to the settlement of a trade made `day` whole days from today, which may be traced."""
        ahead = self._today + day + jnp.arange(1, 32, dtype=day.dtype)
        holidays = np.array(self.holidays, "M8[D]").astype(day.dtype)
        is_open = ((ahead + 3) % 7 < 5) & ~jnp.isin(ahead, holidays)  # day 0 was a Thursday
        return 1 + (jnp.cumsum(is_open) < SETTLEMENT_DAYS).sum().astype(day.dtype)

    def aged(self, years: Any) -> Self:
        days, started, bounds = years * dates.DAYS_A_YEAR, self._trade <= 0, self._accrual
        # Once trading has begun, the accrued coupon settles as on a trade made that day, so its date moves in
        # steps. A coupon that leaves the price tomorrow takes its accrual along: the two then settle together.
        coupon_paid = jnp.where(bounds[1] < bounds[-1], bounds[1], self._last_payment)
        tomorrows = jnp.where(bounds[1] == 2, coupon_paid - 1, self._settlement_lag(jnp.ones_like(self._trade)))
        return self.replaced(
            _trade=self._trade - jnp.where(started, 0, days),
            _upfront_paid=self._upfront_paid - jnp.where(self._upfront_paid > 0, days, 0),
            _settlement=self._settlement + days * jnp.where(started, tomorrows - self._settlement, -1),
            _last_payment=self._last_payment - days,
            _accrual=bounds - days,
        )

    def entered_at(self, t: Any) -> Self:
        days, count = t * dates.DAYS_A_YEAR, len(self._accrual)
        whole = lax.stop_gradient(jnp.round(days))
        days += lax.stop_gradient(jnp.where(abs(days - whole) < 1e-2, whole - days, 0))  # undo rounding
        settlement = days + self._settlement_lag(whole)
        accrual = self._accrual[jnp.minimum(jnp.arange(count) + (self._accrual[1:] <= days).sum(), count - 1)]
        return self.replaced(
            _trade=days,
            _upfront_paid=settlement,
            _settlement=settlement,
            _refunded=_accrued_days(days, accrual),
            _accrual=accrual,
        )

    def as_new(self) -> Self:
        fresh = self._trade >= 0
        trade = self._trade * fresh
        # Forgetting the valuation date keeps an expired option from turning into one that expires today.
        return self.replaced(
            _trade=trade,
            _today_given=self._today_given * fresh,
            _upfront_paid=self._settlement,
            _refunded=_accrued_days(trade, self._accrual),
        )

    def can_underlie(self) -> Any:
        return (self._today_given > 0) & (self._trade >= 0)

    def as_underlying(self) -> Self:
        return self.as_new().replaced(_today_given=1 + 0 * self._today_given)

    def accrued_fraction(self) -> Any:
        return _accrued_days(jnp.maximum(self._trade, 0), self._accrual) / ACCRUAL_DAYS

    def refunded_fraction(self) -> Any:
        return self._refunded / ACCRUAL_DAYS

    def schedule(self) -> Schedule:
        begin, bounds, year = jnp.maximum(self._trade, 0), self._accrual, dates.DAYS_A_YEAR
        end = jnp.where(bounds[-1] - 1 >= begin + 1, bounds[-1] - 1, begin + 1)  # keeps a refused row finite
        # A period that ends tomorrow pays its coupon to whoever held the contract before.
        coupons = jnp.where(bounds[1:] > begin + 1, jnp.diff(bounds), 0) / ACCRUAL_DAYS
        payments = Payments(
            coupons=coupons,
            times=jnp.where(bounds[1:] < bounds[-1], bounds[1:], self._last_payment) / year,
            day_count=year / ACCRUAL_DAYS,
            settlement=self._settlement / year,
            accrued=self.accrued_fraction(),
            upfront_time=self._upfront_paid / year,
        )
        # Protection on a date runs to its end, so each period is seen a day early. ISDA adds half a day's accrual.
        inner = jnp.where(bounds[1:-1] - 1 > begin, bounds[1:-1] - 1, begin)  # `maximum` has half the slope at a tie
        edges = jnp.concatenate([begin[None], inner, end[None]])
        return Schedule(edges / year, (bounds[:-1] - 1.5) / year, payments)


def _valuation_days(trade: np.ndarray, dated: Any) -> tuple[np.ndarray, Any]:
    """The valuation dates, with the trade date for None, and 1.0 where one was given."""
    if dated is None:
        return trade, 0.0
    items = np.asarray(dated)
    given = np.array([item is not None for item in items.ravel()]) if items.dtype == object else np.array(True)
    if given.all() or trade.shape not in ((), items.shape):
        return dates.as_days("valuation_date", dated), 1.0
    return dates.as_days("valuation_date", np.where(given, items, trade.astype(object))), given.astype(float)


def _check_dates(trade: np.ndarray, end: np.ndarray, today: np.ndarray) -> None:
    shapes = {days.shape for days in (trade, end, today)} - {()}
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"StandardCDS: the dates have shapes {shapes}: give single dates, lists of one length, or a grid"
        ) from None
    if not shapes and not 0 < (end - max(trade, today)).astype(int) <= TENOR_BOUNDS[-1] * dates.DAYS_A_YEAR:
        raise ValueError(
            f"StandardCDS: maturity = {end}: give a date after the trade date ({trade}) "
            f"and the valuation date ({today}), by at most 100 years"
        )


class CashFlow(NamedTuple):
    """One coupon. It accrues from `accrual_start` up to, but not including, `accrual_end`."""

    accrual_start: dt.date
    accrual_end: dt.date
    payment_date: dt.date
    days: int
    amount: float


class CashFlows(tuple[CashFlow, ...]):
    """What `cash_flows` returns: a tuple of coupon periods, which prints as a table.

    Each period has these attributes.

    Attributes:
        accrual_start: The first day that accrues.
        accrual_end: The day after the last that accrues.
        payment_date: When the coupon is paid.
        days: The number of days that accrue.
        amount: What the buyer pays per unit notional: the coupon times `days` over 360.

    Example:
        >>> import ssrjd_jax as sj
        >>> flows = sj.cash_flows(sj.StandardCDS("2026-04-22", "5Y", coupon=0.01))
        >>> print(len(flows), flows[0].payment_date, flows[0].days)
        21 2026-06-22 94
    """

    def __repr__(self) -> str:
        rows = [f"{start}     {end}   {paid}    {days:4}  {amount:.8f}" for start, end, paid, days, amount in self]
        return "\n".join(["accrual_start  accrual_end  payment_date  days  amount", *rows])


def cash_flows(cds: StandardCDS) -> CashFlows:
    """The coupon periods of one standard contract, from the current one on.

    Args:
        cds: One `StandardCDS`, outside `jit`.

    Returns:
        `CashFlows`, with the amounts that the buyer pays per unit notional. It prints as a table.

    Example:
        >>> import ssrjd_jax as sj
        >>> sj.cash_flows(sj.StandardCDS("2026-04-22", "2026-09-20", coupon=0.036))
        accrual_start  accrual_end  payment_date  days  amount
        2026-03-20     2026-06-22   2026-06-22      94  0.00940000
        2026-06-22     2026-09-21   2026-09-21      91  0.00910000
    """
    if not isinstance(cds, StandardCDS) or is_traced(cds) or batch_length(cds) is not None:
        raise ValueError(f"cds = {cds!r:.80}: give one StandardCDS, outside jit")
    bounds = np.unique(cds._accrual)
    paid = [*bounds[1:-1], cds._last_payment]
    flows = []
    for start, end, day in zip(bounds[:-1], bounds[1:], paid, strict=True):
        days = int(end - start)
        amount = float(cds.coupon * days / ACCRUAL_DAYS)
        flows.append(CashFlow(cds._date(start), cds._date(end), cds._date(day), days, amount))
    return CashFlows(flows)
