"""A model file, read into plain numbers. `models` turns them into the library's objects."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast, get_args

from ssrjd_jax.io.messages import FileError, shown
from ssrjd_jax.io.model_file.credit import Credit, read_credit
from ssrjd_jax.io.model_file.curve_nodes import read_date
from ssrjd_jax.io.model_file.discount import Discount, read_discount
from ssrjd_jax.io.model_file.fit_record import read_fit
from ssrjd_jax.io.model_file.json_document import Node, read_json
from ssrjd_jax.io.tables.dates import SEMIANNUAL_SINCE, Calendar
from ssrjd_jax.io.tables.text import about, label, name_key, word_key
from ssrjd_jax.market.dates import Roll

FORMAT = 1
PARAMS = ("y0", "kappa", "mu", "nu", "alpha", "gamma")


class Entry(NamedTuple):
    """All that prices one name."""

    params: tuple[float, ...]
    discount: Discount
    recovery: float
    credit: Credit
    fit: Mapping[str, Any] | None = None  # how well the parameters fitted; see `fit_record`


@dataclass(frozen=True)
class ModelFile:
    source: str
    calendar: Calendar | None  # None if the file has no valuation date
    names: tuple[str, ...] | None  # None if the file's one model has no name
    entries: tuple[Entry | str, ...]  # for each name, its entry or the reason that it has none
    version: str | None = None  # of the package that wrote it


def read_model_file(path: str | Path) -> ModelFile:
    """Read a model file. A fault under one name spoils that name; any other raises `FileError`."""
    with about(path):
        document = read_json(path)
        _check_format(document)
        top = document.fields(("format", "version", *Calendar._fields, "names", *_READERS))
        calendar = _read_calendar(top)
        shared = _read_parts(top, calendar)
        version = top["version"].text() if "version" in top else None
        if "names" not in top:
            return ModelFile(label(path), calendar, None, (_complete(document, shared),), version)
        return ModelFile(label(path), calendar, *_read_names(top["names"], shared, calendar), version)


def _check_format(document: Node) -> None:
    """Comes first, so that a newer file is refused as such and not for one of its new keys."""
    top = {word_key(key): node for key, node in document.items()}
    if (node := top.get("format")) is None:
        raise FileError(f'has no format number, so may not be a model file; if it is, add "format": {FORMAT}')
    number = node.number(f"the number {FORMAT}")
    if number > FORMAT:
        writer = f" to {shown(top['version'].value)}, which wrote it" if "version" in top else ""
        raise FileError(f"has format {number:g}, and this version reads up to {FORMAT}; upgrade ssrjd-jax{writer}")
    if number != FORMAT:
        raise node.expected(f"the number {FORMAT}")


def _read_calendar(top: dict[str, Node]) -> Calendar | None:
    if "valuation_date" not in top:
        if stray := [top[key] for key in Calendar._fields if key in top]:
            raise stray[0].error("needs a valuation_date; add one, or delete this")
        return None
    calendar = Calendar(read_date(top["valuation_date"]))
    if "roll" in top:
        calendar = calendar._replace(roll=cast(Roll, top["roll"].choice(get_args(Roll))))
    elif calendar.valuation_date < SEMIANNUAL_SINCE:
        raise top["valuation_date"].error(
            f'is before the semi-annual roll began, on {SEMIANNUAL_SINCE}; add "roll": "quarterly" or "semiannual"'
        )
    if "holidays" in top and top["holidays"].value != []:
        calendar = calendar._replace(holidays=tuple(map(read_date, top["holidays"].elements("dates"))))
    return calendar


def _read_names(
    names: Node, shared: dict[str, Any], calendar: Calendar | None
) -> tuple[tuple[str, ...], tuple[Entry | str, ...]]:
    found: dict[str, tuple[str, Entry | str]] = {}
    for name, node in names.items():
        entry: Entry | str
        try:
            if name_key(name) in found:
                raise node.error("is given twice (case and spacing do not count); delete one")
            entry = _complete(node, shared | _read_parts(node.fields(tuple(_READERS)), calendar))
        except FileError as error:
            entry = str(error)
        found[name_key(name)] = name, entry
    if not found:
        raise names.error("is empty; add a name, or remove the key")
    return tuple(name for name, _ in found.values()), tuple(entry for _, entry in found.values())


def _read_parts(fields: dict[str, Node], calendar: Calendar | None) -> dict[str, Any]:
    return {key: read(fields[key], calendar) for key, read in _READERS.items() if key in fields}


def _complete(node: Node, parts: dict[str, Any]) -> Entry:
    if missing := [key for key in Entry._fields if key not in parts and key != "fit"]:
        hint = ' ("credit": "none" is the model with no shift)' if "credit" in missing else ""
        raise node.error(f"lacks {', '.join(missing)}; add it{hint}")
    return Entry(**parts)


def _read_params(node: Node) -> tuple[float, ...]:
    fields = node.fields(PARAMS, required=PARAMS)
    return tuple(fields[key].number("a number, 0 or more", 0) for key in PARAMS)


def _read_recovery(node: Node) -> float:
    return node.number("a decimal from 0 to below 1, such as 0.4", 0, math.nextafter(1, 0))


_READERS: dict[str, Callable[[Node, Calendar | None], Any]] = {
    "params": lambda node, _: _read_params(node),
    "discount": read_discount,
    "recovery": lambda node, _: _read_recovery(node),
    "credit": read_credit,
    "fit": lambda node, _: read_fit(node),
}
