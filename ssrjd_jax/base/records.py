"""Frozen pytrees that check what the user supplies, and only that.

JAX rebuilds a pytree with tracers, cotangents and None for leaves, so rebuilding skips `__init__`.
One table of rules serves twice: it raises on a concrete value, and gives a status on a traced one.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..numerics.elementary import once
from .status import Status, first, unless

Number: TypeAlias = float | np.ndarray | Array  # one number, or an array with one for each row
Values: TypeAlias = np.ndarray | Array  # NumPy's on the host, and JAX's under a transformation


class Rule(NamedTuple):
    """`holds(*fields)` must be true. It may use only operators that NumPy and JAX share."""

    fields: tuple[str, ...]
    holds: Callable[..., Any]
    status: Status


def finite(x: Any) -> Any:
    return abs(x) < np.inf


def nonnegative(x: Any) -> Any:
    return (x >= 0) & (x < np.inf)


def number(*, default: Any = dataclasses.MISSING, rank: int = 0, stand_in: Any = None) -> Any:
    """A numeric field with `rank` axes to a row. `stand_in` replaces it while a bad row is computed."""
    return dataclasses.field(default=default, metadata={"rank": rank, "stand_in": stand_in})


def flag(*, default: bool) -> Any:
    """A bool stored as a float, so that it batches and has a (zero) gradient."""
    return dataclasses.field(default=default, metadata={"rank": 0, "flag": True})


def from_dates(rank: int = 0) -> Any:
    """A whole number that the constructor works out from dates. Like a flag, it has no say in the dtype."""
    return dataclasses.field(init=False, metadata={"rank": rank, "flag": True})


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """A field that is part of the compiled code."""
    return dataclasses.field(default=default, metadata={"static": True})


def is_traced(*values: Any) -> bool:
    """Whether the host cannot read them: they are tracers, or lie partly in other processes."""
    return any(
        isinstance(leaf, jax.core.Tracer) or not getattr(leaf, "is_fully_addressable", True)
        for leaf in jax.tree.leaves(values)
    )


def arrays_for(*values: object) -> ModuleType:
    """NumPy, unless they are traced. On the host, JAX would compile each operation for each shape."""
    return jnp if is_traced(*values) else np


def as_floats(name: str, value: Any) -> Any:
    """`value` as a float or a float array. Python floats stay so, and take the other inputs' dtype."""
    if isinstance(value, bool | int | float):
        return float(value)
    try:
        array = value if isinstance(value, jax.Array) else jnp.asarray(value) if is_traced(value) else np.asarray(value)
        if array.dtype.kind in "biuf":
            return array if array.dtype.kind == "f" else array.astype(float)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} = {value!r:.80}: give a real number, or an array with rows of one length")


def as_nonnegative(name: str, value: Any, example: str) -> Any:
    value = as_floats(name, value)
    if np.ndim(value) == 0 and not is_traced(value) and not nonnegative(float(value)):
        raise ValueError(f"{name} = {value}: give a finite number, 0 or more, as in {example}")
    return value


def holds_axes(record: Record) -> bool:
    """Whether it is a prefix of axes for `jax.vmap`, such as Model(0, None, None), and cannot be read as data."""
    telling = False
    for name, kind in record._children.items():
        value = vars(record)[name]
        if not (value is None or type(value) is int or (isinstance(value, Record) and holds_axes(value))):
            return False
        telling |= (value is None) == ("rank" in kind)
    return telling


