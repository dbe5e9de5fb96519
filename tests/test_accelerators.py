"""The layout that a GPU gets, on four CPU devices in a process of their own."""

import os
import subprocess
import sys

import pytest

from tests.on_accelerators import CHECKS


@pytest.fixture(scope="module")
def report(pytestconfig):
    settings = {"JAX_ENABLE_X64": "1", "JAX_PLATFORMS": "cpu", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    settings |= {"JAX_NUM_CPU_DEVICES": "4"}
    command = [sys.executable, "-m", "tests.on_accelerators"]
    return subprocess.run(command, cwd=pytestconfig.rootpath, env=os.environ | settings, capture_output=True, text=True)


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.slow
def test_on_simulated_accelerators(report, check):
    assert f"passed {check.__name__}\n" in report.stdout, report.stderr[-4000:]
