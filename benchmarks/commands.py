"""Running `ssrjd` from this checkout or from an earlier release, with its time and memory. For Linux."""

import compileall
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "5723199"
MEMORY_CAP = 8000  # MB


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    status: int  # negative if it passed the memory cap

    def __add__(self, other):
        most = max(self.megabytes, other.megabytes)
        return Cost(self.wall + other.wall, self.cpu + other.cpu, most, self.status or other.status)

    def __str__(self):
        ending = "killed at the cap" if self.status < 0 else f"exit {self.status}"
        return f"{self.wall:6.1f} s, {self.cpu:6.1f} CPU s, {self.megabytes:5.0f} MB, {ending}"


def sources(scratch, commit=RELEASE):
    """The folders of the release and of this checkout, byte-compiled as installing does."""
    (release := Path(scratch) / commit).mkdir()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
    subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
    for source in (release, ROOT):
        compileall.compile_dir(source / "ssrjd_jax", quiet=1)
    return {"release": release, "now": ROOT}


def environment(source, cache=""):
    settings = {key: value for key, value in os.environ.items() if not key.startswith(("JAX_", "XLA_", "OPENBLAS_"))}
    return settings | {"PYTHONPATH": str(source), "SSRJD_CACHE_DIR": str(cache)}


def ssrjd(command, source, folder, cache):
    began, arguments = time.perf_counter(), [sys.executable, "-m", "ssrjd_jax", *command.split()]
    with (Path(folder) / "log.txt").open("a") as log:
        child = subprocess.Popen(arguments, cwd=folder, env=environment(source, cache), stdout=log, stderr=log)
    while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
        pages = int(Path(f"/proc/{child.pid}/statm").read_text().split()[1])
        if pages * os.sysconf("SC_PAGE_SIZE") > MEMORY_CAP * 2**20:
            os.kill(child.pid, 9)
        time.sleep(0.02)
    child.returncode, usage = os.waitstatus_to_exitcode(ended[1]), ended[2]
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, child.returncode)