def _unless_axes(check: Callable[[Record], None]) -> Callable[[Record], None]:
    return functools.wraps(check)(lambda record: None if holds_axes(record) else check(record))


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(number, flag, static))
class Record:
    """Base of every pytree in the package. A subclass is a frozen dataclass."""

    rules: ClassVar[tuple[Rule, ...]] = ()
    screened_apart: ClassVar[tuple[str, ...]] = ()  # so that a batch of these fields shares the work on the others
    _children: ClassVar[dict[str, Any]]
    _statics: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        if "__post_init__" in vars(cls):
            cls.__post_init__ = _unless_axes(cls.__post_init__)  # type: ignore[assignment]
        dataclasses.dataclass(frozen=True, eq=False, init="__init__" not in vars(cls))(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        children = cls._children = {f.name: f.metadata for f in fields if "static" not in f.metadata}
        statics = cls._statics = tuple(f.name for f in fields if "static" in f.metadata)
        keys = [jax.tree_util.GetAttrKey(name) for name in children]

        def flatten(record: Record) -> tuple[list[Any], tuple[Any, ...]]:
            values = vars(record)
            return [values[name] for name in children], tuple(values[name] for name in statics)

        def flatten_with_keys(record: Record) -> tuple[list[Any], tuple[Any, ...]]:
            values, aux = flatten(record)
            return list(zip(keys, values, strict=True)), aux

        def unflatten(aux: tuple[Any, ...], values: Any) -> Record:
            record = object.__new__(cls)
            vars(record).update(zip((*children, *statics), (*values, *aux), strict=True))
            return record

        jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)

    def __post_init__(self) -> None:
        values = vars(self)
        ranks = {name: kind["rank"] for name, kind in self._children.items() if "rank" in kind}
        if not ranks or holds_axes(self):
            return
        for name in ranks:
            values[name] = as_floats(name, values[name])
        batch_shape(self)
        for fields, holds, status in self.rules:
            given = [values[name] for name in fields]
            one_row = all(np.ndim(values[name]) == ranks.get(name, 0) for name in fields)
            if one_row and not is_traced(given) and not holds(*map(np.asarray, given)):
                shown = ", ".join(f"{name} = {np.asarray(values[name])}" for name in fields)
                raise ValueError(f"{type(self).__name__}: {shown}: {status.reason}")

    @classmethod
    def static_names(cls) -> tuple[str, ...]:
        return cls._statics

    def replaced(self, **changes: Any) -> Self:
        """A copy with some fields changed, unchecked."""
        record = object.__new__(type(self))
        vars(record).update(vars(self), **changes)
        return record

    def sized(self, padded: bool) -> Self:
        """On the host: the same batch with its static bounds set.

        If `padded`, its lists also grow to one of a few lengths, so that unlike inputs share compiled code.
        """
        records = {name: child for name in self._children if isinstance(child := getattr(self, name), Record)}
        return self.replaced(**{name: child.sized(padded) for name, child in records.items()})

    def _require(self, name: str, *kinds: type, remedy: str) -> None:
        value = getattr(self, name)
        if not isinstance(value, kinds):
            raise ValueError(f"{type(self).__name__}: {name} = {value!r:.80}: {remedy}")

    def own_status(self) -> Array:
        return first(*(unless(r.holds(*(getattr(self, f) for f in r.fields)), r.status) for r in self.rules))

    def screened(self) -> tuple[Self, Array]:
        """One row's status, and the row with stand-ins for bad values, so that no NaN is computed.

        A NaN inside a bad row would leak into the gradient of inputs that it shares with good rows.
        """
        codes = []
        changes: dict[str, Any] = {}
        for name in self._children:
            if isinstance(child := getattr(self, name), Record):
                changes[name], code = child.screened()
                codes.append(code)
        if self.rules:
            codes.append(self.own_status())
            stand_ins = {n: k["stand_in"] for n, k in self._children.items() if k.get("stand_in") is not None}
            apart = {name: stand_ins.pop(name) for name in self.screened_apart}
            for code, group in ((codes[-1], apart), (self.replaced(**apart).own_status(), stand_ins)):
                changes |= _substitute(code != 0, {name: getattr(self, name) for name in group}, group)
        return self.replaced(**changes), first(*codes)


@jax.custom_jvp
def _substitute(bad: Array, values: dict[str, Array], stand_ins: dict[str, float]) -> dict[str, Array]:
    bad = once(bad.astype(np.float32)) > 0
    return {n: jnp.where(bad, jnp.asarray(stand_ins[n], x.dtype), x) for n, x in values.items()}


# Derivatives pass straight through: a bad row's own gradient must come out NaN, not a plausible 0.
_substitute.defjvp(lambda primals, tangents: (_substitute(*primals), tangents[1]))


@jax.custom_jvp
def spoil(value: Array, status: Array) -> Array:
    """NaN where `status` is not OK, with NaN derivatives unless the caller masks the row out."""
    return jnp.where(status.astype(bool), jnp.nan, value)


def spoil_rows(values: Values, status: Values) -> Values:
    """As `spoil`, for a batch with any further axes, on the host too."""
    status = status.reshape(len(status), *[1] * (values.ndim - 1))
    return spoil(values, status) if is_traced(values, status) else np.where(status != 0, np.nan, values)


def spoil_change(change: Array, status: Array) -> Array:
    # Overflow makes inf - inf of any change but 0. Multiplying by NaN would spoil a masked row's 0 too.
    huge = jnp.asarray(jnp.finfo(change.dtype).max, change.dtype)
    up, down = jnp.where(status.astype(bool), huge, 1), jnp.where(status.astype(bool), -huge, 0)
    return change * up * up * up + change * down * up * up  # a fused multiply-add would hide one overflow


