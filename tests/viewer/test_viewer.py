"""The viewer, on this machine's loopback address, and in a real browser where there is one."""

import time
import urllib.request

import coal
import numpy as np
import pytest

import sot
from browsers import chromium
from sot.cli import main
from sot.viewer.shapes import triangles

pytest.importorskip("viser")

# Without a graphics card, drawing at the full rate leaves the page no time for the mouse.
SLOW_DRAWING = """
window.requestAnimationFrame = (draw) => setTimeout(() => draw(performance.now()), 500);
window.cancelAnimationFrame = clearTimeout;
"""


@pytest.mark.parametrize(
    "shape",
    [
        coal.Box(1, 2, 3),
        coal.Sphere(2),
        coal.Ellipsoid(1, 2, 3),
        coal.Cylinder(1, 3),
        coal.Capsule(1, 3),
        coal.Cone(1, 3),
    ],
    ids=lambda shape: type(shape).__name__,
)
def test_shapes_fill_their_bounding_boxes(shape):
    vertices, _ = triangles(shape)
    shape.computeLocalAABB()
    assert vertices.min(axis=0) == pytest.approx(shape.aabb_local.min_, rel=0.01)
    assert vertices.max(axis=0) == pytest.approx(shape.aabb_local.max_, rel=0.01)


def test_serves_a_robot_without_shapes_on_loopback():
    with sot.Viewer(sot.Robot(sot.load_robot("lwr4").model), port=0) as viewer:
        assert viewer.server.get_host() == "127.0.0.1"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(viewer.url) as page:
            assert page.status == 200


def test_the_first_update_is_drawn_at_once(monkeypatch):
    monkeypatch.setattr("sot.viewer.viewer._FRAME", 1e6)
    robot = sot.load_robot("lwr4")
    with sot.Viewer(robot, port=0) as viewer:
        robot.q = np.zeros(7)
        viewer.update()
        assert viewer._figure._nodes[-1].position == pytest.approx(robot.pose("flange").translation, abs=0.08)


def test_plays_a_scene_as_it_would_run_unseen(capsys):
    seen, unseen = sot.load_scene("lwr4"), sot.load_scene("lwr4")
    sot.view(seen, port=0, duration=0.2)
    list(unseen.run(ticks=200))
    assert (seen.robot.q == unseen.robot.q).all()
    assert main(["view", "lwr4", "--frame", "elbow", "--port", "0", "--duration", "0.05"]) == 0
    assert capsys.readouterr().out.count("http://127.0.0.1:") == 2


def test_a_torque_stack_is_played_and_has_handles():
    seen, unseen = sot.load_scene("talos-dynamics"), sot.load_scene("talos-dynamics")
    sot.view(seen, port=0, duration=0.05)
    list(unseen.run(ticks=50))
    assert (seen.robot.q == unseen.robot.q).all()
    with sot.Viewer(seen.robot, seen.stack, port=0) as viewer:
        _, handle = viewer._handles
        handle._held = seen.robot.pose("head_2_link")
        viewer.update()
        hand = seen.stack.levels[1]
        assert (hand.target == handle._held.translation).all() and hand.acceleration is None


@pytest.fixture
def page():
    with chromium("--enable-unsafe-swiftshader") as browser:
        page = browser.new_page(viewport={"width": 800, "height": 500})
        page.set_default_timeout(200_000)
        page.add_init_script(SLOW_DRAWING)
        yield page
        browser.close()


def test_dragging_moves_the_robot(page):
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", name="<b>hand</b>")
    solver, start, outside = sot.Solver(hand << sot.JointLimits(robot)), hand.current(), []
    with sot.Viewer(robot, solver.stack, port=0) as viewer:
        viewer.server.initial_camera.look_at = start  # so the handle is in the middle, and its y arrow points right
        viewer.server.initial_camera.position = start + np.array([1.0, 0, 0])

        viewer.server.scene.remove_by_name("/floor")  # these two are most of the cost of drawing in software
        viewer.server.scene.configure_environment_map(None)

        def only_local(route):
            if route.request.url.startswith(viewer.url):
                route.continue_()
            else:
                outside.append(route.request.url)
                route.abort()

        page.route("**/*", only_local)
        page.goto(viewer.url)
        viewer.update(solver.solve(0.01))
        page.get_by_role("cell", name="<b>hand</b>").wait_for()  # a name stays text
        canvas = page.locator("canvas").first.bounding_box()
        assert canvas["x"] + canvas["width"] <= page.get_by_text("Release targets").bounding_box()["x"]  # not covered
        x, y = canvas["x"] + canvas["width"] / 2, canvas["y"] + canvas["height"] / 2
        deadline = time.monotonic() + 150
        while hand.target[1] < start[1] + 0.02 and time.monotonic() < deadline:  # the handle appears a little later
            page.mouse.move(x + 42, y)
            page.mouse.down()
            page.mouse.move(x + 100, y, steps=2)
            page.mouse.up()
            page.wait_for_timeout(1000)
            viewer.update()
        for _ in range(100):
            hand.target = start  # as a program would; the dragged target wins
            viewer.update()
            robot.integrate(solver.solve(0.01).x, 0.01)
        moved = hand.current() - start
        assert moved[1] > 0.02
        assert moved[[0, 2]] == pytest.approx([0, 0], abs=1e-3)

        page.get_by_text("Release targets").dispatch_event("click")
        while hand.target[1] != start[1] and time.monotonic() < deadline + 30:
            page.wait_for_timeout(200)
            hand.target = start
            viewer.update()
        assert (hand.target == start).all()
    assert outside == []
