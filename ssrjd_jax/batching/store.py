"""Compiled programs kept on disk between runs of the command line.

JAX's own cache spares the compiling, but finds an entry only by tracing the program again, which takes longer
than the rest of a small run. This one finds it by the job. The library never turns it on by itself.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import platform
import tempfile
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from .devices import local_devices

MOST_PROGRAMS = 200


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loaded: dict[Any, Any] = {}
        # All else that machine code depends on.
        self.setting = hashlib.sha256()
        for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
            self.setting.update(source.read_bytes())
        machine = platform.uname(), np.show_config(mode="dicts").get("SIMD Extensions")
        self.setting.update(repr((machine, jax.__version__, jaxlib.__version__, os.getenv("XLA_FLAGS"))).encode())

    def program(self, function: Any, static: tuple[Any, ...], arguments: tuple[Any, ...]) -> Any:
        types = tuple(str(jax.typeof(x)) + str(jax.typeof(x).weak_type) for x in jax.tree.leaves(arguments))
        key = function, static, types
        if key not in self.loaded:
            digest, devices = self.setting.copy(), [device.device_kind for device in local_devices()]
            x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]
            digest.update(repr((function.__name__, static[0].describe(), types, devices, x64)).encode())
            path = self.folder / digest.hexdigest()
            program = self._read(path, on_mesh=any(static[1:]))
            if program is None:
                program = function.lower(*static, *arguments).compile()
                self._write(path, program)
            self.loaded[key] = program
        return self.loaded[key]

    def _read(self, path: Path, on_mesh: bool) -> Any:
        # Whatever is wrong with an entry, the cure is to compile.
        with contextlib.suppress(Exception):
            data = path.read_bytes()
            if data[:32] == hashlib.sha256(path.name.encode() + data[32:]).digest():
                devices = local_devices()[: None if on_mesh else 1]
                code, inputs, outputs = pickle.loads(data[32:])
                return serialize_executable.deserialize_and_load(code, inputs, outputs, execution_devices=devices)
        return None

    def _write(self, path: Path, program: Any) -> None:
        with contextlib.suppress(Exception):
            data = pickle.dumps(serialize_executable.serialize(program))
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=self.folder, delete=False) as file:
                file.write(hashlib.sha256(path.name.encode() + data).digest() + data)
            os.replace(file.name, path)
            for old in sorted(self.folder.iterdir(), key=os.path.getmtime)[:-MOST_PROGRAMS]:
                old.unlink()


_store: Store | None = None


def keep_in(folder: Path | None) -> None:
    global _store
    if _store is None or _store.folder != folder:
        _store = Store(folder) if folder else None


def call(function: Any, static: tuple[Any, ...], *arguments: Any) -> Any:
    """A jitted `function(*static, *arguments)`, whose first static argument is its job."""
    if _store is None:
        return function(*static, *arguments)
    return _store.program(function, static, arguments)(*arguments)
