import pickle

import numpy as np
import pinocchio as pin
import pytest

import sot
from sot.planning import follow, minimum_jerk, quintic
from sot.planning.references import reference_for

DT = 0.002


@pytest.fixture
def robot():
    return sot.load_robot("lwr4")


@pytest.fixture(scope="module")
def plan():
    steps = np.random.default_rng(1).uniform(-0.25, 0.25, (3, 7))
    return minimum_jerk(sot.load_robot("lwr4").q + np.vstack([np.zeros(7), steps]), 2.0, method="local")


def run(robot, stack, follower):
    """Yields the time after each tick."""
    solver = sot.Solver(stack << sot.JointLimits(robot))
    while not follower.finished:
        robot.integrate(solver.solve(dt=DT).x, DT)
        yield follower.time


def test_feed_forward_alone_keeps_a_posture_on_the_spline(robot, plan):
    posture = sot.Posture(robot, gain=0)
    errors = [robot.q - plan.to_ppoly()(t) for t in run(robot, posture, follow(posture, plan))]
    assert len(errors) == 1000 and np.abs(errors).max() < 1e-10


@pytest.mark.parametrize("kind", [sot.Pose, sot.Position, sot.Orientation])
def test_a_frame_follows_a_rigid_segment(robot, kind):
    start = robot.pose("tool")
    goal = pin.SE3(pin.exp3(np.array([0.2, -0.1, 0.3])) @ start.rotation, start.translation + np.array([0, 0.1, -0.1]))
    task, twin = kind(robot, "tool"), kind(robot, "tool")
    segment = quintic(start, goal, 1.0)
    for t in run(robot, task, follow(task, segment)):
        twin.target = segment.sample(t).position
        assert np.abs(twin.error()).max() < 1e-4  # without feed-forward, a hundred times as much
    twin.target = goal
    assert np.abs(twin.error()).max() < 1e-5


def test_a_point_follows_a_spline_and_then_holds_its_end(robot):
    hand = sot.Position(robot, "tool")
    path = minimum_jerk(
        hand.current() + np.array([[0, 0, 0], [0, 0.1, -0.05], [0.05, 0, -0.1]]), 1.5, end_velocity=0.05
    )
    for t in run(robot, hand, follow(hand, path)):
        assert np.abs(hand.current() - path.position(t)).max() < 1e-4
    for _ in range(2):
        result = sot.Solver(hand).solve(dt=DT)
    np.testing.assert_allclose(hand.target, path.knots[-1], atol=1e-14)
    assert not hand.velocity.any() and np.abs(result.x).max() < 0.01


@pytest.mark.parametrize("kind", [sot.Pose, sot.Position, sot.Orientation])
@pytest.mark.parametrize("origin", [None, "elbow"])
def test_a_frame_follows_a_plan_of_the_joints(robot, plan, kind, origin):
    hand, posture, model = kind(robot, "tool", relative_to=origin), sot.Posture(robot), sot.load_robot("lwr4")
    ideal = kind(model, "tool", relative_to=origin)
    follow(posture, plan)
    for t in run(robot, hand / posture, follow(hand, plan, joint_space=True)):
        model.q, ideal.target = plan.position(t), hand.current()
        assert np.abs(ideal.error()).max() < 1e-4


@pytest.mark.parametrize("origin", [None, "elbow"])
def test_a_frames_feed_forward_matches_finite_differences(robot, plan, origin):
    reference = reference_for(sot.Pose(robot, "tool", relative_to=origin), plan, True)
    behind, now, ahead = (reference.at(0.5 + step) for step in (-1e-5, 0.0, 1e-5))
    step = np.r_[ahead[0].translation - behind[0].translation, pin.log3(ahead[0].rotation @ behind[0].rotation.T)]
    np.testing.assert_allclose(now[1], step / 2e-5, atol=1e-8)
    np.testing.assert_allclose(now[2], (ahead[1] - behind[1]) / 2e-5, atol=1e-7)


def test_a_joint_admittance_still_gives_way(robot, plan):
    soft = sot.JointAdmittance(robot, stiffness=40.0)
    soft.torque = {robot.variable_names[0]: 4.0}
    for t in run(robot, soft, follow(soft, plan)):
        assert np.abs(robot.q - plan.position(t) - soft.offset).max() < 1e-9
    np.testing.assert_allclose(robot.q - plan.knots[-1], [0.1, 0, 0, 0, 0, 0, 0], atol=1e-4)


