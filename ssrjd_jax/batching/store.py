"""Traced programs kept on disk between runs of the command line.

JAX's persistent cache spares the compiling, but finds an entry only by tracing the program again, which takes longer
than the rest of a small run. This keeps the trace, and finds it by the job. The library never turns it on by itself.
"""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import os
import pickle
import tempfile
from pathlib import Path
from typing import Any

import jax
import jax.export
import jaxlib

from .devices import local_devices
from .job import Job

HEAVY_ROW, BRIEF_ROWS = 100, 4096  # in options' worth
FEW_ROWS = 64  # are run one by one, which halves the tracing
UNOPTIMISED: dict[str, Any] = {"xla_backend_optimization_level": 0}
if jax.__version_info__ < (0, 11):
    UNOPTIMISED["xla_cpu_use_fusion_emitters"] = False


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loaded: dict[Any, Any] = {}
        self.versions = hashlib.sha256(f"{jax.__version__} {jaxlib.__version__}".encode())
        for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
            self.versions.update(source.read_bytes())

    def program(self, function: Any, static: tuple[Any, ...], arguments: tuple[Any, ...]) -> Any:
        platform = local_devices()[0].platform
        types = tuple((x.shape, x.dtype.name, x.weak_type) for x in map(jax.typeof, jax.tree.leaves(arguments)))
        key = function, static, types
        if key not in self.loaded:
            digest, x64 = self.versions.copy(), jax.config.jax_enable_x64  # type: ignore[attr-defined]
            digest.update(repr((function.__name__, static[0].describe(), types, platform, x64)).encode())
            path = self.folder / digest.hexdigest()
            if (traced := _read(path)) is None:
                traced = jax.export.export(jax.jit(lambda *given: function(*static, *given)))(*arguments)
                _write(path, traced)
            options = UNOPTIMISED if static[0].brief and platform == "cpu" else None
            self.loaded[key] = jax.jit(traced.call, compiler_options=options)
        return self.loaded[key]


def _sealed(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest() + data


def _read(path: Path) -> Any:
    with contextlib.suppress(Exception):  # whatever is wrong with an entry, the cure is to trace again
        data = path.read_bytes()
        if data == _sealed(path, data[32:]):
            return pickle.loads(data[32:])
    return None


def _write(path: Path, traced: Any) -> None:
    with contextlib.suppress(Exception):
        # JAX's own format needs another package. Only the closure that makes derivatives does not pickle.
        data = pickle.dumps(dataclasses.replace(traced, _get_vjp=None))
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(_sealed(path, data))
        os.replace(file.name, path)


_store: Store | None = None


def keep_in(folder: Path | None) -> None:
    global _store
    if _store is None or _store.folder != folder:
        _store = Store(folder) if folder else None


def for_one_run(job: Job, length: int, cost: float) -> Job:
    """A command runs a job once, so a small one is laid out to compile fast, and not to run fast."""
    if _store is None or cost > HEAVY_ROW or length * cost > BRIEF_ROWS:
        return job
    if any(static[0] == job for _, static, _ in list(_store.loaded)):  # such as the end of a large book
        return job
    return job._replace(brief=True, chunk=1 if length <= FEW_ROWS else job.chunk)


def call(function: Any, static: tuple[Any, ...], *arguments: Any) -> Any:
    """A jitted `function(*static, *arguments)`. The static arguments are its job, and any mesh."""
    if _store is None or any(static[1:]):
        return function(*static, *arguments)
    return _store.program(function, static, arguments)(*arguments)
