"""The discount curve that deposits, swaps and overnight-index swaps imply.

With one curve for forecasting and discounting, a floating leg is worth P(start) - P(end). So every quote says
the same thing, and differs only in its dates: P(start) - P(end) = rate * sum(accrual * P(payment)).
"""

from __future__ import annotations

import datetime as dt
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.records import Record, Rule, as_floats, from_dates, is_traced, number, spoil, static
from ..base.status import Status, first, unless
from ..batching.padding import rung, stretched
from ..batching.rows import on_device
from ..batching.stages import Plan, over_any
from ..numerics.elementary import dot
from ..numerics.roots import newton
from . import dates
from .currencies import CURRENCIES, currency_code
from .curve import LEAST_KNOTS, Curve
from .day_counts import DayCount, as_day_count, year_fraction
from .rate_dates import period_dates, period_months

LARGEST_MOVE = 20.0  # of the logarithm of the discount factor, from one maturity to the next
LEAST_PAYMENTS = 64  # of a padded quote


def _is_decimal(rate: Any) -> Any:
    return abs(rate) <= 1


class RateQuote(NamedTuple):
    label: str
    rate: Any
    days: np.ndarray  # the start, then each payment
    day_count: DayCount


class RateQuotes(Record):
    """One day's deposit, swap and overnight-index swap rates, from which `curve` makes a discount curve.

    By default `ois` have the conventions of SOFR swaps, and `deposits` and `swaps` those that US dollar Libor had;
    `for_currency` gives ISDA's present ones. A day count is "ACT/360", "ACT/365F", "30/360" or "30E/360".

    Args:
        valuation_date: The day of the quotes, from which the curve's times count.
        deposits: A mapping from tenor to decimal rate, such as `{"3M": 0.035}`. A rate may be an array, which makes
            a batch.
        swaps: The same for par swap rates.
        ois: The same for overnight-index swaps.
        spot_lag: The business days from the valuation date to the quotes' start, from 0 to 10.
        deposit_day_count: How deposits accrue.
        swap_day_count: How a swap's fixed leg accrues.
        swap_period: The time between its payments, such as "6M".
        ois_day_count: How an overnight-index swap's fixed leg accrues.
        ois_period: The time between its payments.
        holidays: The weekdays that are not business days, as dates or calendars' names.

    Attributes:
        rates: All the quoted rates, in order of maturity.
        labels: What each quote is, in the same order.
        maturities: The last payment date of each, where the curve has its knots.

    Example:
        >>> import ssrjd_jax as sj
        >>> sj.RateQuotes("2021-04-22", swaps={"5Y": 0.009}, deposits={"3M": 0.002}).labels
        ('3M deposit', '5Y swap')
    """

    rates: Any = number(rank=1, stand_in=0.0)
    labels: tuple[str, ...] = static()
    # The dates are leaves, so that one compiled solve serves every day.
    _today: Any = from_dates(0)  # days since 1970; the others count from it
    _starts: Any = from_dates(1)
    _payments: Any = from_dates(2)  # one line a quote, padded with its maturity
    _accruals: Any = from_dates(2)  # 0 in the padding

    rules = (Rule(("rates",), lambda rates: _is_decimal(rates).all(), Status.BAD_RATE_QUOTE),)

    def __init__(
        self,
        valuation_date: Any,
        *,
        deposits: Mapping[str, Any] | None = None,
        swaps: Mapping[str, Any] | None = None,
        ois: Mapping[str, Any] | None = None,
        spot_lag: int = 2,
        deposit_day_count: DayCount = "ACT/360",
        swap_day_count: DayCount = "30/360",
        swap_period: str = "6M",
        ois_day_count: DayCount = "ACT/360",
        ois_period: str = "1Y",
        holidays: Iterable[Any] = (),
    ) -> None:
        today, business = dates.as_days("valuation_date", valuation_date), dates.calendar(holidays)
        if today.ndim:
            raise ValueError(f"valuation_date = {valuation_date!r:.80}: give one date")
        if isinstance(spot_lag, bool) or not isinstance(spot_lag, int | np.integer) or not 0 <= spot_lag <= 10:
            raise ValueError(f"spot_lag = {spot_lag!r:.80}: give a whole number of business days, from 0 to 10")
        spot = dates.business_days_after(today, spot_lag, business)
        kinds = (
            ("deposits", "deposit", deposits, deposit_day_count, None),
            ("swaps", "swap", swaps, swap_day_count, period_months("swap_period", swap_period)),
            ("ois", "OIS", ois, ois_day_count, period_months("ois_period", ois_period)),
        )
        quotes = []
        for name, kind, given, day_count, period in kinds:
            day_count = as_day_count(f"{kind.lower()}_day_count", day_count)
            if given is not None and not hasattr(given, "items"):
                raise ValueError(f"{name} = {given!r:.80}: give a mapping from tenor to rate, as in {{'1Y': 0.03}}")
            for tenor, rate in () if given is None else given.items():
                days = period_dates(name, tenor, period, today, spot, business)
                label = f"{tenor.strip().upper()} {kind}"
                quotes.append(RateQuote(label, _as_rate(label, rate), days, day_count))
        quotes = _by_maturity(quotes)
        width = max(len(quote.days) for quote in quotes)
        table = np.array([quote.days[np.minimum(np.arange(width), len(quote.days) - 1)] for quote in quotes])
        vars(self).update(
            rates=_side_by_side(quotes),
            labels=tuple(quote.label for quote in quotes),
            _today=today.astype(float),
            _starts=(table[:, 0] - today).astype(float),
            _payments=(table[:, 1:] - today).astype(float),
            _accruals=[year_fraction(d[:-1], d[1:], q.day_count) for d, q in zip(table, quotes, strict=True)],
        )
        self.__post_init__()

    @classmethod
    def for_currency(
        cls,
        currency: str,
        valuation_date: object,
        ois: Mapping[str, object],
        *,
        holidays: Iterable[object] | None = None,
    ) -> RateQuotes:
        """Overnight-index swaps under ISDA's standard conventions for a currency.

        Args:
            currency: "USD", "EUR", "GBP", "JPY" or "CHF".
            valuation_date: The day of the quotes.
            ois: A mapping from tenor to decimal rate.
            holidays: Dates or calendars' names, which take the place of ISDA's calendar for the currency.

        Returns:
            The `RateQuotes`.

        Example:
            >>> import ssrjd_jax as sj
            >>> sj.RateQuotes.for_currency("GBP", "2026-04-22", {"1Y": 0.039}).maturities
            (datetime.date(2027, 4, 22),)
        """
        usual = CURRENCIES[currency_code(currency)]
        return cls(
            valuation_date,
            ois=ois,
            spot_lag=usual.spot_lag,
            ois_day_count=usual.ois.day_count,
            ois_period=usual.ois.period,
            holidays=usual.calendar if holidays is None else holidays,
        )

    @property
    def valuation_date(self) -> dt.date:
        return dates.as_dates(np.asarray(self._today).astype(int).astype("M8[D]"))

    @property
    def maturities(self) -> tuple[dt.date, ...]:
        """The last payment date of each quote, where the curve has its knots."""
        days = np.asarray(self._today)[..., None] + np.asarray(self._payments)[..., -1]
        return tuple(days.astype(int).astype("M8[D]").tolist())

    def terms(self) -> tuple[bytes, ...]:
        """For the package's own use: what two sets of quotes share if they differ only in their rates."""
        return tuple(np.asarray(x).tobytes() for x in (self._today, self._starts, self._payments, self._accruals))

    def __repr__(self) -> str:
        return f"RateQuotes(labels={self.labels!r}, rates={self.rates!r})"

    def curve(self) -> Curve:
        """The discount curve on which every quote is at par.

        Returns:
            A `Curve` with a constant forward rate between maturities.

        Raises:
            ValueError: If a quote has no solution. In a batch or under `jit` its curve is NaN instead, and `status`
                says why.

        Example:
            A year at 4% gives 1 / 1.04.

            >>> import ssrjd_jax as sj
            >>> curve = sj.RateQuotes.for_currency("GBP", "2026-04-22", {"1Y": 0.04}).curve()
            >>> print(f"{curve.factor(1.0):.5f}")
            0.96154
        """
        curve, status = self._solved()
        if status.ndim == 1 and not is_traced(status):
            for label, code in zip(self.labels, np.asarray(status).tolist(), strict=True):
                if code:
                    raise ValueError(f"RateQuotes: {label}: {Status(code).reason}")
        return curve

    def status(self) -> Array:
        """Whether each quote has a solution. It never raises.

        Returns:
            A `Status` code for each quote, in the shape of `rates`.

        Example:
            >>> import ssrjd_jax as sj
            >>> sj.RateQuotes.for_currency("GBP", "2026-04-22", {"1Y": 0.04}).status().tolist()
            [0]
        """
        return self._solved()[1]

    def _solved(self) -> tuple[Curve, Array]:
        # Without their labels, all sets of quotes share compiled code.
        curve, status = over_any(_solve, (self.replaced(labels=()),), plan=Plan("the discount curve"), cost=8)
        return on_device((curve.trimmed(self._starts.shape[-1]), status[..., : self._starts.shape[-1]]))

    def sized(self, padded: bool) -> RateQuotes:
        if not padded:
            return self
        count, width = rung(self._starts.shape[-1], LEAST_KNOTS), rung(self._payments.shape[-1], LEAST_PAYMENTS)
        nothing = np.concatenate([self._accruals, 0 * np.asarray(self._accruals)[..., :1]], -1)
        accruals = nothing if width > self._payments.shape[-1] else self._accruals
        return self.replaced(
            rates=stretched(self.rates, count),
            _starts=stretched(self._starts, count),
            _payments=stretched(stretched(self._payments, width), count, -2),
            _accruals=stretched(stretched(accruals, width), count, -2),
        )


