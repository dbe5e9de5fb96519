"""JAX, set up for the command line."""

import os
import re
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

CACHE_SETTING = "SSRJD_CACHE_DIR"  # another folder, or empty for no cache
MOST_ENTRIES = 300


def cache_folder() -> Path | None:
    if (chosen := os.environ.get(CACHE_SETTING)) is not None:
        return Path(chosen) if chosen else None
    if root := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(root) / "ssrjd_jax"
    with suppress(RuntimeError):  # there may be no home
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "ssrjd_jax"
    return None


def start_jax() -> None:
    """Call it once the files are read, so that a bad one is refused without waiting for the import."""
    import jax

    from ssrjd_jax.batching import store

    jax.config.update("jax_enable_x64", True)
    folder = cache_folder()
    store.keep_in(folder and folder / "traced")
    if folder and not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        with suppress(OSError):
            (folder / "compiled").mkdir(0o700, parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder / "compiled"))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
            _survive_damage(folder / "compiled")
            for kind in ("compiled", "traced"):
                _remove(sorted((folder / kind).glob("*"), key=os.path.getmtime)[:-MOST_ENTRIES])


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _survive_damage(folder: Path) -> None:
    """JAX warns of an entry that it cannot read or write, and compiles. It never replaces one, so that is done here."""
    show = warnings.showwarning

    def mend(message: Any, *rest: Any, **options: Any) -> None:
        if damaged := re.match(r"Error reading persistent compilation cache entry for '(\w+)'", str(message)):
            _remove(folder.glob(f"{damaged[1]}-*"))
        elif not str(message).startswith("Error writing persistent compilation cache"):
            show(message, *rest, **options)

    warnings.showwarning = mend
    warnings.filterwarnings("always", "Error (reading|writing) persistent compilation cache")
