"""The error that ends a run, and the wording that messages share."""

import difflib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line needs this file before it has loaded anything heavy
    import polars as pl


class FileError(ValueError):
    """The `ValueError` for a file or a table that cannot be used at all. The message gives the cause and the remedy.

    A bad row raises nothing, and has its reason under `status`.

    Example:
        >>> from ssrjd_jax import io
        >>> try:
        ...     io.read_cds_quotes({"name": "Acme", "5Y": "120bp"}, recovery=40)
        ... except io.FileError as error:
        ...     print(error)
        recovery is 40; give a decimal from 0 to below 1, such as 0.4
    """


def shown(value: object, width: int = 40) -> str:
    """A user's value, quoted and cut short."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def listed(items: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def on_lines(lines: "pl.Series") -> str:
    """How many rows a note is about, and where they start."""
    return f"({counted(len(lines), 'row')}, first on line {lines[0]})"


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1)
    return f" (did you mean {shown(close[0])}?)" if close else ""
