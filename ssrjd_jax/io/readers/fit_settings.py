"""How a calibration is to be run, as a user says it."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace

from ssrjd_jax.dynamics.interface import Dynamics
from ssrjd_jax.dynamics.kinds import KINDS
from ssrjd_jax.io.messages import FileError, shown
from ssrjd_jax.portfolio.fits import FitSettings


def take_settings(options: dict[str, object], has_previous: bool) -> FitSettings:
    """Removes a calibration's own from `options`, and checks them."""
    given = {field.name: options.pop(field.name, None) for field in fields(FitSettings)}
    settings = FitSettings(**{key: value for key, value in given.items() if value is not None})  # type: ignore[arg-type]
    if not (isinstance(settings.stability, numbers.Real) and 0 <= settings.stability < 1e6):
        raise FileError(f"stability is {shown(settings.stability)}; give vol points, 0 or more, such as 0.1")
    if given["stability"] is not None and not has_previous:
        raise FileError("--stability pulls towards the previous parameters; pass --previous MODEL too")
    if settings.max_steps not in range(1, 10**6):
        raise FileError(f"max_steps is {shown(settings.max_steps)}; give a whole number from 1 to 999,999")
    if settings.dynamics not in [*KINDS]:
        raise FileError(f"dynamics is {shown(settings.dynamics)}; choose {' or '.join(KINDS)}")
    fix = _as_fixed(settings.fix, KINDS[settings.dynamics])
    if not has_previous and (bare := [name for name, value in fix.items() if value is None]):
        raise FileError(f"--fix {bare[0]} has no value; write --fix {bare[0]}=0.3, or pass --previous MODEL")
    return replace(settings, fix=fix)


def _as_fixed(given: Mapping[str, float | str | None] | Iterable[str], kind: type[Dynamics]) -> dict[str, float | None]:
    """From a mapping, or from words such as `kappa=0.3` and `kappa`."""
    words = [given] if isinstance(given, str) else given
    pairs = given.items() if isinstance(given, Mapping) else (word.partition("=")[::2] for word in words)
    fixed: dict[str, float | None] = {}
    least = {field.name: min(field.low, 0) for field in kind.declared()}
    for written, value in pairs:
        if (name := written.strip().lower()) not in least:
            raise FileError(f"--fix names {shown(written)}; choose from {', '.join(least)}")
        try:
            fixed[name] = None if value is None or value == "" else float(value)
        except (TypeError, ValueError):
            fixed[name] = math.nan
        if not least[name] <= (fixed[name] or 0) < 1e6:
            remedy = f"write a decimal, {least[name]:g} or more, as in {name}=0.3"
            raise FileError(f"--fix gives {name} as {shown(value)}; {remedy}")
    return fixed
