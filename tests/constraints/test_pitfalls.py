"""Faults that users of similar libraries have met. See also tests/model, test_closed_loop and test_collisions."""

import collections

import numpy as np
import pinocchio as pin
import pytest

import sot
from mechanisms import run, tree, vibration


@pytest.fixture
def arm():
    return sot.load_robot("lwr4")


def test_a_start_outside_the_range_returns_under_acceleration_limits(arm):
    limits = sot.JointLimits(arm, lower=arm.q + 0.2, upper=arm.q + 1)
    stack = sot.Posture(arm, arm.q - 1) << limits << sot.AccelerationLimits(arm, 10)
    commands, outside = run(arm, stack, 1, watch=lambda: np.maximum(limits.lower - arm.q, 0))
    assert np.diff(outside, axis=0).max() <= 1e-12
    assert abs(commands).max() <= limits.recovery_speed + 1e-9
    assert abs(np.diff(commands, axis=0)).max() <= 10 * 0.002 + 1e-9
    assert (arm.q >= limits.lower - 1e-9).all()


def test_curved_joints_take_acceleration_limits_and_no_range():
    robot = tree(True)
    commands, _ = run(robot, sot.JointVelocity(robot, 4, base=True) << sot.AccelerationLimits(robot, 8), 2, dt=0.01)
    assert commands == pytest.approx(np.minimum(0.08 * np.arange(1, 201), 4)[:, None] * np.ones(robot.nv))


def test_a_floating_base_with_a_far_target_keeps_its_speed():
    robot = tree(True)
    commands, _ = run(robot, sot.Position(robot, "root_link", [100, 50, 0]) << sot.BaseSpeed(robot, 1, 0.5), 0.2)
    speeds = np.linalg.norm(commands[:, :3], axis=1)
    assert 0.94 < speeds.min() <= speeds.max() <= 1 + 1e-9


