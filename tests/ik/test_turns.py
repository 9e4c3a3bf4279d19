"""Whole turns and the nearest solution, judged by a UR5's closed form, by SciPy and by arithmetic."""

import itertools

import numpy as np
import pinocchio as pin
import pytest
from scipy.optimize import minimize

import sot
from ik_poses import forward, load, miss, random_poses
from sot.ik.options import Options
from sot.ik.reuse import Searching

TAU = 2 * np.pi


def spare_turns(q, start, lower, upper):
    nearer = q - TAU * np.sign(q - start)
    return (abs(q - start) > np.pi + 1e-6) & (lower <= nearer) & (nearer <= upper)


@pytest.mark.parametrize(("name", "frame"), [("ur5", "tool0"), ("lwr4", "tool")])
@pytest.mark.parametrize("posture", [False, True])
@pytest.mark.parametrize("reach", [1, 4])
def test_no_answer_has_a_needless_turn(name, frame, posture, reach):
    robot, rng = load(name), np.random.default_rng(1)
    lower, upper = rng.uniform(-9, -2, robot.nv), rng.uniform(2, 9, robot.nv)
    robot.q = start = rng.uniform(lower, upper)
    hand = sot.Pose(robot, frame)
    stack = (hand / sot.Posture(robot) if posture else hand) << sot.JointLimits(robot, lower=lower, upper=upper)
    poses = [pin.SE3(p.rotation, reach * p.translation) for p in random_poses(robot, frame, 40 // reach)]
    for result, pose in zip(sot.solve_ik_batch(stack, {hand: poses}, restarts=20 // reach), poses, strict=True):
        assert not spare_turns(result.q, start, lower, upper).any()
        assert ((lower <= result.q) & (result.q <= upper)).all()
        assert result.success == (miss(forward(robot, frame, result.q), pose) < 1.001e-6)


def cranks(tmp_path, mimic="", first="revolute"):
    """Three cranks on one base."""
    joints = "".join(
        f'<link name="{name}_arm"/><joint name="{name}" type="revolute"><parent link="base"/><child link="{name}_arm"/>'
        f'<axis xyz="0 0 1"/><limit lower="-40" upper="40" velocity="1" effort="1"/>{mimic * (name == "b")}</joint>'
        for name in "abc"
    )
    joints = joints.replace("revolute", first, 1)
    (tmp_path / "cranks.urdf").write_text(f'<robot name="cranks"><link name="base"/>{joints}</robot>')
    return sot.Robot.from_urdf(tmp_path / "cranks.urdf")


def unwound(stack, robot, q):
    """What becomes of a search that began at 0 and arrived at `q`."""

    with Searching(stack, Options(1e-6, 0, 100, 0, "first")) as search:
        robot.q = q
        search._turns.remove(pin.neutral(robot.model), search._goals, search._slack)
        return robot.q.copy()


@pytest.mark.parametrize("tie", ["mimic", "hard", "level", "lower down"])
@pytest.mark.parametrize(
    ("ratio", "a", "left"), [(1, 7, 7 - TAU), (-2, 7, 7 - TAU), (0.5, 7, 7), (0.5, 13, 13 - 2 * TAU), (1.3, 7, 7)]
)
def test_geared_joints_turn_together_or_not_at_all(tmp_path, tie, ratio, a, left):
    robot = cranks(tmp_path, f'<mimic joint="a" multiplier="{ratio}"/>' * (tie == "mimic"))
    task, gear = (
        sot.Orientation(robot, "a_arm", pin.rpy.rotate("z", a)),
        sot.JointCoupling(robot, {"a": ratio, "b": -1}),
    )
    other = sot.Orientation(robot, "c_arm", pin.rpy.rotate("z", 8.0))
    stack = {"mimic": task, "hard": task << gear, "level": task / gear, "lower down": task / (other << gear)}[tie]
    assert unwound(stack, robot, [a, ratio * a, 8]) == pytest.approx([left, ratio * left, 8 - TAU])


@pytest.mark.parametrize("place", ["hard", "rows", "level", "lower down"])
def test_a_range_keeps_the_turns_that_it_needs_wherever_it_stands(tmp_path, place):
    robot = cranks(tmp_path)
    task, limits = sot.Position(robot, "a_arm"), sot.JointLimits(robot, lower={"a": 5})
    other = sot.Position(robot, "b_arm")
    stack = {
        "hard": task << limits,
        "rows": task << limits % [0],
        "level": task / limits,
        "lower down": task / (other << limits),
    }
    assert unwound(stack[place], robot, [13, 13, -13]) == pytest.approx([13 - TAU, 13 - 2 * TAU, 2 * TAU - 13])


@pytest.mark.parametrize(("ratio", "left"), [(1, 7 - TAU), (3, 7)])
def test_the_follower_of_a_continuous_joint_stays_in_step(tmp_path, ratio, left):
    robot = cranks(tmp_path, f'<mimic joint="a" multiplier="{ratio}"/>', "continuous")
    q = [np.cos(7 / ratio), np.sin(7 / ratio), 7, 0]
    assert unwound(sot.Position(robot, "a_arm"), robot, q)[2] == pytest.approx(left)


def test_a_tendon_keeps_its_turn(tmp_path):
    body = '<body name="{0}"><joint name="{0}"/><geom size="0.1"/></body>'
    (tmp_path / "belt.xml").write_text(
        f'<mujoco><worldbody>{body.format("a")}{body.format("b")}</worldbody><tendon><fixed name="belt" range="5 20">'
        '<joint joint="a" coef="1"/></fixed></tendon></mujoco>'
    )
    robot = sot.Robot.from_mjcf(tmp_path / "belt.xml")
    stack = sot.Position(robot, "a") << sot.Mechanism(robot)
    assert unwound(stack, robot, [13, 13]) == pytest.approx([13 - TAU, 13 - 2 * TAU])


def test_a_posture_gets_the_turn_that_it_asks_for(tmp_path):
    robot = cranks(tmp_path)
    result = sot.solve_ik(sot.Position(robot, "a_arm") / sot.Posture(robot, [7, -13, 1]))
    assert result.q == pytest.approx([7, -13, 1], abs=1e-5)


@pytest.mark.parametrize("joint", [pin.JointModelPZ(), pin.JointModelHZ(0.01)])
def test_a_slide_or_a_screw_has_no_whole_turn(joint):
    model = pin.Model()
    model.addFrame(pin.Frame("nut", model.addJoint(0, joint, pin.SE3.Identity(), "z"), pin.SE3.Identity(), pin.BODY))
    robot = sot.Robot(model)
    assert unwound(sot.Position(robot, "nut") % "xy", robot, [7.0]) == [7]


def ur5_solutions(robot, pose):
    """The eight of the closed form, from the Denavit-Hartenberg table of the UR5."""
    d, a = [0.089159, 0, 0, 0.10915, 0.09465, 0.0823], [0, -0.425, -0.39225, 0, 0, 0]
    twist = np.pi / 2 * np.array([1, 0, 0, 1, -1, 0])

    def link(k, angle):
        turn = pin.SE3(pin.rpy.rotate("z", angle), np.array([0, 0, d[k]]))
        return turn * pin.SE3(pin.rpy.rotate("x", twist[k]), np.array([a[k], 0.0, 0]))

    tool = robot.pose("base").inverse() * pose
    wrist = tool.translation - d[5] * tool.rotation[:, 2]
    for shoulder, flip, elbow in itertools.product((1, -1), repeat=3):
        q1 = np.arctan2(wrist[1], wrist[0]) + np.pi / 2 + shoulder * np.arccos(d[3] / np.hypot(*wrist[:2]))
        x, y, z = tool.rotation.T @ [np.sin(q1), -np.cos(q1), 0]
        q5, q6 = flip * np.arccos(z), np.arctan2(-flip * y, flip * x)
        arm = link(0, q1).inverse() * tool * (link(4, q5) * link(5, q6)).inverse()
        x, y = arm.translation[:2]
        if abs(cosine := (x * x + y * y - a[1] ** 2 - a[2] ** 2) / (2 * a[1] * a[2])) <= 1:
            q3 = elbow * np.arccos(cosine)
            q2 = np.arctan2(y, x) - np.arctan2(a[2] * np.sin(q3), a[1] + a[2] * cosine)
            q = np.array([q1, q2, q3, np.arctan2(arm.rotation[1, 0], arm.rotation[0, 0]) - q2 - q3, q5, q6])
            assert miss(forward(robot, "tool0", q), pose) < 1e-6
            yield q


def least_distance(robot, pose, start):
    lower, upper = robot.joint_range
    turned = np.array(list(ur5_solutions(robot, pose))) + TAU * np.arange(-3, 4)[:, None, None]
    changes = np.where((lower <= turned) & (turned <= upper), abs(turned - start), np.inf).min(axis=0)
    return np.linalg.norm(changes, axis=1).min()


@pytest.mark.parametrize("form", range(3))
def test_nearest_is_the_nearest_of_a_ur5s_eight(form):
    robot, rng, gained = load("ur5"), np.random.default_rng(2), 0
    hand = sot.Pose(robot, "tool0")
    for hand.target in random_poses(robot, "tool0", 10):
        robot.q = start = rng.uniform(*robot.joint_range)
        stack = (hand, hand / sot.Posture(robot), sot.Posture(robot) << hand)[form] << sot.JointLimits(robot)
        first, nearest = sot.solve_ik(stack), sot.solve_ik(stack, prefer="nearest")
        assert nearest.success and (nearest.names, nearest.tolerances) == (first.names, first.tolerances)
        assert np.linalg.norm(nearest.q - start) == pytest.approx(least_distance(robot, hand.target, start), abs=1e-3)
        gained += np.linalg.norm(first.q - start) > np.linalg.norm(nearest.q - start) + 0.1
    assert gained


def test_nearest_uses_the_freedom_of_a_redundant_arm():
    robot, rng = load("lwr4"), np.random.default_rng(0)
    hand, start = sot.Position(robot, "tool"), robot.q
    goals = [pose.translation for pose in random_poses(robot, "tool", 3)]
    results = sot.solve_ik_batch(hand << sot.JointLimits(robot), {hand: goals}, prefer="nearest", restarts=20)
    for goal, result in zip(goals, results, strict=True):
        reach = {"type": "eq", "fun": lambda q, goal=goal: forward(robot, "tool", q).translation - goal}
        runs = [
            minimize(lambda q: np.sum((q - start) ** 2), q, bounds=np.transpose(robot.joint_range), constraints=reach)
            for q in rng.uniform(*robot.joint_range, (8, 7))
        ]
        assert result.success
        assert np.linalg.norm(result.q - start) <= np.sqrt(min(run.fun for run in runs if run.success)) + 1e-3


def test_nearest_keeps_a_solved_start_reports_a_miss_and_refuses_other_words():
    robot = load("lwr4")
    hand = sot.Position(robot, "tool")
    result = sot.solve_ik(hand, prefer="nearest")
    assert result.success and result.restarts == 0 and (result.q == robot.q).all()
    hand.target = [0, 2, 0.3105]
    result = sot.solve_ik(hand, prefer="nearest", restarts=3)
    assert not result.success and result.errors == pytest.approx([2 - 0.968], abs=1e-4)
    with pytest.raises(sot.InputError, match="'first' or 'nearest'"):
        sot.solve_ik(hand, prefer="closest")


@pytest.mark.parametrize("limit", [0.1, 5000])
def test_jerk_limits_play_no_part(limit):
    robot = load("lwr4")
    for _ in range(2):
        robot.integrate(robot.v + 0.1, 0.01)
    hand = sot.Pose(robot, "tool")
    plain = (hand / sot.Posture(robot)) << sot.JointLimits(robot)
    jerk, acceleration = sot.JerkLimits(robot, limit), sot.AccelerationLimits(robot, limit)
    command = sot.Solver(plain << acceleration << jerk).solve(0.01).x
    for hand.target in [*random_poses(robot, "tool", 10), robot.pose("tool")]:
        expected = sot.solve_ik(plain << acceleration)
        for stack in (plain << jerk, plain << acceleration << jerk):
            result = sot.solve_ik(stack)
            assert result.success and result.q == pytest.approx(expected.q, abs=1e-3)
    assert sot.Solver(plain << acceleration << jerk).solve(0.01).x == pytest.approx(command, abs=1e-12)


def test_jerk_limits_alone_keep_the_models_range_as_acceleration_limits_do():
    robot = load("lwr4")
    hand = sot.Pose(robot, "tool")
    for hand.target in random_poses(robot, "tool", 10):
        one, other = (sot.solve_ik(hand << kind(robot, 5000)) for kind in (sot.JerkLimits, sot.AccelerationLimits))
        assert one.success and one.q == pytest.approx(other.q, abs=1e-6)
