"""The API reference: a page for each part of sot, with every public name that the part defines."""

import importlib
import inspect
from pathlib import Path

from navigation import toctree
from sphinx.application import Sphinx

INDEX = "docs/reference/api"
PACKAGES = ["sot", "sot.dynamics", "sot.planning", "sot.learning"]
PLUGINS = ["sot_active_set", "sot_qp", "sot_sns", "sot_damped"]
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
FOREIGN_BASES = "object, str, int, tuple, Enum, BaseException, Sequence, Mapping"


def entry(package: str, name: str, item: object) -> str:
    lines = [f".. currentmodule:: {package}", ""]
    if not inspect.isclass(item):
        return "\n".join([*lines, f".. auto{'function' if callable(item) else 'data'}:: {name}", "", ""])
    return "\n".join(
        [*lines, f".. autoclass:: {name}", "   :members:", f"   :inherited-members: {FOREIGN_BASES}", "", ""]
    )


def pages() -> dict[str, str]:
    """The text of each page, by its file's stem."""
    texts = {title: f"{title}\n{'=' * len(title)}\n\n" for title in PAGES}
    for package in [*PACKAGES, *PLUGINS]:
        module = importlib.import_module(package)
        for name in module.__all__:
            if not inspect.ismodule(item := getattr(module, name)):
                home = getattr(item, "__module__", package)
                (title,) = [title for title, homes in PAGES.items() if home.startswith(tuple(homes))]
                texts[title] += entry(package, name, item)
    return {title.lower().replace(",", "").replace(" ", "-"): text for title, text in texts.items()}


def write_pages(app: Sphinx) -> None:
    (folder := Path(app.srcdir, INDEX)).mkdir(exist_ok=True)
    for stem, text in pages().items():
        (folder / f"{stem}.rst").write_text(text, encoding="utf-8")


def list_pages(app: Sphinx, name: str, source: list[str]) -> None:
    if name == INDEX:
        source[0] += toctree([f"api/{stem}" for stem in pages()]).replace(":hidden:", ":maxdepth: 2")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_pages)
    return {"parallel_read_safe": True}
