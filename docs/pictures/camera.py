"""What the picture scripts share: a browser that looks at the real viewer, and small PNG files."""

import contextlib
import io
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import Image

import sot

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs" / "images"

# Without a graphics card, drawing at the full rate leaves the page no time for anything else.
SLOW_DRAWING = """
window.requestAnimationFrame = (draw) => setTimeout(() => draw(performance.now()), 400);
window.cancelAnimationFrame = clearTimeout;
"""


@contextlib.contextmanager
def browser_page(width: int, height: int) -> Iterator[Any]:
    """A Playwright page of that size, in the Chromium that is on the path."""
    from playwright.sync_api import sync_playwright

    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if executable is None:
        sys.exit("The pictures need Chromium on the path.")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=executable, args=["--enable-unsafe-swiftshader"])
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(200_000)
        page.add_init_script(SLOW_DRAWING)
        yield page
        browser.close()


def watch(page: Any, viewer: sot.Viewer) -> Any:
    """Point the page at a viewer unless it is there already, and return viser's handle of that connection."""
    if not page.url.startswith(viewer.url):
        page.goto(viewer.url)
        page.add_style_tag(content=".mantine-Notifications-root { display: none }")  # "no graphics card"
    for _ in range(1000):
        if clients := viewer.server.get_clients():
            return next(iter(clients.values()))
        page.wait_for_timeout(200)
    raise TimeoutError(f"the browser did not connect to {viewer.url}")


def screenshot(page: Any) -> Image.Image:
    """The page, once it has stopped changing."""
    before = None
    for _ in range(30):
        page.wait_for_timeout(2500)
        if (now := page.screenshot()) == before:
            return Image.open(io.BytesIO(now))
        before = now
    raise TimeoutError("the page does not come to rest")


def save(picture: Image.Image, name: str) -> None:
    """Write it to docs/images in 256 colours, which takes a third of the space."""
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, 2, dither=Image.Dither.NONE).save(
        IMAGES / name, optimize=True
    )
    print(f"wrote {name}, {(IMAGES / name).stat().st_size // 1000} kB")
