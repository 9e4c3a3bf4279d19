"""A task with a tolerance, in closed loop."""

import numpy as np
import pinocchio as pin
import pytest

import sot

TIPS = {"lwr4": "tool", "panda": "panda_hand_tcp"}


def limits(robot, order=1):
    rates = [sot.AccelerationLimits(robot, 10), sot.JerkLimits(robot, 1000)][: order - 1]
    return sum(rates, sot.JointLimits(robot))


def run(robot, stack, task, dt=0.005, seconds=2.0, each=lambda time: None):
    """The task's errors and the commands, tick by tick."""
    solver, errors, commands = sot.Solver(stack), [], []
    for tick in range(round(seconds / dt)):
        each(tick * dt)
        errors.append(task.error())
        commands.append(solver.solve(dt).x)
        robot.integrate(commands[-1], dt)
    return np.array(errors), np.array(commands)


@pytest.mark.parametrize("name", TIPS)
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("dt", [0.001, 0.02])
def test_a_lower_level_takes_it_to_the_edge_and_no_further(name, order, dt):
    robot = sot.load_robot(name)
    band = np.array([0.05, 0.01, 0.2])
    loose, other = sot.Position(robot, TIPS[name], tolerance=band), sot.Position(robot, TIPS[name])
    way = np.array([-0.2, 0.15, -0.1])
    other.target = other.target + way
    errors, commands = run(robot, (loose / other / sot.Posture(robot)) << limits(robot, order), loose, dt, 3)
    assert -errors[-1] == pytest.approx(np.clip(way, -band, band), abs=1e-4)
    assert (abs(errors) - band).max() < 1e-3
    assert abs(commands[-1]).max() < 1e-2


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("most", [None, 0.01])
def test_from_outside_it_comes_to_the_edge(order, most):
    robot = sot.load_robot("panda")
    hand = sot.Position(robot, TIPS["panda"], tolerance=0.05, max_error=most)
    hand.target = hand.target + np.array([0, 0.25, 0])
    errors, _ = run(robot, (hand / sot.Posture(robot)) << limits(robot, order), hand)
    assert errors[-1, 1] == pytest.approx(0.05, abs=1e-5)
    assert errors[:, 1].min() > 0.049
    assert most is None or -np.diff(errors[:, 1]).min() / 0.005 == pytest.approx(20 * most, rel=0.1)


@pytest.mark.parametrize("gain", [0, 1, 20])
def test_well_inside_it_asks_for_nothing_whatever_its_gain(gain):
    robot = sot.load_robot("panda")
    loose, other = sot.Pose(robot, TIPS["panda"], tolerance=0.1, gain=gain), sot.Position(robot, TIPS["panda"])
    other.target = other.target + 0.02
    both, alone = (sot.Solver(stack).solve(0.002).x for stack in (loose / other, other))
    assert both == pytest.approx(alone, abs=1e-9)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_camera_rests_until_its_subject_nears_the_edge_of_the_view(order):
    robot = sot.load_robot("panda")
    view = sot.Gaze(robot, TIPS["panda"], axis="z", tolerance=[0.3, 0.2])
    start, speed = view.target.copy(), np.array([0, 0.4, 0])

    def walk(time):
        view.target, view.velocity = start + speed * time, speed

    errors, commands = run(robot, (view / sot.Posture(robot)) << limits(robot, order), view, each=walk)
    assert abs(commands[:50]).max() < 1e-9
    assert (abs(errors) - view.tolerance).max() == pytest.approx(0, abs=1e-3)


def test_a_welding_tip_tilts_for_the_posture_and_stays_on_its_point():
    robot = sot.load_robot("panda")
    tip = sot.Pose(robot, TIPS["panda"], tolerance=[0, 0, 0, 0.1, 0.1, np.inf])
    posture = sot.Posture(robot, robot.q + np.r_[0, 0, 0, 0, 0.8, 0.8, 0.8, 0, 0])
    errors, _ = run(robot, (tip / posture) << limits(robot, 2), tip)
    assert abs(errors[:, :3]).max() < 1e-3
    assert abs(errors[:, 3:5]).max() == pytest.approx(0.1, abs=1e-3)
    assert abs(errors[-1, 5]) > 0.3


