"""The tasks in closed loop, judged by what the robot then does."""

import numpy as np
import pinocchio as pin
import pytest
from scipy.optimize import minimize

import sot
from mechanisms import add, cart, run, shift, tree, vibration


@pytest.fixture
def arm():
    return sot.load_robot("lwr4")


@pytest.mark.parametrize("behind", [False, True])
def test_gaze_puts_the_point_on_the_axis(arm, behind):
    point = arm.pose("tool").act(np.array([0, 0, -2.0])) if behind else np.array([1.0, 1.0, 0.5])
    run(arm, sot.Gaze(arm, "tool", point, axis="z", max_error=0.3), 1.5)
    seen = arm.pose("tool").actInv(point)
    assert seen[:2] == pytest.approx(0, abs=1e-6)
    assert seen[2] > 0


def test_an_axis_turns_over_from_exactly_opposite_and_leaves_the_spin_free(arm):
    target = -arm.pose("tool").rotation[:, 2]
    solver = sot.Solver(sot.AxisAlignment(arm, "tool", target, max_error=0.3))
    run(arm, solver, 1.5)
    assert arm.pose("tool").rotation[:, 2] == pytest.approx(target, abs=1e-6)
    assert solver.solve(0.002).levels[0].freedom == 5


def test_a_distance_is_reached():
    robot = tree(True)
    run(robot, sot.Distance(robot, "left", "right", 0.25), 1)
    assert np.linalg.norm(robot.pose("left").translation - robot.pose("right").translation) == pytest.approx(0.25)


def test_joint_velocity_damping_and_minimum_acceleration_share_a_level():
    robot = tree(True)
    robot.v = np.ones(robot.nv)
    level = sot.JointVelocity(robot, {"waist": 3}) + 2 * sot.Damping(robot) + 3 * sot.MinimumAcceleration(robot)
    assert sot.Solver(level).solve().x == pytest.approx([0] * 6 + [1] + [0.5] * (robot.nv - 7))


def test_a_gear_between_continuous_joints_holds_over_many_turns():
    robot = tree(False)
    gear = sot.JointCoupling(robot, {"right1": 1, "right3": -0.3})
    commands, errors = run(robot, sot.JointVelocity(robot, {"right3": 30}) % "right3" << gear, 1, watch=gear.error)
    assert commands[:, robot.variable_names.index("right1")] == pytest.approx(9)
    assert errors == pytest.approx(0, abs=1e-9)


def test_a_swinging_arm_is_balanced_to_no_momentum():
    robot = tree(True)
    still = sot.LinearMomentum(robot) + sot.AngularMomentum(robot)
    x = sot.Solver(still / sot.JointVelocity(robot, 1.0)).solve().x
    assert x[6:] == pytest.approx(1)
    assert pin.computeCentroidalMomentum(robot.model, robot.model.createData(), robot.q, x).vector == pytest.approx(0)


@pytest.mark.parametrize(("kind", "sign"), [("manipulability", -1), ("effort", 1)])
def test_spare_freedom_settles_on_a_constrained_optimum(arm, kind, sign):
    arm.q = arm.q + 0.3
    hand = sot.Position(arm, "tool")
    task = (
        sot.Manipulability(arm, "tool", rows="xyz", gain=200) if sign < 0 else sot.MinimumEffort(arm, scale=20, gain=25)
    )
    before = task.current()
    commands, _ = run(arm, hand / task, 30, dt=0.01)
    reached = task.current()
    assert sign * reached < sign * before - 1e-3
    assert np.linalg.norm(hand.error()) < 1e-6
    assert vibration(commands[100:]) < 1e-6

    def at(function):
        return lambda q: (setattr(arm, "q", q), function())[1]

    best = minimize(at(lambda: sign * task.current()), arm.q, constraints={"type": "eq", "fun": at(hand.error)})
    assert sign * best.fun == pytest.approx(reached, rel=1e-3)


def test_manipulability_leaves_a_singular_pose(arm):
    arm.q = [0, 0.5, 0, 1e-9, 0, 0.5, 0]
    task = sot.Manipulability(arm, "tool")
    run(arm, task, 2, dt=0.01)
    assert task.current() > 0.05


@pytest.mark.parametrize("floating", [False, True])
def test_a_differential_drive_follows_the_textbook(floating):
    robot = cart([(0, 0.25, 0), (0, -0.25, 0)], floating)
    left, right = (sot.RollingWheel(robot, f"wheel{k}_link", 0.1) for k in range(2))
    drive = sot.JointVelocity(robot, {"wheel0": 4, "wheel1": 6})
    level = sot.AxisAlignment(robot, "base_link", "z")
    run(robot, drive / level << left << right, 2, dt=0.01)
    radius, angle = 0.5 / 0.4, 0.4 * 2
    assert robot.pose("base_link").translation == pytest.approx(
        [radius * np.sin(angle), radius * (1 - np.cos(angle)), 0], abs=1e-6
    )


