"""The constraints in closed loop, against tasks that pull through them."""

import itertools

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial import ConvexHull, HalfspaceIntersection

import sot
from mechanisms import cart, run, tree, vibration


class Dome(sot.Barrier):
    """A user's own: the tool stays within 0.1 m of where it starts."""

    def __init__(self, robot):
        super().__init__(robot)
        self.centre = robot.pose("tool").translation

    def clearance(self):
        return [0.1 - np.sqrt(np.sum((self.robot.pose("tool").translation - self.centre) ** 2) + 1e-4)]

    def jacobian(self):
        offset = self.robot.pose("tool").translation - self.centre
        return [-offset @ self.robot.jacobian("tool")[:3] / np.sqrt(offset @ offset + 1e-4)]


BARRIERS = {
    "box": lambda r: sot.WorkspaceBox(r, "tool", r.pose("tool").translation - 0.05, r.pose("tool").translation + 0.05),
    "plane": lambda r: sot.HalfSpaces(r, "tool", [0, 2, 0], 0.2),
    "cone": lambda r: sot.OrientationCone(r, "tool", 0.2),
    "narrow cone": lambda r: sot.OrientationCone(r, "tool", 0.002),
    "distance": lambda r: sot.DistanceLimits(r, "tool", "universe", np.linalg.norm(r.pose("tool").translation) - 0.03),
    "joints": lambda r: sot.JointHalfSpaces(r, [[1, 0, 1, 0, 0, 0, 0], [-1, 0, -1, 0, 0, 0, 0]], 0.1),
    "yaw": lambda r: sot.YawLimits(r, "link1", -0.02, 0.02),
    "collisions": lambda r: sot.CollisionAvoidance(r, sot.Obstacle.wall("-y", [0, 0.15, 0]), self_collision=False),
    "own": Dome,
}


def pulled():
    """An arm, and a task that pulls its tool sideways and down and turns it."""
    arm = sot.load_robot("lwr4")
    hand = sot.Pose(arm, "tool", max_error=0.025)
    hand.target = pin.SE3(
        pin.exp3(np.array([0.4, 0, 0.1])) @ hand.target.rotation, hand.target.translation + np.array([0, 0.2, -0.2])
    )
    return arm, hand


@pytest.mark.parametrize("as_level", [False, True])
@pytest.mark.parametrize("name", BARRIERS)
def test_a_barrier_is_reached_and_kept(name, as_level):
    arm, hand = pulled()
    limit = BARRIERS[name](arm)
    stack = (limit / hand if as_level else hand << limit) << sot.JointLimits(arm)
    commands, clearances = run(arm, stack, 1.5, dt=0.001, watch=lambda: np.min(limit.clearance()))
    assert clearances.min() > -1e-4
    assert clearances[-1] < 1e-4
    assert vibration(commands[-300:]) < 1e-4


@pytest.mark.parametrize(
    "make",
    [
        lambda r: sot.WorkspaceBox(r, "tool", upper=[np.inf, -0.1, np.inf]),
        lambda r: sot.OrientationCone(r, "tool", 0.1, direction=r.pose("tool").rotation @ [0, 0.2, 1]),
    ],
)
def test_a_start_outside_returns_at_the_recovery_speed(make):
    arm = sot.load_robot("lwr4")
    limit = make(arm)
    _, clearances = run(
        arm, sot.Posture(arm) << limit << sot.JointLimits(arm), 0.7, dt=0.001, watch=lambda: limit.clearance().min()
    )
    assert np.diff(clearances[:200]) / 0.001 == pytest.approx(0.25, rel=0.02)
    assert clearances[-1] > -1e-4


def test_a_barrier_with_a_deceleration_stops_gently():
    arm, hand = pulled()
    wall = sot.HalfSpaces(arm, "tool", [0, 1, 0], 0.15, deceleration=1.0)
    _, clearances = run(arm, hand << wall, 1, dt=0.001, watch=lambda: wall.clearance()[0])
    assert np.diff(clearances, 2).max() / 1e-6 == pytest.approx(1, rel=0.03)


def test_a_humanoid_that_reaches_too_far_stays_over_its_feet():
    robot, soles = sot.load_robot("talos"), ["left_sole_link", "right_sole_link"]
    feet = sum(sot.Pose(robot, sole) for sole in soles)
    hand = sot.Position(robot, "gripper_left_base_link", [1.6, 0.6, 1.0], max_error=0.03)
    support = sot.SupportPolygon(robot, soles, foot=(0.2, 0.12), margin=0.02)
    corners = [robot.pose(s).act(np.array([x, y, 0]))[:2] for s in soles for x in (-0.1, 0.1) for y in (-0.06, 0.06)]
    sides = ConvexHull(corners).equations
    stack = feet / hand / sot.Posture(robot) << sot.JointLimits(robot) << support
    _, inside = run(robot, stack, 2, watch=lambda: -np.max(sides @ [*robot.center_of_mass()[:2], 1]))
    assert inside.min() == pytest.approx(0.02, abs=3e-4)
    assert any(
        "SupportPolygon[left_sole_link" in row for row in sot.Solver(stack).solve(0.002).levels[1].active_constraints
    )


