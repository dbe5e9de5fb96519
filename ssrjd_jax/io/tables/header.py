"""Which row is the header, and which of its cells is which column."""

import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ssrjd_jax.io import limits
from ssrjd_jax.io.messages import FileError, listed, shown
from ssrjd_jax.io.tables.text import word_key


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    unguarded: tuple[str, ...] = ()  # optional, and a heading that resembles one is let through
    aliases: tuple[tuple[str, str], ...] = ()  # (another heading, column)

    @property
    def names(self) -> tuple[str, ...]:
        return self.required + self.optional + self.unguarded

    def columns(self, headings: Sequence[str]) -> list[str | None]:
        """The column that each heading names, if any. An alias yields to the column's own name."""
        keys = [word_key(heading) for heading in headings]
        known = {word_key(column): column for column in self.names}
        known |= {word_key(other): column for other, column in self.aliases if word_key(column) not in keys}
        return [known.get(key) for key in keys]

    def score(self, headings: Sequence[str]) -> int:
        """How many of the required columns a row names."""
        return len(set(self.columns(headings[: limits.COLUMNS])) & set(self.required))


def name_columns(headings: Sequence[str], layout: Layout, keep: Collection[str]) -> list[str]:
    """A distinct name for each heading: the layout's where it has one, else the user's own."""
    if len(headings) > limits.COLUMNS:
        raise FileError(f"has over the limit of {limits.COLUMNS:,} columns; delete some")
    columns = layout.columns(headings)
    if missing := [column for column in layout.required if column not in columns]:
        raise FileError(
            f"has no column {listed(missing)}. It needs a header with {', '.join(layout.required)}; "
            f"the closest row has {listed([shown(heading) for heading in headings]) or 'nothing'}"
        )
    absent = [column for column in layout.optional if column not in columns]
    kept = {word_key(heading) for heading in keep}
    names: list[str] = []
    for position, (heading, column) in enumerate(zip(headings, columns, strict=True), 1):
        if column in layout.optional and word_key(heading) in kept:
            names.append(distinct(f"input_{column}", names))
            continue
        if column in names:
            raise FileError(f"has two columns for {column}; delete or rename one")
        if column is None and word_key(heading) not in kept:
            _refuse_near_miss(heading, absent)
        names.append(column or distinct(heading.strip() or f"column_{position}", names))
    return names


def distinct(name: str, taken: Collection[str]) -> str:
    # polars reads ^...$ and * as patterns that select other columns.
    if name == "*" or name.startswith("^"):
        name = "_" + name
    while name in taken:
        name += "_"
    return name


def _refuse_near_miss(heading: str, absent: Sequence[str]) -> None:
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
