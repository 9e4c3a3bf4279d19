import contextlib
import io

import numpy as np
import pytest

import sot
from browsers import chromium
from sot.cli import main

SCREEN = {"width": 1280, "height": 720}
NAME = '</script><script>document.title = "run"</script><a href="x">$title</a>'


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def opened(browser, path):
    """The page with its charts drawn, once it is known to have made no request and logged no error."""
    page, trouble = browser.new_page(viewport=SCREEN, offline=True), []
    page.set_default_timeout(240_000)
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or trouble.append(request.url)
    )
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert trouble == []
    assert page.locator(".plot").count() == page.locator(".plot .svg-container").count() > 0
    return page


def test_the_first_screen_shows_that_sns_keeps_the_path_and_the_qp_bends_it(browser, tmp_path):
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["compare", "--html", str(tmp_path / "report.html"), "--quiet"]) == 0
    page = opened(browser, tmp_path / "report.html")
    verdict, chart = page.locator(".verdict p").first, page.locator("#first .plot")
    assert verdict.inner_text() == "SNS keeps the path; QP bends the path."
    for box in (verdict.bounding_box(), chart.bounding_box()):
        assert box["y"] + box["height"] <= SCREEN["height"]

    traces = chart.evaluate("plot => plot._fullData.map(t => [t.name, Array.from(t.x), Array.from(t.y)])")
    normals = np.radians(30 + 60 * np.arange(6))
    off = {}
    for name, y, z in traces:  # the distance from the hexagon's outline, after the way in
        points = np.c_[y, z][len(y) // 5 :] - [0.35, 0.6235]
        off[name] = np.abs((points @ [np.cos(normals), np.sin(normals)]).max(axis=1) - 0.1 * np.sqrt(3)).max()
    assert off["SNS"] < 0.002 and off["QP"] > 0.02
    headings = page.locator("section h2").all_inner_texts()
    assert headings == ["Figures", "Residuals", "Direction errors", "Scales", "Saturation", "Paths", "Timing"]


def test_names_stay_text_in_the_browser(browser, tmp_path):
    stack = sot.LinearTask(np.eye(2), [4, 1], name=NAME) << sot.Bounds(-1, 1, name="<b>box</b>")
    comparison = sot.compare(stack, {"<a href='x'>link</a>": "sns", "=1": "active-set"})
    comparison.title = NAME
    comparison.to_html(tmp_path / "report.html")
    page = opened(browser, tmp_path / "report.html")
    assert page.title() == page.locator("h1").inner_text() == NAME
    assert page.locator("script").count() == 3 and page.locator("svg a, .verdict a, table a").count() == 0
    labels = page.locator("svg text").all_text_contents()
    assert "<a href='x'>link</a>" in labels and "<b>box</b>[0]" in labels


def test_a_report_of_many_levels_and_setups_stays_small():
    rng = np.random.default_rng(0)
    stack = sot.Stack([sot.LinearTask(rng.normal(size=(2, 30)), [50, 60]) for _ in range(14)]) << sot.Bounds(-1, 1)
    comparison = sot.compare([sot.Solver(stack).solve(0.001).problem] * 1024, ["sns"], progress=False)
    (track,) = comparison._summary.tracks
    crowd = sot.Comparison("", "replay", comparison.levels, [track] * 20)
    assert 5e6 < len(crowd.to_html().encode()) < 10e6
