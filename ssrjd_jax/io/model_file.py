"""A model file, read into plain numbers. `models` turns them into the library's objects."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ssrjd_jax.io import limits
from ssrjd_jax.io.json_document import Node, read_json
from ssrjd_jax.io.messages import FileError, shown
from ssrjd_jax.io.text import label, name_key, word_key

FORMAT = 1
PARAMS = ("y0", "kappa", "mu", "nu", "alpha", "gamma")

_TENOR = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?([ym]?)")
_CREDITS = ("par_spreads_bp", "hazard", "shift")


class Nodes(NamedTuple):
    times: tuple[float, ...]
    values: tuple[float, ...]


class Credit(NamedTuple):
    kind: Literal["par_spreads", "hazard", "shift"]
    nodes: Nodes  # decimals
    tenors: tuple[str, ...] = ()  # of par spreads, as the user wrote them


class Entry(NamedTuple):
    """All that prices one name."""

    params: tuple[float, ...]
    discount: Nodes
    recovery: float
    credit: Credit


@dataclass(frozen=True)
class ModelFile:
    source: str
    names: tuple[str, ...] | None  # None if the file's one model has no name
    entries: tuple[Entry | str, ...]  # for each name, its entry or the reason that it has none


def read_model_file(path: str | Path) -> ModelFile:
    """Read a model file. A fault under one name spoils that name; any other raises `FileError`."""
    try:
        document = read_json(path)
        _check_format(document)
        top = document.fields(("format", "names", *_READERS))
        shared = _read_parts(top)
        if "names" not in top:
            return ModelFile(label(path), None, (_complete(document, shared),))
        return ModelFile(label(path), *_read_names(top["names"], shared))
    except FileError as error:
        raise FileError(f"{label(path)}: {error}") from None


def _check_format(document: Node) -> None:
    """Comes first, so that a newer file is refused as such and not for one of its new keys."""
    node = next((node for key, node in document.items() if word_key(key) == "format"), None)
    if node is None:
        raise FileError(f'has no format number, so may not be a model file; if it is, add "format": {FORMAT}')
    number = node.number(f"the number {FORMAT}")
    if number > FORMAT:
        raise FileError(f"has format {number:g}, and this version reads up to {FORMAT}; upgrade ssrjd-jax")
    if number != FORMAT:
        raise node.expected(f"the number {FORMAT}")


def _read_names(names: Node, shared: dict[str, Any]) -> tuple[tuple[str, ...], tuple[Entry | str, ...]]:
    found: dict[str, tuple[str, Entry | str]] = {}
    for name, node in names.items():
        entry: Entry | str
        try:
            if name_key(name) in found:
                raise node.error("is given twice (case and spacing do not count); delete one")
            entry = _complete(node, shared | _read_parts(node.fields(tuple(_READERS))))
        except FileError as error:
            entry = str(error)
        found[name_key(name)] = name, entry
    if not found:
        raise names.error("is empty; add a name, or remove the key")
    return tuple(name for name, _ in found.values()), tuple(entry for _, entry in found.values())


def _read_parts(fields: dict[str, Node]) -> dict[str, Any]:
    return {key: read(fields[key]) for key, read in _READERS.items() if key in fields}


def _complete(node: Node, parts: dict[str, Any]) -> Entry:
    if missing := [key for key in Entry._fields if key not in parts]:
        hint = ' ("credit": "none" is the model with no shift)' if "credit" in missing else ""
        raise node.error(f"lacks {', '.join(missing)}; add it{hint}")
    return Entry(**parts)


def _read_params(node: Node) -> tuple[float, ...]:
    fields = node.fields(PARAMS, required=PARAMS)
    return tuple(fields[key].number("a number, 0 or more", 0) for key in PARAMS)


def _read_recovery(node: Node) -> float:
    return node.number("a decimal from 0 to below 1, such as 0.4", 0, math.nextafter(1, 0))


def _read_discount(node: Node) -> Nodes:
    if not (node.is_object and any(word_key(key) == "factors" for key, _ in node.items())):
        return _read_curve(node, "a decimal rate between -1 and 1, such as 0.03 for 3%", -0.999, 0.999)
    fields = node.fields(("times", "factors"), required=("times", "factors"))
    factors = fields["factors"].numbers("a discount factor above 0, such as 0.97", math.ulp(0), 10)
    points = list(zip(_read_times(fields["times"], len(factors), low=0), factors, strict=True))
    if points[0][0] > 0:
        points.insert(0, (0.0, 1.0))
    if points[0][1] != 1 or len(points) < 2:
        raise node.error("needs a factor of 1 at time 0, if that is given, and a factor at a later time")
    rates = tuple((math.log(f0) - math.log(f1)) / (t1 - t0) for (t0, f0), (t1, f1) in pairwise(points))
    if max(map(abs, rates)) >= 1:
        raise fields["factors"].error("imply a rate of 100% or more; check them against their times")
    return Nodes(tuple(time for time, _ in points[1:]), rates)


def _read_curve(node: Node, what: str, low: float = -math.inf, high: float = math.inf) -> Nodes:
    if not node.is_object:
        return Nodes((1.0,), (node.number(what, low, high),))
    fields = node.fields(("times", "rates"), required=("times", "rates"))
    rates = fields["rates"].numbers(what, low, high)
    return Nodes(_read_times(fields["times"], len(rates)), rates)


def _read_times(node: Node, count: int, low: float = math.ulp(0)) -> tuple[float, ...]:
    times = node.numbers(f"years from the valuation date, above 0 and up to {limits.YEARS}", low, limits.YEARS)
    if len(times) != count:
        raise node.error(f"has {len(times)} times for {count} values; give one for each")
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise node.error(f"has {later:g} after {earlier:g}; give them in increasing order")
    return times


def _read_credit(node: Node) -> Credit:
    if isinstance(node.value, str) and word_key(node.value) == "none":
        return Credit("shift", Nodes((1.0,), (0.0,)))
    fields = node.fields(_CREDITS) if node.is_object else {}
    if len(fields) != 1:
        raise node.error(f'must be "none", or an object with exactly one of {", ".join(_CREDITS)}')
    if "hazard" in fields:
        return Credit("hazard", _read_curve(fields["hazard"], "a decimal hazard rate, 0 or more", 0))
    if "shift" in fields:
        return Credit("shift", _read_curve(fields["shift"], "a decimal rate"))
    return _read_par_spreads(fields["par_spreads_bp"])


def _read_par_spreads(node: Node) -> Credit:
    quotes: dict[float, tuple[str, float]] = {}
    for tenor, quote in node.items():
        match = _TENOR.fullmatch(name_key(tenor))
        years = float(match[1]) / (12 if match[2] == "m" else 1) if match else math.nan
        if not 0 < years <= limits.YEARS:
            raise node.error(f"has the tenor {shown(tenor)}; write one like 6M or 5Y, up to {limits.YEARS}Y")
        if years in quotes:
            raise node.error(f"has both {shown(quotes[years][0])} and {shown(tenor)}; delete one")
        if quote.value is not None:
            quotes[years] = tenor.strip(), quote.number("a spread in basis points, 0 or more", 0)
    if not 0 < len(quotes) <= limits.CURVE_NODES:
        raise node.error(f"has {len(quotes):,} quotes; give 1 to {limits.CURVE_NODES:,}")
    times = tuple(sorted(quotes))
    tenors, spreads = zip(*(quotes[time] for time in times), strict=True)
    if 0 < max(spreads) < 1:
        raise node.error("are all under 1 bp, so look like decimals; write 0.0204 as 204")
    return Credit("par_spreads", Nodes(times, tuple(spread / 1e4 for spread in spreads)), tenors)


_READERS: dict[str, Callable[[Node], Any]] = {
    "params": _read_params,
    "discount": _read_discount,
    "recovery": _read_recovery,
    "credit": _read_credit,
}
