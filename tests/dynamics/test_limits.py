"""Derived braking, smooth onsets, poses that can be held, motor curves, and joints without a limit."""

import warnings

import numpy as np
import pinocchio as pin
import pytest

import sot
from dynamics.bodies import BODIES, HAND, TIPS, range_excess, shake
from sot import dynamics, planning

ARM = """<mujoco><worldbody><body><joint name="a" axis="{axis}" range="-90 90"/>
<inertial pos=".5 0 0" mass="2" diaginertia=".1 .1 .1"/><site name="tip" pos="1 0 0"/></body></worldbody></mujoco>"""
INERTIA, WEIGHT = 0.1 + 2 * 0.5**2, 2 * 9.81 * 0.5  # of that arm about its joint, and its torque when level


def arm(tmp_path, axis="0 1 0", limit=None):
    (tmp_path / "arm.xml").write_text(ARM.format(axis=axis))
    body = dynamics.WholeBody(sot.Robot.from_mjcf(tmp_path / "arm.xml"))
    body.torque_limits.limit = limit
    return body


def run(body, stack, seconds, dt=0.002, **options):
    solver = sot.Solver(stack, **options)
    for _ in range(round(seconds / dt)):
        result = solver.solve(dt)
        body.integrate(result, dt)
        yield result


def largest_step(body, results):
    return np.abs(np.diff([body.torque(result) for result in results], axis=0)).max()


def test_braking_is_half_of_what_gravity_leaves(tmp_path):
    body = arm(tmp_path, limit=30)
    level = body.joint_limits.braking
    body.robot.q = [np.pi / 3]
    assert body.joint_limits.braking == pytest.approx((30 - WEIGHT / 2) / INERTIA / 2)
    body.external["tip"] = [0, 0, -10, 0, 0, 0]
    assert body.joint_limits.braking == pytest.approx((30 - WEIGHT / 2 - 5) / INERTIA / 2)
    assert level == pytest.approx((30 - WEIGHT) / INERTIA / 2)


def test_a_given_braking_stays_and_the_others_follow_the_motors():
    body = BODIES["panda"]()
    limits = body.joint_limits
    limits.braking = {"panda_joint1": 5}
    limits.braking[1] = 6
    before = limits.braking
    with pytest.raises(sot.InputError, match="braking rate above 0"):
        limits.braking = {"panda_joint3": 0}
    body.torque_limits.limit = 2 * body.torque_limits.limit
    assert list(limits.braking[:2]) == [5, 6] and (limits.braking[2:] > 1.9 * before[2:]).all()
    limits.braking = None
    assert limits.braking[:2].min() > 20


def test_a_foot_swings_freely():
    body = BODIES["go2"]()
    standing = body.joint_limits.braking
    body.contact("FR_foot").active = False
    assert (body.joint_limits.braking / standing)[9:12].min() > 5
    foot = dynamics.Position(body, "FR_foot", stiffness=900)
    planning.follow(foot, planning.quintic(foot.current(), foot.current() + np.array([0, 0, 0.08]), 0.09))
    stack = foot << body.constraints << body.frame_acceleration("base")[2:5].between(0, 0)
    assert max(np.linalg.norm(foot.error()) for _ in run(body, stack, 0.15)) < 0.005


@pytest.mark.parametrize("name", ["panda", "go2", "talos"])
def test_joints_that_are_thrown_at_their_ends_stop_there(name):
    body, rng = BODIES[name](), np.random.default_rng(0)
    posture, count = dynamics.Posture(body, stiffness=200, max_error=None), len(body.joint_names)
    tasks = (dynamics.CenterOfMass(body) % [0, 1]) / posture if body.contacts else posture
    ends, worst = np.array(body.robot.joint_range)[:, -count:] + [[-0.5], [0.5]], -1
    for _ in range(2):
        posture.target = np.r_[body.robot.q[:-count], ends[rng.integers(2, size=count), range(count)]]
        worst = max(worst, *(range_excess(body.robot) for _ in run(body, tasks << body.constraints, 1.5, 0.004)))
    assert -0.02 < worst < 1e-9


def test_a_squat_meets_the_limit_of_the_ankles_smoothly():
    body = BODIES["talos"]()
    balance = dynamics.CenterOfMass(body)
    planning.follow(balance, planning.quintic(balance.current(), balance.current() - [0, 0, 0.33], 4))
    assert largest_step(body, run(body, (balance / dynamics.Posture(body)) << body.constraints, 4)) < 3
    ankle = body.robot.variable_names.index("leg_left_5_joint")
    assert 0 < body.robot.q[ankle + 1] - body.joint_limits.lower[ankle] < 0.02


def test_braking_from_the_speed_limit_comes_in_smoothly(tmp_path):
    body = arm(tmp_path, "0 0 1", 20)
    body.joint_limits.velocity, body.robot.v = 2, [2]
    push = body.acceleration.equals(0)
    torques = np.array([body.torque(result) for result in run(body, push << body.constraints, 1.5, 0.001)])
    assert np.abs(np.diff(torques, axis=0)).max() < 0.1 * np.abs(torques).max()
    assert body.robot.q[0] == pytest.approx(np.pi / 2, abs=1e-6)


