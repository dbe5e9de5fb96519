"""A market's names after shocks. Each moves the quotes as they were given, as an edit by hand would."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from ssrjd_jax.market.dates import DAYS_A_YEAR
from ssrjd_jax.market.exchange_rates import ExchangeRates, checked_pair
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.faults import Refused
from ssrjd_jax.portfolio.hazards import CurveFault, Quoted, quoted_spreads
from ssrjd_jax.portfolio.models import build_models, solve_discounts
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.quotes import QUOTED, UPFRONT, CdsQuote, Credit, Discount, Nodes, QuotedRates
from ssrjd_jax.portfolio.rolling import later_calendar
from ssrjd_jax.portfolio.shocks import VOLS, Shock
from ssrjd_jax.portfolio.tenors import credit_knots, credit_tenors, rate_knots, rate_tenors
from ssrjd_jax.risk.scenarios import moved_credit

CURVES = ("spreads", "rates", "recovery")
LEAST_VOL = 1e-4
_CROSS_TOLERANCE = 5e-3  # relative
_NO_CURVE = "no curve with hazard rates of 0 or more has the moved spreads; make the move smaller or smoother"

Moved = dict[int, Entry | str]  # by place: the names that have moved, or why one cannot


class Shocker:
    """One market's. It keeps what all its scenarios have in common. `since` is the time that has passed in them."""

    def __init__(
        self, names: Sequence[str], entries: Sequence[Entry | str], calendar: Calendar | None, since: float = 0.0
    ) -> None:
        self._since, self._first_day = since, later_calendar(calendar, -since)
        self._entries = {place: entry for place, entry in enumerate(entries) if isinstance(entry, Entry)}
        self._calendar, self._names = calendar, {name_key(name): [place] for place, name in enumerate(names)}
        self._places: dict[str | None, list[int]] = defaultdict(list)
        for place, entry in self._entries.items():
            self._places[entry.currency and name_key(entry.currency)].append(place)
        self._places.update(self._names.items())
        self._places[None] = [*range(len(entries))]
        self._tenors: dict[int, np.ndarray] = {}
        self._spreads: dict[int, tuple[CdsQuote, ...] | str] = {}

    def places(self, shock: Shock) -> list[int]:
        """Of the names that it is for. A market's one unnamed model stands for any name, as it does in a book."""
        key = name_key(shock.name) if shock.name and self._names else None
        if key not in self._places:
            raise Refused(f"{shock.name!r:.40} is no name or currency of the market; check its spelling")
        return self._places[key]

    def by_place(self, shocks: Sequence[Shock], kinds: Collection[str]) -> dict[int, list[Shock]]:
        found = defaultdict(list)
        for shock in shocks:
            for place in self.places(shock) if shock.what in kinds else ():
                if place in self._entries:
                    found[place].append(shock)
        return found

    def check(self, shock: Shock, options: Sequence[tuple[int, dict[str, np.ndarray]]] = ()) -> None:
        """Refuses one that is aimed at nothing. `options` has more terms that a shock of vols may reach, by place."""
        if shock.what == "fx":
            return
        if shock.what == "default" and self._names and name_key(shock.name or "") not in self._names:
            raise Refused(f"{shock.name!r:.40} is no name of the market, so cannot default; check its spelling")
        places = [place for place in self.places(shock) if place in self._entries]
        if shock.tenor is not None:
            tenors = [self._tenors_of(place, shock) for place in places]
            if not any(shock.reaches(tenor=some).any() for some in tenors):
                known = ", ".join(f"{tenor:.3g}" for tenor in np.unique(np.concatenate([[], *tenors]))[:20])
                raise Refused(f"no {shock.what} are quoted at that tenor; give a range, or one of {known} years")
        if shock.expiry is not None or shock.strike is not None:
            terms = [quote_terms(self._entries[place], self._calendar) for place in places]
            terms += [some for place, some in options if place in places]
            if not any(reached(shock, some).any() for some in terms):
                raise Refused(f"no {shock.what} are quoted at that expiry and strike; give a range that holds some")

    def _tenors_of(self, place: int, shock: Shock) -> np.ndarray:
        if shock.what == "rates":
            return rate_tenors(self._entries[place].discount)
        if place not in self._tenors:
            self._tenors[place] = credit_tenors(self._entries[place].credit, self._first_day, self._since)
        return self._tenors[place]

    def curves(self, scenarios: Sequence[Sequence[Shock]], places: Collection[int]) -> list[Moved]:
        """Those of `places` whose spreads, rates or recovery each scenario moves."""
        found: list[Moved] = [{} for _ in scenarios]
        unquoted: list[tuple[Moved, int, Entry, list[Shock]]] = []
        for moved, shocks in zip(found, scenarios, strict=True):
            rates: dict[tuple[int, ...], Discount] = {}  # names that share a curve go on sharing it
            for place, own in self.by_place(shocks, CURVES).items():
                if place not in places:
                    continue
                spreads, of_rates, recoveries = ([shock for shock in own if shock.what == what] for what in CURVES)
                entry = old = self._entries[place]
                if of_rates:
                    if (key := (id(old.discount), *map(id, of_rates))) not in rates:
                        rates[key] = _moved_rates(old.discount, of_rates)
                    entry = entry._replace(discount=rates[key])
                entry = entry._replace(recovery=float(after(recoveries, old.recovery)))
                if not 0 <= entry.recovery < 1:
                    moved[place] = f"its recovery would be {entry.recovery:.4g}, and must be from 0 to below 1"
                elif spreads and not old.credit.quotes:
                    unquoted.append((moved, place, entry, spreads))
                elif isinstance(credit := self._moved_quotes(place, spreads), str):
                    moved[place] = credit
                elif (credit, entry.recovery) != (old.credit, old.recovery) or entry.discount is not old.discount:
                    moved[place] = entry._replace(credit=credit)
        self._move_unquoted(unquoted)
        return found

    def _moved_quotes(self, place: int, shocks: Sequence[Shock]) -> Credit | str:
        credit = self._entries[place].credit
        if not shocks:
            return credit
        if isinstance(quotes := self._as_spreads(place), str):
            return quotes
        levels = np.array([quote.bp for quote in quotes], float) / 1e4
        moved = after(shocks, levels, tenor=self._tenors_of(place, shocks[0]))
        if moved.min() <= -1e-15:
            return f"its {quotes[moved.argmin()].tenor} spread would be {moved.min() * 1e4:.4g} bp, which is below 0"
        each = zip(credit.quotes, quotes, (moved != levels).tolist(), (moved.clip(0) * 1e4).tolist(), strict=True)
        return credit._replace(quotes=tuple(spread._replace(bp=bp) if new else old for old, spread, new, bp in each))

    def _as_spreads(self, place: int) -> tuple[CdsQuote, ...] | str:
        """A name's quotes, with each upfront as its quoted spread."""
        entry = self._entries[place]
        if place not in self._spreads and any(quote.kind == UPFRONT for quote in entry.credit.quotes):
            if isinstance(discount := solve_discounts([entry.discount])[0], CurveFault):
                return discount.reason
            name = Quoted(entry.credit.quotes, entry.recovery, discount)
            spreads = quoted_spreads(name, entry.calendar(self._calendar)).tolist()
            quotes = tuple(
                quote._replace(kind=QUOTED, bp=spread * 1e4) if quote.kind == UPFRONT else quote
                for quote, spread in zip(entry.credit.quotes, spreads, strict=True)
            )
            sound = all(math.isfinite(quote.bp) for quote in quotes)
            self._spreads[place] = quotes if sound else "one of its upfronts has no quoted spread to move"
        return self._spreads.get(place, entry.credit.quotes)

    def _move_unquoted(self, wanted: Sequence[tuple[Moved, int, Entry, list[Shock]]]) -> None:
        """A hazard curve or a shift moves through the par spreads at its knots."""
        entries, factors, additions = {}, {}, {}
        for slot, (moved, place, entry, shocks) in enumerate(wanted):
            tenors, old = self._tenors_of(place, shocks[0]), self._entries[place]
            additions[slot] = after(shocks, 0 * tenors, tenor=tenors)
            factors[slot] = after(shocks, 0 * tenors + 1, tenor=tenors) - additions[slot]
            if additions[slot].any() or (factors[slot] != 1).any():
                entries[slot] = entry._replace(credit=entry.credit._replace(nodes=credit_knots(entry.credit)))
            elif entry.recovery != old.recovery or entry.discount is not old.discount:
                moved[place] = entry
        groups, faults = build_models(entries, self._calendar)
        for slot, fault in faults.items():
            wanted[slot][0][wanted[slot][1]] = fault.reason
        for models in groups:
            slots = models.places.tolist()
            width = max(len(factors[slot]) for slot in slots)
            moves = (np.array([np.resize(part[slot], width) for slot in slots]) for part in (factors, additions))
            curves = moved_credit(models.model, np.array([entries[slot].recovery for slot in slots]), *moves)
            for slot, rates in zip(slots, curves, strict=True):
                (moved, place, *_), credit = wanted[slot], entries[slot].credit
                credit = credit._replace(nodes=Nodes(credit.nodes.times, (*rates[: len(factors[slot])].tolist(),)))
                moved[place] = _NO_CURVE if np.isnan(rates).any() else entries[slot]._replace(credit=credit)

    def everything(self, shocks: Sequence[Shock]) -> Moved:
        """With the option quotes in each name's record moved too."""
        moved = self.curves([shocks], self._entries)[0]
        for place, own in self.by_place(shocks, VOLS).items():
            if isinstance(entry := moved.get(place, self._entries[place]), str) or not entry.fit:
                continue
            quotes = entry.fit.get("quotes") or []
            old = np.array([quote.get("market_vol") for quote in quotes], float)
            vols = moved_vols(own, old, quote_terms(entry, self._calendar))
            if (vols < LEAST_VOL).any():
                moved[place] = "a quoted vol would be 0 or less; make the move smaller, or a proportional one"
            elif quotes:
                each = zip(quotes, vols.tolist(), strict=True)
                quotes = [quote if math.isnan(vol) else quote | {"market_vol": vol} for quote, vol in each]
                moved[place] = entry._replace(fit={**entry.fit, "quotes": quotes})
        return moved


