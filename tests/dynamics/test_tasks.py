"""Each task's rows against finite differences of what it controls."""

import numpy as np
import pinocchio as pin
import pytest

import sot
from dynamics.bodies import BODIES, HAND, TIPS, shake
from sot import dynamics

STEP = 1e-4
BASES = {"talos": "gripper_left_base_link", "go2": "FL_foot", "panda": "panda_link2", "odd joints": "tip2"}


def along(body, acceleration, measure):
    """`measure()` a step before now, now and a step later, on the motion with this acceleration."""
    robot, values = body.robot, []
    q, v = robot.q, robot.v
    for time in (-STEP, 0, STEP):
        robot.q, robot.v = pin.integrate(robot.model, q, time * v + time**2 / 2 * acceleration), v + time * acceleration
        values.append(measure())
    robot.q, robot.v = q, v
    return values


def step(start, end):
    if isinstance(start, pin.SE3):
        return np.r_[end.translation - start.translation, step(start.rotation, end.rotation)]
    return pin.log3(end @ start.T) if start.ndim == 2 else end - start


@pytest.mark.parametrize("name", BODIES)
@pytest.mark.parametrize("kind", ["Position", "Orientation", "Pose", "relative", "CenterOfMass"])
def test_rows_state_the_feedback_law(name, kind):
    body, rng = BODIES[name](), np.random.default_rng(0)
    if kind == "CenterOfMass":
        task = dynamics.CenterOfMass(body)
    else:
        options = {"relative_to": BASES[name] if kind == "relative" else None, "max_error": None, "max_angle": None}
        task = getattr(dynamics, kind, dynamics.Pose)(body, TIPS[name], **options)
    shake(body, rng, angle=0.3, speed=1)
    task.stiffness, task.damping = rng.uniform(1, 9, (2, task.row_count))
    task.velocity, task.acceleration = rng.normal(size=(2, task.row_count))
    x = rng.normal(size=body.variables.size)

    before, now, after = along(body, body.acceleration(x), task.current)
    velocity, acceleration = step(before, after) / (2 * STEP), (step(now, after) - step(before, now)) / STEP**2
    desired = task.acceleration + task.stiffness * step(now, task.target) + task.damping * (task.velocity - velocity)
    rows = task.rows(0.001)
    np.testing.assert_allclose(rows.matrix @ x - rows.drift, acceleration, atol=1e-5)
    np.testing.assert_allclose(rows.lower - rows.drift, desired, atol=1e-5)
    if kind == "Pose":
        np.testing.assert_allclose(body.frame_acceleration(TIPS[name])(x), acceleration, atol=1e-5)


@pytest.mark.parametrize("name", BODIES)
def test_momentum_agrees_with_pinocchio(name):
    body, rng = BODIES[name](), np.random.default_rng(1)
    robot, x = body.robot, rng.normal(size=body.variables.size)
    shake(body, rng, speed=1)
    data = robot.model.createData()
    rate = pin.computeCentroidalMomentumTimeVariation(robot.model, data, robot.q, robot.v, body.acceleration(x))
    task = dynamics.AngularMomentum(body, [1, 2, 3], damping=4)
    task.velocity = [0.1, 0.2, 0.3]
    rows = task.rows(0.001)
    np.testing.assert_allclose(body.momentum_rate(x), rate.vector, atol=1e-9)
    np.testing.assert_allclose(task.current(), data.hg.angular, atol=1e-9)
    np.testing.assert_allclose(rows.matrix @ x - rows.drift, rate.angular, atol=1e-9)
    np.testing.assert_allclose(rows.lower - rows.drift, task.velocity + 4 * (task.target - data.hg.angular), atol=1e-9)


@pytest.mark.parametrize("name", ["talos", "odd joints"])
def test_posture_states_the_feedback_law(name):
    body, rng = BODIES[name](), np.random.default_rng(2)
    robot, task = body.robot, dynamics.Posture(body, stiffness=9, max_error=None)
    shake(body, rng)
    task.velocity, task.acceleration = rng.normal(size=(2, robot.nv))
    desired = task.acceleration + 9 * pin.difference(robot.model, robot.q, task.target) + 6 * (task.velocity - robot.v)
    count = len(body.joint_names)
    np.testing.assert_allclose(body.acceleration(sot.Solver(task).solve(0.001))[-count:], desired[-count:], atol=1e-9)


def test_errors_are_clamped_and_damping_follows_stiffness():
    hand = dynamics.Pose(BODIES["talos"](), HAND)
    hand.stiffness = 400
    assert hand.damping == 40
    hand.target.translation[0] += 5  # in place
    hand.target.rotation = pin.exp3(np.array([0, 0, 2.0])) @ hand.target.rotation
    np.testing.assert_allclose(hand.rows(0.001).lower, [40, 0, 0, 0, 0, 120], atol=1e-9)
    hand.velocity = [0, 1, 0, 0, 0, 0]
    assert 0 < hand.rows(0.001).lower[1] < 0.1
    hand.damping, hand.stiffness = 3, 100
    assert hand.damping == 3
    hand.reset()
    np.testing.assert_allclose(hand.rows(0.001).lower, 0, atol=1e-9)


def test_tasks_follow_planned_trajectories():
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    hand, posture = dynamics.Position(body, "tool"), dynamics.Posture(body)
    follower = sot.planning.follow(hand, sot.planning.quintic(hand.current(), hand.current() - 0.15, 1.0))
    sot.planning.follow(posture, sot.planning.quintic(body.robot.q, body.robot.q + 0.1, 1.0))
    solver, worst = sot.Solver((hand / posture) << body.constraints), 0
    while not follower.finished:
        result = solver.solve(0.001)
        worst = max(worst, np.abs(hand.error()).max())
        body.integrate(result, 0.001)
    assert 0 < worst < 1e-4


@pytest.mark.parametrize(
    ("attribute", "value", "words"),
    [
        ("target", [0, np.nan, 0], "NaN"),
        ("velocity", [1, 2], "shape"),
        ("acceleration", [0, 0, np.inf], "infinity"),
        ("stiffness", -1, "at least 0"),
        ("damping", [1, 2], "one per row"),
        ("max_error", 0, "above 0"),
    ],
)
def test_bad_values_are_refused_by_name(attribute, value, words):
    hand = dynamics.Position(BODIES["panda"](), "panda_hand", name="hand")
    before = hand.rows(0.001).lower
    with pytest.raises(sot.InputError, match=f"hand: .*{words}"):
        setattr(hand, attribute, value)
    np.testing.assert_array_equal(hand.rows(0.001).lower, before)
