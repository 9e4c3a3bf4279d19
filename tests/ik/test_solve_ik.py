"""Pose IK, judged by Pinocchio's forward kinematics and by SciPy's optimisers."""

import numpy as np
import pytest
from scipy.optimize import minimize

import sot
from ik_poses import forward, load, miss, random_poses


@pytest.mark.parametrize(("name", "frame"), [("panda", "panda_hand_tcp"), ("ur5", "tool0"), ("lwr4", "tool")])
def test_reaches_random_poses_within_the_range(name, frame):
    robot = load(name)
    hand, (lower, upper) = sot.Pose(robot, frame), robot.joint_range
    for hand.target in random_poses(robot, frame, 200):
        result = sot.solve_ik(hand << sot.JointLimits(robot))
        assert result.success
        assert miss(forward(robot, frame, result.q), hand.target) <= 1.001e-6
        assert ((lower <= result.q) & (result.q <= upper)).all()
        if name == "panda":
            assert result.q[7:] == pytest.approx(robot.q[7:], abs=1e-12)  # restarts leave the fingers alone


def test_leaves_everything_as_it_was():
    robot = load("lwr4")
    robot.v = np.full(7, 0.1)
    hand = sot.Position(robot, "tool", [0.3, 0.2, 0.6], gain=0.01, max_error=1e-3)
    hand.velocity, ticks = [1, 0, 0], []
    hand.before_solve = ticks.append
    limits = sot.JointLimits(robot, velocity=0.01, acceleration=0.1)
    stack = (hand / sot.Posture(robot)) << limits << sot.AccelerationLimits(robot, 1.0)
    q, command = robot.q.copy(), sot.Solver(stack).solve(0.01).x
    result = sot.solve_ik(stack)
    assert forward(robot, "tool", result.q).translation == pytest.approx([0.3, 0.2, 0.6], abs=1e-6)
    assert ticks == [0.01]
    assert (robot.q == q).all()
    assert (sot.Solver(stack).solve(0.01).x == command).all()


def test_posture_is_optimal_under_the_hand():
    robot = load("lwr4")
    goal, home = np.array([0.3, 0.3, 0.5]), robot.q
    result = sot.solve_ik(sot.Position(robot, "tool", goal) / sot.Posture(robot))
    reach = {"type": "eq", "fun": lambda q: forward(robot, "tool", q).translation - goal}
    best = minimize(lambda q: np.sum((q - home) ** 2), home, constraints=reach, tol=1e-12)
    assert (result.success, result.tolerances) == (True, (1e-6, None))
    assert result.errors[1] == pytest.approx(np.sqrt(best.fun), abs=1e-4)
    assert result.q == pytest.approx(best.x, abs=1e-2)


def test_out_of_reach_gives_the_nearest_pose():
    robot = load("lwr4")
    result = sot.solve_ik(
        sot.Position(robot, "tool", [0, 2, 0.3105], name="hand") << sot.JointLimits(robot), restarts=5
    )
    assert not result
    assert result.restarts == 5
    assert result.errors[0] == pytest.approx(2 - 0.968, abs=1e-4)
    assert "not solved" in str(result)


def test_a_lower_level_yields_and_counts_unless_excused():
    robot = load("lwr4")
    hand, elbow = sot.Position(robot, "tool", [0.4, 0, 0.5]), sot.Position(robot, "elbow", [0, 0, 2])
    for tolerance, success in ((1e-6, False), ([1e-6, None], True)):
        result = sot.solve_ik(hand / elbow, tolerance=tolerance, restarts=3)
        assert result.success is success
        assert forward(robot, "tool", result.q).translation == pytest.approx(hand.target, abs=1e-6)
        assert result.errors[1] == pytest.approx(2 - 0.7105, abs=1e-4)  # straight up is possible


def test_restarts_escape_a_stall_and_repeat():
    robot = load("panda")
    hand = sot.Pose(robot, "panda_hand")
    stack, stalls = hand << sot.JointLimits(robot), 0
    for hand.target in random_poses(robot, "panda_hand", 30):
        if not sot.solve_ik(stack, restarts=0):
            first, again, other = (sot.solve_ik(stack, seed=seed) for seed in (1, 1, 2))
            assert first.success and (first.q == again.q).all() and (first.q != other.q).any()
            stalls += 1
    assert stalls


