"""`ssrjd demo`."""

import os
import shlex
import subprocess
from pathlib import Path

from ssrjd_jax.cli.price import run_price
from ssrjd_jax.cli.samples import sample_files
from ssrjd_jax.cli.streams import printable, say, standard_output
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.output import replacing

# Title, book, output, and the number of rows to show.
_STEPS = (
    ("The paper's options: one year into a four-year swap", "paper.csv", "paper_prices.csv", 10),
    ("A book of 10,000, on curves bootstrapped from par spreads", "book.csv", "book_prices.csv", 5),
)


def run_demo(folder: Path) -> int:
    _write_samples(folder)
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    model, status = str(folder / "model.json"), 0
    for title, book, output, rows in _STEPS:
        command = join(["ssrjd", "price", str(folder / book), "--model", model, "-o", str(folder / output)])
        with standard_output() as stream:
            print(f"\n{title}\n$ {printable(command)}\n", file=stream)
        status = max(status, run_price(str(folder / book), model, folder / output, Hints(), preview=rows))
    say("")
    say("The times include compiling. Edit the files and run either command again, or see ssrjd price --help.")
    return status


def _write_samples(folder: Path) -> None:
    samples = {folder / name: text.encode() for name, text in sample_files().items()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        theirs = [path for path, data in samples.items() if path.exists() and path.read_bytes() != data]
    except OSError as error:
        raise FileError(f"{folder}: cannot hold the demo ({error.strerror}); choose another folder") from None
    if not any(path.exists() for path in samples):  # then the demo has not run here before
        theirs += [folder / output for _, _, output, _ in _STEPS if (folder / output).exists()]
    if theirs:
        raise FileError(f"{theirs[0]}: is not the demo's own and would be lost; choose another folder")
    for path, data in samples.items():
        with replacing(path) as file:
            file.write(data)
    say(f"Wrote {', '.join(path.name for path in samples)} into {folder}")
