"""Long work says what it is doing, and stops when it is told to."""

import logging
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from ssrjd_jax.cli import progress as module
from ssrjd_jax.cli.progress import progress

ROOT = Path(__file__).parents[2]
DESK, MODEL = ROOT / "tests/data/desk_day", ROOT / "tests/data/release_5723199/model.json"
needs_signals = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")

# The command line, with one more command that stops half-way through its output and does not come back to Python.
STUCK_WHILE_WRITING = """
import hashlib, pathlib, sys
from ssrjd_jax.cli.main import main
from ssrjd_jax.io.tables.output import replacing

@main.command()
def stuck():
    with replacing(pathlib.Path("out.csv")) as file:
        file.write(b"half")
        print("half-way", file=sys.stderr, flush=True)
        hashlib.pbkdf2_hmac("sha256", b"", b"", 10**9)

main(["stuck"])
"""


def test_a_pipe_gets_the_librarys_steps_and_how_far_the_work_is(monkeypatch):
    lines, logger, reported = [], logging.getLogger("ssrjd_jax"), threading.Event()

    def say(line):
        lines.append(line)
        if "3 of" in line:
            reported.set()

    monkeypatch.setattr(module, "say", say)
    monkeypatch.setattr(module, "_FIRST_LINE", 0.01)
    monkeypatch.setattr(module, "_NEXT_LINES", 0.01)
    with progress("Pricing", 1200, "trade") as advance:
        logger.info("Compiling %s", "the swap's value")
        advance(3)
        assert reported.wait(60)
    assert "working: Compiling the swap's value" in lines
    assert lines[-1].startswith("working: Pricing, 3 of 1,200 trades done after ")
    assert not logger.isEnabledFor(logging.INFO)


def interrupted(words, folder, cue):
    """Sends Ctrl-C to Python once it has said `cue`. Gives the rest of what it says."""
    (folder / "out.csv").write_text("old")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "SSRJD_CACHE_DIR": ""}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child inherits an ignored signal
    child = subprocess.Popen([sys.executable, *words], cwd=folder, env=environment, stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, usual)
    with child:
        try:
            assert any(cue in line for line in child.stderr)
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.3)  # so that the work which it announced has begun
            child.send_signal(signal.SIGINT)
            assert child.wait(2) == 130
        finally:
            child.kill()
        assert {path.name: path.read_text() for path in folder.iterdir()} == {"out.csv": "old"}
        return child.stderr.read()


@needs_signals
def test_ctrl_c_ends_a_command_that_is_compiling(tmp_path):
    words = "-m", "ssrjd_jax", "price", DESK / "book.csv", "--model", MODEL, "--greeks", "-o", "out.csv"
    said = interrupted(words, tmp_path, "working: Compiling")
    assert said.endswith("interrupted\n") and "Traceback" not in said


@needs_signals
def test_ctrl_c_leaves_no_half_written_file_even_outside_python(tmp_path):
    assert interrupted(("-c", STUCK_WHILE_WRITING), tmp_path, "half-way") == "interrupted\n"


STUCK_ON_A_FULL_PIPE = """
import os, signal, threading
from ssrjd_jax.cli.interrupts import prompt_interrupts

signal.signal(signal.SIGINT, signal.default_int_handler)
with prompt_interrupts():
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    while True:
        os.write(2, bytes(4096))
"""


@needs_signals
def test_ctrl_c_ends_a_command_whose_messages_nobody_reads():
    with subprocess.Popen([sys.executable, "-c", STUCK_ON_A_FULL_PIPE], cwd=ROOT, stderr=subprocess.PIPE) as child:
        try:
            assert child.wait(20) == 130
        finally:
            child.kill()
