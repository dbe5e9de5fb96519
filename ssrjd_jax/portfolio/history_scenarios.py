"""Each pair of successive days of a history as one scenario for a book, with all that had to be assumed."""

import datetime as dt
import enum
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ssrjd_jax.portfolio import history_moves as moves
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.history import History, Unread
from ssrjd_jax.portfolio.history_levels import Levels
from ssrjd_jax.portfolio.history_moves import Compared
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.shocks import Scenario, Shock
from ssrjd_jax.portfolio.var import VarSettings

ONE_DAY, LONGEST_GAP = 2, 10  # business days: the first allows for a holiday
LARGE, JUMP = 3, 20  # a level that changes by the first factor in a day deserves a look, and by the second is an error
RATE_JUMP = 0.05

Subject = int | str  # a name's place, or a pair of currencies


class Cause(enum.Enum):
    """Why a date gives no scenario. The first three are the history's nature, and the others its faults."""

    WEEKEND = enum.auto()
    MISSING = enum.auto()
    LONG_GAP = enum.auto()
    JUMP = enum.auto()
    FAR = enum.auto()  # from today's spreads, so that its basis points cannot be today's
    UNLIKE = enum.auto()


class Seen(enum.Enum):
    """What deserves a note about a day that is used."""

    ROLL = enum.auto()
    UNLIKE_ROLL = enum.auto()
    FEWER_TENORS = enum.auto()
    OTHER_KIND = enum.auto()
    STALE = enum.auto()
    LARGE = enum.auto()
    STILL_RATES = enum.auto()
    STILL_FX = enum.auto()
    SPREAD_VOLS = enum.auto()  # that they moved, as for the next
    PRICE_VOLS = enum.auto()


class Day(NamedTuple):
    """The move from `previous` to `date`."""

    date: dt.date
    previous: dt.date | None = None
    scale: float | None = None
    scenario: Scenario | None = None
    cause: Cause | None = None
    subject: Subject = ""  # of the cause
    what: str = "spreads"