def test_the_polygon_is_the_hull_and_survives_a_refused_change():
    points = np.random.default_rng(0).normal(size=(30, 2))
    support = sot.SupportPolygon(tree(True), np.r_[points, points[:9]])
    with pytest.raises(sot.InputError, match="one line"):
        support.contacts = ["left", "right"]
    assert sorted(map(tuple, support.vertices())) == sorted(map(tuple, points[ConvexHull(points).vertices]))


def test_one_speed_is_never_exceeded_in_any_direction():
    rows = sot.BaseSpeed(tree(True), 2.0).rows()
    sides = np.c_[np.r_[rows.matrix[:, :3], -rows.matrix[:, :3]], -np.r_[rows.upper, -rows.lower]]
    corners = HalfspaceIntersection(sides, np.zeros(3)).intersections
    assert np.linalg.norm(corners, axis=1).max() == pytest.approx(2)
    assert rows.upper.min() > 0.94 * 2


def test_a_frame_keeps_its_speed_limit():
    arm, hand = pulled()
    hand.max_error = None
    _, poses = run(
        arm, hand << sot.CartesianSpeed(arm, "tool", 0.25, 0.5), 0.3, watch=lambda: arm.pose("tool").homogeneous
    )
    assert 0.235 < np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1).max() / 0.002 < 0.2503
    turns = [np.linalg.norm(pin.log3(a[:3, :3].T @ b[:3, :3])) for a, b in itertools.pairwise(poses)]
    assert 0.47 < max(turns) / 0.002 < 0.501


def test_a_planar_base_takes_a_limit_per_axis():
    robot = cart([(0, 0, 0)])
    limit = sot.BaseSpeed(robot, [0.5, 0], 0.2)
    result = sot.Solver(sot.JointVelocity(robot, 9, base=True) << limit).solve()
    assert result.x == pytest.approx([0.5, 0, 0.2, 9])
    assert set(result.levels[0].active_constraints) == {
        f"BaseSpeed[{row}]" for row in ("linear x", "linear y", "angular z")
    }


def test_locked_joints_do_not_move_and_can_be_released():
    arm, hand = pulled()
    lock = sot.LockedJoints(arm, [arm.variable_names[0], 3])
    solver = sot.Solver(hand / sot.Posture(arm, np.ones(7)) << lock << sot.JointLimits(arm))
    commands, _ = run(arm, solver, 0.2)
    assert not commands[:, [0, 3]].any()
    assert commands[:, 1].all()
    lock.joints = []
    assert solver.solve(0.002).x[[0, 3]].all()


def test_acceleration_limits_brake_for_the_stacks_own_range():
    arm = sot.load_robot("lwr4")
    limits = sot.JointLimits(arm, lower=arm.q - 0.4, upper=arm.q + 0.4)
    commands, positions = run(
        arm, sot.JointVelocity(arm, 9) << limits << sot.AccelerationLimits(arm, 5), 1.2, watch=lambda: arm.q
    )
    assert abs(np.diff(commands, axis=0)).max() == pytest.approx(5 * 0.002)
    assert (positions <= limits.upper + 1e-12).all()
    assert arm.q == pytest.approx(limits.upper, abs=1e-6)


def test_acceleration_gives_way_to_the_range_and_says_so():
    arm = sot.load_robot("lwr4")
    limits = sot.JointLimits(arm, upper=arm.q + 0.001)
    arm.v = np.eye(7)[0]
    result = sot.Solver(sot.Posture(arm) << limits << sot.AccelerationLimits(arm, 5)).solve(0.001)
    assert result.x[0] == pytest.approx(0.001 / 0.02)
    assert result.relaxed == (f"AccelerationLimits[{arm.variable_names[0]}]",)


def test_tasks_brake_only_in_the_solver_that_limits_acceleration():
    arm = sot.load_robot("lwr4")
    posture = sot.Posture(arm, arm.q + 1)
    limited, free = sot.Solver(sot.AccelerationLimits(arm, 5) / posture), sot.Solver(posture)
    assert limited.solve(0.01).x == pytest.approx(0.05)
    assert free.solve(0.01).x == pytest.approx(10)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda r: sot.WorkspaceBox(r, "left", 1, 0), "above upper"),
        (lambda r: sot.HalfSpaces(r, "left", [0, 0, 0], 1), "not zero"),
        (lambda r: sot.HalfSpaces(r, "left", [0, 0, 1], np.nan), "NaN"),
        (lambda r: sot.OrientationCone(r, "left", 30), "radians"),
        (lambda r: sot.DistanceLimits(r, "left", "right", 2, 1), "above the maximum"),
        (lambda r: sot.JointHalfSpaces(r, {"right1": 1}, 1), "continuous"),
        (lambda r: sot.SupportPolygon(r, []), "one line"),
        (lambda r: sot.BaseSpeed(r, 1), "no floating or planar base"),
        (lambda r: sot.CartesianSpeed(r, "left", -1), "at least 0"),
        (lambda r: sot.AccelerationLimits(r, 0), "above 0"),
        (lambda r: sot.LockedJoints(r, [True]), "mask of length 1"),
        (lambda r: sot.Solver(sot.Posture(r) << sot.WorkspaceBox(r, "left", -9, 9)).solve(), "dt="),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(sot.InputError, match=words):
        make(tree(False))
