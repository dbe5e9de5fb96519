"""How far a scenario moves something, as a person writes it. A `ValueError` continues a sentence about the cell."""

import math
import re
from decimal import Decimal
from typing import Literal, NamedTuple

from ssrjd_jax.io.tables.numbers import EITHER_WAY
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.shocks import VOLS, What

Way = Literal["add", "times", "to"]

NUMBER = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[+-]?[0-9]{1,2})?"
_UNIT = r"(?P<bp>bps?|basis points?)|(?P<pt>(?:vol |percentage )?(?:pts?|points?)|pp)|(?P<percent>%|pct|per ?cent)"
_STEP = re.compile(rf"(?P<to>to|=)? ?(?P<sign>[+-]|up|down)? ?(?P<number>{NUMBER}) ?(?:{_UNIT})?")
_FACTOR = re.compile(rf"(?:[x*\xd7]|times) ?({NUMBER})|({NUMBER}) ?[x\xd7]")
_POWERS = {"bp": -4, "pt": -2, "percent": -2, None: 0}
_FORMS = {
    "spreads": "+10bp to add, +20% or x1.2 to scale, or to 300bp to set",
    "rates": "+50bp to add, x1.2 to scale, or to 2% to set",
    "recovery": "-10pt to add, x0.5 to scale, or to 25% to set",
    "fx": "+5% or x1.05 to scale, or to 1.15 to set",
    **dict.fromkeys(VOLS, "+5pt to add vol points, x1.2 to scale, or to 50% to set"),
}
_FEW_PERCENT = 3  # of a spread, which may well have been meant as hundreds of basis points
_SEPARATED = "pass --decimal point or --decimal comma, or leave the separator out"


class Spelling(NamedTuple):
    """How a file writes its numbers."""

    decimal: str | None  # as --decimal has it
    separator: str | None

    def number(self, text: str, power: int = 0) -> float:
        """Scaled in decimal, so that 10bp is the float that 0.001 is."""
        mark = "comma" if "," in text else "point"
        if self.decimal not in (None, mark) and re.search("[.,]", text):
            if not re.match(EITHER_WAY, text):
                raise ValueError(f"has a {mark}, and --decimal is {self.decimal}; correct one")
            text = re.sub("[.,]", "", text)
        elif not self.decimal and re.match(EITHER_WAY, text) and (mark == "comma" or self.separator == ";"):
            raise ValueError(f"may have a decimal mark or a thousands separator; {_SEPARATED}")
        return float(Decimal(text.replace(",", ".")).scaleb(power))


class Move(NamedTuple):
    way: Way
    sizes: tuple[float, ...]  # two for a ramp
    small_share: bool = False  # whether it is a few percent of a spread


def tidied(cell: str) -> str:
    """A spreadsheet's user types an apostrophe before a sign, and it may come through."""
    return name_key(cell).replace("\u2212", "-").removeprefix("'")


def parse_move(cell: str | None, what: What, spelling: Spelling) -> Move:
    """One move of a level, or the two ends of a ramp."""
    if cell is None:
        raise ValueError(f"is empty; write {_FORMS[what]}")
    ends = [_one_move(text, what, spelling) for text in tidied(cell).split(" to ", 1)]
    # No move at all is the same however it is made.
    ways = {end.way for end in ends if end != Move("add", (0.0,))} or {"add"}
    if len(ways) > 1 or (len(ends) > 1 and ways == {"to"}):
        raise ValueError("is a ramp whose ends do not both add or both scale; write -10bp to +20bp, or x1.5 to x1.1")
    way = ways.pop()
    sizes = tuple(end.sizes[0] if end.way == way else 1.0 for end in ends)
    return Move(way, sizes, any(end.small_share for end in ends))


def _one_move(text: str, what: What, spelling: Spelling) -> Move:
    if factor := _FACTOR.fullmatch(text):
        return Move("times", (spelling.number(factor[1] or factor[2]),))
    if not (step := _STEP.fullmatch(text)):
        raise ValueError(f"is not a move of {what}; write {_FORMS[what]}")
    unit = next((unit for unit in _POWERS if unit and step[unit]), None)
    size = spelling.number(step["number"], _POWERS[unit]) * (-1 if step["sign"] in ("-", "down") else 1)
    if size == 0 and not step["to"]:
        return Move("times", (1.0,)) if what == "fx" else Move("add", (0.0,))
    if what == "fx" and unit != (None if step["to"] else "percent"):
        raise ValueError(f"is not a move of an exchange rate; write {_FORMS[what]}")
    if unit is None and what != "fx":
        raise ValueError(f"has no unit; write {_FORMS[what]}")
    if unit == "pt" and what == "spreads":
        raise ValueError(f"is in points, which may be of spread or of upfront; write {_FORMS[what]}")
    if step["to"]:
        return Move("to", (size,))
    if unit == "percent" and what not in ("spreads", "fx"):
        raise ValueError(f"may be a share of the level or percentage points; write {_FORMS[what]}")
    if not step["sign"]:
        raise ValueError(
            f"has no sign, so may be a move or a level; write {_FORMS[what]}. Where a spreadsheet drops the +, write up"
        )
    if unit != "percent":
        return Move("add", (size,))
    if size < -1:
        raise ValueError("is a fall of more than the whole level; write a smaller one, such as -50%")
    return Move("times", (round(1 + size, 15),), what == "spreads" and abs(size) <= _FEW_PERCENT / 100)


def parse_count(cell: str | None) -> float:
    """How many of an index's names default."""
    text = tidied(cell or "1")
    if text == "all":
        return math.inf
    if not (match := re.fullmatch(r"\+?([1-9][0-9]{0,3})(?:[.,]0{1,2})?(?: names?)?", text)):
        raise ValueError(
            "is not a number of names; write one such as 1, or all, and give any recovery in a column recovery"
        )
    return int(match[1])