def test_singular_start_and_half_a_turn():
    robot = load("lwr4")
    robot.q = np.zeros(7)
    assert sot.solve_ik(sot.Position(robot, "tool", [0, 0, 0.9]))
    assert sot.solve_ik(sot.Orientation(robot, "tool", np.diag([1, -1, -1]) @ robot.pose("tool").rotation))


@pytest.mark.parametrize("weight", [1e-10, 1e8, [1, 1e-8, 0]])
def test_weights_do_not_loosen_the_tolerance(weight):
    robot = load("lwr4")
    result = sot.solve_ik(weight * sot.Position(robot, "tool", [0.3, 0.2, 0.6]))
    assert result.success
    assert forward(robot, "tool", result.q).translation[:2] == pytest.approx([0.3, 0.2], abs=1e-6)


def test_locked_and_masked_joints_stay_through_restarts():
    robot = load("lwr4")
    hand = sot.Position(robot, "tool", [0, 3, 0])
    hand.joints = [0, 1, 2, 3, 5]
    stack = hand << sot.JointLimits(robot, velocity={"joint2": 0}) << sot.LockedJoints(robot, ["joint4"])
    result = sot.solve_ik(stack, restarts=20)
    assert result.restarts == 20
    assert result.q[[1, 3, 4, 6]] == pytest.approx(robot.q[[1, 3, 4, 6]], abs=1e-12)


def test_hard_constraints_hold_or_are_named():
    robot = load("lwr4")
    hand = sot.Position(robot, "tool", [0.5, 0, 0.5])
    box = sot.WorkspaceBox(robot, "elbow", [-1, 0.2, 0], [1, 1, 1], name="box")
    result = sot.solve_ik(hand << box << sot.JointLimits(robot))
    assert result.success
    assert forward(robot, "elbow", result.q).translation[1] >= 0.2 - 1e-6
    result = sot.solve_ik(hand << sot.WorkspaceBox(robot, "elbow", [-1, 0.5, 0], [1, 1, 1], name="box"), restarts=2)
    assert not result.success
    assert result.violated[0].startswith("box")


def test_start_outside_the_range():
    robot = load("lwr4")
    robot.q = [0, 0, 0, 2.5, 0, 1, 0]
    result = sot.solve_ik(sot.Position(robot, "tool") << sot.JointLimits(robot), restarts=5)
    assert (np.abs(result.q) <= robot.joint_range[1]).all()


def test_manipulability_rises():
    robot = load("lwr4")
    robot.q = [0, -0.5, 0.3, 1.2, 0, -0.2, 0]
    measure = sot.Manipulability(robot, "tool")
    before, result = measure.current(), sot.solve_ik(sot.Position(robot, "tool") / measure)
    robot.q = result.q
    assert result.success and measure.current() > 1.1 * before


def test_humanoid_crouches_and_reaches():
    robot = load("talos")
    left, right = (sot.Pose(robot, f"{side}_sole_link") for side in ("left", "right"))
    hand, balance = sot.Position(robot, "gripper_left_base_link", [0.5, 0.3, 0.4]), sot.CenterOfMass(robot)
    result = sot.solve_ik(((balance % "xy") / hand / sot.Posture(robot)) << left << right << sot.JointLimits(robot))
    assert result.success
    assert max(miss(forward(robot, foot.frame, result.q), foot.target) for foot in (left, right)) < 2e-6
    assert forward(robot, hand.frame, result.q).translation == pytest.approx(hand.target, abs=1e-6)
    hand.target = [100, 0, 0]
    assert sot.solve_ik(hand << sot.BaseSpeed(robot, 0.1, 0.1), restarts=0)


def test_bad_input():
    robot = load("lwr4")
    hand = sot.Position(robot, "tool")
    for options, cause in (
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": [1, 1]}, "1 levels"),
        ({"restarts": -1}, "restarts"),
        ({"start": [np.nan] * 7}, "start"),
    ):
        with pytest.raises(sot.InputError, match=cause):
            sot.solve_ik(hand, **options)
    for stack in (sot.LinearTask([1], 1), hand / sot.Posture(load("lwr4"))):
        with pytest.raises(sot.InputError, match="one robot"):
            sot.solve_ik(stack)


