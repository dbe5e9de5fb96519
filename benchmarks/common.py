"""What the benchmarks share. Importing it turns float64 on, and puts the tests' helpers in reach."""

import sys
from pathlib import Path

import jax

from ssrjd_jax.cli.bench import book, machine, seconds

__all__ = ["ROOT", "book", "describe", "seconds"]

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))
jax.config.update("jax_enable_x64", True)


def describe():
    print(machine())
