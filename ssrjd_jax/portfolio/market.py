"""One day's market: what prices each name."""

import datetime as dt
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import jax

from ssrjd_jax.calibration.result import Calibration
from ssrjd_jax.dynamics.interface import Dynamics
from ssrjd_jax.market import dates
from ssrjd_jax.market.currencies import CURRENCIES, iso_code
from ssrjd_jax.market.exchange_rates import ExchangeRates
from ssrjd_jax.model.model import Model
from ssrjd_jax.portfolio.calendar import Calendar, Calendars, calendar_on, listing
from ssrjd_jax.portfolio.entry import Entry, checked_params, entries_of
from ssrjd_jax.portfolio.faults import Refused
from ssrjd_jax.portfolio.models import build_models
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.quotes import USUAL_RECOVERY
from ssrjd_jax.portfolio.rolling import rolled_entries
from ssrjd_jax.portfolio.shocking import Shocker, moved_exchange_rates
from ssrjd_jax.portfolio.shocks import Shock, time_of

IN_MEMORY = "the market"  # the `source` of one that no model file holds
RECOVERY_ASSUMED = f"a Model has no recovery, so {USUAL_RECOVERY:g} is used where a trade gives none; recovery= sets it"
_NAMES_LISTED = 8


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Market:
    """A valuation date, exchange rates, and each name's curves, recovery, currency and dynamics. It never changes.

    `ssrjd_jax.io.load_market` makes one from a model file or from CDS quotes. Its public members are
    `valuation_date`, `names`, `notes`, `model`, `recovery`, `currency`, `exchange_rate`, `with_params`,
    `shocked` and `rolled`.

    Args:
        models: A `Model` or the result of `calibrate`, or a mapping from names to those. One with no name prices
            every trade of a book.
        names: For a batched model or calibration, the name of each row.
        recovery: A decimal for all, or a mapping by name. It applies to trades that give none, and by default is 0.4.
        valuation_date: The day from which the curves' times count. Without it, a book can hold no dates.
        holidays: Dates or calendars' names, such as "NYM", for the days besides weekends that are not business days.
        currency: An ISO code for all, or a mapping by name. A name's trades and their values are in its currency,
            and unless `holidays` are given it has those of ISDA's contracts in that currency.
        exchange_rates: A mapping by pair. `{"EURUSD": 1.08}` says that one euro costs 1.08 dollars.

    Attributes:
        valuation_date: A `datetime.date`, or None.
        names: The names, which are empty if its one model has none.
        notes: What was assumed in making it.

    Example:
        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.03))
        >>> sj.Market({"Acme": model}, recovery=0.3, valuation_date="2026-04-22")
        Market('Acme', 2026-04-22)
    """

    names: tuple[str, ...]  # empty if its one model has no name
    notes: tuple[str, ...]  # what was assumed in making it
    source: str  # what messages call it
    calendar: Calendar | None  # `Entry.calendar` gives it a name's own holidays
    entries: tuple[Entry | str, ...]  # for each name, its entry or the reason that it could not be read
    exchange_rates: ExchangeRates

    def __init__(
        self,
        models: Model | Calibration | Mapping[str, Model | Calibration],
        *,
        names: Sequence[str] | None = None,
        recovery: float | Mapping[str, float] | None = None,
        valuation_date: str | dt.date | None = None,
        holidays: str | Iterable[str | dt.date] = (),
        currency: str | Mapping[str, str] | None = None,
        exchange_rates: Mapping[str, float] | None = None,
    ) -> None:
        if isinstance(models, Mapping):
            if names is not None:
                raise ValueError("Market: a mapping already names its models; leave out names")
            names, parts = list(models), list(models.values())
        else:
            names, parts = [names] if isinstance(names, str) else list(() if names is None else names), [models]
        entries = [entry for part in parts for entry in entries_of(part, USUAL_RECOVERY)]
        _check_names(names, len(entries))
        if recovery is not None:
            own = _recoveries(recovery, names)
            entries = [entry._replace(recovery=value) for entry, value in zip(entries, own, strict=True)]
        if currency is not None:
            codes = _currencies(currency, names)
            entries = [entry._replace(currency=code) for entry, code in zip(entries, codes, strict=True)]
        day = None if valuation_date is None else dates.as_days("valuation_date", valuation_date).item()
        holidays = holidays if isinstance(holidays, str) or not isinstance(holidays, Iterable) else [*holidays]
        closed = tuple(dates.calendar(holidays).holidays.tolist())
        if closed and day is None:
            raise ValueError("Market: holidays move dates, and there is no valuation_date; give one, or leave them out")
        if day and not holidays:
            entries = [_with_usual_holidays(entry, day) for entry in entries]
        notes = [RECOVERY_ASSUMED] if recovery is None else []
        rates = ExchangeRates.of(() if exchange_rates is None else exchange_rates)
        vars(self).update(vars(assemble(IN_MEMORY, calendar_on(day, holidays=closed), names, entries, notes, rates)))

    @property
    def valuation_date(self) -> dt.date | None:
        """The day from which times count; None if there is none, and a book can then hold no dates."""
        return self.calendar.valuation_date if self.calendar else None

    @property
    def calendars(self) -> Calendars:
        """For the package's own use: each name's calendar, on which the tenors of its trades are placed."""
        own = {
            name_key(name): calendar
            for name, entry in zip(self.names, self.entries, strict=False)
            if isinstance(entry, Entry) and (calendar := entry.calendar(self.calendar)) and calendar != self.calendar
        }
        return Calendars(self.calendar, own)

    def model(self, name: str | None = None) -> Model:
        """One name's model.

        Args:
            name: It is needed only if there are several. Case and spacing do not count.

        Returns:
            A `Model`, with its curves solved in float64.

        Raises:
            ValueError: If the name has no usable parameters, as when it has only CDS quotes or its fit failed.

        Example:
            The quote is repriced.

            >>> import ssrjd_jax as sj
            >>> market = sj.io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22")
            >>> model = market.with_params(sj.Params.typical()).model("Acme")
            >>> print(f"{sj.par_spread(model, sj.StandardCDS('2026-04-22', '5Y')):.4f}")
            0.0120
        """
        place, entry = self._find(name)
        if entry.unusable:
            raise Refused(f"{self.source}: {entry.unusable}")
        with jax.enable_x64(True):
            groups, faults = build_models({place: entry}, self.calendar)
        if faults:
            raise Refused(f"{self.source}: {faults[place].reason}")
        return groups[0].one(place)

    def recovery(self, name: str | None = None) -> float:
        """The recovery of a name's quotes, and of its trades that give none.

        Args:
            name: It is needed only if there are several. Case and spacing do not count.

        Returns:
            A decimal: 0.4 is 40%.

        Example:
            >>> import ssrjd_jax as sj
            >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.03))
            >>> sj.Market({"Acme": model, "Birch": model}, recovery={"Acme": 0.3, "Birch": 0.4}).recovery("acme")
            0.3
        """
        return self._find(name)[1].recovery

    def currency(self, name: str | None = None) -> str | None:
        """The currency of a name's trades and their values.

        Args:
            name: It is needed only if there are several. Case and spacing do not count.

        Returns:
            The ISO code, or None if it was not given.

        Example:
            >>> import ssrjd_jax as sj
            >>> sj.Market(sj.Model(sj.Params.typical(), sj.Curve.flat(0.03)), currency="EUR").currency()
            'EUR'
        """
        return self._find(name)[1].currency

    def exchange_rate(self, of: str, into: str) -> float:
        """The rate between two currencies: as given, inverted, or crossed through others.

        Args:
            of: The ISO code of the currency to value.
            into: The ISO code of the currency to value it in.

        Returns:
            What one unit of `of` is worth in `into`.

        Raises:
            ValueError: If the market's rates do not join the two.

        Example:
            >>> import ssrjd_jax as sj
            >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.03))
            >>> market = sj.Market(model, currency="EUR", exchange_rates={"EURUSD": 1.25, "USDJPY": 160})
            >>> market.exchange_rate("USD", "EUR"), market.exchange_rate("EUR", "JPY")
            (0.8, 200.0)
        """
        of, into = iso_code(of), iso_code(into)
        if (rate := self.exchange_rates.rate(of, into)) is None:
            raise Refused(
                f"{self.source}: has no exchange rate from {of} to {into}; give it one with --fx {of}{into}=RATE, or "
                f'as exchange_rates {{"{of}{into}": RATE}}, where RATE is the price of one {of} in {into}'
            )
        return rate

    def with_params(self, params: Dynamics, name: str | None = None) -> "Market":
        """A market in which one name has other parameters. Its quotes stay as they are.

        Args:
            params: One `Params` or `TermParams`.
            name: It is needed only if there are several. Case and spacing do not count.

        Returns:
            A new `Market`, with no record of a fit for that name.

        Example:
            >>> import ssrjd_jax as sj
            >>> market = sj.io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22")
            >>> float(market.with_params(sj.Params.typical(), "Acme").model().params.kappa)
            0.3
        """
        place, entry = self._find(name)
        entries = list(self.entries)
        entries[place] = entry._replace(params=checked_params(params), fit=None)
        return self.replaced(source=IN_MEMORY, entries=entries)

    def shocked(self, *shocks: Shock) -> "Market":
        """The market with its quotes moved as by hand, and each name's parameters as they were.

        A shock of vols moves the option quotes that a calibration recorded, and so the marks of `mark="market"`.
        Time passes first, as in `rolled`. A default happens to a book, so is for `ssrjd_jax.io.stress_book`.

        Args:
            *shocks: Any number of `Shock`s.

        Returns:
            A new `Market`. A name whose spread or vol would fall below 0 keeps its place, and its trades fail with
            that reason.

        Example:
            >>> from ssrjd_jax import Shock, io
            >>> market = io.load_market({"name": "Acme", "5Y": "120bp", "recovery": 0.4}, 0.03, date="2026-04-22")
            >>> moved = market.shocked(Shock("spreads", times=1.5), Shock("recovery", add=-0.15))
            >>> io.bootstrap_quotes(moved)["quote_bp"].round().tolist(), moved.recovery()
            ([180.0], 0.25)
        """
        for shock in shocks:
            if not isinstance(shock, Shock):
                raise ValueError(f"{shock!r:.60} is no Shock: give one such as Shock('spreads', add=0.001)")
            if shock.what == "default":
                raise ValueError("a default changes a book, and not a market's quotes: give it to io.stress_book")
        market = self.aged(years := time_of(shocks, dated=self.calendar is not None))
        shocker, shocks = (
            Shocker(market.names, market.entries, market.calendar, years),
            (*(x.aged(years) for x in shocks),),
        )
        with jax.enable_x64(True):
            for shock in shocks:
                shocker.check(shock)
            moved = shocker.everything(shocks)
        entries = [moved.get(place, entry) for place, entry in enumerate(market.entries)]
        rates = moved_exchange_rates(market.exchange_rates, shocks)
        return market.replaced(source=IN_MEMORY, entries=entries, exchange_rates=rates)

    def rolled(self, date: str | dt.date) -> "Market":
        """The market on a later day on which nothing has moved.

        Each CDS and each option keeps its quote, even past a roll. Rates, and curves that were given as such, stay
        as they are by tenor. A term model's segments keep their dates.

        Args:
            date: A `datetime.date` or ISO text, not before the valuation date. The market must have one.

        Returns:
            A new `Market`, valued on `date`.

        Example:
            >>> from ssrjd_jax import io
            >>> io.load_market({"name": "Acme", "5Y": "120bp"}, 0.03, date="2026-04-22").rolled("2026-05-22")
            Market('Acme', 2026-05-22)
        """
        if self.calendar is None:
            raise Refused(f"{self.source}: has no valuation date to roll from; use shocked(Shock('time', add=YEARS))")
        if (years := self.calendar.time(dates.as_days("date", date).item())) < 0:
            raise Refused(f"{self.source}: is for {self.valuation_date}, which is after {date}; give a later day")
        return self.aged(years).replaced(source=IN_MEMORY)

    def aged(self, years: float) -> "Market":
        """For the package's own use: `rolled` by a time, which may be negative, and needs no date."""
        calendar, entries = rolled_entries(self.entries, self.calendar, years)
        return assemble(self.source, calendar, self.names, entries, self.notes, self.exchange_rates)

    def replaced(
        self,
        *,
        source: str | None = None,
        names: Iterable[str] | None = None,
        entries: Iterable[Entry | str] | None = None,
        notes: Iterable[str] | None = None,
        exchange_rates: ExchangeRates | None = None,
    ) -> "Market":
        """For the package's own use: a market of the same day, which keeps every part that is not given."""
        return assemble(
            self.source if source is None else source,
            self.calendar,
            self.names if names is None else names,
            self.entries if entries is None else entries,
            self.notes if notes is None else notes,
            self.exchange_rates if exchange_rates is None else exchange_rates,
        )

    def entry(self, place: int) -> Entry:
        """For the package's own use: all that prices the name at `place`. It raises if that could not be read."""
        if isinstance(entry := self.entries[place], str):
            raise Refused(f"{self.source}: {entry}")
        return entry

    def _find(self, name: str | None) -> tuple[int, Entry]:
        key = None if name is None else name_key(str(name))
        places = [place for place, other in enumerate(self.names) if key in (None, name_key(other))]
        if self.names and len(places) != 1:
            raise Refused(f"{self.source}: name is {name!r:.40}; give one of {self._listed()}")
        place = places[0] if places else 0
        return place, self.entry(place)

    def _listed(self) -> str:
        more = len(self.names) - _NAMES_LISTED
        return ", ".join(f"{name!r:.40}" for name in self.names[:_NAMES_LISTED]) + f" and {more:,} more" * (more > 0)

    def __repr__(self) -> str:
        return f"Market({self._listed() or 'one unnamed model'}, {self.valuation_date or 'undated'})"