def test_mecanum_wheels_turn_as_the_textbook_says():
    places = [(0.3, 0.2, -1), (0.3, -0.2, 1), (-0.3, 0.2, 1), (-0.3, -0.2, -1)]
    robot = cart([(x, y, 0) for x, y, _ in places])
    wheels = sum(
        sot.OmniWheel(robot, f"wheel{k}_link", 0.1, roller_angle=s * np.pi / 4) for k, (*_, s) in enumerate(places)
    )
    x, y, turn = 0.3, 0.5, 0.7
    base = sot.JointVelocity(robot, {"base": [x, y, turn]}, base=True) % "base"
    expected = np.array([x - y - 0.5 * turn, x + y + 0.5 * turn, x + y - 0.5 * turn, x - y + 0.5 * turn]) / 0.1
    assert sot.Solver(base << wheels).solve(0.01).x == pytest.approx([x, y, turn, *expected])


def test_a_four_bar_closes_and_stays_a_parallelogram():
    model = pin.Model()
    crank = add(model, 0, pin.JointModelRZ(), "crank", shift())
    bar = add(model, crank, pin.JointModelRZ(), "bar", shift(y=0.2))
    rocker = add(model, 0, pin.JointModelRZ(), "rocker", shift(x=0.5))
    model.addBodyFrame("a", bar, shift(x=0.5), 0)
    model.addBodyFrame("b", rocker, shift(y=0.2), 0)
    robot = sot.Robot(model)
    robot.q = [0, 0.05, -0.1]
    run(robot, sot.JointVelocity(robot, {"crank": 1}) % "crank" << sot.LoopClosure(robot, "a", "b"), 1, dt=0.001)
    assert robot.q == pytest.approx([1, -1, 1], abs=1e-4)


def test_a_cartesian_admittance_moves_like_its_spring(arm):
    task = sot.CartesianAdmittance(arm, "tool", mass=(2, 0.05), damping=(20, 2), stiffness=(500, 10))
    start, task.wrench = arm.pose("tool"), [0, 10, 0, 0, 0, 1]
    _, heights = run(arm, task, 2, dt=0.001, watch=lambda: arm.pose("tool").translation[1] - start.translation[1])
    time, rate = 0.001 * np.arange(1, 2001), 15  # √(250 − 5²)
    assert heights == pytest.approx(
        0.02 * (1 - np.exp(-5 * time) * (np.cos(rate * time) + np.sin(rate * time) / 3)), abs=3e-4
    )
    assert pin.log3(arm.pose("tool").rotation @ start.rotation.T) == pytest.approx([0, 0, 0.1], abs=1e-4)


def test_a_joint_admittance_without_stiffness_stays_where_it_is_pushed(arm):
    task, start = sot.JointAdmittance(arm, mass=0, damping=4, stiffness=0), arm.q
    task.torque = {arm.variable_names[2]: 2.0}
    run(arm, task, 0.5)
    task.torque = 0
    run(arm, task, 0.5)
    assert arm.q - start == pytest.approx(0.25 * np.eye(7)[2])


@pytest.mark.parametrize(
    "make",
    [
        lambda r: sot.Position(r, "left", [1, 1, 1]),
        lambda r: sot.Gaze(r, "left", [1, 1, 1]),
        lambda r: sot.Posture(r, pin.neutral(r.model)),
        lambda r: sot.JointCoupling(r, {"waist": 1, "left1": 1}, 3),
        lambda r: sot.AngularMomentum(r, [1, 2, 3]),
        lambda r: sot.JointVelocity(r, 1),
    ],
)
def test_a_mask_keeps_a_task_to_its_joints_and_leaves_the_rest_to_lower_levels(make):
    robot = tree(True)
    task = make(robot)
    solver = sot.Solver(task / sot.JointVelocity(robot, 0.25, base=True), regularization=1e-9)
    whole = solver.solve(0.01).x
    task.joints = ["left0", "left1"]
    used = np.isin(robot.variable_names, task.joints)
    result = solver.solve(0.01)
    assert used.sum() == 4
    assert result.levels[0].x[~used] == pytest.approx(0)
    assert result.x[~used] == pytest.approx(0.25)
    assert abs(result.levels[0].x[used]).max() > 0.1
    task.joints = None
    assert solver.solve(0.01).x == pytest.approx(whole)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda r: sot.Gaze(r, "lefd"), "Did you mean 'left'"),
        (lambda r: sot.Gaze(r, "left", axis="w"), "axis must be"),
        (lambda r: sot.AxisAlignment(r, "left", [0, 0, 0]), "no direction"),
        (lambda r: sot.Distance(r, "left", "left"), "the same"),
        (lambda r: sot.Distance(r, "left", "right", -1), "at least 0"),
        (lambda r: sot.JointCoupling(r, {"left0": 1}), "spherical"),
        (lambda r: sot.JointCoupling(r, ["waist"]), "must map joint names"),
        (lambda r: sot.JointVelocity(r, [1, 2]), "one entry per variable"),
        (lambda r: sot.RollingWheel(r, "left2_link", 0.1), "not a revolute joint"),
        (lambda r: sot.OmniWheel(r, "right3_link", 0.1, roller_angle=45), "radians"),
        (lambda r: sot.LoopClosure(r, "left", "left4_link"), "one body"),
        (lambda r: sot.CartesianAdmittance(r, "left", damping=0), "damping must be above 0"),
        (lambda r: sot.Solver(sot.JointAdmittance(r)).solve(), "dt="),
        (lambda r: sot.Manipulability(r, "left", rows="w"), "unknown row"),
        (lambda r: setattr(sot.Posture(r), "joints", ["wrist"]), "unknown joint"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(sot.InputError, match=words):
        make(tree(False))
