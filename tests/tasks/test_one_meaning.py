"""The solver uses what a task's `error()` and `jacobian()` return, wherever they come from."""

import copy
from unittest import mock

import numpy as np
import pinocchio as pin
import pytest

import sot
from catalogue import GOAL, OFFSET, OTHERS, TASKS, Shifted, passing_on
from mechanisms import run, tree

KINDS = {
    **TASKS,
    "wheel": lambda r: sot.RollingWheel(r, "right3_link", 0.1, -0.2, relative_to="left"),
    "omniwheel": OTHERS["omniwheel"],
    "posture": lambda r: sot.Posture(r, pin.neutral(r.model)),
}


def velocity_for(task):
    size = task.robot.nv if isinstance(task, sot.Posture) else task.row_count
    return np.linspace(0.1, -0.2, 3 if isinstance(task, sot.Gaze | sot.AxisAlignment) else size)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", KINDS)
def test_a_kernel_gives_what_the_methods_give(name, seed, masked):
    task = KINDS[name](tree(seed > 0, seed))
    task.joints = ["waist", "left1", "right1"] if masked else None
    rows = task.rows(0.001)
    asks = np.isfinite(rows.lower)
    assert rows.matrix[asks] == pytest.approx(task.jacobian()[asks], abs=1e-12)
    assert not task.jacobian()[~asks].any()
    assert rows.lower[asks] == pytest.approx(task.gain * task.error()[asks], abs=1e-11)


@pytest.mark.parametrize("method", ["error", "jacobian", "current", "compute"])
@pytest.mark.parametrize("name", KINDS)
def test_an_override_that_changes_nothing_changes_nothing(name, method):
    def commands(change):
        robot = tree(False)
        task = KINDS[name](robot)
        task.velocity, task.max_error, task.adaptive_clamp = velocity_for(task), 0.2, True
        if method != "compute":  # which takes no mask
            task.joints = robot.variable_names[:-2]
        level = change(task) % slice(2)
        return run(robot, (level / sot.Posture(robot)) << sot.AccelerationLimits(robot, 5), 0.2)[0]

    assert commands(lambda task: passing_on(task, method)) == pytest.approx(commands(lambda task: task), abs=1e-7)


class ByMixin(Shifted, sot.Position):
    pass


class Inherited(ByMixin):
    pass


class ByCurrent(sot.Position):
    def current(self):
        return super().current() + OFFSET


@pytest.mark.parametrize("kind", [ByMixin, Inherited, ByCurrent])
def test_an_override_counts(kind):
    robot = sot.load_robot("lwr4")
    run(robot, (kind(robot, "tool", GOAL) / sot.Posture(robot)) << sot.JointLimits(robot), 2)
    assert robot.pose("tool").translation == pytest.approx(GOAL - OFFSET, abs=1e-6)


def test_an_assignment_counts_from_the_next_tick_until_it_is_undone():
    hand = sot.Position(sot.load_robot("lwr4"), "tool")
    solver, jacobian = sot.Solver(hand, regularization=0), hand.jacobian()
    for patched in (hand, sot.Position):
        with mock.patch.object(patched, "error", lambda *_: OFFSET):
            assert jacobian @ solver.solve(0.001).x == pytest.approx(20 * OFFSET)
        assert solver.solve(0.001).x == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("name", [name for name in KINDS if "admittance" not in name])
def test_every_task_follows_an_overridden_current(name):
    robot = tree(True)
    task = KINDS[name](robot)
    if isinstance(task, sot.Gaze):  # the point that it looks at, which need not be a metre away
        task.current = lambda: task.target
    elif isinstance(task, sot.LoopClosure):
        task.current = lambda: pin.SE3.Identity() if "welded" in name else np.zeros(3)
    else:
        task.current = lambda: copy.copy(task.target)
    assert task.rows(0.001).lower == pytest.approx(0, abs=1e-9)


