"""The paper's experiments, and robots in a closed loop."""

import functools

import numpy as np
import pinocchio as pin
import pytest

import sot
from sot_robots.hexagon_runs import plot, record, record_classical


@functools.cache
def tour(name, margin=None, regularization=None):
    scene = sot.load_scene("hexagon")
    backend = name if margin is None else sot.backend(name, margin=margin)
    return record(scene, sot.Solver(scene.stack, backend, regularization, fallback=False))


@pytest.mark.parametrize("margin", [0, 0.1])
def test_hexagon_is_quicker_than_scaling_and_straighter_than_a_qp(margin):
    run = tour("sns", margin)
    assert run.time <= 0.65 * record_classical(sot.load_scene("hexagon")).time
    assert run.directional_error <= 0.1 * tour("active-set", regularization=0).directional_error


def test_margin_removes_the_jumps():
    """A jump keeps its size when the ticks get shorter. A quick but continuous change shrinks with them."""

    def largest_jump(margin, dt):
        scene = sot.load_scene("hexagon", segment_time=0.5)
        scene.dt = dt
        return record(scene, sot.Solver(scene.stack, sot.backend("sns", margin=margin)), round(0.45 / dt)).largest_jump

    assert largest_jump(0, 1e-3) > 4 and largest_jump(0, 2e-5) > 4
    assert largest_jump(0.1, 1e-3) < 0.6 and largest_jump(0.1, 2e-5) < 0.06


def test_lower_tasks_leave_the_timing_alone():
    times = []
    for count in (1, 3):
        scene = sot.load_scene("hexagon", elbow=True)
        solver = sot.Solver(scene.stack, "sns", fallback=False)
        for level in solver.levels[count:]:
            level.active = False
        times.append(record(scene, solver).time)
    assert times[1] == pytest.approx(times[0], rel=0.01)
    assert scene.robot.pose("elbow").translation[1] == pytest.approx(0.2, abs=1e-4)


def test_plot_shows_each_run():
    pytest.importorskip("matplotlib")
    run = tour("sns", 0)
    top = plot({"$first$": run, "second": run}).axes[0]
    assert top.get_title().startswith(f"$first$\n{run.time:.2f} s")
    assert np.array_equal(top.lines[1].get_xydata(), run.path[:, 1:])


@pytest.mark.parametrize("dt", [0.001, 0.02])
def test_joint_limits_are_the_shaped_bounds(dt):
    """Section III-A, with Figure 2's numbers. Braking in whole ticks costs at most half a tick of speed."""
    robot = sot.load_robot("snake", links=1)
    limits = sot.JointLimits(robot, lower=-1.5, upper=2, velocity=1.5, acceleration=3, approach_time=0)
    for distance in np.r_[0, np.geomspace(1e-8, 3.5, 200)]:
        paper = min(distance / dt, 1.5, np.sqrt(2 * 3 * distance))
        robot.q = [2 - distance]
        up = limits.rows(dt).upper[0]
        robot.q = [-1.5 + distance]
        for ours in (up, -limits.rows(dt).lower[0]):
            assert paper - 3 * dt / 2 - 1e-9 <= ours <= paper + 1e-9


def test_snake_is_the_papers():
    robot = sot.load_robot("snake", links=20)
    assert robot.nv == 20 and np.degrees(robot.velocity_limit) == pytest.approx(1)
    assert np.degrees(robot.joint_range[1]) == pytest.approx(90)
    robot.q = np.random.default_rng(0).uniform(-1, 1, 20)
    tips = np.cumsum(np.exp(1j * np.cumsum(robot.q)))
    for frame, tip in (("tip7", tips[6]), ("tool", tips[-1])):
        assert robot.pose(frame).translation == pytest.approx([tip.real, tip.imag, 0])


def test_snake_reaches_its_goal_with_its_joints_saturated():
    scene = sot.load_scene("snake", links=30)
    scene.dt, scene.duration = 0.05, 50
    solver = sot.Solver(scene.stack, "sns", regularization=0, fallback=False)
    assert max(len(result.levels[0].active_constraints) for result in scene.run(solver)) == 29
    assert scene.robot.pose("tool").translation[:2] == pytest.approx(30 / np.sqrt(2), rel=0.005)


@pytest.mark.parametrize("margin", [0, 0.1])
@pytest.mark.parametrize("name", ["lwr4", "talos"])
def test_comes_to_rest_out_of_reach(name, margin):
    scene = sot.load_scene(name)
    scene.update, scene.duration = None, 15
    for hand in (task for task in scene.stack.leaves() if "hand" in task.name):
        start = hand.target
        hand.target = (
            pin.SE3(start.rotation, np.add(start.translation, [1, 0, 0.3])) if name == "talos" else [1.2, 0.5, 0.8]
        )
    solver = sot.Solver(scene.stack, sot.backend("sns", margin=margin), fallback=False)
    speeds = [np.abs(result.x).max() for result in scene.run(solver)]
    assert max(speeds[:500]) > 1 and max(speeds[-500:]) < 1e-3


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [("hexagon", "segment_time", 0), ("hexagon", "cycles", 1.5), ("snake", "links", 0), ("snake", "tasks", 11)],
)
def test_bad_options_are_named(name, option, value):
    with pytest.raises(sot.InputError, match=option):
        sot.load_scene(name, **{option: value})
