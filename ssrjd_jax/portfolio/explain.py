"""A period's P&L, split by cause. The book is priced in full after each step from the old market to the new."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.cash import Cash, cash_since_trade
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.events import (
    Started,
    at_starts,
    before_defaults,
    booked_exercises,
    new_trades,
    on_calendars_of,
    started_when_traded,
)
from ssrjd_jax.portfolio.faults import Refused
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.particulars import Read
from ssrjd_jax.portfolio.passing import Passed, aged, of_type, passed, starts, without
from ssrjd_jax.portfolio.placing import Placing
from ssrjd_jax.portfolio.predicting import predict
from ssrjd_jax.portfolio.prices import Prices, price
from ssrjd_jax.portfolio.quotes import Credit, Discount, Nodes
from ssrjd_jax.portfolio.revaluing import Move, Progress, Revaluer
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.shocking import Moved, Shocker
from ssrjd_jax.portfolio.shocks import Shock
from ssrjd_jax.portfolio.stress import check_unnamed

PARTS = ("time", "carry", "rates", "spreads", "vols", "defaults")
STEPS = 5  # each counts the whole book towards `progress`
_ROUNDING = 1e-13  # of notional


class Failure(NamedTuple):
    """The trades that could not be priced at one step."""

    step: str
    placing: Placing
    codes: np.ndarray
    causes: dict[int, str] = {}  # noqa: RUF012


class Events(NamedTuple):
    """Whether each happened to each trade."""

    new: np.ndarray
    not_yet_traded: np.ndarray
    exercised: np.ndarray
    lapsed: np.ndarray
    booked: np.ndarray  # a swap that came from an option of the book, and is counted there
    matured: np.ndarray
    passed_exercise: np.ndarray
    default: np.ndarray


class Explained(NamedTuple):
    """Amounts are in each trade's currency, and mean nothing where it has a failure."""

    old_value: np.ndarray
    new_value: np.ndarray
    parts: dict[str, np.ndarray]
    predicted: dict[str, np.ndarray]  # NaN where there are no Greeks
    events: Events
    failures: list[Failure]
    premiums: Cash | None  # with why a new option's is not known
    guessed: np.ndarray  # the trades whose exercise or upfront needed a market that was not given
    unbooked: np.ndarray  # those whose factor does not show a default
    wiped_out: np.ndarray  # those that a default took whole
    greeks: Prices
    new: Prices


