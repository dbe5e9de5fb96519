"""Run every notebook, and the Python blocks of each page as one program."""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RUN_NOTEBOOK = "import sys, nbclient, nbformat; nbclient.execute(nbformat.read(sys.argv[1], 4))"


def run(path: Path) -> bool:
    if path.suffix == ".ipynb":
        program = RUN_NOTEBOOK
    else:
        program = "\n".join(re.findall(r"^```python\n(.*?)^```", path.read_text(), re.DOTALL | re.MULTILINE))
    if not program:
        return True
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run([sys.executable, "-c", program, path], cwd=folder, capture_output=True, text=True)
    verdict = f"FAILED\n{done.stderr}" if done.returncode else "ok"
    print(f"{path.relative_to(ROOT)} ({time.monotonic() - began:.0f} s): {verdict}", flush=True)
    return done.returncode == 0


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # Nearly all of the time is compiling, which these settings cut to a third.
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
    if version("jax").startswith("0.10."):
        os.environ["XLA_FLAGS"] = "--xla_cpu_use_fusion_emitters=false"
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(ROOT / ".pytest_cache" / "jax")
    paths = [*sorted(ROOT.glob("notebooks/*.ipynb")), ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(run, paths))))