spoil.defjvp(lambda primals, tangents: (spoil(*primals), spoil_change(tangents[0], primals[1])))


@jax.custom_jvp
def spoil_missing(value: Array, status: Array, inputs: object) -> Array:
    """One row's `value`. Where that is NaN, so is its derivative in all of `inputs`, as for `spoil`.

    `spoil` passes on only what reaches it, so it gives 0 for a value that came out of a branch with no slope.
    """
    return value


@spoil_missing.defjvp
def _spoil_missing_jvp(
    primals: tuple[Array, Array, object], tangents: tuple[Array, Array, object]
) -> tuple[Array, Array]:
    missing = jnp.isnan(primals[0])
    moves = [x.sum() for x in jax.tree.leaves(tangents[2]) if x.dtype != jax.dtypes.float0]
    change = spoil_change(jnp.where(missing, sum(moves), tangents[0]).astype(tangents[0].dtype), missing)

    # A masked square sends back 0 * NaN, which must count as 0. A solve of x = change is the public way to say how
    # a linear map is transposed.
    def backwards(_: object, weight: Array) -> Array:
        return jnp.where(missing & (primals[1] == 0) & jnp.isnan(weight), 0, weight)

    return spoil_missing(*primals), jax.lax.custom_linear_solve(lambda x: x, change, lambda _, x: x, backwards)


class Rows(Record):
    """Marks every leaf of `tree` as batched along its first axis, whatever other axes it has."""

    tree: Any


class Whole(Record):
    """Marks every leaf of `tree` as shared by all rows, whatever axes it has."""

    tree: Values


class Leaf(NamedTuple):
    name: str
    value: Any
    rank: int
    is_flag: bool

    @property
    def batched(self) -> bool:
        return np.ndim(self.value) > self.rank


def leaves(tree: Any, name: str = "argument", kind: Any = None) -> Iterator[Leaf]:
    """The leaves in JAX's order, each with its name and the number of axes that one row has."""
    if isinstance(tree, Rows):
        yield from (leaf._replace(rank=np.ndim(leaf.value) - 1) for leaf in leaves(tree.tree, name))
    elif isinstance(tree, Whole):
        yield from (leaf._replace(rank=np.ndim(leaf.value)) for leaf in leaves(tree.tree, name))
    elif isinstance(tree, Record):
        if holds_axes(tree):
            raise ValueError(f"{tree!r:.120} holds axes for jax.vmap, and no data: give each field its value")
        for field, child_kind in tree._children.items():
            yield from leaves(getattr(tree, field), field, child_kind)
    elif isinstance(tree, tuple | list):
        for child in tree:
            yield from leaves(child, name, kind)
    elif tree is not None:
        kind = kind or {}
        yield Leaf(name, tree, kind.get("rank", 0), "flag" in kind)


def batch_shape(tree: object) -> tuple[int, ...]:
    """The shape to which the fields broadcast, without the axes of one row."""
    shape: tuple[int, ...] = ()
    seen: dict[tuple[int, ...], str] = {}
    for leaf in leaves(tree):
        own = np.shape(leaf.value)
        if len(own) < leaf.rank:
            raise ValueError(f"{leaf.name} has shape {own}: give a list, or one for each row of a batch")
        if (own := own[: len(own) - leaf.rank]) and own not in seen:
            seen[own] = leaf.name
            try:
                shape = jnp.broadcast_shapes(shape, own)
            except ValueError:
                found = (f"{name} has {f'shape {x}' if x[1:] else f'{x[0]} rows'}" for x, name in seen.items())
                raise ValueError(
                    f"{' but '.join(found)}: give every array in a batch the same length, or shapes that broadcast, "
                    "and shared values as numbers"
                ) from None
    return shape


def batch_length(tree: Any) -> int | None:
    """The number of rows, or None if nothing is batched. The batch must have one axis."""
    lengths = {}
    for leaf in leaves(tree):
        shape = np.shape(leaf.value)
        if len(shape) not in (leaf.rank, leaf.rank + 1):
            row = "a number" if leaf.rank == 0 else "a list"
            raise ValueError(f"{leaf.name} has shape {shape}: here, give {row}, or one such for each row of a batch")
        if leaf.batched:
            lengths[shape[0]] = leaf.name
    if len(lengths) > 1:
        found = " but ".join(f"{name} has {length} rows" for length, name in lengths.items())
        raise ValueError(f"{found}: give every array in a batch the same length, and shared values as numbers")
    return next(iter(lengths), None)
