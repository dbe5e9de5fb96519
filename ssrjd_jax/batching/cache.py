"""Programs kept on disk between runs. The library never turns this on by itself.

JAX's persistent cache spares the compiling, but finds an entry only by tracing the program again, which takes longer
than the rest of a small run. So the trace is kept too, in `jax.export`'s format, and found by the job.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import stat
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

import jax
import jax.export
import jaxlib
from jax.tree_util import PyTreeDef

from ..base.records import Record

Result = TypeVar("Result")

SETTING = "SSRJD_CACHE_DIR"  # another folder, or empty for no cache
MOST_ENTRIES = 300
PACKAGE = __name__.partition(".")[0]

_IMPORTED, _REGISTERING = time.time(), threading.Lock()
_traces: Path | None = None
_registered: set[type] = set()


def default_folder() -> Path | None:
    if (chosen := os.environ.get(SETTING)) is not None:
        return Path(chosen) if chosen else None
    if root := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(root) / PACKAGE
    with contextlib.suppress(RuntimeError):  # there may be no home
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / PACKAGE
    return None


def enable_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs on disk, so that later runs start in seconds. Call it before the first price.

    A cache holds machine code, so one that another user could write to is refused with a warning. A folder that
    cannot be written, or a damaged entry, costs only time.

    Args:
        folder: By default the one that `SSRJD_CACHE_DIR` names, or else the user's cache folder, which the command
            line uses too. This also points JAX's own persistent cache there, unless that already has a folder.

    Returns:
        The folder, or None if there is no cache.

    Example:
        In real use, give a folder that lasts, or none.

        >>> import tempfile
        >>> import ssrjd_jax as sj
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     print(sorted(path.name for path in sj.enable_cache(folder).iterdir()))
        ['compiled', 'traced']
    """
    global _traces
    root = default_folder() if folder is None else Path(folder).expanduser()
    if root is None or not all(_made_private(root / kind) for kind in ("traced", "compiled")):
        _traces = None
        return None
    _traces = root / "traced"
    for kind in ("traced", "compiled"):
        with contextlib.suppress(OSError):
            _remove(sorted((root / kind).iterdir(), key=os.path.getmtime)[:-MOST_ENTRIES])
    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        from jax.experimental.compilation_cache import compilation_cache

        jax.config.update("jax_compilation_cache_dir", str(root / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        compilation_cache.reset_cache()  # JAX looks for a folder only once
        _survive_damage(root / "compiled")
    return root


def _made_private(folder: Path) -> bool:
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except OSError:
        return False
    if hasattr(os, "getuid") and (found.st_uid != os.getuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)):
        message = f"another user can write to {folder}, so no cache is used: delete it, or choose a folder of your own"
        warnings.warn(message, stacklevel=4)
        return False
    return True


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


def _survive_damage(folder: Path) -> None:
    """JAX warns of an entry that it cannot read or write, and compiles. It never replaces one, so that is done here."""
    show: Callable[..., None] = warnings.showwarning

    def mend(message: Warning | str, *rest: object, **options: object) -> None:
        if damaged := re.match(r"Error reading persistent compilation cache entry for '(\w+)'", str(message)):
            _remove(folder.glob(f"{damaged[1]}-*"))
        elif not str(message).startswith("Error writing persistent compilation cache"):
            show(message, *rest, **options)

    warnings.showwarning = mend
    warnings.filterwarnings("always", "Error (reading|writing) persistent compilation cache")


@functools.cache
def _versions() -> bytes | None:
    """None if the package has been changed on disk, so that its files are no longer the code that is running."""
    digest = hashlib.sha256(f"{jax.__version__} {jaxlib.__version__}".encode())
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
        if _IMPORTED < source.stat().st_mtime <= time.time():
            return None
    return digest.digest()


def _is_ours(structure: PyTreeDef) -> bool:
    """A user's own kind of instrument or dynamics can change while this package does not."""
    kind = (structure.node_data() or [tuple])[0]
    return kind.__module__.partition(".")[0] in (PACKAGE, "builtins") and all(map(_is_ours, structure.children()))


def _register_results() -> None:
    """An entry may name the package's own tuples and plain records, and nothing else."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(f"{PACKAGE}.")]
    kinds = {x for module in modules for x in list(vars(module).values()) if isinstance(x, type)} - _registered
    for kind in (kind for kind in kinds if kind.__module__.startswith(f"{PACKAGE}.")):
        name = f"{kind.__module__}.{kind.__qualname__}"
        if issubclass(kind, tuple) and hasattr(kind, "_fields"):
            jax.export.register_namedtuple_serialization(kind, serialized_name=name)
        elif issubclass(kind, Record) and kind is not Record and not kind.static_names():
            jax.export.register_pytree_node_serialization(
                kind, serialized_name=name, serialize_auxdata=lambda _: b"", deserialize_auxdata=lambda _: ()
            )
    _registered.update(kinds)


def _sealed(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest() + data


def _read(path: Path) -> jax.export.Exported | None:
    with contextlib.suppress(Exception):  # whatever is wrong with an entry, the cure is to trace again
        data = path.read_bytes()
        if data == _sealed(path, data[32:]):
            return jax.export.deserialize(bytearray(data[32:]))
    return None


def _write(path: Path, traced: jax.export.Exported) -> None:
    with contextlib.suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(_sealed(path, bytes(traced.serialize())))
        os.replace(file.name, path)


def traced_once(
    make: Callable[[], Callable[..., Result]],
    arguments: Sequence[jax.ShapeDtypeStruct],
    name: str,
    platform: str,
    inputs: PyTreeDef,
) -> Callable[..., Result]:
    """The function that `make` gives, or the trace of it that was kept under `name`."""
    if _traces is None or not _is_ours(inputs) or (versions := _versions()) is None:
        return make()
    with _REGISTERING:
        _register_results()
    path = _traces / hashlib.sha256(versions + f"{name} {platform}".encode()).hexdigest()
    if (traced := _read(path)) is None:
        # JAX calls every GPU's platform "gpu", but exports for the maker's own.
        platforms = [jax.export.default_export_platform() if platform == "gpu" else platform]
        traced = jax.export.export(jax.jit(make()), platforms=platforms)(*arguments)
        _write(path, traced)
    return traced.call