def test_a_cartesian_admittance_still_gives_way(robot, plan):
    soft, model = sot.CartesianAdmittance(robot, "tool", stiffness=(500.0, 10.0)), sot.load_robot("lwr4")
    soft.wrench = [-25, 0, 0, 0, 0, 1]
    for t in run(robot, soft, follow(soft, plan, joint_space=True)):
        model.q = plan.position(t)
        actual, planned = robot.pose("tool"), model.pose("tool")
        gap = np.r_[actual.translation - planned.translation, pin.log3(actual.rotation @ planned.rotation.T)]
        assert np.abs(gap - soft.offset).max() < 1e-4
    np.testing.assert_allclose(gap, [-0.05, 0, 0, 0, 0, 0.1], atol=2e-4)


class Mass(sot.Task):
    """A user's task at the acceleration level, with a hook of its own."""

    def __init__(self):
        self.target, self.velocity, self.acceleration, self.ticks = np.zeros(2), None, None, 0

    def before_solve(self, dt):
        self.ticks += 1

    def compute(self, dt):
        return np.eye(2), np.zeros(2) if self.acceleration is None else self.acceleration


def test_acceleration_is_fed_forward_and_the_tasks_own_hook_still_runs():
    mass, segment = Mass(), quintic([0, 0], [1, 2], 1.0)
    solver, first = sot.Solver(mass), follow(mass, quintic([0, 0], [5, 5], 1.0))
    follower = follow(mass, segment)
    first.stop()  # it was replaced, so it has nothing to stop
    follower.time = 0.25
    np.testing.assert_allclose(solver.solve(dt=DT).x, segment.acceleration(0.25))
    np.testing.assert_allclose([mass.target, mass.velocity], segment.sample(0.25)[:2])
    follower.stop()
    assert not solver.solve(dt=DT).x.any() and mass.velocity is None
    assert (mass.ticks, first.time, follower.time) == (2, 0, 0.25 + DT)


def test_the_clock_moves_once_per_solve_and_survives_pickling(robot, plan):
    posture = sot.Posture(robot)
    follower = follow(posture, plan)
    sot.Solver((posture % [0]) / posture).solve(dt=DT)
    posture.rows(DT)
    assert follower.time == DT
    with pytest.raises(sot.InputError, match=r"solve\(dt="):
        sot.Solver(posture).solve()
    copy, clock = pickle.loads(pickle.dumps((posture, follower)))
    sot.Solver(copy).solve(dt=DT)
    assert (follower.time, clock.time) == (DT, 2 * DT)


def test_a_continuous_joint_on_a_floating_base_turns_more_than_once():
    model = pin.Model()
    base = model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "base")
    model.addJoint(base, pin.JointModelRUBZ(), pin.SE3.Identity(), "wheel")
    robot = sot.Robot(model)
    posture = sot.Posture(robot)
    solver, follower, turned = sot.Solver(posture), follow(posture, quintic(0, 10, 0.5)), 0
    while not follower.finished:
        robot.integrate(solver.solve(dt=DT).x, DT)
        turned += robot.v * DT
    np.testing.assert_allclose(turned, [0, 0, 0, 0, 0, 0, 10], atol=1e-6)


def test_a_distant_start_is_mentioned(robot):
    with pytest.warns(sot.SotWarning, match="starts 68.8.*radians"):
        follow(sot.Posture(robot), quintic(np.degrees(robot.q), robot.q, 1.0))


def test_what_cannot_be_followed_is_refused_and_changes_nothing(robot, plan):
    hand, turn = sot.Position(robot, "tool"), quintic(np.eye(3), np.eye(3), 1)
    for task, trajectory, options, message in [
        (hand, plan, {}, "7 coordinates.*joint_space=True"),
        (hand, turn, {}, "cannot follow.*rotations"),
        (hand, quintic(0, 1, 1), {"joint_space": True}, "robot has 7 joints"),
        (hand % "xy", plan, {}, "the task itself"),
        (plan, hand, {}, "a task, then"),
        (sot.Posture(robot), turn, {}, "cannot follow"),
        (sot.CenterOfMass(robot), plan, {"joint_space": True}, "joint_space serves"),
    ]:
        with pytest.raises(sot.InputError, match=message):
            follow(task, trajectory, **options)
    assert hand.before_solve is None and not hand.error().any()


@pytest.mark.parametrize("waits", [0, 3])
@pytest.mark.parametrize("kind", [sot.Position, sot.Pose])
def test_a_target_assigned_after_the_end_takes_over(robot, kind, waits):
    hand, start = kind(robot, "tool"), robot.pose("tool")
    goal = pin.SE3(start.rotation, start.translation + np.array([0, 0.02, 0]))
    follower = follow(hand, quintic(start, goal, 0.1))
    list(run(robot, hand, follower))
    solver = sot.Solver(hand)
    for _ in range(waits):
        robot.integrate(solver.solve(DT).x, DT)
    hand.target = start if kind is sot.Pose else start.translation
    for _ in range(500):
        robot.integrate(solver.solve(DT).x, DT)
    assert robot.pose("tool").translation == pytest.approx(start.translation, abs=1e-7)