@pytest.mark.parametrize("dt", [0.001, 0.005, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_range_speed_and_acceleration_hold_together_against_wild_targets(arm, dt, seed):
    rng = np.random.default_rng(seed)
    posture, limits, rate = sot.Posture(arm), sot.JointLimits(arm), rng.uniform(2, 30, 7)
    solver = sot.Solver(posture << limits << sot.AccelerationLimits(arm, rate))
    for tick in range(round(4 / dt)):
        if tick % round(2 / dt) == 0:
            posture.target = rng.uniform(-6, 6, 7)
        result = solver.solve(dt)
        assert (abs(result.x - arm.v) <= rate * dt + 1e-9).all()
        assert (abs(result.x) <= limits.velocity + 1e-9).all()
        arm.integrate(result.x, dt)
        assert (abs(arm.q) <= limits.upper + 1e-9).all()


@pytest.mark.parametrize("dt", [0.001, 0.005, 0.02])
@pytest.mark.parametrize("rate", [2, 15])
@pytest.mark.parametrize("kind", ["posture", "position"])
def test_acceleration_limits_do_not_make_a_task_swing_about_its_target(arm, dt, rate, kind):
    task = sot.Posture(arm) if kind == "posture" else sot.Position(arm, "tool")
    task.target = task.target + (0.7 if kind == "posture" else np.array([0.1, 0.2, -0.1]))
    direction = task.error() / np.linalg.norm(task.error())
    stack = task << sot.JointLimits(arm) << sot.AccelerationLimits(arm, rate)
    _, errors = run(arm, stack, 3, dt, watch=task.error)
    assert (errors @ direction).min() > -1e-4
    assert np.linalg.norm(errors[-1]) < 1e-5


@pytest.mark.parametrize("lag", [0, 3])
def test_a_noisy_state_that_lags_does_not_bounce_at_a_wall(arm, lag):
    true, rng = sot.load_robot("lwr4"), np.random.default_rng(0)
    hand = sot.Position(arm, "tool", arm.pose("tool").translation + np.array([0, 0.3, 0]), max_error=0.025)
    solver, seen, heights = (
        sot.Solver(hand << sot.HalfSpaces(arm, "tool", [0, 1, 0], 0.1)),
        collections.deque(maxlen=lag + 1),
        [],
    )
    for _ in range(800):
        seen.append(true.q)
        arm.q = seen[0] + rng.normal(0, 1e-4, 7)
        true.integrate(solver.solve(0.001).x, 0.001)
        heights.append(true.pose("tool").translation[1])
    noise = 1e-4 * np.linalg.norm(true.jacobian("tool")[1])
    assert max(heights) < 0.1 + 3 * noise
    assert min(heights[400:]) > 0.1 - 3 * noise


@pytest.mark.parametrize(
    "make",
    [
        lambda r: sot.Distance(r, "tool", "universe", 5.0),
        lambda r: sot.Gaze(r, "link2", [1, 0, 0.3], axis="y") + sot.AxisAlignment(r, "link1", "x"),
    ],
)
def test_a_target_out_of_reach_settles(arm, make):
    commands, _ = run(arm, make(arm) << sot.JointLimits(arm), 5)
    assert vibration(commands[-500:]) < 1e-6
    assert abs(commands[-1]).max() < 1e-2


@pytest.mark.parametrize("size", [1e-10, 1, 1e4])
def test_the_size_of_a_task_or_a_side_does_not_matter(arm, size):
    def command(size):
        gaze, side = (
            sot.Gaze(arm, "tool", [1, 1, 1]),
            sot.HalfSpaces(arm, "tool", [0, size, size], 2 * size, approach_time=9),
        )
        return sot.Solver((size**2 * gaze) / sot.JointVelocity(arm, 1) << side).solve(0.001).x

    assert command(size) == pytest.approx(command(1), abs=1e-8)


SETTABLE = [
    (lambda r: sot.Gaze(r, "tool"), "target", 3),
    (lambda r: sot.AxisAlignment(r, "tool"), "target", 3),
    (sot.JointVelocity, "target", 7),
    (sot.AngularMomentum, "target", 3),
    (lambda r: sot.CartesianAdmittance(r, "tool"), "wrench", 6),
    (lambda r: sot.CartesianAdmittance(r, "tool"), "stiffness", 6),
    (sot.JointAdmittance, "torque", 7),
    (lambda r: sot.AccelerationLimits(r, 1), "limit", 7),
    (lambda r: sot.WorkspaceBox(r, "tool"), "upper", 3),
    (lambda r: sot.OrientationCone(r, "tool", 0.1), "direction", 3),
    (lambda r: sot.CartesianSpeed(r, "tool"), "linear", 3),
]


@pytest.mark.parametrize(("make", "attribute", "size"), SETTABLE)
def test_any_array_is_taken_and_a_bad_one_leaves_the_task_as_it_was(arm, make, attribute, size):
    def command(value, *refused):
        term = make(arm)
        term.name, solver = "mine", sot.Solver(term / sot.JointVelocity(arm, 30))
        setattr(term, attribute, value)
        for bad in refused:
            with pytest.raises(sot.InputError, match="mine"):
                setattr(term, attribute, bad)
        return solver.solve(0.01).x

    whole = np.arange(1, size + 1)
    expected = command(whole.astype(float))
    for value in (whole, whole.tolist(), whole.astype(np.float32), np.repeat(whole, 2).astype(float)[::2]):
        assert command(value) == pytest.approx(expected)
    assert command(whole, np.r_[whole[1:], np.nan], np.ones(size + 1), "up") == pytest.approx(expected)


def test_a_nan_written_into_the_state_is_an_error_and_the_next_solve_works(arm):
    solver = sot.Solver(
        sot.CartesianAdmittance(arm, "tool") / sot.MinimumEffort(arm) << sot.CollisionAvoidance(arm, margin=0.01)
    )
    expected, q = solver.solve(0.001).x, arm.q.copy()
    arm.q[2] = np.nan
    with pytest.raises(sot.InputError, match=r"robot\.q contains NaN"):
        solver.solve(0.001)
    arm.q = q
    assert solver.solve(0.001).x == pytest.approx(expected)


def test_a_half_turn_and_a_rounded_rotation_converge(arm):
    hand = sot.Orientation(arm, "tool", max_error=0.3)
    exact = hand.target @ np.diag([-1.0, -1, 1])
    hand.target = exact.round(4)
    run(arm, hand, 1.5)
    assert np.linalg.norm(pin.log3(exact.T @ arm.pose("tool").rotation)) < 1e-4


@pytest.mark.parametrize("dt", [0.001, 0.02])
def test_a_noisy_state_that_lags_does_not_bounce_at_the_end_of_the_range(arm, dt):
    rng, true, seen, gaps = np.random.default_rng(0), arm.q, collections.deque(maxlen=2), []
    limits = sot.JointLimits(arm, upper=arm.q + 0.2)
    solver = sot.Solver(sot.JointVelocity(arm, 9) << limits)
    for _ in range(400):
        seen.append(true)
        arm.q = seen[0] + rng.normal(0, 1e-4, 7)
        true = true + dt * solver.solve(dt).x
        gaps.append(limits.upper - true)
    assert np.min(gaps) > -3e-4
    assert np.max(gaps[300:]) < 3e-4


def test_a_posture_turns_curved_joints_the_short_way_through_any_range_of_their_coordinates():
    robot = tree(True)
    step = np.r_[np.zeros(6), np.full(robot.nv - 6, 1.7)]
    posture = sot.Posture(robot, pin.integrate(robot.model, robot.q, step))
    robot.model.lowerPositionLimit[:], robot.model.upperPositionLimit[:] = -0.1, 0.1
    straight = dict.fromkeys(["waist", "left1", "left2", "left3", "left4", "right0", "right2"], np.inf)
    limits = sot.JointLimits(robot, lower=dict.fromkeys(straight, -np.inf), upper=straight, velocity=20)
    commands, _ = run(robot, posture << limits, 2)
    assert 0.002 * commands.sum(axis=0) == pytest.approx(step, abs=1e-6)


def test_a_shared_name_means_the_link_and_a_misspelt_one_gets_the_nearest():
    model = tree(False).model
    model.addBodyFrame("waist", 1, pin.SE3(np.eye(3), np.array([0, 0, 0.5])), 1)
    robot = sot.Robot(model)
    with pytest.warns(sot.SotWarning, match="'body:waist'.*'joint:waist'"):
        assert sot.Distance(robot, "waist", "waist_link").current() == pytest.approx(0.5)
    with pytest.raises(sot.InputError, match="Did you mean 'waist_link'"):
        sot.WorkspaceBox(robot, "wasit_link")


def test_the_order_of_a_quaternion_is_never_guessed(arm):
    with pytest.raises(sot.InputError, match="never guessed"):
        sot.Orientation(arm, "tool", [1, 0, 0, 0])
    with pytest.raises(sot.InputError, match="give a position"):
        sot.Obstacle.sphere(0.1, [0, 0, 0, 1, 0, 0, 0])
