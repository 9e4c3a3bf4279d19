"""The site's sidebar, from the README: each heading under "Manual" is a group, with the pages that it links."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        manual = source[0].partition("\n## Manual\n")[2].partition("\n## ")[0]
        parts = ["", *re.split(r"^### (.*)", manual, flags=re.MULTILINE)]
        for caption, text in zip(parts[::2], parts[1::2], strict=True):
            source[0] += toctree(re.findall(r"\]\((docs/[^)#]+)\.md\)", text), caption)


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_sidebar)
    app.connect("build-finished", add_front_page)
    return {"parallel_read_safe": True}
