"""The dated contract that the market trades, under ISDA's standard conventions."""

from __future__ import annotations

import dataclasses
import datetime as dt
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np

from ..base.records import Rule, batch_length, is_traced, number, static
from ..base.status import Status
from ..market import dates
from ..market.schedule import Payments, Schedule
from .cds import TENOR_BOUNDS
from .instrument import SWAP_RULES, Swap

SETTLEMENT_DAYS = 3
ACCRUAL_DAYS = 360


def _resolved(rank: int = 0) -> Any:
    """A whole number that comes from the dates. Like a flag, it has no say in the dtype."""
    return dataclasses.field(init=False, metadata={"rank": rank, "flag": True})


class StandardCDS(Swap):
    """Protection from `trade_date` to `maturity` (a date, or a tenor such as "5Y"), seen by the buyer.

    The buyer pays `coupon` quarterly, ACT/360, and at cash settlement the clean `upfront` less the accrued
    coupon. The price is clean, as of `valuation_date` (by default the trade date), from which curve time
    runs ACT/365F. Past cash settlement the upfront has been paid, and is no part of the price.

    Dates may be `datetime.date`, NumPy dates or ISO text, and arrays of them make a batch. Business days are
    weekdays other than `holidays`.
    """

    coupon: Any = number(stand_in=0.01)
    recovery: Any = number(stand_in=0.4)
    upfront: Any = number(stand_in=0.0)
    holidays: tuple[dt.date, ...] = static()
    # The dates are leaves, so that contracts with different dates stack and share compiled code.
    _today: Any = _resolved()  # days since 1970; the others count from it
    _today_given: Any = _resolved()
    _trade: Any = _resolved()
    _upfront_paid: Any = _resolved()
    _settlement: Any = _resolved()  # of a trade made on the trade date or today, whichever is later
    _last_payment: Any = _resolved()
    _accrual: Any = _resolved(rank=1)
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
        if dates.tenor_months(maturity) is not None:
            maturity = dates.standard_maturity(trade, maturity)
        end = dates.as_days("maturity", maturity)
        today = trade if valuation_date is None else dates.as_days("valuation_date", valuation_date)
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
            _today_given=float(valuation_date is not None),
            _trade=from_today(trade),
            _upfront_paid=from_today(dates.business_days_after(trade, SETTLEMENT_DAYS, business)),
            _settlement=from_today(dates.business_days_after(begin, SETTLEMENT_DAYS, business)),
            _last_payment=from_today(dates.following(end, business)),
            _accrual=(dates.accrual_dates(begin, end, business, count) - today[..., None]).astype(float),
        )
        self.__post_init__()

    def _date(self, days: Any) -> Any:
        return dates.as_dates(np.rint(np.asarray(self._today) + np.asarray(days)).astype(int).astype("M8[D]"))

    @property
    def trade_date(self) -> Any:
        return self._date(self._trade)

    @property
    def maturity(self) -> Any:
        return self._date(np.asarray(self._accrual)[..., -1] - 1)

    @property
    def valuation_date(self) -> Any:
        """As given: None stands for the trade date."""
        return self._date(0) if np.any(self._today_given) else None

    @property
    def settlement_date(self) -> Any:
        """When the upfront is paid: three business days after the trade."""
        return self._date(self._upfront_paid)

    def __repr__(self) -> str:
        names = ["coupon", "recovery", "upfront"]
        if isinstance(self._today, float | np.ndarray | np.floating) and np.all(self._today):
            names = ["trade_date", "maturity", *names, "valuation_date"]
        return f"StandardCDS({', '.join(f'{name}={getattr(self, name)}' for name in names)})"

    def _label(self) -> str:
        trade, end = np.datetime64(self.trade_date), np.datetime64(self.maturity)
        months = np.arange(6, 1201, 6)
        # At most one tenor in half years has this maturity, under either roll.
        fits = (dates.maturities(trade, months, "semiannual") == end) | (
            dates.maturities(trade, months, "quarterly") == end
        )
        tenor = "".join(f"{m // 12}Y " if m % 12 == 0 else f"{m}M " for m in months[fits])
        return f"the {tenor}quote, maturing on {end}"

    def _as_new(self) -> Self:
        return self._with(_upfront_paid=self._settlement)

    def _can_underlie(self) -> Any:
        return (self._today_given > 0) & (self._trade >= 0)

    def _accrued_fraction(self) -> Any:
        step_in = jnp.maximum(self._trade, 0) + 1
        return jnp.where(self._accrual[1] > step_in, step_in - self._accrual[0], 0) / ACCRUAL_DAYS

    def _schedule(self) -> Schedule:
        begin, bounds, year = jnp.maximum(self._trade, 0), self._accrual, dates.DAYS_A_YEAR
        end = jnp.maximum(bounds[-1] - 1, begin + 1)  # keeps a refused row finite
        # A period that ends tomorrow pays its coupon to whoever held the contract before.
        coupons = jnp.where(bounds[1:] > begin + 1, jnp.diff(bounds), 0) / ACCRUAL_DAYS
        payments = Payments(
            coupons=coupons,
            times=jnp.where(bounds[1:] < bounds[-1], bounds[1:], self._last_payment) / year,
            day_count=year / ACCRUAL_DAYS,
            settlement=self._settlement / year,
            accrued=self._accrued_fraction(),
            upfront_time=self._upfront_paid / year,
        )
        # Protection on a date runs to its end, so each period is seen a day early. ISDA adds half a day's accrual.
        edges = jnp.concatenate([begin[None], jnp.maximum(bounds[1:-1] - 1, begin), end[None]])
        return Schedule(edges / year, (bounds[:-1] - 1.5) / year, payments)


def _check_dates(trade: np.ndarray, end: np.ndarray, today: np.ndarray) -> None:
    shapes = {days.shape for days in (trade, end, today)} - {()}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise ValueError(f"StandardCDS: the dates have shapes {shapes}: give single dates, or lists of one length")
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
    def __repr__(self) -> str:
        rows = [f"{start}     {end}   {paid}    {days:4}  {amount:.8f}" for start, end, paid, days, amount in self]
        return "\n".join(["accrual_start  accrual_end  payment_date  days  amount", *rows])


def cash_flows(cds: StandardCDS) -> CashFlows:
    """The coupon periods from the current one on, per unit notional. It prints as a table."""
    if not isinstance(cds, StandardCDS) or is_traced(cds) or batch_length(cds) is not None:
        raise ValueError(f"cds = {cds!r:.80}: give one StandardCDS, outside jit")
    bounds = np.unique(cds._accrual)
    paid = [*bounds[1:-1], cds._last_payment]
    return CashFlows(
        CashFlow(*map(cds._date, (start, end, day)), int(end - start), float(cds.coupon * (end - start) / ACCRUAL_DAYS))
        for start, end, day in zip(bounds[:-1], bounds[1:], paid, strict=True)
    )