def _as_rate(label: str, rate: Any) -> Any:
    rate = as_floats(label, rate)
    if np.ndim(rate) == 0 and not is_traced(rate) and not _is_decimal(rate):
        raise ValueError(f"RateQuotes: {label} = {rate}: {Status.BAD_RATE_QUOTE.reason}")
    return rate


def _by_maturity(quotes: list[RateQuote]) -> list[RateQuote]:
    if not quotes:
        raise ValueError("RateQuotes: give at least one quote, as in deposits={'3M': 0.03}")
    quotes = sorted(quotes, key=lambda quote: quote.days[-1])
    for one, other in itertools.pairwise(quotes):
        if one.days[-1] == other.days[-1]:
            raise ValueError(f"RateQuotes: {one.label} and {other.label} both mature on {one.days[-1]}: keep one")
    return quotes


def _side_by_side(quotes: list[RateQuote]) -> Any:
    shapes = {np.shape(quote.rate): quote.label for quote in quotes if np.ndim(quote.rate)}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        found = " and ".join(f"{label} has shape {shape}" for shape, label in shapes.items())
        raise ValueError(f"RateQuotes: {found}: give each rate as a number, or as a list of the batch's one length")
    rates = [quote.rate for quote in quotes]
    xp: Any = jnp if is_traced(rates) else np
    return xp.stack(xp.broadcast_arrays(*rates), axis=-1)


