"""Draws the tutorial's pictures by following it: python docs/pictures/tutorial.py

The page's own blocks run in an empty folder while a browser watches, and each picture is taken where the page shows it.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from camera import ROOT, browser_page, save, screenshot, watch
from PIL import Image

sys.path.insert(0, str(ROOT / "tests"))
from manual import Block, blocks

PAGE = ROOT / "docs" / "tutorial.md"


def steps() -> Iterator[Block | str]:
    """The page's blocks and the file names of its pictures, in the order of reading."""
    found: dict[int, Block | str] = {block.line: block for block in blocks(PAGE)}
    for number, line in enumerate(PAGE.read_text(encoding="utf-8").splitlines(), 1):
        if picture := re.search(r"\]\(images/(.+)\)", line):
            found[number] = picture[1]
    return (found[line] for line in sorted(found))


def plugin_commands(commands: str, folder: Path) -> str:
    """Run the last step in `folder`, and return what it prints. The plugin is installed there, not for good."""
    site, printed = folder / "site", ""
    for line in commands.splitlines():
        words = shlex.split(line)
        if words[0] == "pip":
            words += ["--no-index", "--no-deps", "--no-build-isolation", "--target", str(site)]
        environment = {**os.environ, "PYTHONPATH": str(site)}
        printed += subprocess.check_output([sys.executable, "-m", *words], cwd=folder, env=environment, text=True)
    return printed


def take(name: str, page: Any, viewer: Any, folder: Path) -> Image.Image:
    """tutorial-X.png is the reader's own X.png or X.html if there is one, and otherwise the viewer."""
    file = folder / name.removeprefix("tutorial-")
    if file.exists():
        return Image.open(file)
    if (report := file.with_suffix(".html")).exists():
        page.set_viewport_size({"width": 1000, "height": 620})
        page.goto(report.as_uri())
    else:
        camera = watch(page, viewer).camera  # one close view for all, so that they can be compared
        camera.position, camera.look_at = (1.32, 0.7, 0.86), (0.24, 0.15, 0.44)
    return screenshot(page)


def main() -> None:
    os.environ["MPLBACKEND"] = "Agg"
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as temporary, browser_page(860, 460) as page:
        folder, viewer = Path(temporary), None
        os.chdir(folder)
        sys.path.insert(0, temporary)
        for step in steps():
            if isinstance(step, str):
                save(take(step, page, viewer, folder), step)
            elif step.file:
                (folder / step.file).write_text(step.text, encoding="utf-8")
            elif step.language == "python":
                exec(step.text, names)
                if names["viewer"] is not viewer:
                    watch(page, viewer := names["viewer"])
            elif step.text.startswith("pip install"):
                print(plugin_commands(step.text, folder))


if __name__ == "__main__":
    main()
