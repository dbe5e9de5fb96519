"""Finding the rows of a large batch that are alike, in far less time than it takes to price them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SAMPLE = 2048  # rows, for a first look
PART = 65_536  # rows that are read at a time, which bounds the memory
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
    parts, distinct = [slice(start, start + PART) for start in range(0, length, PART)], np.zeros(0, np.uint64)
    for part in parts:
        if len(distinct := _unique(np.append(distinct, _digests([key[part] for key in keys])))) > most:
            return None
    which, examples, strays = np.empty(length, np.int32), np.full(len(distinct), -1), []
    for part in parts:
        # A list's digest may round another way in another place, so it need not be found.
        found = which[part] = np.searchsorted(distinct[:-1], _digests([key[part] for key in keys]))
        fresh = np.flatnonzero(examples[found] < 0)
        examples[found[fresh]] = part.start + fresh
        unlike = np.zeros(len(found), bool)  # a digest proves nothing
        for key in keys:
            if (differs := key[part] != key[examples[found]]).any():
                unlike |= differs.reshape(len(found), -1).any(1)
        strays.append(part.start + np.flatnonzero(unlike))
    others = np.concatenate(strays)
    which[others] = len(examples) + np.arange(len(others))
    return Groups(np.append(examples, others), which) if len(examples) + len(others) <= most else None
