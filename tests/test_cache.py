import hashlib
import os
import pickle
import subprocess
import sys
import time

import jax
import numpy as np
import pytest

import ssrjd_jax as sj
from ssrjd_jax.batching import cache, programs
from ssrjd_jax.batching.job import Job
from tests.cases import assert_close

RATES = np.array([0.01, 0.02, 0.03])


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(cache, "_traces", None)  # and so put back afterwards
    monkeypatch.setattr(programs, "_compile", programs._compile.__wrapped__)  # as if each call were a new process

    def run(folder, rates=RATES):
        found = sj.enable_cache(folder)
        assert_close(sj.Curve.flat(rates).factor(2.0), np.exp(-2 * rates), 1e-15)
        assert_close(sj.Curve.flat(rates).integral(2.0), 2 * rates, 1e-15)
        return found

    return run


def test_a_stored_program_is_not_traced_again(run, tmp_path, monkeypatch):
    assert run(tmp_path) == tmp_path
    assert len(list((tmp_path / "traced").iterdir())) == 2
    monkeypatch.setattr(Job, "rows", None)
    run(tmp_path, 3 * RATES[:2])


@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped"])
def test_a_damaged_entry_is_traced_again_and_mended(run, tmp_path, monkeypatch, damage):
    run(tmp_path)
    one, other = (tmp_path / "traced").iterdir()
    data = one.read_bytes()
    flipped = data[:-900] + bytes([data[-900] ^ 1]) + data[-899:]
    one.write_bytes({"cut": data[:100], "flipped": flipped, "swapped": other.read_bytes()}[damage])
    run(tmp_path)
    monkeypatch.setattr(Job, "rows", None)
    run(tmp_path)


def test_a_pickle_in_the_folder_is_never_loaded(run, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "loaded"),)

    run(tmp_path)
    data = pickle.dumps(MakesAFolder())
    for entry in (tmp_path / "traced").iterdir():
        entry.write_bytes(hashlib.sha256(entry.name.encode() + data).digest() + data)
    run(tmp_path)
    assert not (tmp_path / "loaded").exists()


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_to_is_not_used(run, tmp_path):
    (tmp_path / "traced").mkdir()
    (tmp_path / "traced").chmod(0o777)
    with pytest.warns(UserWarning, match="another user can write"):
        assert run(tmp_path) is None
    assert not list((tmp_path / "traced").iterdir())


def test_a_folder_that_cannot_be_written_costs_only_time(run, tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file" / "cache") is None


def test_old_traces_are_pruned_even_if_jax_has_a_cache_of_its_own(run, tmp_path):
    assert jax.config.jax_compilation_cache_dir
    (tmp_path / "traced").mkdir(0o700)
    for age in range(cache.MOST_ENTRIES + 20):
        (entry := tmp_path / "traced" / str(age)).touch()
        os.utime(entry, (0, time.time() - 60 * age))
    sj.enable_cache(tmp_path)
    assert {int(entry.name) for entry in (tmp_path / "traced").iterdir()} == set(range(cache.MOST_ENTRIES))


def test_a_trace_is_made_for_the_chosen_platform_and_kept_under_it(run, tmp_path):
    sj.enable_cache(tmp_path)
    arguments, inputs = [jax.ShapeDtypeStruct((), float)], jax.tree.structure(0)
    for platform in ("cpu", "tpu"):
        cache.traced_once(lambda: jax.numpy.exp, arguments, "exp", platform, inputs)
    kept = [jax.export.deserialize(bytearray(x.read_bytes()[32:])) for x in (tmp_path / "traced").iterdir()]
    assert sorted(x.platforms for x in kept) == [("cpu",), ("tpu",)]


def test_the_cache_is_in_the_user_s_folder_unless_told_otherwise(run, monkeypatch, tmp_path):
    assert sj.enable_cache() is None
    monkeypatch.delenv(cache.SETTING)
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    assert sj.enable_cache() == tmp_path / "ssrjd_jax"


def test_a_damaged_compilation_cache_is_mended_in_silence(tmp_path):
    # The first line makes JAX look for its cache, and find none.
    program = "import jax, sys, ssrjd_jax as sj; jax.config.update('jax_enable_x64', True); jax.numpy.ones(2) + 1; "
    program += "sj.enable_cache(sys.argv[1]); print(sj.Curve.flat(0.5).integral(3.0))"
    settings = {key: x for key, x in os.environ.items() if not key.startswith("JAX_")}

    def run():
        command = [sys.executable, "-c", program, tmp_path]
        return subprocess.check_output(command, env=settings, stderr=subprocess.STDOUT, text=True)

    assert run() == "1.5\n"
    entries = list((tmp_path / "compiled").iterdir())
    for entry in entries:
        entry.write_bytes(b"damaged")
    assert run() == "1.5\n"
    assert entries and all(entry.read_bytes() != b"damaged" for entry in entries)
