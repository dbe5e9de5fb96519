"""JAX, set up for the command line."""

import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path

CACHE_SETTING = "SSRJD_CACHE_DIR"  # another folder, or empty for no cache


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
    store.keep_in(folder and folder / "programs")
    if folder and not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        # A cache that is read-only or damaged costs only time.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        with suppress(OSError):
            (folder / "jax").mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder / "jax"))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
