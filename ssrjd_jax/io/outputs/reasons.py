"""From the code of each row that failed to a sentence that names its line, the cause and the remedy."""

import numpy as np
import polars as pl

from ssrjd_jax.base.status import Status
from ssrjd_jax.io.readers.book_frames import labels
from ssrjd_jax.io.results import EXPIRED
from ssrjd_jax.io.tables.table import Table
from ssrjd_jax.portfolio.faults import NO_MARKET_CURVE, Fault
from ssrjd_jax.portfolio.hazards import NO_UPFRONT
from ssrjd_jax.portfolio.placing import Placing

_OF_A_ROW = {
    Fault.NO_MARKET_CURVE: f"its name {NO_MARKET_CURVE}",
    Fault.NO_UPFRONT: NO_UPFRONT,
    Fault.UNSETTLED: (
        "the trade has not settled, and its quoted spread needs the curves of its own day; give upfront_bp instead"
    ),
    Fault.GREEKS_OVERFLOW: (
        "the price is fine but its Greeks overflow; check the name's parameters, or leave out --greeks"
    ),
    Fault.NO_VOL: (
        "no Black vol gives that price, so it is under the intrinsic value or too high; check its side and units"
    ),
    Fault.NO_SURFACE: (
        "its name has no record of option quotes, or one that cannot be read; give the row a vol, calibrate the name "
        "again with ssrjd calibrate or io.calibrate_quotes, or pass --mark model"
    ),
    Fault.OTHER_SURFACE: (
        "its name's quotes are index options and it is a single-name option, or the reverse, so their vols are not "
        "its own; check its type, or give the row a vol"
    ),
    Fault.UNTYPED_VOL: (
        "its strike suggests one kind of vol, price or spread, and its name is quoted in the other; say which its own "
        "vol is in a column vol_type"
    ),
    Fault.LOOSE_FIT: (
        "its name's quotes are too few to give its risk at fixed vols; add quotes, calibrate with --fix or "
        "--previous, or pass --hold parameters"
    ),
    Fault.NO_VOL_TO_HOLD: "no Black vol gives the model's price, so none can be held fixed; pass --hold parameters",
    Fault.NO_REFIT: (
        "it has no Black formula, so at fixed vols it follows the calibration, and its name has no fit to its present "
        "curves and parameters; calibrate again, or pass --hold parameters"
    ),
    Fault.NO_VOL_LEFT: "a vol would be 0 or less; make the move smaller, or a proportional one",
    Fault.NO_QUOTES_TO_MOVE: (
        "it has no Black formula, so it follows its name's option quotes, and the model has no record of a fit to "
        "any; calibrate the name, or leave its vols alone"
    ),
    Fault.FAILED_REFIT: (
        "its price follows the calibration, and no fit to the moved market was found; calibrate the name again, make "
        "the move smaller, or pass --mark market --hold parameters"
    ),
    Fault.NO_CONSTITUENTS: (
        "its name is an index, and one default's share of the trade is not known; give the number of names in a "
        "column constituents, or let all default"
    ),
    Fault.MIXED_KINDS: (
        "most of the name's quotes are of another kind, and one fit takes one: index or single-name options, "
        "and dated or in years; make them alike"
    ),
}
_OTHER_CURRENCY = ", and its name in another currency; correct one, or give the trade a name that is in its own"
# These continue a sentence that starts with the row's name.
_OF_ITS_NAME = {
    Fault.NO_NAME: "is empty; fill it in",
    Fault.UNKNOWN_NAME: "is not in {where}; check its spelling, or add it there",
    Fault.NO_PREVIOUS: "has no previous {kept} to keep; write --fix {kept}=VALUE",
}


def reasons(placing: Placing, where: str, kept: str = "") -> pl.Series:
    """Null for a row that is fine. `where` is what to call the market, and `kept` a parameter held at its old value."""
    book, codes = placing.book, placing.codes
    table = Table(labels(book), book.lines)
    table.reasons = book.reasons.clone()
    for code in np.unique(codes[(codes != 0) & (codes != Fault.UNREAD)]).tolist():
        rows = pl.Series(codes == code)
        if code == Fault.EXPIRED:
            table.reasons.scatter(rows.arg_true(), EXPIRED)
        elif code == Fault.UNREAD_VOL:
            table.reasons = table.reasons.fill_null(book.vol_reasons.set(~rows, None))
        elif code == Fault.OTHER_CURRENCY:
            table.reasons = table.reasons.fill_null(book.currency_reasons.set(~rows, None))
            table.reject(rows, None, "the trade is in " + book.currencies.fill_null("dollars") + _OTHER_CURRENCY)
        elif code in _OF_ITS_NAME:
            table.reject(rows, "name", _OF_ITS_NAME[code].format(where=where, kept=kept))
        elif code in (Fault.BROKEN_NAME, Fault.UNUSABLE_FIT, Fault.NO_CURVE):
            places = np.unique(placing.places[codes == code]).tolist()
            why = {place: f"in {where}, {_in_the_market(placing, place, code)}" for place in places}
            table.reject(rows, None, pl.Series(placing.places).replace_strict(why, default=None))
        else:
            table.reject(rows, None, _OF_A_ROW.get(code) or Status(code).reason)
    return table.reasons


def _in_the_market(placing: Placing, place: int, code: int) -> str | None:
    if isinstance(entry := placing.market.entries[place], str):
        return entry
    return placing.curve_faults[place].reason if code == Fault.NO_CURVE else entry.unusable
