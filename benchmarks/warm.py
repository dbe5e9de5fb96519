"""Warm speed beside release 5723199. The two versions take turns, so that a busy machine slows both."""

import subprocess
import sys
import tempfile
import time
from importlib.metadata import version

from commands import environment, sources

TURNS = 7


def jobs():
    import jax
    import numpy as np

    import ssrjd_jax as sj
    from ssrjd_jax.cli.bench import book
    from tests.surfaces import from_start, rows_of, surfaces

    jax.config.update("jax_enable_x64", True)
    model, options = book()
    yield "200,000 swaptions", lambda: sj.price_batch(model, options)
    gradient = jax.grad(lambda params: sj.price_batch(sj.Model(params, model.discount), options).sum())
    yield "with six gradients", lambda: gradient(model.params)
    yield "200,000 index options", lambda: sj.price_batch(model, sj.IndexOption(options.cds, options.payer))

    truth, quoted, names, prices = surfaces(125, seed=3)
    yield "125 names, exact prices", lambda: sj.calibrate(from_start(truth), quoted, prices=prices, names=names).rms
    vols = np.asarray(sj.implied_vol(rows_of(truth, names), quoted))
    noisy = {"vols": vols + np.random.default_rng(0).normal(0, 0.003, len(vols)), "weights": np.isfinite(vols) * 1.0}
    yield "125 names, noisy vols", lambda: sj.calibrate(from_start(truth), quoted, names=names, **noisy).rms

    hazard = sj.FittedShift(sj.Curve([1.0, 3.0, 5.0, 7.0, 10.0], np.linspace(0.03, 0.05, 5)))
    one = sj.Model(sj.Params(0.005, 0.229, 0.0134, 0.078, 1.5, 0.0067), sj.Curve([2.0, 10.0], [0.03, 0.035]), hazard)
    starts = np.linspace(0.1, 2, 10_000)
    trades, trade = sj.Swaption(sj.CDS(starts, starts + 5, 0.027)), sj.Swaption(sj.CDS(1.0, 6.0, 0.027))
    yield "Greeks of 10,000 swaptions", lambda: sj.greeks(one, trades)
    yield "one price", lambda: sj.price(one, trade)


def serve():
    """Name each job once it is compiled, and time it whenever asked."""
    import jax

    for name, job in jobs():
        jax.block_until_ready(job())
        print(name, flush=True)
        while input() == "run":
            began = time.perf_counter()
            jax.block_until_ready(job())
            print(time.perf_counter() - began, flush=True)


def ask(worker, word):
    print(word, file=worker.stdin, flush=True)
    return worker.stdout.readline().strip()


def compare(scratch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": scratch}
    command = [sys.executable, __file__, "serve"]
    workers = [subprocess.Popen(command, env=environment(source), **pipes) for source in sources(scratch).values()]
    print(f"JAX {version('jax')}, the best of {TURNS}, in ms\n{'':28}  release      now  ratio")
    names = [worker.stdout.readline().strip() for worker in workers]
    while all(names):
        turns = [[float(ask(worker, "run")) for worker in workers] for _ in range(TURNS)]
        old, new = map(min, zip(*turns, strict=True))
        print(f"{names[0]:28}{old * 1e3:9.1f}{new * 1e3:9.1f}{new / old:7.2f}", flush=True)
        names = [ask(worker, "next") for worker in workers]
    return any([worker.wait() for worker in workers])


if sys.argv[1:] == ["serve"]:
    serve()
else:
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(compare(folder))
