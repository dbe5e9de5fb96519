"""Entries back to a model file that `reader` gives again exactly."""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ssrjd_jax import __version__
from ssrjd_jax.io.model_file.credit import QUOTE_KEYS, ZERO, Credit
from ssrjd_jax.io.model_file.curve_nodes import Nodes
from ssrjd_jax.io.model_file.reader import FORMAT, PARAMS, Entry
from ssrjd_jax.io.tables.dates import Calendar
from ssrjd_jax.io.tables.output import replacing

# A string is matched first, so that a bracket inside one is never taken for the start of a list.
_INNERMOST = re.compile(r'"(?:[^"\\]|\\.)*"|[{\[](?:"(?:[^"\\]|\\.)*+"|[^"{}\[\]])*+[}\]]')


def write_model_file(path: Path, calendar: Calendar | None, entries: Entry | Mapping[str, Entry]) -> None:
    """Write one unnamed entry, or several by name, whole or not at all."""
    text = model_text(calendar, entries)
    with replacing(path) as file:
        file.write(text.encode())


def model_text(calendar: Calendar | None, entries: Entry | Mapping[str, Entry]) -> str:
    document: dict[str, Any] = {"format": FORMAT, "version": __version__}
    if calendar:
        document |= {"valuation_date": str(calendar.valuation_date), "roll": calendar.roll}
        document |= {"holidays": [*map(str, calendar.holidays)]} if calendar.holidays else {}
    if isinstance(entries, Entry):
        document |= _entry(entries)
    elif not entries:
        raise ValueError("a model file needs at least one name")
    else:
        names = {name: _entry(entry) for name, entry in entries.items()}
        discount = next(iter(names.values()))["discount"]
        if all(entry["discount"] == discount for entry in names.values()):
            document["discount"] = discount
            for entry in names.values():
                del entry["discount"]
        document["names"] = names
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    return _INNERMOST.sub(_on_one_line, text) + "\n"


def checksum(calendar: Calendar | None, entry: Entry) -> str:
    """Of all that prices a name, so that a report can tell when the record of its fit no longer describes it."""
    text = json.dumps([calendar, _entry(entry._replace(fit=None))], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _on_one_line(match: re.Match[str]) -> str:
    return re.sub(r"\n *", "", re.sub(r",\n *", ", ", match[0]))


def _entry(entry: Entry) -> dict[str, Any]:
    written = {
        "params": dict(zip(PARAMS, map(float, entry.params), strict=True)),
        "discount": _curve(entry.discount) if isinstance(entry.discount, Nodes) else entry.discount.written,
        "recovery": float(entry.recovery),
        "credit": _credit(entry.credit),
    }
    return written | ({"fit": _plain(entry.fit)} if entry.fit else {})


def _curve(curve: Nodes) -> Any:
    if curve.times == ZERO.times:
        return float(curve.values[0])
    return {"times": [*map(float, curve.times)], "rates": [*map(float, curve.values)]}


def _credit(credit: Credit) -> Any:
    if credit.kind != "quotes":
        return "none" if credit == Credit("shift") else {credit.kind: _curve(credit.nodes)}
    written: dict[str, Any] = {
        key: {quote.tenor: quote.bp for quote in credit.quotes if quote.kind == kind}
        for key, kind in QUOTE_KEYS.items()
    }
    written = {key: quotes for key, quotes in written.items() if quotes}
    if coupons := {quote.tenor: quote.coupon_bp for quote in credit.quotes if quote.coupon_bp is not None}:
        written["coupon_bp"] = coupons if len(set(coupons.values())) > 1 else next(iter(coupons.values()))
    return written


def _plain(value: Any) -> Any:
    """A fit's figures as JSON holds them. It has no NaN, so that is null."""
    if hasattr(value, "dtype"):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
