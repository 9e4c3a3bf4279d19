"""Takes the picture of the comparison report: python docs/pictures/report.py"""

import tempfile
from pathlib import Path

from camera import browser_page, save, screenshot

import sot


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, browser_page(1100, 818) as page:
        report = Path(folder) / "report.html"
        sot.compare("hexagon", {"SNS": "sns", "QP": "active-set"}).to_html(report)
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-drawn]")
        save(screenshot(page), "report.png")


if __name__ == "__main__":
    main()
