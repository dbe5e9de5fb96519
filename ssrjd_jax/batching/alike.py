"""Finding the rows of a large batch that are alike, in far less time than it takes to price them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SAMPLE = 2048  # rows, for a first look
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Groups(NamedTuple):
    examples: np.ndarray  # a row of each group
    which: np.ndarray  # each row's group


def _digests(keys: Sequence[np.ndarray]) -> np.ndarray:
    digests = np.zeros(len(keys[0]), np.uint64)
    for key in keys:
        with np.errstate(all="ignore"):
            column = key if key.ndim == 1 else key @ np.sqrt(np.arange(key.shape[1]) + np.pi)
        digests ^= np.asarray(column, np.float64).view(np.uint64)
        digests *= _MIXER
        digests ^= digests >> np.uint64(32)
    return digests


def _unique(values: np.ndarray) -> np.ndarray:
    values = np.sort(values)
    return values[np.append(True, values[1:] != values[:-1])]


def alike(keys: Sequence[np.ndarray], most: int) -> Groups | None:
    """Groups of rows that are equal in every key, or None if there seem to be over `most`.

    A key has a number or a list for each row. A row that holds a NaN is a group of its own.
    """
    length = len(keys[0])
    if length > 4 * SAMPLE:
        rows = np.random.default_rng(0).choice(length, SAMPLE, replace=False)
        repeats = SAMPLE - len(_unique(_digests([key[rows] for key in keys])))
        # With `most` groups of one size, twice as many rows as this would be expected to repeat.
        if repeats < (SAMPLE + most * np.expm1(-SAMPLE / most)) / 2 * (1 - most / length):
            return None
    digests = _digests(keys)
    if len(distinct := _unique(digests)) > most:
        return None
    which, examples = np.searchsorted(distinct, digests), np.empty(len(distinct), int)
    examples[which] = np.arange(length)
    unlike = np.zeros(length, bool)  # a digest proves nothing
    for key in keys:
        differs = key != key[examples].take(which, 0)
        if differs.any():
            unlike |= differs.reshape(length, -1).any(1)
    strays = np.flatnonzero(unlike)
    which[strays] = len(examples) + np.arange(len(strays))
    return Groups(np.append(examples, strays), which) if len(examples) + len(strays) <= most else None
