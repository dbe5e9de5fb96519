"""A name's `params`, as its kind of dynamics declares them."""

import math

from ssrjd_jax.dynamics.interface import Dynamics
from ssrjd_jax.dynamics.kinds import KINDS
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.model_file.curve_nodes import AXES, read_times
from ssrjd_jax.io.model_file.json_document import Node
from ssrjd_jax.io.tables.text import word_key
from ssrjd_jax.portfolio.calendar import Calendar

IN_FORMAT_1 = "constant"


def read_params(node: Node, calendar: Calendar | None) -> Dynamics:
    said = [value for key, value in node.items() if word_key(key) == "dynamics"]
    kind = KINDS[said[0].choice([*KINDS])] if said else _kind_by_keys(node)
    fields = node.fields((*kind.names(), *AXES * ("times" in kind.ranks()), "dynamics"), required=kind.names())
    values: dict[str, object] = {}
    counts = {}
    for field in kind.declared():
        what, low = ("a number", -math.inf) if field.low < 0 else ("a number, 0 or more", 0)
        if field.rank:
            values[field.name] = numbers = fields[field.name].numbers(what, low)
            counts[len(numbers)] = field.name
        else:
            values[field.name] = fields[field.name].number(what, low)
    if len(counts) > 1:
        found = " and ".join(f"{count} for {name}" for count, name in counts.items())
        raise node.error(f"has lists of different lengths, {found}; give each an entry for every segment")
    if counts:
        values["times"] = read_times(node, fields, calendar, *counts)
    return kind(**values)


def _kind_by_keys(node: Node) -> type[Dynamics]:
    keys = {word_key(key) for key, _ in node.items()}
    return max(KINDS.values(), key=lambda kind: len(keys & {*kind.ranks()}))


def word_for(params: Dynamics) -> str:
    for word, kind in KINDS.items():
        if type(params) is kind:
            return word
    raise FileError(f"a model file holds {' or '.join(KINDS)} dynamics, and not {type(params).__name__}")


def written(params: Dynamics) -> dict[str, object]:
    return {**({} if (word := word_for(params)) == IN_FORMAT_1 else {"dynamics": word}), **params.arguments()}
