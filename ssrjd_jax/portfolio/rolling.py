"""A market's names on a later day on which nothing has moved."""

import datetime as dt
from collections.abc import Iterable

import numpy as np

from ssrjd_jax.market.rates import RateQuotes
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.entry import Entry, FitRecord
from ssrjd_jax.portfolio.quotes import CdsQuote, Discount, QuotedRates


def rolled_entries(
    entries: Iterable[Entry | str], calendar: Calendar | None, years: float
) -> tuple[Calendar | None, list[Entry | str]]:
    """With that day's calendar. A name that cannot be taken there has the reason in its place."""
    later = later_calendar(calendar, years)
    rates: dict[tuple[int, Calendar | None], Discount] = {}  # names that share rate quotes go on sharing them

    def rolled(entry: Entry) -> Entry | str:
        key, credit = (id(entry.discount), entry.calendar(later)), entry.credit
        try:
            if key not in rates:
                rates[key] = _rates(entry.discount, key[1])
        except ValueError as error:
            return f"its rate quotes cannot be placed on that day: {error}"
        if calendar and later and credit.quotes:
            quotes = (_same_contract(quote, calendar, later) for quote in credit.quotes)
            credit = credit._replace(quotes=tuple(quote for quote in quotes if quote.time > 0))
            if not credit.quotes:
                return f"all its CDS quotes mature by {later.valuation_date}; give it a longer one"
        entry = entry.aged(years)
        return entry._replace(discount=rates[key], credit=credit, fit=entry.fit and _record(entry.fit, years))

    return later, [rolled(entry) if years and isinstance(entry, Entry) else entry for entry in entries]


def later_calendar(calendar: Calendar | None, years: float) -> Calendar | None:
    return calendar and calendar._replace(valuation_date=calendar.days(np.array(years)).item())


def _rates(discount: Discount, calendar: Calendar | None) -> Discount:
    if calendar is None or not isinstance(discount, QuotedRates):
        return discount
    quotes = RateQuotes(calendar.valuation_date, holidays=calendar.holidays, **discount.arguments)  # type: ignore[arg-type]
    return discount._replace(quotes=quotes)


def _same_contract(quote: CdsQuote, calendar: Calendar, later: Calendar) -> CdsQuote:
    """Past a roll its tenor would name another contract, so it is then written as its date."""
    day: dt.date = calendar.days(np.array(quote.time)).item()
    if calendar.last_roll == later.last_roll:
        return quote._replace(time=later.time(day))
    return quote._replace(time=later.time(day), tenor=str(day), spelt=quote.spelt or quote.tenor)


def _record(fit: FitRecord, years: float) -> FitRecord:
    """Each option keeps its quoted vol. The model's is no longer the one that was recorded."""
    quotes = []
    for quote in fit.get("quotes") or ():
        quote = quote | {key: _aged(quote[key], years) for key in ("expiry", "maturity") if key in quote}
        if "recovery" in quote:  # without one, `model_vol` is the only check on the terms that are guessed
            quote.pop("model_vol", None)
        quotes.append(quote)
    return {**fit, "quotes": quotes} if quotes else fit


def _aged(time: str | float, years: float) -> str | float:
    try:
        return repr(float(time) - years)
    except (TypeError, ValueError):  # a date
        return time
