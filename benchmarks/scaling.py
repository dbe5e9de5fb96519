"""Time and working memory from 100,000 to 10 million options, each in a fresh process. Linux only."""

import ctypes
import re
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
from common import book, describe

import ssrjd_jax as sj


def resident(field):
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(task, count):
    """Inputs are JAX arrays, since a derivative would otherwise have to copy them to the device."""

    def widened(x):
        return jax.device_put(np.resize(x, count)) if np.size(x) == 100_000 else x

    model, options = jax.tree.map(widened, book(100_000))
    total = jax.grad(lambda params: sj.price_batch(sj.Model(params, model.discount), options).sum())
    call = {"price": lambda: sj.price_batch(model, options), "gradient": lambda: total(model.params)}[task]
    jax.block_until_ready(call())
    ctypes.CDLL(None).malloc_trim(0)  # so that memory freed since does not hide what this run takes
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, began = resident("VmRSS"), time.perf_counter()
    outputs = jax.tree.leaves(jax.block_until_ready(call()))
    each, extra = (
        (time.perf_counter() - began) / count,
        resident("VmHWM") - before - sum(x.nbytes for x in outputs) / 2**20,
    )
    print(f"{task:9}{count:12,}{each * 1e6:8.2f} microseconds each{max(extra, 0):7.0f} MB beyond inputs and outputs")


if sys.argv[1:]:
    measure(sys.argv[1], int(sys.argv[2]))
else:
    describe()
    for task in ("price", "gradient"):
        for count in (100_000, 1_000_000, 3_000_000, 10_000_000):
            subprocess.run([sys.executable, __file__, task, str(count)], check=True)