def assemble(
    source: str,
    calendar: Calendar | None,
    names: Iterable[str],
    entries: Iterable[Entry | str],
    notes: Iterable[str] = (),
    exchange_rates: ExchangeRates | None = None,
) -> Market:
    """A market from parts that have been checked. To make one from another, use `Market.replaced`."""
    market = object.__new__(Market)
    calendar, entries = _sharing_holidays(calendar, [*entries])
    vars(market).update(names=(*names,), notes=(*notes,), source=source, calendar=calendar, entries=(*entries,))
    vars(market).update(exchange_rates=exchange_rates or ExchangeRates())
    return market


def _sharing_holidays(
    calendar: Calendar | None, entries: list[Entry | str]
) -> tuple[Calendar | None, list[Entry | str]]:
    """Holidays that all names have are the market's, so that a market of one currency has one calendar."""
    sound = [entry for entry in entries if isinstance(entry, Entry)]
    if all(entry.holidays is None for entry in sound) or len({entry.calendar(calendar) for entry in sound}) > 1:
        return calendar, entries
    bare = [entry._replace(holidays=None) if isinstance(entry, Entry) else entry for entry in entries]
    return sound[0].calendar(calendar), bare


def _with_usual_holidays(entry: Entry, day: dt.date) -> Entry:
    usual = CURRENCIES.get(entry.currency or "")
    return entry._replace(holidays=listing((usual.calendar,), day.year)) if usual else entry