class Unknown(NamedTuple):
    """A quote, on a curve whose forward rate is known up to the maturity before its own."""

    rate: Array
    accruals: Array
    known: Array  # the integral of the known rates from the quote's start to each payment
    open: Array  # how many of those years lie under the unknown rate


def _payer_value(forward: Array, quote: Unknown) -> Array:
    """Floating leg less fixed leg at the quote's start. It crosses zero at most once, upwards."""
    integrals = quote.known + forward * quote.open
    return -jnp.expm1(-integrals[-1]) - quote.rate * dot(quote.accruals, jnp.exp(-integrals))


def _solve_forward(quote: Unknown) -> tuple[Array, Array]:
    frozen = lax.stop_gradient(quote)
    eps, bound = float(jnp.finfo(quote.rate.dtype).eps), LARGEST_MOVE / jnp.maximum(frozen.open[-1], 1e-3)
    value_and_slope = jax.value_and_grad(lambda forward: _payer_value(forward, frozen))
    root = newton(value_and_slope, jnp.clip(frozen.rate, -bound, bound), -bound, bound, tolerance=eps**0.55)
    solved = (abs(_payer_value(root, frozen)) <= eps**0.65) & (abs(root) < bound)
    # Two more steps make derivatives exact to third order. JAX 0.10 drops a custom rule such as `implicit`
    # when it takes a gradient through a scan, and the second derivative then comes out wrong.
    root = jnp.where(solved, root, 0)
    for _ in range(2):
        value, slope = jax.value_and_grad(_payer_value)(root, quote)
        root = root - jnp.where(solved, value, 0) / jnp.where(solved, slope, 1)
    return root, unless(solved, Status.NO_FACTOR_FITS)


def _solve(quotes: RateQuotes) -> tuple[Curve, Array]:
    given = unless(_is_decimal(quotes.rates), Status.BAD_RATE_QUOTE)
    rates = quotes.screened()[0].rates
    starts, payments, accruals = lax.stop_gradient((quotes._starts, quotes._payments, quotes._accruals))
    knots, index = payments[:, -1], jnp.arange(len(rates))
    lefts = jnp.append(jnp.zeros_like(knots[:1]), knots[:-1])

    def extend(state: tuple[Array, Array], step: Any) -> tuple[tuple[Array, Array], Array]:
        (forwards, failed), (i, rate, start, paid, accrual) = state, step
        days = jnp.minimum(paid[:, None], knots[None]) - jnp.maximum(start, lefts[None])
        years = jnp.maximum(days, 0) / dates.DAYS_A_YEAR  # in each segment, from the start to each payment
        forward, status = _solve_forward(Unknown(rate, accrual, dot(years, forwards), years[:, i]))
        status = first(given[i], unless(~failed, Status.EARLIER_QUOTE_FAILED), status)
        padding = knots[i] == lefts[i]
        forward, status = jnp.where(padding, forwards[i - 1], forward), jnp.where(padding, 0, status)
        return (jnp.where(index == i, forward, forwards), failed | (status != 0)), status

    empty = jnp.zeros_like(rates), jnp.zeros((), bool)
    (forwards, failed), status = lax.scan(extend, empty, (index, rates, starts, payments, accruals))
    return Curve(knots / dates.DAYS_A_YEAR, spoil(forwards, failed)), status


def _solve_with_slopes(quotes: RateQuotes) -> tuple[Array, Curve]:
    def rates(given: Array) -> tuple[Array, Curve]:
        curve = _solve(quotes.replaced(rates=given))[0]
        return curve.rates, curve

    return jax.jacfwd(rates, has_aux=True)(quotes.rates)


def slopes_and_curve(quotes: RateQuotes) -> tuple[Array, Curve]:
    """How each of the curve's rates (down) moves with each quote (across), and the curve."""
    count, plan = len(quotes.labels), Plan("the discount curve's slopes")
    slopes, curve = over_any(_solve_with_slopes, (quotes.replaced(labels=()),), plan=plan, cost=8)
    return slopes[..., :count, :count], curve.trimmed(count)