def after(shocks: Sequence[Shock], levels: np.ndarray | float, **at: np.ndarray) -> np.ndarray:
    for shock in shocks:
        levels = shock.moved(levels, **at)
    return np.asarray(levels)


def moved_exchange_rates(rates: ExchangeRates, shocks: Sequence[Shock]) -> ExchangeRates:
    """The other pairs stay as they were given, except for those that the moved ones settle."""
    moved: dict[str, float] = {}
    for shock in (shock for shock in shocks if shock.what == "fx"):
        try:
            pair = checked_pair(shock.name)
        except ValueError as error:
            raise Refused(str(error)) from None
        if (rate := moved.get(pair) or rates.rate(pair[:3], pair[3:])) is None:
            raise Refused(f"the market has no exchange rate {pair} to move; give it one with --fx {pair}=RATE")
        moved[pair] = float(shock.moved(rate))
    found = ExchangeRates()
    for number, (pair, rate) in enumerate([*moved.items(), *rates.pairs] if moved else ()):
        if (known := found.rate(pair[:3], pair[3:])) is None:
            found = ExchangeRates((*found.pairs, (pair, rate)))
        elif number < len(moved) and abs(rate / known - 1) > _CROSS_TOLERANCE:
            raise Refused(f"{pair} is moved to {rate:.6g}, and the other moves make it {known:.6g}; drop one")
    return found or rates


