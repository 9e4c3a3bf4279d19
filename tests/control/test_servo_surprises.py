"""A servo moves nowhere that it was not sent, after a restart or while it brakes."""

import copy

import numpy as np
import pytest

import sot

DT = 0.002


def arm():
    robot = sot.load_robot("ur5")
    limits = sot.JointLimits(robot) + sot.AccelerationLimits(robot, 5) + sot.JerkLimits(robot, 500)
    return robot, sot.Position(robot, "tool0"), limits


def run(servo, q, steps):
    for _ in range(steps):
        q = servo.step(q).q
    return q


@pytest.mark.parametrize("sender", ["silent", "clutched", "joystick"])
def test_an_arm_that_was_moved_by_hand_stays_there(sender):
    robot, hand, limits = arm()
    servo = sot.Servo(sot.Solver((hand / sot.Posture(robot)) << limits), DT)
    stream, place = servo.stream(hand, timeout=np.inf), hand.current()
    if sender == "clutched":
        stream.engage()
    stream.push_velocity([0, 0, 0.05]) if sender == "joystick" else stream.push(place)
    q = moved = run(servo, robot.q, 50) + 0.3
    servo.restart(moved)
    for _ in range(20):
        if sender == "clutched":
            stream.push(place)
        q = run(servo, q, 16)
    assert q == pytest.approx(moved, abs=1e-6)


@pytest.mark.filterwarnings("ignore:Servo")
@pytest.mark.parametrize("case", ["lost measurement", "box as a level"])
@pytest.mark.parametrize("at", [40, 120, 200])
def test_braking_keeps_a_box(case, at):
    robot, hand, limits = arm()
    start, posture = hand.current(), sot.Posture(robot)
    box = sot.WorkspaceBox(robot, "tool0", [-9, -9, start[2] - 0.01], [9, 9, 9])
    stack = (hand / posture) << limits << box if case == "lost measurement" else (box / hand / posture) << limits
    servo, hand.target = sot.Servo(sot.Solver(stack), DT, max_lead=1), start + np.array([-0.35, 0.3, -0.1])
    q = run(servo, robot.q, at)
    if case == "box as a level":
        servo.stop()
    for _ in range(400):
        q = servo.step(q * np.nan if case == "lost measurement" else q).q
        assert box.clearance().min() > -1e-4
    assert not robot.v.any()


def test_a_servo_cannot_be_copied():
    robot, hand, limits = arm()
    for copier in (copy.copy, copy.deepcopy):
        with pytest.raises(sot.InputError, match="cannot be copied"):
            copier(sot.Servo(sot.Solver(hand << limits), DT))
