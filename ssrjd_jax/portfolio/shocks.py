"""What a scenario moves, and by how much. It loads no JAX, so a reader of tables can make these."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from ssrjd_jax.market.dates import DAYS_A_YEAR

What = Literal["spreads", "vols", "spread vols", "price vols", "rates", "recovery", "fx", "default", "time"]
Size = float | Mapping[float, float]
Span = float | tuple[float, float]

VOLS = ("vols", "spread vols", "price vols")
AXES = {"spreads": ("tenor",), "rates": ("tenor",), **dict.fromkeys(VOLS, ("expiry", "strike"))}
_WAYS = {"default": ("to",), "time": ("add",), "fx": ("times", "to")}
_LARGEST = {"spreads": 10.0, "rates": 1.0, "recovery": 1.0, "time": 100.0, **dict.fromkeys(VOLS, 5.0)}
_NEAR = 1e-6  # a tenor, an expiry or a strike this close to a span is in it


@dataclass(frozen=True)
class Shock:
    """One move of a market, for `Market.shocked` and `ssrjd_jax.io.stress_book`.

    Give one of `add`, `times` and `to`. Levels are decimals, and time is in years. For spreads, rates and vols, a
    mapping gives sizes by tenor or by expiry, linear between its keys and flat beyond them.

    Args:
        what: "spreads", "vols", "spread vols", "price vols", "rates", "recovery", "fx", "default" or "time".
        add: The amount to add: 0.001 is a rise of 10 bp.
        times: The factor to multiply by.
        to: The new level. For a default it is the recovery, and may be left out to use each trade's own.
        name: The one name that moves, or a currency for all of its names. For "fx" it is a pair, such as "EURUSD".
        tenor: Move only the quotes at this tenor, or from the first of a pair to the second. It is in years, before
            any time passes.
        expiry: The same for the expiries of vols.
        strike: The same for their strikes, each in its own unit: basis points, or points.
        by_strike: Whether the keys of a mapping of vol moves are strikes.
        count: How many of an index's names default. `math.inf` is all of them.

    Example:
        >>> from ssrjd_jax import Shock, io
        >>> market = io.load_market({"name": "Acme", "1Y": "100bp", "5Y": "100bp"}, 0.03, date="2026-04-22")
        >>> steeper = market.shocked(Shock("spreads", add={2: -0.001, 4: 0.003}))
        >>> io.bootstrap_quotes(steeper)["quote_bp"].round().tolist()
        [90.0, 130.0]
    """

    what: What
    _: KW_ONLY
    add: Size | None = None
    times: Size | None = None
    to: Size | None = None
    name: str | None = None
    tenor: Span | None = None
    expiry: Span | None = None
    strike: Span | None = None
    by_strike: bool = False
    count: float = 1

    def __post_init__(self) -> None:
        if self.what not in get_args(What):
            raise ValueError(f"Shock: what = {self.what!r:.40}: choose one of {', '.join(get_args(What))}")
        self._check_size()
        for axis in ("tenor", "expiry", "strike"):
            if (span := getattr(self, axis)) is not None:
                self._check_span(axis, span)
        if not (self.name is None or (isinstance(self.name, str) and self.name.strip())):
            raise self._fault(f"name = {self.name!r:.40}; give text, or leave it out for all names")
        if self.what in ("fx", "default") and self.name is None:
            raise self._fault("it needs a name" + ", which is a pair such as EURUSD" * (self.what == "fx"))
        if self.what == "time" and self.name is not None:
            raise self._fault("time passes for all names; leave out name")
        whole = isinstance(self.count, numbers.Real) and (self.count == math.inf or self.count % 1 == 0)
        if not (whole and self.count >= 1) or (self.count != 1 and self.what != "default"):
            raise self._fault(f"count = {self.count!r:.40}; only a default has one, and it is a whole number from 1")
        if self.by_strike and not (self.what in VOLS and isinstance(self.size, Mapping)):
            raise self._fault("by_strike goes only with a mapping of vol moves; leave it out")

    def _fault(self, words: str) -> ValueError:
        return ValueError(f"Shock of {self.what}: {words}")

    def _check_size(self) -> None:
        ways = _WAYS.get(self.what, ("add", "times", "to"))
        given = [way for way in ("add", "times", "to") if getattr(self, way) is not None]
        if not given and self.what == "default":
            return
        if len(given) != 1 or given[0] not in ways:
            raise self._fault(f"give exactly one of: {', '.join(ways)}")
        way, size = given[0], getattr(self, given[0])
        if isinstance(size, Mapping):
            if self.what not in AXES or not size or not all(map(_is_finite, size)):
                raise self._fault("only spreads, rates and vols take a mapping, from numbers such as 5 for 5Y")
            object.__setattr__(self, way, dict(sorted(size.items())))
        for one in size.values() if isinstance(size, Mapping) else [size]:
            if not _is_finite(one):
                raise self._fault(f"{way} = {one!r:.40}; give a finite number")
            if way != "times" and abs(one) > _LARGEST.get(self.what, math.inf):
                raise self._fault(f"{way} = {one:g} is too large; give a decimal, as in 0.001 for 10 bp, or years")
            signed = self.what != "time" if way == "add" else way == "to" and self.what == "rates"
            if (one < 0 and not signed) or (one == 0 and self.what == "fx"):
                raise self._fault(f"{way} = {one:g}; give a number above 0")
            if self.what == "default" and one >= 1:
                raise self._fault(f"the recovery is {one:g}; give a decimal from 0 to below 1, such as 0.3")

    def _check_span(self, axis: str, span: object) -> None:
        if axis not in AXES.get(self.what, ()):
            raise self._fault(f"it has no {axis}; leave that out")
        given = [*span] if isinstance(span, tuple | list) else [span, span]
        ends = [float(end) if isinstance(end, numbers.Real) else math.nan for end in given]
        if not (len(ends) == 2 and ends[0] <= ends[1]):
            raise self._fault(f"{axis} = {span!r:.40}; give a number, or a pair with the lower first")

    @property
    def size(self) -> Size | None:
        return next((size for size in (self.add, self.times, self.to) if size is not None), None)

    @property
    def is_parallel(self) -> bool:
        return self.tenor is None and self.expiry is None and self.strike is None and not isinstance(self.size, Mapping)

    def aged(self, years: float) -> "Shock":
        """For the package's own use: one that reaches the same options, so much later."""
        if not years or self.what not in VOLS:
            return self
        changes: dict[str, object] = {}
        if self.expiry is not None:
            changes["expiry"] = float(np.min(self.expiry)) - years, float(np.max(self.expiry)) - years
        for way in ("add", "times", "to"):
            if isinstance(size := getattr(self, way), Mapping) and not self.by_strike:
                changes[way] = {expiry - years: move for expiry, move in size.items()}
        return replace(self, **changes)  # type: ignore[arg-type]

    def reaches(self, **at: np.ndarray) -> np.ndarray:
        """For the package's own use: whether it moves the quote at each of these tenors, or expiries and strikes."""
        inside = np.ones(np.broadcast_shapes(*(np.shape(values) for values in at.values())), bool)
        for axis, values in at.items():
            if (span := getattr(self, axis)) is not None:
                inside &= (values >= np.min(span) - _NEAR) & (values <= np.max(span) + _NEAR)
        return inside

    def moved(self, levels: np.ndarray | float, **at: np.ndarray) -> np.ndarray:
        """For the package's own use: those quotes after the move."""
        size: Size | np.ndarray | None = self.size
        if isinstance(size, Mapping):
            size = np.interp(at["strike" if self.by_strike else AXES[self.what][0]], [*size], [*size.values()])
        assert size is not None
        after = levels + size if self.add is not None else levels * size if self.times is not None else size
        return np.where(self.reaches(**at), after, levels)


class Scenario(NamedTuple):
    """Its shocks are made in their order, except that time passes first and defaults come last."""

    name: str
    shocks: tuple[Shock, ...]

    def of(self, *kinds: str) -> list[Shock]:
        return [shock for shock in self.shocks if shock.what in kinds]


def time_of(shocks: Iterable[Shock], dated: bool) -> float:
    """The years that pass, which on a dated market are whole days."""
    years = float(sum(shock.moved(0.0) for shock in shocks if shock.what == "time"))
    return round(years * DAYS_A_YEAR) / DAYS_A_YEAR if dated else years


def _is_finite(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
