import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_imports_point_to_earlier_layers_only():
    layers = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", (ROOT / "docs" / "code-map.md").read_text(), re.MULTILINE)
    for path in (ROOT / "ssrjd_jax").rglob("*.py"):
        parts = path.relative_to(ROOT / "ssrjd_jax").with_suffix("").parts
        if parts[0].startswith("__"):
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                assert layers.index(node.module.split(".")[0]) <= layers.index(parts[0]), f"{path}: {node.module}"