def _moved_rates(discount: Discount, shocks: Sequence[Shock]) -> Discount:
    if isinstance(discount, QuotedRates):
        quotes, old = discount.quotes, np.asarray(discount.quotes.rates)
        if ((rates := after(shocks, old, tenor=rate_tenors(discount))) == old).all():
            return discount
        by_label, arguments = dict(zip(quotes.labels, rates.tolist(), strict=True)), dict(discount.arguments)
        for key, kind in (("deposits", "deposit"), ("swaps", "swap"), ("ois", "OIS")):
            if isinstance(given := arguments.get(key), dict):
                arguments[key] = {tenor: by_label[f"{tenor.strip().upper()} {kind}"] for tenor in given}
        return QuotedRates(quotes.replaced(rates=rates), arguments)
    curve = discount if all(shock.is_parallel for shock in shocks) else rate_knots(discount)
    times = np.array(curve.times)
    steps = np.diff(times, prepend=0)
    zeros = np.cumsum(steps * curve.values) / times
    if not (moves := after(shocks, zeros, tenor=times) - zeros).any():
        return discount
    return Nodes(curve.times, (*(curve.values + np.diff(moves * times, prepend=0) / steps).tolist(),))


def quote_terms(entry: Entry, calendar: Calendar | None) -> dict[str, np.ndarray]:
    """What a shock of vols asks of each quote in a name's record."""

    def years(expiry: str | float) -> float:
        try:
            return float(expiry)
        except (TypeError, ValueError):
            day = np.datetime64(str(expiry), "D") - np.datetime64(calendar and calendar.valuation_date, "D")
            return float(day / np.timedelta64(1, "D")) / DAYS_A_YEAR

    quotes = (entry.fit or {}).get("quotes") or []
    try:
        expiries = [years(quote["expiry"]) for quote in quotes]
    except (KeyError, ValueError):  # such a record marks nothing
        expiries = [math.nan] * len(quotes)
    strikes = [quote.get("strike_bp") or quote.get("strike_price") or quote.get("upfront_bp") or 0 for quote in quotes]
    on_price = np.array([quote.get("vol_type") == "price" for quote in quotes], bool)
    return {"expiry": np.array(expiries), "strike": np.array(strikes, float), "on_price": on_price}


def reached(shock: Shock, terms: dict[str, np.ndarray]) -> np.ndarray:
    of_its_kind = (shock.what == "vols") | (terms["on_price"] == (shock.what == "price vols"))
    return of_its_kind & shock.reaches(expiry=terms["expiry"], strike=terms["strike"])


def moved_vols(shocks: Sequence[Shock], vols: np.ndarray, terms: dict[str, np.ndarray]) -> np.ndarray:
    for shock in shocks:
        moved = shock.moved(vols, expiry=terms["expiry"], strike=terms["strike"])
        vols = np.where(reached(shock, terms) & ~np.isnan(vols), moved, vols)
    return vols