@dataclass
class Replay:
    """A history as one book sees it."""

    dates: int  # in the window
    days: list[Day]
    lacking: dict[int, int]  # the names with too little history, and on how many dates each is quoted
    unread: list[Unread]
    levels: Levels
    seen: dict[Seen, dict[Subject, list[dt.date]]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def scenarios(self) -> list[Scenario]:
        return [day.scenario for day in self.days if day.scenario]


class _Unusable(Exception):
    """Its arguments are a day's `cause`, `subject` and `what`."""


def replay(
    book: Book, market: Market, history: History, settings: PriceSettings, rules: VarSettings, pairs: Sequence[str] = ()
) -> Replay:
    """`pairs` are the exchange rates that matter. A date that lacks a name is passed over, for all names alike."""
    levels = Levels(book, market, history, with_vols=settings.holds_vols)
    dates, weekends = levels.dates(rules.window)
    quoted = {place: sum(place in levels.spreads(day) for day in dates) for place in levels.places}
    lacking = {place: count for place, count in quoted.items() if count < max(2, len(dates) / 2)}
    places = [place for place in levels.places if place not in lacking]
    past = Replay(len(dates), [], lacking, levels.unread(dates[0] if rules.window and dates else None), levels)
    previous = None
    for date in sorted(dates + weekends) if places else ():
        if date in weekends:
            past.days.append(Day(date, cause=Cause.WEEKEND))
        elif missing := [place for place in places if place not in levels.spreads(date)]:
            past.days.append(Day(date, cause=Cause.MISSING, subject=missing[0]))
        else:
            if previous:
                past.days.append(_Move(past, previous, date, rules).day(places, pairs))
            previous = date
    return past


def business_days(start: dt.date, end: dt.date) -> int:
    return int(np.busday_count(start, end))


class _Move:
    """From one date to the next."""

    def __init__(self, past: Replay, start: dt.date, end: dt.date, rules: VarSettings) -> None:
        self.past, self.levels, self.start, self.end, self.rules = past, past.levels, start, end, rules
        self.gap = business_days(start, end)
        self.scale = math.sqrt(rules.horizon / (self.gap if self.gap > ONE_DAY else 1))
        self.seen: list[tuple[Seen, Subject]] = []

    def day(self, places: list[int], pairs: Sequence[str]) -> Day:
        if self.gap > LONGEST_GAP:
            return Day(self.end, self.start, cause=Cause.LONG_GAP)
        try:
            shocks = [*map(self._spreads, places), *(shock for place in places for shock in self._vols(place))]
            shocks += [*self._rates(places), *self._exchange_rates(pairs)]
        except _Unusable as fault:
            return Day(self.end, self.start, None, None, *fault.args)
        for what, subject in dict.fromkeys(self.seen):
            self.past.seen[what].setdefault(subject, []).append(self.end)
        return Day(self.end, self.start, self.scale, Scenario(str(self.end), (*shocks,)))

    def _check(self, compared: Compared, subject: Subject, what: str) -> float:
        """Gives the largest factor by which a level changed."""
        if (factor := compared.factor) > JUMP:
            raise _Unusable(Cause.JUMP, subject, what)
        if factor > LARGE:
            self.seen.append((Seen.LARGE, subject))
        return factor

    def _spreads(self, place: int) -> Shock:
        old, new = (self.levels.spreads(day)[place] for day in (self.start, self.end))
        if compared := moves.same_maturities(old, new):
            found = [Seen.FEWER_TENORS] * (len(compared.keys) < max(len(old.levels), len(new.levels)))
        elif compared := moves.across_roll(old, new):
            found = [Seen.ROLL]
        elif compared := moves.same_tenors(old, new):
            found = [Seen.UNLIKE_ROLL]
        else:
            raise _Unusable(Cause.UNLIKE, place)
        factor = self._check(compared, place, "spreads")
        found += [Seen.OTHER_KIND] * (old.are_par != new.are_par) + [Seen.STALE] * (factor == 1)
        self.seen += [(what, place) for what in found]
        if self.rules.moves == "relative":
            return Shock("spreads", times=compared.ratios(self.scale), name=self.levels.name(place))
        if today := self.levels.today.get(place):
            now = np.interp(compared.keys, today.tenors, today.levels)
            if abs(np.log(compared.before / now)).min() > math.log(JUMP):
                raise _Unusable(Cause.FAR, place)
        return _added("spreads", compared.changes(self.scale), self.levels.name(place), place)

    def _vols(self, place: int) -> Iterator[Shock]:
        old, new = (self.levels.vols(day, place) for day in (self.start, self.end))
        spreads = self.levels.spreads(self.start)[place], self.levels.spreads(self.end)[place]
        for kind, compared in moves.near_the_money(old, new, spreads, self.start).items():
            self._check(compared, place, "vols")
            self.seen.append((Seen.PRICE_VOLS if kind == "price" else Seen.SPREAD_VOLS, place))
            ratios, name = compared.ratios(self.scale), self.levels.name(place)
            yield Shock("price vols" if kind == "price" else "spread vols", times=ratios, name=name)

    def _rates(self, places: list[int]) -> Iterator[Shock]:
        """Names whose rates move alike share a shock where they can, so that they still share a curve."""
        alike: dict[tuple[tuple[float, float], ...], list[int]] = defaultdict(list)
        for place in places:
            if (compared := self.levels.rates(self.start, self.end, place)) is None:
                self.seen.append((Seen.STILL_RATES, place))
            elif abs(compared.after - compared.before).max() > RATE_JUMP:
                raise _Unusable(Cause.JUMP, place, "rates")
            elif (compared.after != compared.before).any():
                alike[(*compared.changes(self.scale).items(),)].append(place)
        for changes, members in alike.items():
            for name in self.levels.covering(members, places):
                yield _added("rates", dict(changes), name, members[0])

    def _exchange_rates(self, pairs: Sequence[str]) -> Iterator[Shock]:
        for pair in pairs:
            if (compared := self.levels.exchange_rate(self.start, self.end, pair)) is None:
                self.seen.append((Seen.STILL_FX, pair))
            else:
                self._check(compared, pair, "exchange rates")
                yield Shock("fx", times=compared.ratios(self.scale)[0], name=pair)


def _added(what: str, changes: dict[float, float], name: str | None, place: int) -> Shock:
    try:
        return Shock("rates" if what == "rates" else "spreads", add=changes, name=name)
    except ValueError:  # a long horizon has taken it beyond any market's range
        raise _Unusable(Cause.JUMP, place, what) from None
