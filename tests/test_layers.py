"""Each folder imports only from those before it in `LAYERS`."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = "ssrjd_jax"
LAYERS = [
    *("numerics", "base", "batching", "market", "dynamics", "model", "kernels", "instruments", "pricing", "risk"),
    *("calibration", "simulation", "paper", "portfolio", "api", "io", "report", "cli"),
]


def imported(source, module):
    """The dotted names that `module` imports anywhere in its `source`, as lists of parts."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = [PACKAGE, *module][: -node.level] if node.level else []
            yield from ([*start, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from (name.value.split(".") for name in node.args[:1] if isinstance(name, ast.Constant))


def upward_imports(source, module):
    """The later layers that `module` imports. The package itself, and any public name in it, count as `api`."""
    ours = [name for name in imported(source, module) if name[0] == PACKAGE and name[1:] != ["__version__"]]
    used = {name[1] if name[1:] and name[1] in LAYERS else "api" for name in ours}
    return sorted(layer for layer in used if LAYERS.index(layer) > LAYERS.index(module[0]))


def test_imports_point_to_earlier_layers_only():
    for path in (ROOT / PACKAGE).rglob("*.py"):
        module = path.relative_to(ROOT / PACKAGE).with_suffix("").parts
        if not module[0].startswith("__"):
            assert module[0] in LAYERS, f"{module[0]} has no place in LAYERS"
            assert upward_imports(path.read_text(), module) == [], path


def test_the_code_map_lists_the_layers_in_order():
    rows = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", (ROOT / "docs" / "code-map.md").read_text(), re.MULTILINE)
    assert rows[: len(LAYERS)] == LAYERS


@pytest.mark.parametrize(
    ("source", "layers"),
    [
        ("import ssrjd_jax.io.api", ["io"]),
        ("from ssrjd_jax.io.messages import shown", ["io"]),
        ("from ssrjd_jax import io", ["io"]),
        ("from ssrjd_jax import price", ["api"]),
        ("import ssrjd_jax as sj", ["api"]),
        ("from ..cli.streams import say", ["cli"]),
        ("from .. import report", ["report"]),
        ("def f():\n    from ssrjd_jax.cli import main", ["cli"]),
        ("if TYPE_CHECKING:\n    from ..io import Columns", ["io"]),
        ("importlib.import_module('ssrjd_jax.io')", ["io"]),
        ("import io\nfrom . import buckets\nfrom ..base import status\nfrom ssrjd_jax import __version__", []),
    ],
)
def test_every_form_of_import_is_seen(source, layers):
    assert upward_imports(source, ("risk", "greeks")) == layers


def test_the_numerical_code_needs_only_jax_optax_and_numpy():
    program = """
import sys
sys.modules.update(dict.fromkeys(["polars", "click", "rich", "holidays", "flatbuffers", "matplotlib", "pandas"]))
import ssrjd_jax as sj, ssrjd_jax.cli.bench
sj.calibrate, sj.greeks, sj.simulate, sj.StandardCDS("2026-04-22", "5Y")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
