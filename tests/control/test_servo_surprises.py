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


@pytest.mark.filterwarnings("ignore:Servo. restarted")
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
    _, hand, limits = arm()
    for copier in (copy.copy, copy.deepcopy):
        with pytest.raises(sot.InputError, match="cannot be copied"):
            copier(sot.Servo(sot.Solver(hand << limits), DT))


def jog(servo, stream, q, velocity, seconds):
    for _ in range(round(seconds / (16 * DT))):
        stream.push_velocity(velocity)
        q = run(servo, q, 16)
    return q


def test_stopping_and_resuming_does_not_let_a_tolerance_creep():
    robot, hand, limits = arm()
    hand.tolerance = 0.02
    servo = sot.Servo(sot.Solver((hand / sot.Posture(robot)) << limits), DT)
    stream = servo.stream(hand)
    q = jog(servo, stream, jog(servo, stream, robot.q, [0, 0.1, 0], 1.5), [0, 0, 0], 1.5)
    place = hand.current()
    for _ in range(3):
        servo.stop()
        q = jog(servo, stream, q, [0, 0, 0], 0.2)
        servo.resume()
        q = jog(servo, stream, q, [0, 0, 0], 0.5)
    assert hand.current() == pytest.approx(place, abs=1e-3)


def test_a_joystick_that_outruns_the_arm_stays_on_its_line():
    robot, hand, limits = arm()
    servo, start = sot.Servo(sot.Solver((hand / sot.Posture(robot)) << limits), DT, max_lead=0.03), hand.current()
    stream = servo.stream(hand)
    jog(servo, stream, jog(servo, stream, robot.q, [0, 0.8, 0], 0.8), [0, 0, 0], 1.5)
    moved = hand.current() - start
    assert 0.1 < moved[1] < 0.5 and abs(moved[[0, 2]]).max() < 1e-4


def test_a_stopped_arm_does_not_follow_a_dead_encoder():
    robot, hand, limits = arm()
    servo = sot.Servo(sot.Solver(hand << limits), DT)
    q = run(servo, robot.q, 2)
    servo.stop()
    with pytest.warns(sot.SotWarning, match="max_lead"):
        commands = [servo.step(np.zeros(6)) for _ in range(200)]
    assert commands[-1].q == pytest.approx(q) and "sensors" in commands[-1].fault


def test_a_limit_that_gives_way_and_a_restart_in_motion_are_said():
    robot, hand, limits = arm()
    lock = sot.LockedJoints(robot, ["elbow_joint"])
    lock.active, hand.target = False, hand.current() + 0.2
    servo = sot.Servo(sot.Solver(hand << limits << lock), DT)
    q = run(servo, robot.q, 100)
    assert not servo.step(q).abrupt
    lock.active = True
    with pytest.warns(sot.SotWarning, match="gave way"):
        assert "elbow_joint" in servo.step(q).abrupt
    with pytest.warns(sot.SotWarning, match="moving"):
        servo.restart(q)


@pytest.mark.parametrize("blending", [False, True])
def test_a_restart_forgets_the_regulariser_and_a_stack_that_fades_out(blending):
    robot, hand, limits = arm()
    stack, hand.target = (hand / sot.Posture(robot)) << limits, [1.5, 0.5, 0.5]
    servo = sot.Servo((sot.BlendingSolver if blending else sot.Solver)(stack), DT)
    q = run(servo, robot.q, 200)
    if blending:
        servo.solver.switch(hand << limits, 1.0)
    servo.stop()
    moved = run(servo, q, 400) - 0.3
    servo.restart(moved)
    servo.resume()
    assert run(servo, moved, 30) == pytest.approx(moved, abs=1e-9)


@pytest.mark.parametrize("keep_targets", [False, True])
def test_a_restart_ends_a_trajectory_unless_the_targets_are_kept(keep_targets):
    robot, _, limits = arm()
    posture = sot.Posture(robot)
    servo = sot.Servo(sot.Solver(posture << limits), DT)
    q = run(servo, robot.q, 1)
    sot.planning.follow(posture, sot.planning.quintic(q, q + 0.3, 2.0))
    q = run(servo, q, 200)
    servo.stop()
    moved = run(servo, q, 200) - 0.3
    servo.restart(moved, keep_targets=keep_targets)
    servo.resume()
    assert np.allclose(run(servo, moved, 100), moved, rtol=0, atol=1e-9) is not keep_targets
