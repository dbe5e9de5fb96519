"""One past day's curves as spreads by maturity, whatever they were given as."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ssrjd_jax.market.dates import DAYS_A_YEAR
from ssrjd_jax.portfolio.calendar import Calendar, Tenor
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.europeans import curves_alone
from ssrjd_jax.portfolio.hazards import CurveFault, stack_nodes
from ssrjd_jax.portfolio.history import PastCurve
from ssrjd_jax.portfolio.history_moves import Spreads
from ssrjd_jax.portfolio.models import build_models, solve_discount
from ssrjd_jax.portfolio.quotes import PAR, UPFRONT, CdsQuote, Credit, Discount, Nodes
from ssrjd_jax.portfolio.swaps import Terms, build_swaps
from ssrjd_jax.portfolio.tenors import credit_tenors
from ssrjd_jax.pricing.converter import spread_from_upfront
from ssrjd_jax.pricing.price import quote as value

_USUAL_MONTHS = (6, 12, 24, 36, 48, 60, 84, 120)


class Solver:
    """Discount curves, each solved once. Names and days mostly share theirs."""

    def __init__(self) -> None:
        self._solved: dict[int, Nodes | CurveFault] = {}

    def __call__(self, discount: Discount) -> Nodes | CurveFault:
        if id(discount) not in self._solved:
            self._solved[id(discount)] = solve_discount(discount)
        return self._solved[id(discount)]


def as_spreads(
    curves: Mapping[int, PastCurve], today: Mapping[int, Entry], solver: Solver
) -> tuple[dict[int, Spreads], list[tuple[int, str]]]:
    """With a reason for each quote that has no spread. A table's upfronts are converted on today's rates."""
    quotes = {place: curve.credit.quotes or _par_spreads(curve) for place, curve in curves.items()}
    levels = {place: np.array([quote.bp / 1e4 for quote in own]) for place, own in quotes.items()}
    upfronts: dict[Calendar, list[tuple[int, int, float, Nodes]]] = defaultdict(list)
    for place, curve in curves.items():
        for column in (column for column, quote in enumerate(quotes[place]) if quote.kind == UPFRONT):
            levels[place][column], entry = np.nan, curve.entry or today[place]
            if isinstance(discount := solver(entry.discount), Nodes):
                recovery = entry.recovery if curve.recovery is None else curve.recovery
                upfronts[curve.calendar].append((place, column, recovery, discount))
    for calendar, rows in upfronts.items():
        places, columns, recoveries, discounts = zip(*rows, strict=True)
        given = [quotes[place][column] for place, column in zip(places, columns, strict=True)]
        for place, column, spread in zip(
            places, columns, _converted(given, recoveries, discounts, calendar), strict=True
        ):
            levels[place][column] = spread
    found, faults, axes = {}, [], {}
    for place, own in quotes.items():
        calendar, sound = curves[place].calendar, levels[place] > 0
        if (key := (calendar.roll, *(quote[:2] for quote in own))) not in axes:  # most names have the same contracts
            ends = calendar.valuation_date.toordinal() + np.rint([quote.time * DAYS_A_YEAR for quote in own])
            axes[key] = ends, credit_tenors(Credit("quotes", quotes=own), calendar)
        kept = (*axes[key], levels[place])
        if not sound.all():
            faults += [(place, _fault(own[column])) for column in np.flatnonzero(~sound)]
            kept = (kept[0][sound], kept[1][sound], kept[2][sound])
        if len(kept[0]):
            found[place] = Spreads(*kept, own[-1].kind == PAR)
    return found, faults


def _fault(quote: CdsQuote) -> str:
    return (
        f"{quote.kind} {quote.tenor} ({quote.bp:g} bp) gives no spread above 0; check its sign and units, or delete it"
    )


def _converted(
    quotes: list[CdsQuote], recoveries: tuple[float, ...], discounts: tuple[Nodes, ...], calendar: Calendar
) -> np.ndarray:
    ends, coupons, upfronts = np.array([(one.time, (one.coupon_bp or 0) / 1e4, one.bp / 1e4) for one in quotes]).T
    terms, discount = (
        Terms(0 * ends, ends, coupons, np.array(recoveries), upfronts, ends * np.nan),
        stack_nodes(discounts),
    )
    return np.asarray(spread_from_upfront(discount, build_swaps(terms, discount, calendar), upfronts))


def _par_spreads(curve: PastCurve) -> tuple[CdsQuote, ...]:
    """Of the usual standard contracts, on a hazard curve or a shift, whose knots need not be those of other days."""
    assert curve.entry is not None
    calendar, tenors = curve.calendar, [*map(Tenor, _USUAL_MONTHS)]
    ends = np.array([calendar.time(calendar.maturity(tenor)) for tenor in tenors])
    spreads = ends * np.nan
    for models in build_models({0: curve.entry}, calendar)[0]:
        model = curves_alone(models.take(np.zeros(len(ends), int)))
        terms = Terms(0 * ends, ends, 0 * ends + 0.01, 0 * ends + curve.entry.recovery, 0 * ends, ends * np.nan)
        spreads = np.asarray(value(model, build_swaps(terms, model.discount, calendar)).forward_spread)
    rows = zip(ends.tolist(), tenors, spreads.tolist(), strict=True)
    return tuple(CdsQuote(end, str(tenor), PAR, 1e4 * spread) for end, tenor, spread in rows)
