"""Why no compiled program here runs for long: memory while one long loop runs, and while one runs on every core.

It uses JAX alone. Each case is a process of its own, which stops itself after a few seconds or at 2 GB. For Linux.
"""

import os
import resource
import subprocess
import sys
import threading
import time

import jax
import jax.numpy as jnp

SECONDS, MEMORY_CAP = 4, 2000


def megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


@jax.jit
def loop(count, x):
    def step(_, x):
        return jnp.tanh(x.reshape(-1, 32) @ jnp.ones((32, 32))).ravel() / (x * x).reshape(-1, 256).sum(1).max()

    return jax.lax.fori_loop(0, count, step, x)


def watch(callers):
    x = jnp.linspace(0, 1, 2**16)
    loop(1, x).block_until_ready()
    before, began = megabytes(), time.monotonic()
    for _ in range(callers):
        threading.Thread(target=lambda: loop(10**9, x).block_until_ready(), daemon=True).start()
    while time.monotonic() < began + SECONDS and megabytes() < MEMORY_CAP:
        time.sleep(0.1)
    print(f"JAX {jax.__version__}, {callers} at once: grew by {megabytes() - before:.1f} MB", flush=True)
    os._exit(0)


if sys.argv[1:]:
    watch(int(sys.argv[1]))
for count in (1, len(os.sched_getaffinity(0))):
    subprocess.run([sys.executable, __file__, str(count)], check=True)
