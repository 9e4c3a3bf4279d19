"""Limits under a push that nobody told of, and rows on which the joints have next to no hold."""

import copy

import mujoco
import numpy as np
import pytest

import sot
from sot import dynamics

DT = 0.002


def slider(kind, **options):
    """A 2 kg carriage with a motor of 200 N, whose task leads it past a limit at 0."""
    robot = sot.Robot.from_mujoco(
        mujoco.MjSpec.from_string("""<mujoco><worldbody><body><joint name="x" type="slide" axis="1 0 0"/>
        <geom size=".05" mass="2"/><site name="tip"/></body></worldbody></mujoco>""")
    )
    body = dynamics.WholeBody(robot)
    body.torque_limits.limit = 200
    if kind == "barrier":
        limit = dynamics.Barrier(body, sot.WorkspaceBox(robot, "tip", upper=[0, 1, 1], **options))
    else:
        limit = dynamics.JointLimits(body, upper=0, **options)
    return body, sot.Solver(dynamics.Posture(body, [0.2]) << body.torque_limits << limit)


def push(body, solver, force, seconds):
    """Per tick: the position, the velocity, the motor's force, and whether a row was named."""
    robot, seen = body.robot, []
    for _ in range(round(seconds / DT)):
        result = solver.solve(DT)
        (motor,) = body.torque(result)
        robot.v = robot.v + DT * (motor + force) / 2
        robot.q = robot.q + DT * robot.v
        seen.append([*robot.q, *robot.v, motor, bool(result.relaxed)])
    return np.transpose(seen)


KINDS = pytest.mark.parametrize("kind", ["barrier", "joint"])


@KINDS
@pytest.mark.parametrize("options", [{}, {"braking": 1}, {"recovery_speed": 0.05}], ids=str)
@pytest.mark.parametrize("force", [10, 60, 180])
def test_a_steady_push_is_held_and_named_and_the_way_back_is_slow(kind, options, force):
    body, solver = slider(kind, **options)
    for share in np.linspace(0, 1, 20):
        push(body, solver, share * force, 0.02)
    position, _, _, named = push(body, solver, force, 3)
    assert position[-1] == pytest.approx(force / 2 * 0.05**2 / 2, rel=0.01) and named.all()
    position, velocity, _, named = push(body, solver, 0, 3)
    recovery = options.get("recovery_speed", 0.25 if kind == "barrier" else 0.5)
    assert -velocity.min() < 2 * recovery + DT * force / 2 and abs(position[-1]) < 1e-4 and not named[-100:].any()


@KINDS
def test_a_push_beyond_the_motor_gets_all_of_it(kind):
    _, _, motor, named = push(*slider(kind), 220, 0.5)
    assert motor[-100:] == pytest.approx(-200) and named[10:].all()


@KINDS
def test_a_copy_goes_on_resisting(kind):
    body, solver = slider(kind)
    push(body, solver, 100, 1.5)
    np.testing.assert_allclose(push(*copy.deepcopy((body, solver)), 100, 0.1), push(body, solver, 100, 0.1), atol=1e-3)


@KINDS
def test_a_robot_that_is_placed_beyond_the_limit_was_not_pushed(kind):
    (body, solver), (fresh, first) = slider(kind), slider(kind)
    push(body, solver, 0, 0.1)
    for robot in (body.robot, fresh.robot):
        robot.q, robot.v = [0.3], [0.5]
    np.testing.assert_allclose(push(body, solver, 0, 0.2), push(fresh, first, 0, 0.2), atol=1e-6)


def test_the_curvature_between_two_balls_is_that_of_their_centres():
    body, _ = slider("joint")
    avoid = sot.CollisionAvoidance(body.robot, sot.Obstacle.sphere(0.1, [0, 0.175, 0]))
    body.robot.v = [2.0]
    assert -dynamics.Barrier(body, avoid).compute(DT).drift[0] == pytest.approx(2**2 / 0.175)


@pytest.mark.parametrize("rate", [1000, np.inf])
@pytest.mark.parametrize("height", [0, 0.05])
def test_an_arm_without_speed_limits_dodges_calmly(rate, height):
    """With a UR5e's wrist, whose first and last link keep their distance however it turns."""
    robot = sot.Robot.from_mujoco(
        mujoco.MjSpec.from_string("""<mujoco><default><geom type="capsule" size=".04"/><joint axis="0 1 0"/></default>
        <worldbody><body><joint axis="0 0 1"/><geom size=".05" type="sphere"/>
        <body><joint/><geom fromto="0 0 0 0 0 .4" mass="8"/>
        <body pos="0 0 .425"><joint/><geom fromto="0 0 0 .38 0 0"/>
        <body pos=".392 0 0"><joint/><geom fromto="0 -.02 0 0 .12 0" mass="1.2"/>
        <body pos="0 .127 0"><joint axis="1 0 0"/><geom fromto="-.02 0 0 .1 0 0" mass="1.2"/>
        <body pos=".1 0 0"><joint axis="0 0 1"/><geom fromto="0 0 .025 0 0 -.075" mass=".19"/>
        <site name="tip" pos="0 0 -.1"/></body></body></body></body></body></body></worldbody></mujoco>""")
    )
    body = dynamics.WholeBody(robot)
    body.torque_limits.limit = [150, 150, 150, 28, 28, 28]
    start = robot.pose("tip").translation.copy()
    ball = sot.Obstacle.sphere(0.08, start + np.array([0, 0.4, height]))
    ball.velocity, avoid = [0, -0.5, 0], sot.CollisionAvoidance(robot, ball)
    limits = body.constraints + dynamics.Barrier(body, avoid) + dynamics.TorqueRateLimits(body, rate)
    solver, least = sot.Solver((dynamics.Pose(body, "tip") / dynamics.Posture(body)) << limits), avoid.distance()
    for _ in range(450):
        body.integrate(solver.solve(DT), DT)
        ball.position = ball.position + DT * ball.velocity[:3]
        assert abs(robot.v).max() < 3 and avoid.distance() > least - 1e-3
    assert np.linalg.norm(robot.pose("tip").translation - start) > 0.1