@pytest.mark.parametrize("name", BODIES)
def test_holding_rows_are_the_derivative_of_the_static_torque(name):
    body, load = BODIES[name](), np.array([3, -2, -9, 1, 2, -1.0])
    shake(body, np.random.default_rng(0))
    for contact in body.contacts:
        contact.active = False
    robot, q, first = body.robot, body.robot.q, body.robot.nv - len(body.joint_names)
    body.torque_limits.limit, body.external[TIPS[name]] = 50, load
    rows = dynamics.HoldingTorques(body, 0.8, approach_time=0.5).compute(0.001)

    def static(step):
        robot.q = pin.integrate(robot.model, q, step)
        gravity = pin.computeGeneralizedGravity(robot.model, robot.model.createData(), robot.q)
        return (gravity - robot.jacobian(TIPS[name]).T @ load)[first:]

    slopes = np.transpose([(static(step) - static(-step)) / 2e-6 for step in 1e-6 * np.eye(robot.nv)])
    np.testing.assert_allclose(rows.matrix[:, : robot.nv], slopes, atol=1e-6)
    np.testing.assert_allclose(rows.upper, 4 * (40 - static(0 * robot.v)) - 4 * slopes @ robot.v, atol=1e-4)


@pytest.mark.parametrize(("offset", "options"), [([-0.2, -1.4, -0.5], {}), ([0.3, -1.2, -1], {"regularization": 1e-4})])
def test_a_far_target_leads_into_no_pose_that_cannot_be_held(offset, options):
    body, peak = BODIES["talos"](), 0
    robot, balance, hand = body.robot, dynamics.CenterOfMass(body), dynamics.Position(body, HAND)
    planning.follow(hand, planning.quintic(hand.current(), hand.current() + offset, 3))
    data = robot.model.createData()
    for _ in run(body, (balance / hand / dynamics.Posture(body)) << body.constraints, 6, 0.005, **options):
        gravity = pin.computeGeneralizedGravity(robot.model, data, robot.q)
        peak = max(peak, np.abs(gravity / robot.effort_limit)[18:].max())
        assert np.linalg.norm(balance.error()) < 0.002
    assert 0.85 < peak < 1


def test_a_limb_far_from_its_limit_has_no_row_and_one_near_it_may_stay(tmp_path):
    body = arm(tmp_path, limit=3 * WEIGHT)
    body.robot.q = [0.2]
    assert len(body.holding_torques.compute(0.001).lower) == 0
    body.torque_limits.limit = 1.02 * WEIGHT
    assert not any(result.relaxed for result in run(body, dynamics.Posture(body) << body.constraints, 0.2))
    assert body.robot.q == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("speed", "least", "most"), [(0.5, -10, 10), (3, -10, 5), (-4, -2.5, 10), (5, -10, 0), (-9, 0, 10)]
)
def test_a_motor_curve_takes_only_from_the_driving_torque(tmp_path, speed, least, most):
    body = arm(tmp_path)
    body.robot.v, limits = [speed], dynamics.TorqueLimits(body, 10, no_load_speed=5, corner_speed=1)
    ends = [body.torque(sot.Solver(body.torque.equals(wish) << limits).solve(0.001))[0] for wish in (-99, 99)]
    assert ends == pytest.approx([least, most], abs=1e-9)


def test_a_bad_motor_curve_is_refused(tmp_path):
    limits = dynamics.TorqueLimits(arm(tmp_path), 10, no_load_speed=5)
    for name, value in [("corner_speed", 5), ("corner_speed", -1), ("no_load_speed", 0)]:
        with pytest.raises(sot.InputError, match=f"'a' needs a {name}"):
            setattr(limits, name, value)
    assert (limits.corner_speed, limits.no_load_speed) == (0, 5)


@pytest.mark.parametrize(("limit", "times"), [(None, 1), (np.inf, 0), ({"a": np.inf}, 0), (0, 0), (20, 0)])
def test_a_joint_without_a_torque_limit_is_mentioned_once(tmp_path, limit, times):
    body = arm(tmp_path, limit=limit)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for _ in range(2):
            sot.Solver(dynamics.Posture(body) << body.constraints).solve(0.001)
    assert ["no torque limit in the model, and get any torque: a." in str(w.message) for w in said] == [True] * times


def test_a_damper_that_outruns_the_tick_does_not_unsettle_a_saturated_joint(tmp_path):
    body = arm(tmp_path, "0 0 1", 100)
    body.robot.model.damping[:] = 1000
    speeds = [body.robot.v[0] for _ in run(body, body.acceleration.equals(500) << body.constraints, 0.5, 0.005)]
    assert min(np.diff(speeds)) >= 0 and speeds[-1] == pytest.approx(100 / 1000)
