"""How a calibration is to be run, as a user says it."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from ssrjd_jax.io.messages import FileError, shown
from ssrjd_jax.io.model_file.reader import PARAMS

if TYPE_CHECKING:
    from ssrjd_jax.base.precision import Accuracy


@dataclass(frozen=True)
class FitSettings:
    """Each field is an option of `ssrjd calibrate`."""

    fix: Mapping[str, float | None] = field(default_factory=dict)  # None keeps the previous value
    allow_negative_shift: bool = False
    feller: bool = False
    stability: float = 0.1
    max_steps: int = 500
    accuracy: "Accuracy" = "default"

    @classmethod
    def taken_from(cls, options: dict[str, Any], has_previous: bool) -> Self:
        """Removes its own from `options`, and checks them."""
        given = {key: options.pop(key, None) for key in cls.__dataclass_fields__}
        settings = cls(**{key: value for key, value in given.items() if value is not None})
        if not (isinstance(settings.stability, numbers.Real) and 0 <= settings.stability < 1e6):
            raise FileError(f"stability is {shown(settings.stability)}; give vol points, 0 or more, such as 0.1")
        if given["stability"] is not None and not has_previous:
            raise FileError("--stability pulls towards the previous parameters; pass --previous MODEL too")
        if settings.max_steps not in range(1, 10**6):
            raise FileError(f"max_steps is {shown(settings.max_steps)}; give a whole number from 1 to 999,999")
        fix = _as_fixed(settings.fix)
        if not has_previous and (bare := [name for name, value in fix.items() if value is None]):
            raise FileError(f"--fix {bare[0]} has no value; write --fix {bare[0]}=0.3, or pass --previous MODEL")
        return replace(settings, fix=fix)


def _as_fixed(given: Mapping[str, Any] | Iterable[str]) -> dict[str, float | None]:
    """From a mapping, or from words such as `kappa=0.3` and `kappa`."""
    words = [given] if isinstance(given, str) else given
    pairs = given.items() if isinstance(given, Mapping) else (word.partition("=")[::2] for word in words)
    fixed: dict[str, float | None] = {}
    for written, value in pairs:
        if (name := written.strip().lower()) not in PARAMS:
            raise FileError(f"--fix names {shown(written)}; choose from {', '.join(PARAMS)}")
        try:
            fixed[name] = None if value in (None, "") else float(value)
        except ValueError:
            fixed[name] = -1
        if not 0 <= (fixed[name] or 0) < 1e6:
            raise FileError(f"--fix gives {name} as {shown(value)}; write a decimal, 0 or more, as in {name}=0.3")
    return fixed
