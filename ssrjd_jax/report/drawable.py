"""The tables that plots take: anything that gives a column by its heading."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np


class Drawable(Protocol):
    def __getitem__(self, heading: str, /) -> object: ...


def headings_of(table: Drawable) -> Sequence[str]:
    return list(getattr(table, "columns", table))  # type: ignore[arg-type]


def numbers(table: Drawable, column: str) -> np.ndarray:
    return np.asarray(table[column], float)


def texts(table: Drawable, column: str) -> np.ndarray:
    return np.array([str(cell) for cell in table[column]], object)  # type: ignore[attr-defined]
