"""Rows that a stack does not use have no say in how the others are clamped or braked."""

import numpy as np
import pytest

import sot
from sot import dynamics


class Tip(sot.RobotTask):
    target = np.zeros(3)

    def error(self):
        return self.target - self.robot.pose("tool").translation

    def jacobian(self):
        return self.robot.jacobian("tool")[:3]


def without_gain(hand):
    setattr(hand, "gain" if hasattr(hand, "gain") else "stiffness", [20, 20, 0])
    return hand % "xy"


WAYS = {
    "names": lambda hand: hand % "xy",
    "slice": lambda hand: hand % slice(2),
    "twice": lambda hand: (hand % [2, 1, 0]) % [2, 1],
    "weights": lambda hand: [1, 1, 0] * hand,
    "matrix": lambda hand: np.array([[2, 1, 0], [1, 2, 0], [0, 0, 0]]) * hand,
    "weight inside": lambda hand: (4 * hand) % [0, 1],
    "sum": lambda hand: (hand + hand) % [0, 4],
    "shared": lambda hand: hand % [0] + hand % [1],
    "gain": without_gain,
}


def command(kind, way, height, offset=0.01, limit=None):
    robot = sot.load_robot("lwr4")
    if kind == "torque":
        body = dynamics.WholeBody(robot)
        hand = dynamics.Position(body, "tool")
        hand.velocity, hand.acceleration = [0.1, 0.2, 0], [0.3, 0, 0]
    else:
        hand = Tip(robot, max_error=0.1) if kind == "python" else sot.Position(robot, "tool", max_error=0.1)
    hand.row_names, hand.target = ("x", "y", "z"), robot.pose("tool").translation + np.array([offset, offset, height])
    stack = WAYS[way](hand) << sot.AccelerationLimits(robot, limit) if limit else WAYS[way](hand)
    return sot.Solver(stack).solve(0.001).problem.levels[0].rows.lower


@pytest.mark.parametrize("offset", [0.01, 0.3])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", ["built-in", "python", "torque"])
def test_an_error_in_a_dropped_row_changes_nothing(kind, way, offset):
    assert command(kind, way, 0.5, offset) == pytest.approx(command(kind, way, 0, offset), abs=1e-12)


@pytest.mark.parametrize("kind", ["built-in", "python"])
def test_the_rows_that_are_kept_are_clamped_and_braked_together(kind):
    assert command(kind, "names", 0.5) == pytest.approx([0.2, 0.2])
    assert command(kind, "names", 0.5, 0.3) == pytest.approx([2 / np.sqrt(2)] * 2)
    braked = command(kind, "names", 0.5, limit=1)
    assert braked == pytest.approx(command(kind, "names", 0, limit=1), abs=1e-12)
    assert 0 < braked[0] < 0.1


def test_each_use_of_a_task_is_clamped_by_itself():
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", max_error=0.1)
    hand.target = hand.current() + np.array([0.01, 0, 0.5])
    first, second = sot.Solver((hand % "xy") / (hand % "z")).solve(0.001).problem.levels
    assert np.r_[first.rows.lower, second.rows.lower] == pytest.approx([0.2, 0, 2])


def test_a_posture_counts_only_the_joints_of_its_mask():
    robot = sot.load_robot("lwr4")
    posture = sot.Posture(robot, robot.q + np.r_[0.01, np.ones(6)], gain=20, max_error=0.1)
    posture.joints = [0]
    assert sot.Solver(posture).solve(0.001).x == pytest.approx(np.r_[0.2, np.zeros(6)])
