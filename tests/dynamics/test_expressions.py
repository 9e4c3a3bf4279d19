"""Named variables and affine expressions, against the same arithmetic on plain numbers."""

import numpy as np
import pytest

import sot
from dynamics.bodies import BODIES, FEET, rnea_gap, shake
from sot import dynamics

MATRIX = np.arange(6.0).reshape(2, 3)


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: a + 1,
        lambda a, b: np.array([1, 2]) - b,
        lambda a, b: MATRIX @ (a - [1, 2, 3]) - 2 * b,
        lambda a, b: np.array([1.0, 2, 3]) * (a + 1) / 4,
        lambda a, b: -a[::-1][[0, 2]] + b,
        lambda a, b: sum(a),
        lambda a, b: [1, 0, 2] @ a + b[-1],
    ],
)
def test_expressions_compute_like_arrays(formula):
    variables, x = dynamics.Variables(a=3, b=2), np.random.default_rng(0).normal(size=5)
    expression = formula(variables["a"], variables["b"])
    matrix, offset = expression.terms()
    np.testing.assert_allclose(expression(x), np.atleast_1d(formula(x[:3], x[3:])))
    np.testing.assert_allclose(matrix @ x + offset, expression(x))


def test_a_stack_of_expressions_needs_no_robot():
    variables, gain = dynamics.Variables(speed=2, slack=1), [1.0]
    speed, slack = variables.values()
    total = variables.affine(lambda: ([[gain[0], 1, 1]], 1)).equals(11)
    solver = sot.Solver((total / slack.equals(0)) << speed.between(upper=[3, 4]))
    np.testing.assert_allclose(dynamics.concatenate([slack, speed])(solver.solve()), [3, 3, 4])
    gain[0] = 2
    np.testing.assert_allclose(solver.solve().x, [3, 4, 0], atol=1e-12)


def test_tasks_and_constraints_on_torques_wrenches_and_own_variables():
    robot = sot.load_robot("talos")
    body = dynamics.WholeBody(
        robot, [dynamics.SurfaceContact(foot, (0.2, 0.1)) for foot in FEET], variables={"peak": 1}
    )
    shake(body, np.random.default_rng(0), angle=0.02, speed=0.05)
    knees, peak = body.torque[["leg_left_4_joint", "leg_right_4_joint"]], body.variables["peak"]
    both = np.ones((2, 1)) @ peak
    bounded = (both - knees).between(0) + (both + knees).between(0)
    sideways = body.contact_wrench(FEET[0])["fy"].equals(7)
    result = sot.Solver((dynamics.Posture(body) / peak.equals(0)) << body.constraints << bounded << sideways).solve(
        0.001
    )
    assert rnea_gap(body, result) < 1e-8
    assert body.wrench(result, FEET[0])[1] == pytest.approx(7)
    np.testing.assert_allclose(np.abs(body.torque(result)[[3, 9]]), peak(result)[0], rtol=1e-7)


def test_base_velocity_from_contacts_and_an_imu():
    body, rng = BODIES["talos"](), np.random.default_rng(0)
    robot, estimator = body.robot, dynamics.BaseVelocity(body, "imu_link")
    shake(body, rng, speed=1)
    true, into = robot.v, robot.pose("imu_link").rotation.T
    gyroscope, robot.v = into @ robot.jacobian("imu_link")[3:] @ true, np.zeros(robot.nv)
    np.testing.assert_allclose(estimator.update(true[6:], gyroscope), true, atol=1e-10)
    assert estimator.result.levels[1].residual < 1e-10

    for contact in body.contacts:
        contact.active = False
    before = robot.jacobian("imu_link")[:3] @ true
    estimator.update(true[6:], gyroscope, accelerometer=into @ [2, 0, 0], dt=0.01)
    np.testing.assert_allclose(robot.jacobian("imu_link")[:3] @ robot.v - before, [0.02, 0, -0.0981], atol=1e-10)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda b: dynamics.Pose(b.robot, "base"), r"dynamics.WholeBody\(robot\)"),
        (lambda b: dynamics.Pose(b, "bsae"), "Did you mean 'base'"),
        (lambda b: dynamics.WholeBody(b.robot, ["FL_foot"]), "PointContact or a SurfaceContact"),
        (lambda b: dynamics.WholeBody(b.robot, b.contacts), "another WholeBody"),
        (lambda b: dynamics.WholeBody(b.robot, [dynamics.PointContact("base") for _ in "ab"]), "two contacts"),
        (lambda b: dynamics.WholeBody(b.robot, [dynamics.PointContact("FL_fot")]), "Did you mean 'FL_foot'"),
        (lambda b: dynamics.WholeBody(b.robot, variables={"acceleration": 1}), "two variables"),
        (lambda b: dynamics.SurfaceContact("base", (0.2, 0)), "above 0"),
        (lambda b: dynamics.PointContact("base", friction=-1), "friction"),
        (lambda b: dynamics.PointContact("base", min_force=5, max_force=1), "above max_force"),
        (lambda b: b.wrench(np.zeros(30), "base"), "unknown contact"),
        (lambda b: b.torque(sot.Solver(sot.Posture(b.robot)).solve(0.001)), "another stack"),
        (lambda b: b.integrate(np.zeros(30), -1.0), "dt"),
        (lambda b: b.torque["FL_hip"], "Did you mean 'FL_hip_joint'"),
        (lambda b: b.torque + b.acceleration, "12 rows"),
        (lambda b: b.torque * b.torque, "not affine"),
        (lambda b: b.torque[:3] + dynamics.Variables(a=3)["a"], "different variables"),
        (lambda b: b.torque.equals([1, 2]), "12 rows"),
        (lambda b: dynamics.TorqueLimits(b, {"FL_hip_joint": -1}), "'FL_hip_joint' has a lower limit above"),
        (lambda b: dynamics.JointLimits(b, braking=0), "braking"),
        (lambda b: sot.Solver(dynamics.Posture(b) << b.constraints).solve(), r"solve\(dt"),
        (lambda b: dynamics.BaseVelocity(BODIES["panda"](), "panda_hand"), "floating base"),
    ],
)
def test_mistakes_name_their_cause(mistake, words):
    with pytest.raises(sot.SotError, match=words):
        mistake(BODIES["go2"]())
