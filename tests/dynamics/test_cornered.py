"""Limbs that hold each other, and levels that a joint's limit leaves with little freedom."""

import numpy as np
import pinocchio as pin
import pytest

import sot
from dynamics.bodies import FEET, range_excess, shake
from dynamics.test_limits import largest_step, run
from sot import dynamics, planning
from sot_robots.g1 import g1_body

LEFT, RIGHT = "gripper_left_base_link", "gripper_right_base_link"


def talos_with(grip):
    robot = sot.load_robot("talos")
    for name, hand in [("left", LEFT), ("right", RIGHT)]:  # along the world's axes at the start
        robot.add_frame(name, hand, pin.SE3(robot.pose(hand).rotation.T, np.zeros(3)))
    feet = [dynamics.SurfaceContact(foot, (0.2, 0.1)) for foot in FEET]
    return dynamics.WholeBody(robot, [*feet, grip], friction_compensation=0)


@pytest.mark.parametrize(
    ("offset", "squeeze", "load", "reached"),
    [([0.25, 0, 0.25], 40, 15, True), ([0.4, 0, 0.1], 60, 25, True), ([1, 0, 0.5], 50, 5, False)],
)
def test_a_carry_with_two_hands_keeps_the_balance(offset, squeeze, load, reached):
    body = talos_with(dynamics.SurfaceContact("left", (0.06, 0.06), other="right", normal="y", min_force=squeeze))
    body.external["left"] = body.external["right"] = [0, 0, -load, 0, 0, 0]
    balance, hand = dynamics.CenterOfMass(body), dynamics.Position(body, "right")
    hand.target = hand.current() + offset
    for _ in run(body, (balance / hand / dynamics.Posture(body)) << body.constraints, 4):
        assert np.linalg.norm(balance.error()) < 0.002 and range_excess(body.robot) < 1e-6
    assert (np.linalg.norm(hand.error()) < 0.002) == reached


@pytest.mark.parametrize("kind", ["surface", "point", "sliding"])
def test_holding_rows_are_the_derivative_of_the_torque_with_a_press(kind):
    grip = {
        "surface": dynamics.SurfaceContact("left", (0.06, 0.06), other="right", normal="y", min_force=40),
        "point": dynamics.PointContact("left", other="right", normal="y", min_force=40),
        "sliding": dynamics.SlidingContact("left", 40, normal="y"),
    }[kind]
    body = talos_with(grip)
    shake(body, np.random.default_rng(0))
    robot, q = body.robot, body.robot.q
    body.torque_limits.limit = 50
    rows = dynamics.HoldingTorques(body, 0.8, approach_time=0.5).compute(0.001)

    def static(step):
        robot.q = pin.integrate(robot.model, q, step)
        left, right = robot.pose("left"), robot.pose("right")
        force = 40 * {"surface": left.rotation, "point": right.rotation, "sliding": np.eye(3)}[kind][:, 1]
        torque = pin.computeGeneralizedGravity(robot.model, robot.model.createData(), robot.q)
        torque = torque - robot.jacobian("left")[:3].T @ force
        if grip.other:
            torque += robot.jacobian("right").T @ np.r_[force, np.cross(left.translation - right.translation, force)]
        return torque[18:]  # above the legs

    slopes = np.transpose([(static(step) - static(-step)) / 2e-6 for step in 1e-6 * np.eye(robot.nv)])
    np.testing.assert_allclose(rows.matrix[12:, : robot.nv], slopes, atol=1e-6)
    np.testing.assert_allclose(rows.upper[12:], 4 * (40 - static(0 * robot.v)) - 4 * slopes @ robot.v, atol=1e-4)


@pytest.mark.parametrize("depth", [0.3, 0.4])
def test_levels_that_the_ankles_corner_give_way_smoothly(depth):
    body = g1_body()
    balance = dynamics.CenterOfMass(body)
    planning.follow(balance, planning.quintic(balance.current(), balance.current() - [0, 0, depth], 5))
    tasks = balance / dynamics.Orientation(body, "pelvis") / dynamics.Orientation(body, "torso_link")
    tasks = tasks / dynamics.Position(body, "right_wrist_yaw_link") / dynamics.Posture(body)
    assert largest_step(body, run(body, tasks << body.constraints, 5)) < 3
    assert np.linalg.norm(balance.error()) < 0.002