def test_a_limit_that_no_joint_can_approach_further_still_counts():
    robot = load("lwr4")
    robot.q = [np.pi / 2, -np.pi / 2, 0, 0.5, 0, 0, 0]  # the elbow is as far along y as it goes
    hand, box = sot.Position(robot, "tool"), sot.WorkspaceBox(robot, "elbow", [-1, 0.5, 0], [1, 1, 1], name="box")
    assert sot.solve_ik(hand << box, restarts=0).violated[0].startswith("box")
    assert sot.solve_ik(hand / box, restarts=0).errors[1] == pytest.approx(0.1)


def test_answers_are_clear_of_obstacles():
    robot = load("lwr4")
    hand, ball = sot.Pose(robot, "tool"), sot.Obstacle.sphere(0.15, [0.15, 0.1, 0.65], velocity=[0, 0, 1])
    avoid, home, blocked = sot.CollisionAvoidance(robot, [ball]), robot.q, 0
    for q in np.random.default_rng(3).uniform(*robot.joint_range, (40, 7)):
        robot.q = q
        if avoid.distance() > avoid.margin:
            hand.reset()
            robot.q = home
            robot.q, result = (
                sot.solve_ik(hand << sot.JointLimits(robot)).q,
                sot.solve_ik(hand << avoid << sot.JointLimits(robot)),
            )
            blocked += avoid.distance() < 0
            robot.q = result.q
            assert result.success and avoid.distance() >= avoid.margin - 1e-6
    assert blocked and ball.velocity[2] == 1


def test_tight_tolerance():
    robot = load("panda")
    hand = sot.Pose(robot, "panda_hand")
    results = sot.solve_ik_batch(
        hand << sot.JointLimits(robot), {hand: (poses := random_poses(robot, "panda_hand", 50))}, tolerance=1e-11
    )
    assert max(miss(forward(robot, "panda_hand", r.q), pose) for r, pose in zip(results, poses, strict=True)) < 1.1e-11


@pytest.mark.parametrize("gain", [0, 1e-4, [5, 5, 5, 0, 0, 0]])
def test_a_small_gain_hides_no_error(gain):
    robot = load("lwr4")
    hand = sot.Pose(robot, "tool", forward(robot, "tool", robot.q + 0.4), gain=gain)
    result = sot.solve_ik(hand << sot.JointLimits(robot))
    assert result.success and miss(forward(robot, "tool", result.q), hand.target) < 1e-6
    assert np.array_equal(hand.gain, gain)


def test_a_posture_is_a_preference_under_a_task_that_is_a_constraint():
    robot = load("lwr4")
    hand, posture = sot.Pose(robot, "tool", forward(robot, "tool", robot.q + 0.4)), sot.Posture(robot)
    result = sot.solve_ik(posture << hand << sot.JointLimits(robot))
    assert result.success and miss(forward(robot, "tool", result.q), hand.target) < 1e-6
    hand.target.translation += [5, 0, 0]
    assert not sot.solve_ik(posture << hand << sot.JointLimits(robot), restarts=2).success
    posture.target = robot.q + 9
    assert not sot.solve_ik(posture << sot.JointLimits(robot), restarts=2).success


@pytest.mark.parametrize("weight", [1, 100])
def test_a_level_in_the_one_norm_reaches_its_poses_and_reports_its_own_error(weight):
    robot = load("panda")
    hand = sot.Pose(robot, "panda_hand_tcp")
    stack = (sot.L1(weight * hand) / sot.L1(sot.Posture(robot))) << sot.JointLimits(robot)
    for hand.target in random_poses(robot, "panda_hand_tcp", 25):
        result = sot.solve_ik(stack)
        assert result.success and miss(forward(robot, "panda_hand_tcp", result.q), hand.target) <= 1.001e-6
        assert result.errors[1] == pytest.approx(abs(result.q - robot.q).sum())
    far = sot.Position(robot, "panda_hand_tcp", [2, 0.1, 0.4])
    result = sot.solve_ik(sot.L1(weight * far) << sot.JointLimits(robot))
    left = abs(forward(robot, "panda_hand_tcp", result.q).translation - far.target)
    assert result.errors[0] == pytest.approx(left.sum()) and np.sort(left)[1] < 1e-4  # the miss is all along x
    with pytest.raises(sot.InputError, match="cost of the velocity"):
        sot.solve_ik(hand / sot.LinearCost(np.ones(robot.nv)))
