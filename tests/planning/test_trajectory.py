import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation, Slerp

import sot
from planning.spline_reference import PAPER
from sot.planning import Trajectory, minimum_jerk, quintic


@pytest.fixture(scope="module")
def plan():
    return minimum_jerk(np.radians(np.c_[PAPER, PAPER[:, 0]]) / 2, 9.1, method="local", start_velocity=0.1)


def slope(function, t, step=1e-5):
    return (function(t + step) - function(t - step)) / (2 * step)


def test_each_derivative_is_the_slope_of_the_one_before(plan):
    t = plan.breakpoints[:-1] + 0.37 * plan.intervals
    chain = [plan.position, plan.velocity, plan.acceleration, plan.jerk]
    for order in range(3):
        np.testing.assert_allclose(slope(chain[order], t), chain[order + 1](t), atol=1e-8)


def test_one_time_many_times_and_scipy_agree(plan):
    times = np.r_[-1.0, plan.breakpoints, 3.3, 20.0, np.inf]
    together = np.array(plan.sample(times))
    np.testing.assert_allclose(np.stack([plan.sample(float(t)) for t in times], axis=1), together, atol=1e-13)
    np.testing.assert_allclose(plan.to_ppoly()(times[1:-2]), together[0, 1:-2])
    np.testing.assert_allclose(together[0, [0, -1]], plan.knots[[0, -1]], atol=1e-13)
    assert not together[1:, [0, -2, -1]].any()
    assert plan.position([[1, 2]]).shape == (1, 2, 7)


@pytest.mark.parametrize("order", range(4))
def test_extremes_match_dense_samples(plan, order):
    values = plan.sample(np.linspace(0, 9.1, 200_001))[order]
    np.testing.assert_allclose(plan.extremes(order), [values.min(axis=0), values.max(axis=0)], atol=1e-4)


@pytest.mark.parametrize(("acceleration", "binds"), [(None, 1), (100.0, 1), (0.5, 2)])
def test_the_shortest_duration_just_touches_a_limit(plan, acceleration, binds):
    robot = sot.load_robot("lwr4")
    fast = plan.with_duration(plan.shortest_duration(robot, acceleration_limit=acceleration))
    sample = fast.sample(np.r_[np.linspace(0, fast.duration, 20_001), fast.breakpoints])
    use = {1: np.abs(sample.velocity / robot.velocity_limit).max()}
    use[2] = np.abs(sample.acceleration).max() / (acceleration or np.inf)
    assert use[binds] == pytest.approx(1, abs=1e-6) and max(use.values()) <= 1 + 1e-12
    np.testing.assert_allclose(fast.position(fast.duration * 0.3), plan.position(9.1 * 0.3))


def pendulum(joint):
    """2 kg at the end of a massless 0.5 m rod that hangs down."""
    model = pin.Model()
    index = model.addJoint(0, joint, pin.SE3.Identity(), "hinge")
    model.appendBodyToJoint(index, pin.Inertia(2.0, np.array([0, 0, -0.5]), np.zeros((3, 3))), pin.SE3.Identity())
    return sot.Robot(model)


@pytest.mark.parametrize("joint", [pin.JointModelRY, pin.JointModelRUBY])
def test_a_pendulums_torque_and_rate_are_the_textbooks(joint):
    swing, t, robot = quintic(0.0, 7.0, 2.0), np.linspace(0, 2, 9), pendulum(joint())
    q, v, a, jerk = swing.sample(t)
    np.testing.assert_allclose(swing.torque(robot, t), 0.5 * a + 9.81 * np.sin(q), atol=1e-12)
    np.testing.assert_allclose(swing.torque_rate(robot, t), 0.5 * jerk + 9.81 * np.cos(q) * v, atol=1e-11)


def test_an_arms_torque_rate_is_the_slope_of_its_torque(plan):
    robot, t = sot.load_robot("lwr4"), plan.breakpoints[:-1] + 0.37 * plan.intervals
    rate = plan.torque_rate(robot, t)
    assert np.abs(rate).max() > 1
    np.testing.assert_allclose(rate, slope(lambda t: plan.torque(robot, t), t), atol=1e-6)


def test_the_quintic_has_the_known_peaks_and_rests_at_its_ends():
    segment = quintic([1, 5], [4, 5], 2.0)
    ends = np.array(segment.sample([0, 2])[:3])
    np.testing.assert_allclose(ends, [[[1, 5], [4, 5]], np.zeros((2, 2)), np.zeros((2, 2))], atol=1e-13)
    peaks = [segment.peak(order) for order in (1, 2, 3)]
    np.testing.assert_allclose(peaks, [[15 / 8 * 3 / 2, 0], [10 / 3**0.5 * 3 / 4, 0], [60 * 3 / 8, 0]])


@pytest.mark.parametrize("angle", [0.0, 1.0, 3.1])
def test_a_rigid_segment_is_slerp_and_a_straight_line(angle):
    first = Rotation.from_rotvec([0.3, -1.0, 2.0])
    both = Rotation.concatenate([first, Rotation.from_rotvec(angle * np.array([0.6, 0, 0.8])) * first])
    start, goal = (pin.SE3(r, np.array(p)) for r, p in zip(both.as_matrix(), [[0, 1.0, 0], [2.0, 1, 4]], strict=True))
    segment, share = quintic(start, goal.homogeneous, 2.0), 10 * 0.3**3 - 15 * 0.3**4 + 6 * 0.3**5
    pose, velocity, *_ = segment.sample(0.6)
    np.testing.assert_allclose(pose.rotation, Slerp([0, 1], both)(share).as_matrix(), atol=1e-12)
    np.testing.assert_allclose(pose.translation, [2 * share, 1, 4 * share])
    spin = slope(lambda t: segment.sample(t).position.rotation, 0.6) @ pose.rotation.T
    np.testing.assert_allclose(velocity[3:], pin.unSkew(spin), atol=1e-8)
    np.testing.assert_allclose(quintic(start.rotation, goal.rotation, 2.0).sample(0.6).position, pose.rotation)


def test_half_a_turn_arrives():
    goal = np.diag([1.0, -1.0, -1.0])
    np.testing.assert_allclose(quintic(np.eye(3), goal, 1.0).sample(1.0).position, goal, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plan: plan.sample(np.nan), "NaN"),
        (lambda plan: plan.shortest_duration(), "no limit"),
        (lambda plan: plan.shortest_duration(velocity_limit=0), "above 0"),
        (lambda plan: plan.torque(pendulum(pin.JointModelRY()), 0), "7 coordinates, but the robot has 1"),
        (lambda plan: plan.torque(pendulum(pin.JointModelSpherical()), 0), "spherical"),
        (lambda _: Trajectory(np.ones((2, 1, 1)), [1, 2]), "rise from 0"),
        (lambda _: quintic([0, 0], [1, 1, 1], 1), "goal"),
        (lambda _: quintic(0, 1, 0), "duration"),
        (lambda _: quintic(np.eye(3), np.eye(4), 1), "both be poses"),
        (lambda _: quintic(np.eye(3), -np.eye(3), 1), "right-handed"),
    ],
)
def test_bad_input_names_its_cause(plan, call, message):
    with pytest.raises(sot.InputError, match=message):
        call(plan)