def explain(
    book: Book,
    markets: Sequence[Market],
    settings: PriceSettings,
    defaults: Sequence[Shock] = (),
    old_vols: Read | None = None,
    progress: Progress = lambda rows: None,
) -> Explained:
    """`book` is the last day's, read on the first. Markets in between serve only for what starts or expires there."""
    times, old = _times(markets), markets[0]
    years, shocker = times[-1], Shocker(old.names, old.entries, old.calendar)
    for shock in defaults:
        check_unnamed(book, old, shock)
        shocker.check(shock)
    rolled, (is_new, future) = old.aged(years), new_trades(book, years)
    new = _with_defaulted(markets[-1], rolled, defaults)
    book, unbooked = before_defaults(without(started_when_traded(book, is_new), future), old, defaults, is_new)
    earlier = replace(book, particulars=book.particulars._replace(vol=old_vols or book.particulars.vol))

    first = Revaluer(without(earlier, is_new), old, settings)
    progress(len(book))
    greeks = price(without(earlier, is_new), old, replace(settings, greeks=True), progress)
    started = at_starts(book, [*zip(times, [*markets[:-1], new], strict=True)], is_new, settings)
    due = first.prices.figures["due_upfront_bp"].to_numpy() / 1e4
    period = passed(book, years, np.where(np.isnan(started.upfronts), due, started.upfronts))
    booked = booked_exercises(book, first.prices.placing.places, started)
    events = _events(period, started, booked, is_new, future)
    gone = events.lapsed | events.booked | future

    held = without(replace(period.book, particulars=earlier.particulars), events.booked | is_new)
    middle, entries = Revaluer(held, rolled, settings, first), _by_old_place(old, new)
    steps = middle([Move(moved) for moved in ({}, *_steps(rolled, entries))], vols=True)
    progress(2 * len(book))
    last = Revaluer(on_calendars_of(without(period.book, gone), new), new, settings)
    end = last([Move({}, defaults)])
    progress(len(book))

    spared = is_new & last.pools.on_index  # it was traded on the index as the default left it
    ending = np.where(spared, last.base, end.price[0] + end.jump[0])
    prices = np.where(gone | period.matured, 0, [*steps.price, last.base, ending]) * period.signs
    settled, coupons = (
        np.where(gone, 0, x) * period.signs for x in (period.settled(last.prices.figures), period.coupons)
    )
    # Until the spreads have moved, an option that expires on the way is exercised only if that pays on the old ones.
    cash = period.settled(middle.prices.figures) + period.coupons
    choice = np.nan_to_num(period.signs * (np.where(period.matured, 0, steps.price[:2]) + cash)).clip(0)
    prices[:2] = np.where(period.expired & (starts(book) > 0) & ~future, choice - settled - coupons, prices[:2])
    start, notionals = np.where(is_new | events.booked | future, 0, first.base), book.trades["notional"].to_numpy()
    premiums = _premiums(book, years) if (is_new & of_type(book, lambda kind: kind.option)).any() else None
    parts = _parts(book, is_new, np.diff([start - settled, *prices], axis=0), coupons, prices[3] + settled, premiums)

    lost = last.shocker.by_place(defaults, ["default"])
    share = np.nan_to_num(last.pools.lost(lost, 0 * notionals).share) * ~(spared | gone | period.matured)
    counts = np.where(share >= last.pools.left, np.inf, np.nan_to_num(share / last.pools.one_name))
    vol_moves = last.prices.figures["implied_vol"].to_numpy() - steps.vol[2]
    sound = {place: entry for place, entry in entries.items() if isinstance(entry, Entry)}
    predicted = predict(greeks, new, sound, years, vol_moves, counts, settings.holds_vols)
    idle = is_new | events.booked | future | book.expired.to_numpy()

    ended, causes = gone | period.matured, {place: why for (_, place), why in steps.causes.items()}
    failures = [
        Failure("old", first.prices.placing, first.prices.placing.codes * ~(is_new | future)),
        *(Failure("start", placing, placing.codes) for placing in started.failures),
        Failure("new", last.prices.placing, np.where(spared, last.prices.placing.codes, end.codes[0]) * ~ended),
        Failure("between", middle.prices.placing, steps.codes.max(0) * ~(ended | is_new), causes),
    ]
    return Explained(
        old_value=start * notionals + 0.0,
        new_value=prices[-1] * notionals + 0.0,
        parts=parts,
        predicted={part: np.where(idle, 0, values) + 0.0 for part, values in predicted.items()},
        events=events._replace(default=share > 0),
        failures=failures,
        premiums=premiums,
        guessed=started.guessed
        & (
            period.expired
            | book.trades["coupon_bp"].is_not_null().to_numpy() & book.trades["strike_bp"].is_not_null().to_numpy()
        ),
        unbooked=unbooked,
        wiped_out=np.isinf(counts),
        greeks=greeks,
        new=last.prices,
    )


def _times(markets: Sequence[Market]) -> list[float]:
    """Of each, from the first."""
    old, days = markets[0], [market.valuation_date for market in markets]
    if not any(days) and len(markets) == 2:
        return [0.0, 0.0]
    for market, earlier in zip(markets, [old, *markets], strict=False):
        if market.valuation_date is None:
            raise Refused(
                f"{market.source}: has no valuation date, so its place among the days is unknown; give it one"
            )
        if earlier.valuation_date and market.valuation_date < earlier.valuation_date:
            raise Refused(
                f"{market.source}: is for {market.valuation_date}, which is before {earlier.valuation_date} in "
                f"{earlier.source}; give the earlier day as --from, and the later as --to"
            )
    assert old.calendar
    return [old.calendar.time(day) for day in days if day]


