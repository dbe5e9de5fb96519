"""HTML in which every string is text, unless this module made it."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

_UNSEEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
MOST_ROWS = 1_000
_CELL_CHARACTERS = 400
_DENSE = 14  # a table with more columns has smaller type
_TALL = 25  # a table with more rows scrolls under its headings


class Markup(NamedTuple):
    html: str


class Partial(NamedTuple):
    """A total that lacks some trades."""

    value: float
    why: str


Content = Markup | str | None
FAILED = Markup('<span class="bad">failed</span>')  # in place of an amount


def _html(content: Content) -> str:
    return content.html if isinstance(content, Markup) else html.escape(_UNSEEN.sub("\ufffd", content or ""))


def join(*contents: Content) -> Markup:
    return Markup("".join(map(_html, contents)))


def tag(element: str, *contents: Content, **attributes: str) -> Markup:
    """A trailing underscore is dropped from an attribute's name, as in `class_`."""
    written = "".join(f' {key.rstrip("_")}="{_html(value)}"' for key, value in attributes.items() if value)
    return Markup(f"<{element}{written}>" + ("" if element == "img" else f"{join(*contents).html}</{element}>"))


def section(anchor: str, title: str, *parts: Content) -> Markup:
    return join(tag("section", tag("h2", title), *parts, id=anchor), "\n")


def aside(text: str) -> Markup:
    return tag("p", text, class_="aside")


def bullets(items: Iterable[Content]) -> Markup | None:
    lines = [tag("li", item) for item in items]
    return tag("ul", *lines, class_="tall" * (len(lines) > _TALL)) if lines else None


def amounts(values: Iterable[float | None]) -> str:
    """A format for a column of money: whole units if it is large, and else enough digits for a unit notional."""
    largest = max((abs(value) for value in values if value and math.isfinite(value)), default=100)
    return f"z,.{min(max(0, 2 - math.floor(math.log10(largest))), 12)}f"


def table(columns: Mapping[str, str | None], rows: Sequence[Sequence[object]], hidden: int = 0) -> Markup:
    """`columns` maps each heading to its number format, to "money", or to None for text. `hidden` rows are counted."""
    formats = [
        amounts(_number(row[place]) for row in rows) if spec == "money" else spec
        for place, spec in enumerate(columns.values())
    ]
    head = tag("tr", *(tag("th", heading.strip(), class_="n" if spec else "") for heading, spec in columns.items()))
    body = (tag("tr", *(_cell(value, spec) for value, spec in zip(row, formats, strict=True))) for row in rows)
    whole = tag("table", tag("thead", head), tag("tbody", *body), class_="dense" * (len(columns) > _DENSE))
    partial = any(isinstance(value, Partial) for row in rows for value in row)
    return join(
        tag("div", whole, class_="scroll" + " tall" * (len(rows) > _TALL)),
        aside(f"The table scrolls through {len(rows):,} rows.") if len(rows) > _TALL else None,
        aside("* Partial: it lacks trades that failed, or for which that figure is unknown.") if partial else None,
        aside(f"And {hidden:,} more.") if hidden > 0 else None,
    )


def _number(value: object) -> float | None:
    return value.value if isinstance(value, Partial) else value if isinstance(value, float) else None


def _cell(value: object, spec: str | None) -> Markup:
    if spec and isinstance(value, Partial):
        return tag("td", format(value.value, spec), tag("sup", "*"), class_="n", title=value.why)
    if spec and isinstance(value, Markup):
        return tag("td", value, class_="n")
    if spec:
        return tag("td", format(value, spec) if value is not None and value == value else None, class_="n")
    if isinstance(value, Markup | None):
        return tag("td", value)
    text = str(value)
    text = text if len(text) <= _CELL_CHARACTERS else text[:_CELL_CHARACTERS] + "..."
    return tag("td", text, class_="long" if len(text) > 30 else "")