def test_a_turned_tool_tracks_a_turning_target():
    class Tool(sot.Orientation):
        def current(self):
            return super().current() @ pin.exp3(np.array([1.0, 0, 0]))

    robot, spin = sot.load_robot("lwr4"), np.array([0.1, 0.2, 0.3])
    tool = Tool(robot, "tool")
    tool.velocity = spin
    tool.before_solve = lambda dt: setattr(tool, "target", pin.exp3(spin * dt) @ tool.target)
    run(robot, tool / sot.Posture(robot), 1)
    assert tool.error() == pytest.approx(-spin * 0.002, abs=1e-5)  # it is where the next tick's target will be


class OwnPosition(sot.RobotTask):
    def error(self):
        return GOAL - self.robot.pose("tool").translation

    def jacobian(self):
        return self.robot.jacobian("tool")[:3]


class OwnPosture(sot.RobotTask):
    def error(self):
        return np.linspace(-0.5, 0.5, 7) - self.robot.q

    def jacobian(self):
        return np.eye(7)


@pytest.mark.parametrize("settings", [{}, {"max_error": 0.05}, {"joints": slice(1, 6)}, {"gain": 5}])
def test_a_task_written_from_nothing_moves_like_the_built_in_one(settings):
    def commands(own):
        robot = sot.load_robot("lwr4")
        hand = OwnPosition(robot) if own else sot.Position(robot, "tool", GOAL)
        posture = OwnPosture(robot, gain=10) if own else sot.Posture(robot, np.linspace(-0.5, 0.5, 7))
        for name, value in settings.items():
            setattr(hand, name, value)
            setattr(posture, name, value)
        return run(robot, (hand / posture) << sot.JointLimits(robot) << sot.AccelerationLimits(robot, 5), 0.6)[0]

    assert commands(True) == pytest.approx(commands(False), abs=1e-7)


def test_an_override_may_have_other_rows():
    class Height(sot.Position):
        row_names = ("z",)

        def error(self):
            return super().error()[2:]

        def jacobian(self):
            return super().jacobian()[2:]

    robot = sot.load_robot("lwr4")
    run(robot, Height(robot, "tool", GOAL) / sot.Posture(robot), 1.5)
    assert robot.pose("tool").translation[2] == pytest.approx(GOAL[2], abs=1e-6)
    assert abs(robot.pose("tool").translation[1] - GOAL[1]) > 0.1


@pytest.mark.parametrize(
    "method, value, message",
    [
        ("error", [0, np.nan, 0], "NaN"),
        ("error", [0, 0], "the error has 2 entries"),
        ("error", np.zeros((3, 1)), r"shape \(3, 1\)"),
        ("error", None, "real numbers"),
        ("jacobian", np.full((3, 7), np.nan), "NaN"),
        ("jacobian", np.zeros((3, 7, 1)), "shape"),
    ],
)
def test_a_bad_answer_is_an_error_of_the_task(method, value, message):
    hand = sot.Position(sot.load_robot("lwr4"), "tool")
    setattr(hand, method, lambda: value)
    with pytest.raises(sot.InputError, match=rf"Position\(tool\).*{message}"):
        sot.Solver(hand).solve(0.001)


@pytest.mark.parametrize("make", [OwnPosition, lambda r: sot.Position(r, "tool", GOAL)])
def test_compute_has_the_last_word_whenever_it_is_assigned(make):
    task = make(sot.load_robot("lwr4"))
    solver = sot.Solver(task, regularization=0)
    before = solver.solve(0.001).x
    with mock.patch.object(task, "compute", lambda dt: (None, np.ones(7))):
        assert solver.solve(0.001).x == pytest.approx(1)
    assert solver.solve(0.001).x == pytest.approx(before)


def test_a_value_under_the_name_of_a_method_is_no_override():
    hand = sot.Position(sot.load_robot("lwr4"), "tool")
    solver, hand.error = sot.Solver(hand), 0.25
    assert solver.solve(0.001).x == pytest.approx(0, abs=1e-12)
    hand.error = lambda: OFFSET
    assert solver.solve(0.001).x.any()