@pytest.mark.parametrize(
    "place",
    [
        lambda tip, tilt, rest: tip / tilt / rest,
        lambda tip, tilt, rest: (tip + tilt) / rest,
        lambda tip, tilt, rest: (tilt / rest) << tip,
    ],
)
def test_it_brakes_with_what_other_tasks_leave_of_the_joints(place):
    robot, rng = sot.load_robot("panda"), np.random.default_rng(0)
    home, beyond = robot.q.copy(), []
    for _ in range(10):
        robot.q, robot.v = home, np.zeros(9)
        tip, tilt = sot.Position(robot, TIPS["panda"]), sot.AxisAlignment(robot, TIPS["panda"], tolerance=0.3)
        posture = sot.Posture(robot, home + np.r_[rng.normal(0, 0.7, 7), 0, 0])
        errors, _ = run(robot, place(tip, tilt, posture) << limits(robot, 2), tilt, seconds=1)
        beyond.append(abs(errors).max() - 0.3)
    assert max(beyond) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    "place",
    [
        lambda task, rest: (1e-3 * task) / rest,
        lambda task, rest: ([1, 5, 0.1] * task) / rest,
        lambda task, rest: (task % "x" + task % "zy") / rest,
        lambda task, rest: rest << task,
    ],
)
def test_operators_leave_the_edge_where_it_is(place):
    robot = sot.load_robot("lwr4")
    loose, other = sot.Position(robot, "tool", tolerance=0.03), sot.Position(robot, "tool")
    other.target = other.target + np.array([-0.1, 0.01, -0.1])
    errors, _ = run(robot, place(loose, other / sot.Posture(robot)) << limits(robot, 2), loose)
    assert errors[-1] == pytest.approx([0.03, -0.01, 0.03], abs=1e-4)


def test_a_posture_bounds_only_the_joints_of_its_mask():
    robot = sot.load_robot("lwr4")
    loose, other = sot.Posture(robot, tolerance=0.1), sot.Posture(robot, robot.q + 0.3)
    loose.joints = [0, 2]
    errors, _ = run(robot, (loose / other) << limits(robot, 2), loose)
    assert -errors[-1] == pytest.approx([0.1, 0.3, 0.1, 0.3, 0.3, 0.3, 0.3], abs=1e-4)
    assert errors[:, [0, 2]].min() > -0.1 - 1e-9


def test_a_target_out_of_reach_is_approached_without_shaking():
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", [1.5, 0.5, 0.3], tolerance=0.05)
    _, commands = run(robot, (hand / sot.Posture(robot)) << limits(robot), hand, seconds=8)
    assert abs(commands[-100:]).max() < 0.02
    assert abs(np.diff(commands[400:], axis=0)).max() < 0.01


@pytest.mark.parametrize("order", [1, 2])
def test_pose_ik_stops_inside_the_tolerance(order):
    robot, rng = sot.load_robot("panda"), np.random.default_rng(0)
    home, band = robot.q.copy(), np.array([0, 0, 0.02, 0.2, 0.2, 0.2])
    hand = sot.Pose(robot, TIPS["panda"], tolerance=band)
    for _ in range(10):
        robot.q = rng.uniform(*robot.joint_range)
        pose = hand.current()
        hand.target, robot.q = pin.SE3(pin.exp3(rng.uniform(-0.1, 0.1, 3)) @ pose.rotation, pose.translation), home
        found = sot.solve_ik((hand / sot.Posture(robot)) << limits(robot, order))
        robot.q = found.q
        assert found.success
        assert (abs(hand.error()) - band).max() < 1e-5
        assert abs(hand.error()[3:]).max() > 0.19  # the posture has used the freedom