def _check_names(names: Sequence[str], models: int) -> None:
    if (len(names) or 1) != models:
        raise ValueError(
            f"there are {models:,} models and {len(names):,} names; give a mapping from each name to one model, "
            "or for a batch Market(model, names=[...]) with a name for each row"
        )
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name_key(name) or name_key(name) in seen:
            raise ValueError(f"the name {name!r:.40} is empty, repeated or not text (case and spacing do not count)")
        seen.add(name_key(name))


def _currencies(given: str | Mapping[str, str], names: Sequence[str]) -> list[str]:
    if not isinstance(given, Mapping):
        return [iso_code(given)] * (len(names) or 1)
    by_key = {name_key(str(name)): code for name, code in given.items()}
    for name in names or [""]:
        if name_key(name) not in by_key:
            raise ValueError(f"currency has none for the name {name!r:.40}; give one for each name, or one for all")
    return [iso_code(by_key[name_key(name)]) for name in names or [""]]


def _recoveries(given: float | Mapping[str, float], names: Sequence[str]) -> list[float]:
    by_key = {name_key(str(name)): value for name, value in given.items()} if isinstance(given, Mapping) else {}
    found: list[float] = []
    for name in names or [""]:
        value = by_key.get(name_key(name)) if isinstance(given, Mapping) else given
        if not (isinstance(value, numbers.Real) and 0 <= float(value) < 1):
            whose = f" of {name!r:.40}" if name else ""
            raise ValueError(f"the recovery{whose} is {value!r:.40}; give a decimal from 0 to below 1, such as 0.4")
        found.append(float(value))
    return found
