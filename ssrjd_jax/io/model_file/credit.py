"""A model file's `credit`: a hazard curve, a shift, or quotes by tenor."""

import math
from collections.abc import Iterator
from itertools import pairwise

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import shown
from ssrjd_jax.io.model_file.curve_nodes import read_curve
from ssrjd_jax.io.model_file.json_document import Node
from ssrjd_jax.io.tables.dates import parse_maturity
from ssrjd_jax.io.tables.text import word_key
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.quotes import PAR, QUOTED, UPFRONT, CdsQuote, Credit

QUOTE_KEYS = {"par_spreads_bp": PAR, "quoted_spreads_bp": QUOTED, "upfronts_bp": UPFRONT}


def read_credit(node: Node, calendar: Calendar | None) -> Credit:
    if isinstance(node.value, str) and word_key(node.value) == "none":
        return Credit("shift")
    fields = node.fields((*QUOTE_KEYS, "coupon_bp", "hazard", "shift")) if node.is_object else {}
    if fields.keys() == {"hazard"}:
        return Credit("hazard", read_curve(fields["hazard"], calendar, "a decimal hazard rate, 0 or more", 0))
    if fields.keys() == {"shift"}:
        return Credit("shift", read_curve(fields["shift"], calendar, "a decimal rate"))
    coupons = fields.pop("coupon_bp", None)
    if not fields or fields.keys() - QUOTE_KEYS.keys():
        raise node.error(f'must be "none", or hold exactly one of hazard, shift and quotes ({", ".join(QUOTE_KEYS)})')
    quotes = sorted(quote for key, given in fields.items() for quote in _read_quotes(QUOTE_KEYS[key], given, calendar))
    if not 0 < len(quotes) <= limits.CURVE_NODES:
        raise node.error(f"has {len(quotes):,} quotes; give 1 to {limits.CURVE_NODES:,}")
    for one, other in pairwise(quotes):
        if one.time == other.time:
            raise node.error(f"has both {shown(one.tenor)} and {shown(other.tenor)}; delete one")
    if 0 < max(abs(quote.bp) for quote in quotes) < 1:
        raise node.error("has quotes that are all under 1 bp, so look like decimals; write 0.0204 as 204")
    if coupons is not None and fields.keys() == {"par_spreads_bp"}:
        raise coupons.error("does not go with par_spreads_bp; delete it, or give quoted_spreads_bp or upfronts_bp")
    return Credit("quotes", quotes=tuple(_with_coupons(node, quotes, coupons, calendar)))


def _by_tenor(node: Node, calendar: Calendar | None) -> Iterator[tuple[float, str, str, Node]]:
    """Each time, its tenor as written and as it is usually spelt, and its value."""
    for tenor, value in node.items():
        if value.value is not None:
            try:
                time, spelt = parse_maturity(tenor, calendar)
            except ValueError as error:
                raise node.error(f"has the tenor {shown(tenor)}, which {error}") from None
            yield time, tenor.strip(), spelt, value


def _read_quotes(kind: str, node: Node, calendar: Calendar | None) -> Iterator[CdsQuote]:
    what, low = ("an upfront", -math.inf) if kind == UPFRONT else ("a spread, 0 or more,", 0)
    for time, tenor, spelt, value in _by_tenor(node, calendar):
        yield CdsQuote(time, tenor, kind, value.number(f"{what} in basis points", low), spelt=spelt)


def _with_coupons(
    node: Node, quotes: list[CdsQuote], coupons: Node | None, calendar: Calendar | None
) -> Iterator[CdsQuote]:
    """`coupons` is one number for all, or one for each tenor."""
    by_time = {quote.time: coupons for quote in quotes}
    if coupons is not None and coupons.is_object:
        given = list(_by_tenor(coupons, calendar))
        by_time = {time: value for time, _, _, value in given}
        if len(by_time) < len(given):
            raise coupons.error("has a maturity twice; delete one")
    what = "a coupon in basis points, such as 100"
    for quote in quotes:
        if quote.kind == PAR:
            yield quote
        elif (coupon := by_time.get(quote.time)) is None:
            raise node.error(f'has no fixed coupon for {quote.kind} {quote.tenor}; add one, such as "coupon_bp": 100')
        elif 0 < (bp := coupon.number(what, 0)) < 1:
            raise coupon.expected(what)
        else:
            yield quote._replace(coupon_bp=bp)
