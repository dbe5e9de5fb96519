"""Build the API reference from the docstrings, with pdoc: `python docs/reference.py [FOLDER]`.

It needs the `dev` extra. The folder is `build/reference` by default. It fails if a public name is not in the result.
"""

import enum
import importlib
import sys
from pathlib import Path

from pdoc import doc, render

MODULES = "ssrjd_jax", "ssrjd_jax.io", "ssrjd_jax.report", "ssrjd_jax.paper"
FOLDER = Path(__file__).resolve().parent.parent / "build" / "reference"


def documented(name: str) -> doc.Module:
    module = importlib.import_module(name)
    # The packages load their names on first use, and pdoc looks only at those that are loaded.
    vars(module).update({public: getattr(module, public) for public in module.__all__})
    page = doc.Module(module)
    page.submodules = [documented(other) for other in MODULES if other.rpartition(".")[0] == name]
    for kind in page.classes:
        keep_public(kind)
    # Spelt out, the unions of arrays and tables fill a screen. Args says in words what each may be.
    for holder in (page, *page.classes):
        for member in holder.members.values():
            if member.kind == "function":
                member.obj.__annotations__ = {}
    return page


def keep_public(kind: doc.Class) -> None:
    """A method is public if it has an example. Fields are left to the class's own Args and Attributes."""
    ours = [member for member in kind.members.values() if member.taken_from[0].startswith(MODULES[0])]
    kept = [member for member in ours if member.kind == "function" and ">>>" in member.docstring]
    if "\nArgs:" in kind.docstring:
        kept.insert(0, kind.members["__init__"])
        kept[0].docstring = ""
    if issubclass(kind.obj, enum.Enum):
        for code in kind.obj:
            kept.append(member := kind.members[code.name])
            member.docstring, member.default_value_str = code.reason, str(code.value)
    kind.members, kind.own_members, kind.inherited_members = {member.name: member for member in kept}, kept, {}
    kind.bases = [base for base in kind.bases if not base[0].startswith(MODULES[0])]
    kind.decorators = []


def build(folder: Path) -> list[str]:
    """Write the pages, and give the public names that they lack or have no text for."""
    render.configure(docformat="google", show_source=False)
    root = documented(MODULES[0])
    pages = {page.modulename: page for page in (root, *root.submodules)}
    missing = []
    for name, page in pages.items():
        html = render.html_module(page, pages)
        path = folder / f"{name.replace('.', '/')}.html"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(html, encoding="utf-8")
        for public in page.obj.__all__:
            section = html.partition(f'<section id="{public}">')[2].partition("</section>")[0]
            if 'class="docstring"' not in section:
                missing.append(f"{name}.{public}")
    (folder / "index.html").write_text(render.html_index(pages), encoding="utf-8")
    (folder / "search.js").write_text(render.search_index(pages), encoding="utf-8")
    return missing


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else FOLDER
    if missing := build(folder):
        sys.exit(f"the reference lacks {', '.join(missing)}: give each a docstring")
    print(folder / "index.html")
