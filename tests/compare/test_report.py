import contextlib
import io

import numpy as np
import pytest

import sot
from browsers import chromium
from sot.cli import main

SCREEN = {"width": 1280, "height": 720}
LONG = "left_gripper_fingertip_centre_position_in_the_world_frame"
NAME = '</script><script>document.title = "run"</script><a href="x">$title</a>'


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def opened(browser, path, **options):
    """The page with its charts drawn, once it is known to have made no request and logged no error."""
    page, trouble = browser.new_page(**{"viewport": SCREEN, "offline": True, **options}), []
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
    verdict, chart = page.locator(".verdict"), page.locator("#first .plot")
    assert verdict.locator("p").all_inner_texts() == ["SNS keeps the path", "QP bends the path"]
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
    comparison = sot.compare(stack, {"<a href='x'>link</a>": "sns", "=1 &lt;": "active-set"})
    comparison.title = NAME
    comparison.to_html(tmp_path / "report.html")
    page = opened(browser, tmp_path / "report.html")
    assert page.title() == page.locator("h1").inner_text() == NAME
    assert page.locator("script").count() == 3 and page.locator("svg a, .verdict a, table a, .legend a").count() == 0
    labels = page.locator("svg text").all_text_contents()
    assert "<a href='x'>link</a>" in labels and "<b>box</b>[0]" in labels
    assert page.locator(".legend button").all_inner_texts() == list(comparison.setups)


class Broken:
    def solve(self, level):
        raise RuntimeError("no")


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Two levels that all meet and one that none does, long names, and two setups that fail alike."""
    rows = np.eye(4)
    stack = sot.LinearTask(rows[0], 0.5, name="feet") / sot.LinearTask(rows[1], 0.5, name="balance")
    stack = (stack / sot.LinearTask(rows[2:], [4, 2], name=LONG)) << sot.Bounds(-1, 1, name=f"limits_of_{LONG}")
    setups = {"active-set": None, "quadprog": "quadprog", f"sns for {LONG}": "sns", "sns/sns/sns": "sns"}
    setups |= {label: {"backends": Broken, "fallback": False} for label in ("first", "second")}
    comparison = sot.compare([sot.Solver(stack).solve(0.01)] * 3, setups)
    comparison.to_html(path := tmp_path_factory.mktemp("report") / "report.html")
    return comparison, path


@pytest.fixture(scope="module", params=[(1366, 768), (320, 640)], ids=["laptop", "phone"])
def screen(request, browser, crowded):
    width, height = request.param
    page = opened(browser, crowded[1], viewport={"width": width, "height": height}, has_touch=width < 600)
    yield page
    page.close()


def boxes(parent, selector):
    """The left, top, right and bottom of each."""
    script = "all => all.map(e => e.getBoundingClientRect()).map(b => [b.left, b.top, b.right, b.bottom])"
    return np.reshape(parent.locator(selector).evaluate_all(script), (-1, 4))


def test_the_toolbar_covers_nothing_and_no_label_is_cut_off(screen):
    screen.locator(".plot").first.hover()
    for figure in screen.locator("figure").all():
        (toolbar,), (frame,) = boxes(figure, ".modebar"), boxes(figure, ".plot")
        others = boxes(figure, "figcaption, .legend, .legendtext, .nsewdrag, .xtitle, .ytitle")
        assert not ((others[:, :2] < toolbar[2:]) & (others[:, 2:] > toolbar[:2])).all(axis=1).any()
        labels = boxes(figure, ".legend button, .legendtext, .xtitle, .ytick text:visible")
        assert (labels[:, 0] >= frame[0] - 1).all() and (labels[:, 2:] <= frame[2:] + 1).all()
        (area,) = boxes(figure, ".nsewdrag")
        assert area[2] - area[0] > 0.4 * (frame[2] - frame[0])
    assert screen.locator("figure", has_text="limits_of").first.locator(".ytick").all_text_contents() == ["2", "3"]


def test_only_the_table_scrolls_sideways_and_its_names_stay_in_view(screen):
    width = screen.viewport_size["width"]
    assert screen.evaluate("document.documentElement.scrollWidth") <= width
    assert boxes(screen, "tbody td:nth-of-type(1)")[:, 2].max() <= width
    assert screen.locator(".hint").is_visible() == (width < 600)
    screen.locator(".scroll").evaluate("table => table.scrollLeft = table.scrollWidth")
    names = boxes(screen, "tbody th div")
    assert len(names) == 4 * 7 and names[:, 0].min() >= 0 and names[:, 2].max() <= width


def test_a_legend_hides_a_line_and_a_finger_scrolls_the_page(screen):
    plot, entry = screen.locator("#first .plot"), screen.locator("#first .legend button").nth(1)
    for lines in (3, 4):
        entry.click()
        assert plot.locator(".scatterlayer .trace").count() == lines
    assert plot.evaluate("plot => plot._fullLayout.dragmode") == (screen.viewport_size["width"] > 600 and "zoom")


def test_no_verdict_is_said_twice(screen, crowded):
    for text in (screen.locator("body").inner_text(), str(crowded[0])):
        for words in ("meets the task", "keep the direction", "bend the direction", "RuntimeError", " fail"):
            assert text.count(words) == (2 if words == " fail" else 1), words  # the setups, and their back end
        assert text.count("Quickest") <= 1 and "keeps the" not in text and "bends the" not in text
    assert "0 feet, 1 balance: Every remaining setup meets the task." in str(crowded[0])
    assert all("first and second fail" in verdict for verdict in crowded[0].verdicts)  # each stands alone


def test_a_report_of_many_levels_and_setups_stays_small():
    rng = np.random.default_rng(0)
    stack = sot.Stack([sot.LinearTask(rng.normal(size=(2, 30)), [50, 60]) for _ in range(14)]) << sot.Bounds(-1, 1)
    comparison = sot.compare([sot.Solver(stack).solve(0.001).problem] * 1024, ["sns"], progress=False)
    (track,) = comparison._summary.tracks
    crowd = sot.Comparison("", "replay", comparison.levels, [track] * 20)
    assert 5e6 < len(crowd.to_html().encode()) < 10e6