def _with_defaulted(new: Market, rolled: Market, defaults: Sequence[Shock]) -> Market:
    """A name that has defaulted has no quotes any more, so it keeps its old ones up to the last step."""
    names, entries = (
        {name_key(name): name for name in new.names},
        dict(zip(map(name_key, new.names), new.entries, strict=False)),
    )
    for name, entry in zip(rolled.names, rolled.entries, strict=False) if new.names else ():
        key = name_key(name)
        if any(name_key(shock.name or "") == key for shock in defaults) and not isinstance(entries.get(key), Entry):
            names[key], entries[key] = name, entry
    return new.replaced(names=names.values(), entries=entries.values()) if new.names else new


def _by_old_place(old: Market, new: Market) -> Moved:
    """The new market's entries. One with no names prices them all."""
    if not (old.names and new.names):
        return dict.fromkeys(range(len(old.entries)), new.entries[0] if len(new.entries) == 1 else "it has no name")
    entries = dict(zip(map(name_key, new.names), new.entries, strict=True))
    return {place: entries.get(name_key(name), f"it is not in {new.source}") for place, name in enumerate(old.names)}


def _steps(rolled: Market, entries: Moved) -> tuple[Moved, Moved]:
    """The names that have changed once the rates are the new day's, and then once the spreads and recoveries are."""
    rates: Moved = {}
    spreads: Moved = {}
    for place, old in enumerate(rolled.entries):
        if isinstance(new := entries[place], str) or isinstance(old, str):
            rates[place] = spreads[place] = new if isinstance(new, str) else old
            continue
        if _rates_of(old.discount) != _rates_of(new.discount):
            rates[place] = spreads[place] = old = old._replace(discount=new.discount)
        if (_spreads_of(old.credit), old.recovery) != (_spreads_of(new.credit), new.recovery):
            spreads[place] = old._replace(credit=new.credit, recovery=new.recovery)
    return rates, spreads


def _rates_of(discount: Discount) -> object:
    return discount if isinstance(discount, Nodes) else dict(discount.arguments)


def _spreads_of(credit: Credit) -> object:
    return credit.kind, credit.nodes, [(quote.time, quote.kind, quote.bp, quote.coupon_bp) for quote in credit.quotes]


def _events(period: Passed, started: Started, booked: dict[int, int], new: np.ndarray, future: np.ndarray) -> Events:
    swaps, exercised = np.zeros(len(new), bool), period.expired & (period.signs * started.worth > 0)
    swaps[[*booked.values()]], exercised[[*booked]] = True, True
    lapsed = period.expired & ~exercised
    return Events(new & ~swaps, future, exercised, lapsed, swaps, period.matured & ~lapsed, period.skipped, swaps)


def _premiums(book: Book, years: float) -> Cash | None:
    none = pl.Series(np.zeros(len(book)))
    return cash_since_trade(aged(book, years), none, none)


def _parts(
    book: Book, new: np.ndarray, changes: np.ndarray, coupons: np.ndarray, worth: np.ndarray, premiums: Cash | None
) -> dict[str, np.ndarray]:
    """A new trade is `worth` so much before its premium. It was dealt at a vol if an option, and else at a spread."""
    notionals, options = book.trades["notional"].to_numpy(), of_type(book, lambda kind: kind.option)
    time, rates, spreads, vols, defaults = np.where(abs(changes) < _ROUNDING, 0, changes) * notionals
    dealt = worth * notionals + np.where(options, premiums.cash.to_numpy() if premiums else 0, 0)
    time, rates = np.where(new, 0, [time, rates])
    spreads, vols = np.where(new, [np.where(options, 0, dealt), np.where(options, dealt, 0)], [spreads, vols])
    return {
        part: x + 0.0
        for part, x in zip(PARTS, (time, coupons * notionals, rates, spreads, vols, defaults), strict=True)
    }
