"""A book's P&L under scenarios, each by full revaluation."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssrjd_jax.market.exchange_rates import ExchangeRates
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.faults import Fault, Refused
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.memory import release_memory
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.passing import Passed, of_type, passed
from ssrjd_jax.portfolio.placing import places_of
from ssrjd_jax.portfolio.prices import Prices
from ssrjd_jax.portfolio.revaluing import Causes, Move, Progress, Revalued, Revaluer
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.shocking import Shocker, moved_exchange_rates
from ssrjd_jax.portfolio.shocks import Scenario, Shock, time_of
from ssrjd_jax.portfolio.vol_moves import option_terms

_PAIRS_A_STEP = 262_144
_CURVES_A_STEP = 4096
_MOST_PAIRS = 500_000_000


class Stressed(NamedTuple):
    base: Prices
    scenarios: Sequence[Scenario]
    pnl: np.ndarray  # by scenario and trade, in the trade's currency, with its cash; NaN where it failed
    codes: np.ndarray  # likewise
    causes: Causes
    exchange_rates: list[ExchangeRates]  # each scenario's
    expiring: np.ndarray  # whether each trade expires in some scenario
    skipping: np.ndarray  # or passes an exercise date that is not its last


class Checker:
    """Refuses a scenario that names what the market lacks, or that is aimed at nothing."""

    def __init__(self, book: Book, market: Market, settings: PriceSettings) -> None:
        self._book, self._market, self._shocker = book, market, Shocker(market.names, market.entries, market.calendar)
        places, terms = places_of(book.trades, market), option_terms(book.trades)
        european = of_type(book, lambda kind: kind.european)
        # Any other option moves only through its name's quotes.
        if settings.to_market:
            european &= book.vols.is_not_null().to_numpy()
        elif not settings.holds_vols:
            entries = enumerate(market.entries)
            european &= ~np.isin(
                places, [p for p, x in entries if isinstance(x, Entry) and (x.fit or {}).get("quotes")]
            )
        self._options = [
            (place, {key: values[european & (places == place)] for key, values in terms.items()})
            for place in np.unique(places[european]).tolist()
        ]

    def __call__(self, scenario: Scenario) -> None:
        try:
            moved_exchange_rates(self._market.exchange_rates, scenario.shocks)
            for shock in scenario.shocks:
                check_unnamed(self._book, self._market, shock)
                self._shocker.check(shock, self._options)
        except Refused as error:
            raise Refused(f"scenario {scenario.name!r:.60}: {error}") from None


def check_unnamed(book: Book, market: Market, shock: Shock) -> None:
    """A model with no name prices every name alike, so a shock cannot single one out."""
    if market.names or shock.name is None or shock.what == "fx" or "name" not in book.trades.columns:
        return
    currency = [entry.currency for entry in market.entries if isinstance(entry, Entry) and shock.what != "default"]
    if shock.name.upper() not in currency and {*map(name_key, book.trades["name"].drop_nulls())} - {
        name_key(shock.name)
    }:
        raise Refused(
            f"{market.source} has no names, so {shock.name!r:.40} cannot move apart from the book's others; give each "
            "name a model of its own"
        )


def stress(
    book: Book,
    market: Market,
    scenarios: Sequence[Scenario],
    settings: PriceSettings,
    progress: Progress = lambda pairs: None,
) -> Stressed:
    """`progress` is called with the number of pairs of a scenario and a trade in each finished step."""
    if (pairs := len(scenarios) * len(book)) > _MOST_PAIRS:
        raise Refused(f"scenarios times trades is {pairs:,}, and the limit is {_MOST_PAIRS:,}; split one of them")
    check, by_time = Checker(book, market, settings), defaultdict(list)
    for number, scenario in enumerate(scenarios):
        check(scenario)
        by_time[time_of(scenario.shocks, dated=market.calendar is not None)].append(number)
    today, shape = Revaluer(book, market, settings), (len(scenarios), len(book))
    rates = [moved_exchange_rates(market.exchange_rates, scenario.shocks) for scenario in scenarios]
    none = np.zeros(len(book), bool)
    found = Stressed(today.prices, scenarios, np.empty(shape), np.empty(shape, np.int16), {}, rates, none, none.copy())
    notionals, before = book.trades["notional"].to_numpy(), today.prices.placing.codes
    for years, numbers in by_time.items():
        revaluer, period = today, None
        if years:
            period = passed(book, years, today.prices.figures["due_upfront_bp"].to_numpy() / 1e4)
            revaluer = Revaluer(period.book, market.aged(years), settings, today)
            found.expiring[period.expired], found.skipping[period.skipped] = True, True
        later = revaluer.prices.placing.market
        shocker = Shocker(later.names, later.entries, later.calendar, years)
        step = max(1, min(_PAIRS_A_STEP // max(len(book), 1), _CURVES_A_STEP // max(len(revaluer.places), 1)))
        for part in np.array_split(numbers, -(-len(numbers) // step)):
            shocks = [[shock.aged(years) for shock in scenarios[number].shocks] for number in part]
            curves = shocker.curves(shocks, {*revaluer.places})
            got = revaluer([*map(Move, curves, shocks)], progress)
            values, codes = _after(period, revaluer, got) if period else (got.price + got.jump, got.codes)
            found.codes[part] = codes = np.where(before != 0, before, codes)
            pnl = np.where(codes == 0, (values - today.base) * notionals + 0.0, np.nan)
            found.pnl[part] = np.where(codes == Fault.EXPIRED, 0, pnl)
            found.causes.update({(int(part[row]), place): why for (row, place), why in got.causes.items()})
            for place, entry in enumerate(later.entries if period else ()):
                if why := _lost_on_the_way(revaluer, place, entry):
                    found.causes.update({(int(number), place): why for number in part})
            if pairs > _PAIRS_A_STEP:
                release_memory()
    return found


def _after(period: Passed, revaluer: Revaluer, got: Revalued) -> tuple[np.ndarray, np.ndarray]:
    """Each trade's value and cash at the end of the period, and its code. An option is exercised if that pays."""
    price, codes = np.where(period.matured, 0, got.price), np.where(period.matured, 0, got.codes)
    held = period.signs * (price + period.coupons + period.settled(revaluer.prices.figures))
    lost = np.isin(codes, (Fault.BROKEN_NAME, Fault.NO_CURVE))
    return np.where(period.expired & (held < 0), 0, held + period.signs * got.jump), np.where(
        lost, Fault.NO_MOVED_CURVE, codes
    )


def _lost_on_the_way(later: Revaluer, place: int, entry: object) -> str | None:
    """Why a name has no curve on the later day, before any shock."""
    fault = later.prices.placing.curve_faults.get(place)
    return entry if isinstance(entry, str) else fault.reason if fault else None
