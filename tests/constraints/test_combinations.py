"""Limits that meet in one stack, and settings that are changed while it runs."""

import copy
import inspect

import numpy as np
import pytest

import sot

DT = 0.002


@pytest.fixture
def robot():
    return sot.load_robot("lwr4")


def run(robot, solver, seconds):
    """The commands, and the joints' offsets from the start."""
    commands = []
    for _ in range(round(seconds / DT)):
        commands.append(solver.solve(DT).x)
        robot.integrate(commands[-1], DT)
    return np.array(commands), DT * np.cumsum(commands, axis=0)


def reach_and_range(robot):
    return sot.Posture(robot, robot.q + 0.4), sot.JointLimits(robot, lower=robot.q - 0.2, upper=robot.q + 0.2)


@pytest.mark.parametrize("order", [1, -1])
def test_joints_brake_for_every_hard_range(robot, order):
    reach, narrow = reach_and_range(robot)
    first, second = [sot.JointLimits(robot), narrow][::order]
    commands, offsets = run(robot, sot.Solver(reach << first << second << sot.AccelerationLimits(robot, 5)), 1)
    assert abs(np.diff(commands, axis=0)).max() <= 5 * DT + 1e-9
    assert offsets[-1] == pytest.approx(0.2, abs=1e-4)


def test_acceleration_limits_do_not_harden_a_range(robot):
    reach, narrow = reach_and_range(robot)
    start, limits = robot.q.copy(), sot.AccelerationLimits(robot, 5)
    off = narrow % [0]
    off.active = False
    for stack, expected in [
        (reach / narrow, 0.4),
        (reach / (sot.Damping(robot) << narrow), 0.4),
        (reach << narrow % [1], [0.4, 0.2, 0.4, 0.4, 0.4, 0.4, 0.4]),
        (reach << off, 0.4),
        (narrow / reach, 0.2),
    ]:
        robot.q, robot.v = start, np.zeros(robot.nv)
        _, offsets = run(robot, sot.Solver(stack << limits), 1.5)
        assert offsets[-1] == pytest.approx(expected, abs=2e-3)
        assert (offsets <= np.add(expected, 1e-6)).all()


def test_tasks_brake_for_every_acceleration_limit(robot):
    first, second = (sot.AccelerationLimits(robot, {name: 2}) for name in robot.variable_names[:2])
    _, offsets = run(robot, sot.Solver(reach_and_range(robot)[0] << first << second), 1.5)
    assert offsets.max(axis=0) == pytest.approx(0.4, abs=2e-3)


def test_a_mapping_changes_only_the_joints_that_it_names(robot):
    limits, spring = sot.AccelerationLimits(robot, 5), sot.JointAdmittance(robot, stiffness=0)
    limits.limit = spring.stiffness = {robot.variable_names[0]: 2}
    assert limits.limit.tolist() == [2] + 6 * [5]
    assert spring.stiffness.tolist() == [2] + 6 * [0]


@pytest.mark.parametrize("on_infeasible", ["raise", "relax"])
def test_a_switch_between_hard_constraints_that_exclude_each_other(robot, on_infeasible):
    reach = reach_and_range(robot)[0]
    solver = sot.BlendingSolver(reach << sot.LockedJoints(robot, [0]), on_infeasible=on_infeasible)
    solver.switch(reach << sot.JointVelocity(robot, 0.1) % [0], duration=0.1)
    assert run(robot, solver, 0.2)[0][:, 0] == pytest.approx(0.1, abs=1e-9)


def test_no_argument_can_be_assigned_to_no_effect(robot):
    kinds = [kind for name in sot.__all__ if inspect.isclass(kind := getattr(sot, name))]
    kinds = [kind for kind in kinds if issubclass(kind, sot.tasks.base.OnRobot)]
    assert len(kinds) > 30
    for kind in (kind for kind in kinds if kind.__module__.startswith(("sot.tasks", "sot.constraints"))):
        for name, parameter in inspect.signature(kind).parameters.items():
            assert parameter.kind is parameter.VAR_KEYWORD or name in dir(kind), (kind, name)
    with pytest.raises(sot.InputError, match="`frame` is fixed"):
        sot.CartesianSpeed(robot, "tool", 0.1).frame = "elbow"
    with pytest.raises(sot.InputError, match="`radius` is fixed"):
        sot.Obstacle.sphere(0.1, [1, 0, 0]).radius = 0.5
    with pytest.raises(sot.InputError, match="give `reference`"):
        sot.JointAdmittance(robot, target=robot.q + 0.1)
    with pytest.raises(sot.InputError, match="list of pairs"):
        sot.CollisionAvoidance(robot, self_collision=None)
    yaw = sot.YawLimits(robot, "tool", -1, 1)
    yaw.lower, yaw.upper = 0.25, 0.5
    assert yaw.range == (0.25, 0.5)


@pytest.mark.filterwarnings("ignore:.*never clear the margin")
def test_a_humanoid_whose_thighs_are_within_the_margin_stands_still():
    robot = sot.load_robot("talos")
    with pytest.warns(sot.SotWarning, match="leg_left_3_link and leg_right_3_link keep 5.9 mm"):
        avoid = sot.CollisionAvoidance(robot)
    assert list(avoid.narrowed) == [("leg_left_3_link", "leg_right_3_link")]
    assert avoid.clearance().min() > 0
    feet = sot.Pose(robot, "left_sole_link") + sot.Pose(robot, "right_sole_link")
    solver = sot.Solver((feet / sot.Posture(robot)) << sot.JointLimits(robot) << avoid)
    assert abs(run(robot, copy.copy(solver), 0.05)[0]).max() < 1e-6


def test_a_link_that_cannot_clear_an_obstacle_comes_to_rest():
    robot = sot.load_robot("ur5")
    avoid = sot.CollisionAvoidance(robot, [sot.Obstacle.sphere(0.05, [-0.093, -0.07, 0.043])], self_collision=False)
    before = avoid.distance()
    with pytest.warns(sot.SotWarning, match="shoulder_link.* cannot clear the margin"):
        commands, _ = run(robot, sot.Solver(sot.Posture(robot) << sot.JointLimits(robot) << avoid), 1.5)
    assert 0 < before < avoid.distance() < avoid.margin
    assert abs(commands[-100:]).max() < 1e-3
