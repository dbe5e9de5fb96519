"""Run the notebooks and every code block of the manual, or only those of the files that are given.

Each page runs from top to bottom, in its own copy of the folder that `ssrjd demo` leaves.

| A block fenced as | Is |
|---|---|
| `python` | Run, with the names that the page's earlier blocks made. |
| `sh` | Run a line at a time. Each is one `ssrjd` command, which must exit with 0, or an install, which is skipped. |
| `csv title="NAME"`, `json title="NAME"` | Written to the file NAME, which a later block must read. |

Any other fence fails. Nearly all of the time is compiling, so the pages share one process and its programs, and
the notebooks share a cache with it.
"""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^ *```(?P<fence>[^\n]*)\n(?P<text>.*?)^ *```$", re.DOTALL | re.MULTILINE)
DATA_FENCE = re.compile(r'(?:csv|json) title="([\w.-]+)"')
RUN_NOTEBOOK = """
import sys, nbclient, nbformat
notebook = nbformat.read(sys.argv[1], 4)
notebook.cells.insert(0, nbformat.v4.new_code_cell("import ssrjd_jax; ssrjd_jax.enable_cache()"))
nbclient.execute(notebook)
"""


def run_command(line: str) -> None:
    from ssrjd_jax.cli.main import main

    program, *words = shlex.split(line, comments=True)
    if program != "ssrjd" or {"|", "<", ">", ">>", "&&", ";"}.intersection(words):
        raise ValueError(f"{line}: only a plain ssrjd command can be run")
    try:
        main(words, prog_name="ssrjd")
    except SystemExit as ending:
        if ending.code:
            raise ValueError(f"{line}: exited with {ending.code}") from None


def run_page(path: Path, demo: Path) -> None:
    import jax

    jax.config.update("jax_enable_x64", False)  # as a reader finds it
    page, names = path.read_text(), {"__name__": "__main__"}
    blocks = list(BLOCK.finditer(page))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(demo, folder, dirs_exist_ok=True)
        for place, block in enumerate(blocks):
            fence, text, line = block["fence"], block["text"], page.count("\n", 0, block.start()) + 1
            if fence == "python":
                exec(compile("\n" * line + text, path, "exec"), names)
            elif fence == "sh":
                # A command turns float64 on, which in a shell would end with it.
                float64 = jax.config.jax_enable_x64
                for command in text.splitlines():
                    if ".venv/bin/pip install" not in command:  # `.ci/run` installs the package
                        run_command(command)
                jax.config.update("jax_enable_x64", float64)
            elif data := DATA_FENCE.fullmatch(fence):
                if not any(data[1] in later["text"] for later in blocks[place + 1 :]):
                    raise ValueError(f"line {line}: no later block reads {data[1]}")
                Path(data[1]).write_text(text)
            else:
                raise ValueError(f"line {line}: a block fenced as ```{fence} is not run; see .ci/examples.py")


def report(name: object, began: float, fault: str) -> bool:
    verdict = f"FAILED\n{fault}" if fault else "ok"
    print(f"{name} ({time.monotonic() - began:.0f} s): {verdict}", flush=True)
    return not fault


def attempt(name: object, action: Callable[[], None]) -> bool:
    """What it prints is shown only if it fails."""
    began, fault = time.monotonic(), ""
    with tempfile.TemporaryFile("w+") as log:
        try:
            with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
                action()
        except Exception:
            log.seek(0)
            fault = log.read()[-5000:] + traceback.format_exc()
    return report(name, began, fault)


def run_pages(paths: list[Path]) -> bool:
    warnings.filterwarnings("error", "JAX has float64 turned off")
    with tempfile.TemporaryDirectory() as demo:
        if not attempt("ssrjd demo", partial(run_command, shlex.join(["ssrjd", "demo", demo]))):
            return False
        return all([attempt(os.path.relpath(path, ROOT), partial(run_page, path, Path(demo))) for path in paths])


def run_notebook(path: Path) -> bool:
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run([sys.executable, "-c", RUN_NOTEBOOK, path], cwd=folder, capture_output=True, text=True)
    return report(os.path.relpath(path, ROOT), began, f"{done.stderr}exit {done.returncode}" if done.returncode else "")


def run(paths: list[Path]) -> bool:
    pages = [path for path in paths if path.suffix != ".ipynb"]
    notebooks = [path for path in paths if path.suffix == ".ipynb"]
    if not notebooks:
        return run_pages(pages)
    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(lambda: not subprocess.call([sys.executable, __file__, *pages]))] if pages else []
        jobs += [pool.submit(run_notebook, path) for path in notebooks]
    return all(job.result() for job in jobs)


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # These settings cut compiling to a third.
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
    if version("jax").startswith("0.10."):
        os.environ["XLA_FLAGS"] = "--xla_cpu_use_fusion_emitters=false"
    # The tests' traces serve here too. Their machine code does not, since it is optimised.
    os.environ["SSRJD_CACHE_DIR"] = str(ROOT / ".pytest_cache" / "programs")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(ROOT / ".pytest_cache" / "jax")
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    everything = [*sorted(ROOT.glob("notebooks/*.ipynb")), ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    sys.exit(not run([Path(word).resolve() for word in sys.argv[1:]] or everything))
