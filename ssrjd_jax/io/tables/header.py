"""Which row is the header, and which of its cells is which column."""

import difflib
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import FileError, listed, shown
from ssrjd_jax.io.tables.text import word_key
from ssrjd_jax.portfolio.names import name_key

_UNIT = re.compile(
    r"(?:\bin )?(?:(?P<bp>bps?|basis ?points)|(?P<percent>%|pct|percent|points|pts)|(?P<decimal>decimals?))(?![a-z])"
)
_AMOUNT = re.compile(r"\s*[+-]?[0-9][0-9.,]* ?(bps?|%)?\s*", re.IGNORECASE)


def split_unit(heading: str) -> tuple[str, str | None]:
    """The key of `Spread (bp)` less its unit, and the unit: bp, percent, decimal or None."""
    text = name_key(heading).replace("_", " ")
    match = _UNIT.search(text)
    return word_key(_UNIT.sub("", text, count=1)), match and match.lastgroup


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    required: tuple[str | tuple[str, ...], ...]  # a tuple needs any one of its columns
    optional: tuple[str, ...] = ()
    unguarded: tuple[str, ...] = ()  # optional, and a heading that resembles one is let through
    deferred: tuple[str, ...] = ()  # of `optional`: the reader guards them, if any row needs them
    aliases: tuple[tuple[str, str], ...] = ()  # (another heading, column)
    measured: tuple[str, ...] = ()  # those whose heading may carry a unit
    supplies: Callable[[str], Collection[str]] | None = None  # the required columns that another heading stands for
    needs: str = ""  # in words, where a list of the required columns would not do

    @property
    def choices(self) -> list[tuple[str, ...]]:
        return [(need,) if isinstance(need, str) else need for need in self.required]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(sum(self.choices, ()) + self.optional + self.unguarded))

    def columns(self, headings: Sequence[str]) -> list[str | None]:
        """The column that each heading names, if any. An alias yields to the column's own name."""

        def find(heading: str, known: dict[str, str]) -> str | None:
            unitless = known.get(split_unit(heading)[0])
            return known.get(word_key(heading)) or (unitless if unitless in self.measured else None)

        known = {word_key(column): column for column in self.names}
        own = {find(heading, known) for heading in headings}
        known |= {word_key(other): column for other, column in self.aliases if column not in own}
        return [find(heading, known) for heading in headings]

    def missing(self, headings: Sequence[str]) -> list[str]:
        headings = headings[: limits.COLUMNS]
        found = set(self.columns(headings))
        # A title may hold a tenor, and so does a row of data.
        if self.supplies and sum(map(bool, headings)) > 1 and not any(map(_AMOUNT.fullmatch, headings)):
            found.update(*map(self.supplies, headings))
        return [choice[0] for choice in self.choices if found.isdisjoint(choice)]

    def score(self, headings: Sequence[str]) -> int:
        """How many of the required columns a row names."""
        return len(self.required) - len(self.missing(headings))


def name_columns(headings: Sequence[str], layout: Layout, keep: Collection[str]) -> list[str]:
    """A distinct name for each heading: the layout's where it has one, else the user's own."""
    if len(headings) > limits.COLUMNS:
        raise FileError(f"has over the limit of {limits.COLUMNS:,} columns; delete some")
    columns = layout.columns(headings)
    if missing := layout.missing(headings):
        needs = layout.needs or ", ".join(" or ".join(choice) for choice in layout.choices)
        raise FileError(
            f"has no column {listed(missing)}. It needs a header with {needs}; "
            f"the closest row has {listed([shown(heading) for heading in headings]) or 'nothing'}"
        )
    absent = [column for column in layout.optional if column not in (*columns, *layout.deferred)]
    kept = {word_key(heading) for heading in keep}
    names: list[str] = []
    for position, (heading, column) in enumerate(zip(headings, columns, strict=True), 1):
        if column in layout.optional and word_key(heading) in kept:
            names.append(distinct(f"input_{column}", names))
            continue
        if column in names:
            raise FileError(f"has two columns for {column}; delete or rename one")
        if column is None and word_key(heading) not in kept:
            refuse_near_miss(heading, absent)
        names.append(column or distinct(heading.strip() or f"column_{position}", names))
    return names


def distinct(name: str, taken: Collection[str]) -> str:
    # polars reads ^...$ and * as patterns that select other columns.
    if name == "*" or name.startswith("^"):
        name = "_" + name
    while name in taken:
        name += "_"
    return name


def refuse_near_miss(heading: str, absent: Sequence[str]) -> None:
    """A misspelt optional column must not leave every row with the default."""
    key = word_key(heading)
    for column in absent:
        wanted = word_key(column)
        alike = difflib.SequenceMatcher(None, key[:50], wanted).ratio() >= 0.8
        if alike or key.startswith(wanted) or (len(key) >= 3 and wanted.startswith(key)):
            raise FileError(
                f"column {shown(heading)} looks like {column}, which is absent. Rename it {column}, "
                f"or pass --keep {shown(heading)} to copy it to the output unread"
            )
