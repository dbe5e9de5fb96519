"""A desk's day and the demo, from a cold cache and a warm one, beside a release: `desk_day.py [day|demo [COMMIT]]`.

The default is release 5723199. The marked day adds MARKED to our side alone, since that has no such flags.
"""

import shutil
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from commands import ROOT, sources, ssrjd

DAY = (
    "calibrate cds.csv --rates rates.csv --options vols.csv -o model.json",
    "price book.csv --model model.json --greeks",
)
MARKED = " --mark market --vegas hedges.csv"
WARM_TURNS = 3  # a warm run is short enough for a busy machine to matter, so each side's best counts


def compare(job, costs):
    for name, cost in costs.items():
        print(f"{job:12}{name:9}{cost}")
    old = costs["release"]
    for name, new in [*costs.items()][1:]:
        print(f"{job:12}{name:9}{new.wall / old.wall:6.2f}    {new.cpu / old.cpu:6.2f} of the release", flush=True)


print(f"JAX {version('jax')}, Python {sys.version.split()[0]}")
with tempfile.TemporaryDirectory() as scratch:
    both = sources(scratch, *sys.argv[2:])
    sides = both | {"marked": ROOT}
    folders = {name: shutil.copytree(ROOT / "tests/data/desk_day", Path(scratch) / f"{name}-day") for name in sides}

    def day(name):
        commands = DAY[0], DAY[1] + MARKED * (name == "marked")
        first, second = (ssrjd(command, sides[name], folders[name], folders[name] / "cache") for command in commands)
        return first + second

    if sys.argv[1:2] != ["demo"]:
        compare("cold day", {name: day(name) for name in sides})
        turns = [{name: day(name) for name in sides} for _ in range(WARM_TURNS)]
        compare("warm day", {name: min((turn[name] for turn in turns), key=lambda cost: cost.cpu) for name in sides})
    if sys.argv[1:2] != ["day"]:
        demos = {name: ssrjd("demo", both[name], folders[name], folders[name] / "empty") for name in both}
        compare("cold demo", demos)
