"""`ssrjd price` from CSV to CSV, beside copying the same book through Python's `csv` reader and writer.

Each run is a fresh process. Handling is its time less start-up and numerical work, which are the handling of a
one-row book and the time inside the library's pricing, converting and bootstrapping functions.

    python benchmarks/files.py [years|dated] [ROWS ...]
"""

import csv
import importlib
import json
import os
import platform
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Each module of `portfolio`, and the numerical functions that it calls.
NUMERICAL = {
    "prices": ("quote", "lowest_shift"),
    "swaps": ("upfront_from_spread",),
    "batches": ("accrued",),
    "hazards": ("diagnose_bootstrap",),
}
NAMES = 100
PARAMS = {"y0": 0.002, "kappa": 0.3, "mu": 0.004, "nu": 0.06, "alpha": 0.3, "gamma": 0.005}


def write_model(path, dated):
    spreads = ({"1Y": 40 + i, "3Y": 60 + 2 * i, "5Y": 80 + 3 * i} for i in range(NAMES))
    names = {f"Name {i}": {"credit": {"par_spreads_bp": quotes}} for i, quotes in enumerate(spreads)}
    model = {"format": 1, "params": PARAMS, "discount": 0.03, "recovery": 0.4, "names": names}
    path.write_text(json.dumps(model | ({"valuation_date": "2026-04-22"} if dated else {})))


def write_book(path, rows, dated):
    rng = random.Random(0)
    expiries = ("2026-07-15", "2026-10-21", "3M", "1Y") if dated else (0.25, 0.5, 0.75, 1)
    with open(path, "w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "name", "type", "expiry", "maturity", "strike_bp", "notional"])
        for row in range(rows):
            name, kind = rng.randrange(NAMES), rng.choice(("payer", "receiver"))
            strike, notional = round((80 + 3 * name) * rng.uniform(0.8, 1.7), 2), rng.randrange(-20, 50) * 10**6
            writer.writerow(
                [f"T{row}", f"Name {name}", kind, rng.choice(expiries), "5Y" if dated else 5, strike, notional]
            )


def copy_seconds(source, target):
    began = time.perf_counter()
    with open(source, newline="") as reading, open(target, "w", newline="") as writing:
        csv.writer(writing).writerows(csv.reader(reading))
    return time.perf_counter() - began


def run_command(words):
    """In the child: the command itself, with a stopwatch on the library."""
    import resource

    import jax

    from ssrjd_jax.cli.main import main

    spent = []

    def timed(function):
        def call(*arguments, **options):
            began = time.perf_counter()
            result = jax.block_until_ready(function(*arguments, **options))
            spent.append(time.perf_counter() - began)
            return result

        return call

    for place, names in NUMERICAL.items():
        module = importlib.import_module(f"ssrjd_jax.portfolio.{place}")
        vars(module).update({name: timed(getattr(module, name)) for name in names})
    # Loading Python and its packages varies by more than a whole copy takes, so the clock starts after it.
    importlib.import_module("ssrjd_jax.cli.price")
    start = time.perf_counter()
    try:
        main(words)
    finally:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(time.perf_counter() - start, sum(spent), peak / 1e6)


def measure(folder, rows, dated):
    """Seconds in all, in the library, and for the copy; and megabytes at the peak."""
    book, output = folder / "book.csv", folder / "prices.csv"
    write_book(book, rows, dated)
    command = [sys.executable, __file__, "price", book, "--model", folder / "model.json", "-o", output]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    total, numerical, peak = map(float, done.stdout.split())
    return total, numerical, min(copy_seconds(book, output) for _ in range(2)), peak


def report(dated, sizes):
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {'dated' if dated else 'years'}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_model(folder / "model.json", dated)
        for rows in (1, 20_000):  # fills the compilation cache for small books and for large ones
            measure(folder, rows, dated)
        total, numerical, _, _ = measure(folder, 1, dated)
        start_up = total - numerical
        print(f"start-up {start_up:.2f} s\n     rows  total s  numerical s  handling s  copy s  ratio  peak MB")
        for rows in sizes:
            total, numerical, copy, peak = measure(folder, rows, dated)
            handling = total - numerical - start_up
            seconds = f"{total:8.1f} {numerical:12.1f} {handling:11.2f} {copy:7.2f}"
            print(f"{rows:9,} {seconds} {handling / copy:6.1f} {peak:8.0f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["price"]:
        run_command(sys.argv[1:])
    else:
        report("dated" in sys.argv, [int(word) for word in sys.argv[1:] if word.isdigit()] or [100_000, 1_000_000])
