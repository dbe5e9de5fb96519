"""`ssrjd price` on a small book, with a cold and a warm cache, beside `python -c "import jax"`."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PARAMS = {"y0": 0.005, "kappa": 0.229, "mu": 0.0134, "nu": 0.078, "alpha": 1.5, "gamma": 0.0067}
HEADER = "id,type,expiry,maturity,strike_bp\n"
PLAIN = {"format": 1, "params": PARAMS, "discount": 0.03, "recovery": 0.3, "credit": "none"}
FITTED = PLAIN | {"credit": {"par_spreads_bp": {"1Y": 120, "3Y": 170, "5Y": 210, "7Y": 230}}}
CASES = {
    "no shift": (PLAIN, "a,payer,1,5,204\nb,receiver,0.5,5.5,180\n"),
    "par spreads": (FITTED, "a,payer,1,5,204\nb,receiver,0.5,5.5,180\n"),
    "par spreads, dates": (FITTED | {"valuation_date": "2026-04-22"}, "a,payer,2026-10-21,2031-06-20,204\n"),
}


def seconds(*arguments, cache=""):
    settings = {key: value for key, value in os.environ.items() if not key.startswith("JAX_")}
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], env=settings | {"SSRJD_CACHE_DIR": str(cache)}, check=True, capture_output=True
    )
    return time.perf_counter() - began


compileall.compile_dir(Path(__file__).parent.parent / "ssrjd_jax", quiet=1)  # as installing does
for name, (model, rows) in CASES.items():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.json").write_text(json.dumps(model))
        (folder / "book.csv").write_text(HEADER + rows)
        command = "-m", "ssrjd_jax", "price", folder / "book.csv", "--model", folder / "model.json"
        cold = seconds(*command, cache=folder / "cache")
        pairs = [(seconds("-c", "import jax"), seconds(*command, cache=folder / "cache")) for _ in range(3)]
        alone, warm = map(min, zip(*pairs, strict=True))
        print(f"{name:20} import jax {alone:.2f} s; cold {cold / alone:.1f} times that, warm {warm / alone:.1f}")
