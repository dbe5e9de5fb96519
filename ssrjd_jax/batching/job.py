"""A function of one row, and how a batch is laid out for it."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np


class Job(NamedTuple):
    """All that decides the compiled code. The batch's length is no part of it."""

    function: Callable[..., Any]
    settings: tuple[Hashable, ...]
    structure: Any
    batched: tuple[bool, ...]
    dtype: np.dtype
    chunk: int
    brief: bool = False  # whether optimising the machine code would take longer than it saves

    def describe(self) -> str:
        """The same text in every process, as long as the job holds no closure."""
        return re.sub(r" at 0x[0-9a-fA-F]+", "", f"{self.function.__module__} {self!r}")

    def cast(self, array: Any) -> Any:
        """In the job's dtype, unless it holds random bits."""
        return array if array.dtype == np.uint32 else array.astype(self.dtype, copy=False)

    def row(self, *values: Any) -> Any:
        arrays = [self.cast(jnp.asarray(value)) for value in values]
        return self.function(*self.structure.unflatten(arrays), *self.settings)

    def rows(self, shared: list[Any], batch: list[Any]) -> Any:
        if len(batch[0]) == 1:  # spares a row's loops the bookkeeping of vmap
            return jax.tree.map(lambda x: x[None], self.row(*self._merged(shared, [x[0] for x in batch])))
        axes = [0 if batched else None for batched in self.batched]
        return jax.vmap(jax.jit(self.row), axes)(*self._merged(shared, batch))

    def _merged(self, shared: list[Any], batch: list[Any]) -> list[Any]:
        sources = {False: iter(shared), True: iter(batch)}
        return [next(sources[batched]) for batched in self.batched]
