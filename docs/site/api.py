"""The API reference: a page for each part of sot, with every public name that the part defines."""

import ast
import importlib
import inspect
import itertools
from pathlib import Path

from navigation import toctree
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.ext import napoleon
from sphinx.util.inspect import TypeAliasForwardRef

import sot

INDEX = "docs/reference/api"
PLUGINS = ["sot_active_set", "sot_qp", "sot_sns", "sot_damped"]
EXPORTS = [
    (module.__name__, name, item)
    for module in map(importlib.import_module, ["sot", "sot.dynamics", "sot.planning", "sot.learning", *PLUGINS])
    for name in module.__all__
    if not inspect.ismodule(item := getattr(module, name))
]
CLASSES = {item: f"{package}.{name}" for package, name, item in EXPORTS if inspect.isclass(item)}
# The title of each page, and the modules whose public names it holds.
PAGES = {
    "Stacks": ["sot.algebra"],
    "Solving": ["sot.solving"],
    "Robots": ["sot.model"],
    "Tasks": ["sot.tasks"],
    "Constraints": ["sot.constraints"],
    "Control and pose IK": ["sot.control", "sot.ik"],
    "Comparing, recording, viewing": ["sot.compare", "sot.recording", "sot.viewer"],
    "Dynamics": ["sot.dynamics"],
    "Planning": ["sot.planning"],
    "Learning": ["sot.learning"],
    "Back ends": PLUGINS,
    "Errors": ["sot.errors"],
}


def aliases() -> dict[str, str]:
    """The short names of types in signatures, each with its definition and docstring."""
    found = {}
    for file in sorted(Path(sot.__file__).parent.rglob("*.py")):
        for node, after in itertools.pairwise([*ast.parse(file.read_bytes()).body, None]):
            if isinstance(node, ast.AnnAssign) and node.value and ast.unparse(node.annotation) == "TypeAlias":
                doc = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
                definition = ast.unparse(node.value).strip("'")
                found[ast.unparse(node.target)] = f"{' '.join(doc.split())}\n\n   ``{definition}``"
    return {name: text for name, text in sorted(found.items()) if not name.startswith("_")}


def shown_bases(kind: type) -> list[type]:
    """The bases that have an entry, or are not sot's. The members of the others are listed as its own."""
    return [base for base in kind.__mro__[1:] if base in CLASSES or not base.__module__.startswith("sot")]


def entry(name: str, item: object) -> str:
    if not inspect.isclass(item):
        return f".. auto{'function' if callable(item) else 'data'}:: {name}\n"
    bases = shown_bases(item)
    lines = [f".. autoclass:: {name}", ":members:", f":inherited-members: {', '.join(base.__name__ for base in bases)}"]
    return "\n   ".join(lines if bases == [object] else [*lines, ":show-inheritance:"]) + "\n"


def pages() -> dict[str, str]:
    """The text of each page, by its file's stem."""
    texts = {title: f"{title}\n{'=' * len(title)}\n" for title in [*PAGES, "Types"]}
    for package, name, item in EXPORTS:
        home = getattr(item, "__module__", package)
        (title,) = [title for title, homes in PAGES.items() if home.startswith(tuple(homes))]
        texts[title] += f"\n.. currentmodule:: {package}\n\n{entry(name, item)}"
    texts["Types"] += "\nWhat the short names in signatures stand for. They are not there to be imported.\n"
    texts["Types"] += "".join(f"\n.. py:class:: {name}\n\n   {text}\n" for name, text in aliases().items())
    return {title.lower().replace(",", "").replace(" ", "-"): text for title, text in texts.items()}


def write_pages(app: Sphinx, config: Config) -> None:
    config.autodoc_type_aliases = {name: name for name in aliases()}
    (folder := Path(app.srcdir, INDEX)).mkdir(exist_ok=True)
    for stem, text in pages().items():
        (folder / f"{stem}.rst").write_text(text, encoding="utf-8")


def list_pages(app: Sphinx, name: str, source: list[str]) -> None:
    if name == INDEX:
        source[0] += toctree([f"api/{stem}" for stem in pages()]).replace(":hidden:", ":maxdepth: 1")


def read_sections(app: Sphinx, what: str, name: str, item: object, options: object, lines: list[str]) -> None:
    """Read `Args:` and its like. In an attribute's docstring, Napoleon would take what precedes a colon for a type."""
    if what not in ("attribute", "property", "data"):
        lines[:] = napoleon.GoogleDocstring(lines, napoleon.Config(napoleon_use_ivar=True), what=what).lines()


def name_bases(app: Sphinx, name: str, kind: type, options: object, bases: list[object]) -> None:
    bases[:] = [f":class:`{CLASSES[base]}`" if base in CLASSES else base for base in shown_bases(kind)[:-1]]


def setup(app: Sphinx) -> dict[str, bool]:
    TypeAliasForwardRef.__repr__ = lambda alias: alias.name  # or a union would show this wrapper around an alias
    app.connect("config-inited", write_pages)
    app.connect("source-read", list_pages)
    app.connect("autodoc-process-docstring", read_sections)
    app.connect("autodoc-process-bases", name_bases)
    return {"parallel_read_safe": True}
