"""A function of one row, and how a batch is laid out for it."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import PyTreeDef
from jax.typing import ArrayLike

Item = TypeVar("Item")
Floats = TypeVar("Floats", np.ndarray, Array)


def merged(mask: Sequence[bool], unmarked: Sequence[Item], marked: Sequence[Item]) -> list[Item]:
    """One list from two, taking from `marked` where `mask` is true."""
    sources = {False: iter(unmarked), True: iter(marked)}
    return [next(sources[mark]) for mark in mask]


class Job(NamedTuple):
    """All that decides the compiled code. The batch's length is no part of it."""

    function: Callable[..., object]
    settings: tuple[Hashable, ...]
    structure: PyTreeDef
    batched: tuple[bool, ...]
    dtype: np.dtype
    chunk: int  # rows that are computed side by side
    widest: int  # the most that `chunk` may grow to on an accelerator; 0 once it is settled
    block: int = 4096  # rows that a device takes in one call: enough to hide the cost of a call
    effort: int | None = None  # LLVM's level of optimisation, where its default would take longer than it saves
    title: str = "a large batch"  # for progress messages

    def describe(self) -> str:
        """The same text in every process, as long as the job holds no closure."""
        return re.sub(r" at 0x[0-9a-fA-F]+", "", f"{self.function.__module__} {self!r}")

    def cast(self, array: Floats) -> Floats:
        """In the job's dtype, unless it holds codes, truth values or random bits."""
        return array if array.dtype.kind in "biu" else array.astype(self.dtype, copy=False)

    def row(self, *values: ArrayLike) -> object:
        arrays = [self.cast(jnp.asarray(value)) for value in values]
        return self.function(*self.structure.unflatten(arrays), *self.settings)

    def rows(self, shared: Sequence[Array], batch: Sequence[Array]) -> object:
        if batch[0].shape[0] == 1:  # spares a row's loops the bookkeeping of vmap
            row = self.row(*merged(self.batched, shared, [x[0] for x in batch]))
            return jax.tree.map(lambda x: jnp.asarray(x)[None], row)
        axes = [0 if batched else None for batched in self.batched]
        return jax.vmap(jax.jit(self.row), axes)(*merged(self.batched, shared, batch))
