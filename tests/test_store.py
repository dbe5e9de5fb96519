import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import ssrjd_jax as sj
from ssrjd_jax.batching import hosted, store
from ssrjd_jax.cli import runtime
from tests.cases import assert_close

RATES = np.array([0.01, 0.02, 0.03])


@pytest.fixture
def run(monkeypatch):
    def run(folder, rates=RATES):
        """As a new process would."""
        monkeypatch.setattr(store, "_store", store.Store(folder))
        assert_close(sj.Curve.flat(rates).factor(2.0), np.exp(-2 * rates), 1e-15)
        assert_close(sj.Curve.flat(rates).integral(2.0), 2 * rates, 1e-15)

    return run


def test_a_stored_program_is_not_traced_again(run, tmp_path, monkeypatch):
    run(tmp_path)
    assert len(list(tmp_path.iterdir())) == 2
    jax.clear_caches()
    monkeypatch.setattr(hosted.Job, "rows", None)
    run(tmp_path, 3 * RATES[:2])


@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped"])
def test_a_damaged_entry_is_traced_again_and_mended(run, tmp_path, monkeypatch, damage):
    run(tmp_path)
    one, other = tmp_path.iterdir()
    data = one.read_bytes()
    flipped = data[:-900] + bytes([data[-900] ^ 1]) + data[-899:]
    one.write_bytes({"cut": data[:100], "flipped": flipped, "swapped": other.read_bytes()}[damage])
    run(tmp_path)
    jax.clear_caches()
    monkeypatch.setattr(hosted.Job, "rows", None)
    run(tmp_path)


def test_a_folder_that_cannot_be_written_costs_only_time(run, tmp_path):
    (tmp_path / "file").touch()
    run(tmp_path / "file" / "cache")


def test_the_cache_is_in_the_user_s_folder_unless_told_otherwise(monkeypatch, tmp_path):
    assert runtime.cache_folder() is None
    monkeypatch.delenv(runtime.CACHE_SETTING)
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    assert runtime.cache_folder() == tmp_path / "ssrjd_jax"


def test_a_damaged_compilation_cache_is_mended_in_silence(tmp_path):
    program = "from ssrjd_jax.cli.runtime import start_jax; start_jax(); import ssrjd_jax as sj; "
    program += "print(sj.Curve.flat(0.5).integral(3.0))"
    settings = {key: x for key, x in os.environ.items() if not key.startswith("JAX_")}

    def run():
        env = settings | {runtime.CACHE_SETTING: str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", program], env=env, stderr=subprocess.STDOUT, text=True)

    assert run() == "1.5\n"
    entries = list((tmp_path / "compiled").iterdir())
    for entry in entries:
        entry.write_bytes(b"damaged")
    assert run() == "1.5\n"
    assert entries and all(entry.read_bytes() != b"damaged" for entry in entries)
