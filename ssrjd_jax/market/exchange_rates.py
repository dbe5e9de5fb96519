"""Exchange rates, by pair: EURUSD at 1.08 says that one euro costs 1.08 dollars."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

_PAIR = re.compile(r"([A-Z]{3})/?([A-Z]{3})")
_TOLERANCE = 1e-3  # relative; a cross and its legs, each rounded to four figures, agree about this well
_EXAMPLE = "write the pair and its price, such as EURUSD=1.08 for 1.08 dollars to the euro"


@dataclass(frozen=True)
class ExchangeRates:
    """The pairs as they were given. No two ways from one currency to another disagree."""

    pairs: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, given: Mapping[str, float] | str | Iterable[str]) -> Self:
        """From `{"EURUSD": 1.08}`, or from words such as `EURUSD=1.08`."""
        if not isinstance(given, Iterable):
            raise ValueError(f"the exchange rate {given!r:.40} has no pair; {_EXAMPLE}")
        words = [given] if isinstance(given, str) else given
        found = cls()
        for written, rate in given.items() if isinstance(given, Mapping) else map(_split, words):
            pair = checked_pair(written)
            if isinstance(rate, bool) or not (isinstance(rate, numbers.Real) and 0 < float(rate) < math.inf):
                raise ValueError(f"the exchange rate {pair} is {rate!r:.40}, and not a number above 0; {_EXAMPLE}")
            known = found.rate(pair[:3], pair[3:])
            if known is not None and abs(float(rate) / known - 1) > (0 if pair in dict(found.pairs) else _TOLERANCE):
                raise ValueError(
                    f"the exchange rate {pair} is {rate:g}, and the others make it {known:.6g}; mend or drop one"
                )
            found = cls(tuple((dict(found.pairs) | {pair: float(rate)}).items()))
        return found

    def rate(self, of: str, into: str) -> float | None:
        """What one unit of `of` is worth in `into`, through as few pairs as can be; None if none join them."""
        steps = [(pair[:3], pair[3:], rate) for pair, rate in self.pairs]
        steps += [(end, start, 1 / rate) for start, end, rate in steps]
        worth, reached = {of: 1.0}, [of]
        for here in reached:  # it grows, nearest first
            for start, end, rate in steps:
                if start == here and end not in worth:
                    worth[end] = worth[here] * rate
                    reached.append(end)
        return worth.get(into)

    def __bool__(self) -> bool:
        return bool(self.pairs)


def _split(word: object) -> tuple[str, float | str]:
    pair, equals, rate = str(word).partition("=")
    if not equals:
        raise ValueError(f"the exchange rate {word!r:.40} cannot be read; {_EXAMPLE}")
    try:
        return pair, float(rate)
    except ValueError:
        return pair, rate


def checked_pair(written: object) -> str:
    if not (match := _PAIR.fullmatch(str(written).strip().upper())) or match[1] == match[2]:
        raise ValueError(f"{written!r:.40} is not a pair of two currencies' codes; {_EXAMPLE}")
    return match[1] + match[2]
