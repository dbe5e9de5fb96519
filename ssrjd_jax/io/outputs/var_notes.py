"""What a value at risk assumed of its history and left out of it, in sentences."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np
import polars as pl

from ssrjd_jax.io.messages import counted, listed, shown, suggestion
from ssrjd_jax.io.results import OK
from ssrjd_jax.portfolio.history import History
from ssrjd_jax.portfolio.history_scenarios import (
    JUMP,
    LARGE,
    LONGEST_GAP,
    ONE_DAY,
    RATE_JUMP,
    Cause,
    Day,
    Replay,
    Seen,
    Subject,
    business_days,
)
from ssrjd_jax.portfolio.market import Market
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.prices import Prices
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.trade_types import is_type
from ssrjd_jax.portfolio.var import VarSettings, days_needed

_STALE_RUN, _STALE_SHARE = 5, 0.25
_SEEN = {
    Seen.ROLL: "the contracts rolled, so the later day's spreads are interpolated at the earlier day's maturities",
    Seen.UNLIKE_ROLL: (
        "the contract rolled and no other maturity is quoted, so the move includes the roll; a second tenor would "
        "take it out"
    ),
    Seen.FEWER_TENORS: "a tenor is quoted on only one of two days, so moves as those beside it do",
    Seen.OTHER_KIND: "par spreads are compared with quoted spreads, so the move includes their difference",
    Seen.LARGE: f"a level changes by a factor of over {LARGE} in a day, and is used as it is; check it",
}


def _who(subject: Subject, market: Market) -> str:
    return subject if isinstance(subject, str) else shown(market.names[subject]) if market.names else "the name"


def day_status(day: Day, market: Market) -> str:
    if day.cause is None:
        return OK
    who, since = _who(day.subject, market), f"since {day.previous}"
    change = f"over {RATE_JUMP:.0%}" if day.what == "rates" else f"a factor of over {JUMP}"
    return {
        Cause.WEEKEND: "skipped: it is a Saturday or a Sunday",
        Cause.MISSING: f"skipped: {who} has no quote",
        Cause.LONG_GAP: f"skipped: there are over {LONGEST_GAP} business days {since}",
        Cause.JUMP: f"failed: the {day.what} of {who} have changed by {change} {since}; check both days' units",
        Cause.FAR: (
            f"failed: the spreads of {who} are over {JUMP} times the model's or under 1/{JUMP} of them; check their "
            "units, or pass --moves relative"
        ),
        Cause.UNLIKE: f"failed: {who} has no maturity near any of {day.previous}; quote the same tenors on both days",
    }[day.cause]


def name_reason(place: int, past: Replay, history: History) -> str:
    """It continues a sentence about a name with too little history."""
    if quoted := past.lacking[place]:
        return (
            f"is quoted on only {quoted:,} of {counted(past.dates, 'date')} in {history.source}; add its quotes, or "
            "those of a proxy under its name, or shorten --window"
        )
    names = [name for name in history.names.values() if name]
    found = (
        suggestion(past.levels.name(place) or "", names) or f" (it has {listed([*map(shown, names)], 3) or 'no names'})"
    )
    if longer := [
        name for name in names if name_key(name.partition("/")[0]) in past.levels.keys[place] and "/" in name
    ]:
        return (
            f"has no quote in {history.source}, whose names are built from several columns, as in {shown(longer[0])}; "
            "pass --name-from with the one that holds the name alone"
        )
    if past.levels.keys[place] & history.names.keys():
        found = " on any weekday that is used"
    return f"has no quote in {history.source}{found}; add its quotes, or those of a proxy under its name"


def history_notes(past: Replay, history: History, market: Market, base: Prices, settings: PriceSettings) -> list[str]:
    found = [*_of_dates(past, market)]
    found += [f"{words} {_where(past.seen[what], market)}" for what, words in _SEEN.items() if past.seen[what]]
    found += [*_of_stale(past, market), *_of_still(past, market), *_of_vols(past, history, market, base, settings)]
    return [f"{history.source}: {note}" for note in found]


def _days(dates: Sequence[dt.date]) -> str:
    return f"on {dates[0]}" if len(dates) == 1 else f"on {len(dates):,} days, the first {min(dates)}"


def _where(seen: Mapping[Subject, list[dt.date]], market: Market) -> str:
    dates = sorted({date for dates in seen.values() for date in dates})
    return f"({listed([_who(subject, market) for subject in seen], 3)}; {_days(dates)})"


def _of_dates(past: Replay, market: Market) -> Iterator[str]:
    def because(cause: Cause) -> list[Day]:
        return [day for day in past.days if day.cause is cause]

    used = [day for day in past.days if day.scenario]
    if weekends := [day.date for day in because(Cause.WEEKEND)]:
        yield f"quotes of a Saturday or a Sunday are not used ({_days(weekends)})"
    missing: dict[Subject, list[dt.date]] = {}
    for day in because(Cause.MISSING):
        missing.setdefault(day.subject, []).append(day.date)
    if missing:
        yield f"a date on which a name of the book has no quote is left out for all names {_where(missing, market)}"
    if gaps := [day.date for day in because(Cause.LONG_GAP)]:
        yield f"a move over more than {LONGEST_GAP} business days is left out ({_days(gaps)})"
    if scaled := [day.date for day in used if day.previous and business_days(day.previous, day.date) > ONE_DAY]:
        yield (
            f"a move over more than {ONE_DAY} business days is divided by the square root of their number "
            f"({_days(scaled)})"
        )
    today = market.valuation_date
    if later := [day.date for day in used if today and day.date > today]:
        yield f"moves after the model's date, {today}, are used too, though they were not known then ({_days(later)})"


def _of_stale(past: Replay, market: Market) -> Iterator[str]:
    used, found = [day.date for day in past.days if day.scenario], []
    for place, dates in sorted(past.seen[Seen.STALE].items(), key=lambda item: -len(item[1])):
        longest = max(len([*run]) for stale, run in groupby(used, {*dates}.__contains__) if stale)
        if longest >= _STALE_RUN or len(dates) > _STALE_SHARE * len(used):
            found.append(f"{_who(place, market)} on {len(dates):,} of {counted(len(used), 'day')}")
    if found:
        yield f"spreads did not change at all for {listed(found, 3)}; stale quotes understate the risk"


def _of_still(past: Replay, market: Market) -> Iterator[str]:
    used = len(past.scenarios)
    for what, factors in ((Seen.STILL_RATES, "rates"), (Seen.STILL_FX, "exchange rates")):
        if seen := past.seen[what]:
            whole = what is Seen.STILL_RATES and len(seen) + len(past.lacking) == len(past.levels.places)
            always = whole and all(len(dates) == used for dates in seen.values())
            where = "" if always else f" {_where(seen, market)}"
            yield f"has no moves of {factors}, so they are held still{where}; model files can give them"


def _of_vols(past: Replay, history: History, market: Market, base: Prices, settings: PriceSettings) -> Iterator[str]:
    options = is_type(base.trades["type"], lambda kind: kind.option or kind.early).fill_null(False).to_numpy()
    rows = np.flatnonzero(options & (base.placing.codes == 0) & ~base.placing.on(past.lacking))
    if not len(rows):
        return
    if not settings.holds_vols:
        yield (
            "with the parameters held, vols follow the model and fall as spreads widen, so the figures hold no vega "
            "risk, and an option's P&L can be far from a dealer's; --mark market or --hold vols moves vols as model "
            "files or --vol-history say"
        )
        return
    kinds = base.trades.get_column("vol_type", default=pl.Series(dtype=pl.String).clear(len(options)))
    used = {day.date for day in past.days if day.scenario}
    still: dict[str, dict[Subject, list[dt.date]]] = {}
    for place, kind in dict.fromkeys(zip(base.placing.places[rows].tolist(), kinds.gather(rows), strict=True)):
        moved = past.seen[Seen.PRICE_VOLS if kind == "price" else Seen.SPREAD_VOLS].get(place, ())
        if dates := sorted(used - {*moved}):
            still.setdefault(kind or "spread", {})[place] = dates
    for kind, seen in still.items():
        yield (
            f"has no {kind} vol of one option on two successive days, so those vols are held still "
            f"{_where(seen, market)}; calibrated model files or --vol-history can give them"
        )


def tail_notes(summary: pl.DataFrame, rules: VarSettings) -> Iterator[str]:
    level, needed = f"{rules.confidence * 100:.10g}%", days_needed(rules.confidence)
    days = min(summary.filter(pl.col("days") > 0)["days"], default=needed)
    if days < needed:
        yield (
            f"with {counted(days, 'day')} there are too few for {level}, which needs {needed:,}: VaR and shortfall "
            f"are then both the worst day's loss, and about 1 day in {days + 1:,} would be worse. Give a longer "
            "history, or a lower --confidence"
        )
    if rules.window and 0 < days < rules.window and summary["days"].max():
        yield f"--window is {rules.window:,}, and only {counted(days, 'day')} could be used"
    if summary["status"].str.contains("days? failed").any():
        yield "a day that failed is left out, and may have been among the worst, so the figures may be too low"
