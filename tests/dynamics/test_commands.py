"""What a solve returns, against Pinocchio's inverse dynamics and against the physics of contact."""

import pickle

import numpy as np
import pinocchio as pin
import pytest
from scipy.optimize import linprog

import sot
from dynamics.bodies import BODIES, FEET, HAND, TIPS, cone_excess, rnea_gap, shake
from sot import dynamics


def greedy(body, tip):
    """A stack that asks for far more than the robot can give."""
    reach = dynamics.Pose(body, tip, stiffness=2000, max_error=None, max_angle=None)
    return reach, (reach / dynamics.Posture(body)) << body.constraints


@pytest.mark.parametrize("name", BODIES)
def test_commands_satisfy_rnea_cones_and_torque_limits(name):
    body, rng = BODIES[name](), np.random.default_rng(0)
    body.torque_limits.limit = limit = np.minimum(body.torque_limits.limit, 8 if name == "go2" else 150)
    reach, stack = greedy(body, TIPS[name])
    solver, home, reached = sot.Solver(stack), body.robot.q, set()
    for _ in range(40):
        body.robot.q = home
        shake(body, rng)
        reach.target = reach.current() * pin.exp6(rng.normal(size=6) * 10 ** rng.uniform(-3, 0))
        result = solver.solve(0.002)
        assert {level.status for level in result.levels} == {"solved"}
        assert rnea_gap(body, result) < 1e-8
        assert cone_excess(body, result) < 1e-8
        assert (np.abs(body.torque(result)) < limit + 1e-8).all()
        reached |= {row.split("[")[0] for row in result.levels[0].active_constraints}
    assert "TorqueLimits" in reached
    assert name != "talos" or {"FrictionCones", "CenterOfPressure", "YawTorque"} <= reached


@pytest.mark.parametrize("backend", ["sns", "dls", "quadprog", "osqp", "proxqp"])
def test_any_back_end_keeps_the_physics_and_does_the_task(backend):
    body = BODIES["talos"]()
    balance, hand = dynamics.CenterOfMass(body), dynamics.Position(body, HAND)
    solver = sot.Solver((balance / hand / dynamics.Posture(body)) << body.constraints, backends=backend)
    hand.target = hand.target + np.array([0.05, 0, 0.05])
    for _ in range(200):
        result = solver.solve(0.005)
        assert rnea_gap(body, result) < 1e-8
        assert cone_excess(body, result) < 1e-8
        body.integrate(result, 0.005)
    assert np.abs(hand.error()).max() < 2e-3
    assert np.abs(balance.error()).max() < 1e-3


def test_the_wrench_rows_admit_exactly_what_four_corners_can_supply():
    body, rng = BODIES["talos"](), np.random.default_rng(1)
    rows = (body.friction_cones + body.center_of_pressure + body.yaw_torque).rows()
    inverse, mu = np.linalg.pinv(body.contact_wrench(FEET[0]).terms()[0]), 0.6 / np.sqrt(2)
    edges = [np.array([a * mu, b * mu, 1]) for a in (-1, 1) for b in (-1, 1)]
    corners = [np.array([x, y, 0]) for x in (-0.1, 0.1) for y in (-0.05, 0.05)]
    generators = np.array([np.r_[edge, np.cross(corner, edge)] for corner in corners for edge in edges]).T
    verdicts = []
    for _ in range(300):
        wrench = np.r_[rng.uniform(-0.47, 0.47, 2), 1, rng.uniform(-1, 1, 3) * [0.055, 0.11, 0.04]]
        verdicts.append(linprog(np.zeros(16), A_eq=generators, b_eq=wrench).success)
        assert (rows.matrix @ inverse @ wrench >= rows.lower - 1e-12).all() == verdicts[-1]
    assert 50 < sum(verdicts) < 250


def test_a_surface_may_face_along_any_axis_of_its_frame():
    torques = []
    for turn, normal in [(np.eye(3), "z"), (np.eye(3)[[1, 2, 0]], "x"), (np.diag([1.0, -1, -1]), "-z")]:
        robot = sot.load_robot("talos")
        for foot in FEET:
            sole = robot.model.frames[robot.frame_id(foot)]
            placement = sole.placement * pin.SE3(turn, np.zeros(3))
            robot.model.addFrame(pin.Frame(f"turned {foot}", sole.parentJoint, placement, pin.FrameType.OP_FRAME))
        body = dynamics.WholeBody(
            robot, [dynamics.SurfaceContact(f"turned {f}", (0.2, 0.1), normal=normal) for f in FEET]
        )
        balance = dynamics.CenterOfMass(body, robot.center_of_mass() + np.array([0.3, 0.2, 0]))
        result = sot.Solver((balance / dynamics.Posture(body)) << body.constraints).solve(0.001)
        assert rnea_gap(body, result) < 1e-8
        torques.append(body.torque(result))
    np.testing.assert_allclose(torques[1:], [torques[0]] * 2, atol=1e-6)


def test_a_result_keeps_its_torques_after_the_robot_has_moved():
    body, rng = BODIES["go2"](), np.random.default_rng(2)
    solver = sot.Solver(greedy(body, "base")[1])
    shake(body, rng)
    result = solver.solve(0.001)
    parts = [body.torque, 2 * body.torque[:3], body.momentum_rate, body.contact_wrench("FL_foot", world=True)]
    before = [part(result) for part in parts]
    for _ in range(5):
        shake(body, rng)
        solver.solve(0.001)
    for part, value in zip(parts, before, strict=True):
        np.testing.assert_array_equal(part(result), value)
        assert np.abs(part(result.x) - value).max() > 1e-3
    with pytest.raises(sot.InputError, match=r"pass result\.x"):
        body.torque(pickle.loads(pickle.dumps(result)))


@pytest.mark.parametrize("regularization", [None, 0])
def test_sns_scales_the_desired_acceleration_and_not_the_drift(regularization):
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    body.robot.v = [1, -1, 1, 1.5, 1, -1, 1]
    hand = dynamics.Position(body, "tool", stiffness=0, damping=0)
    hand.acceleration = desired = np.array([600.0, -400, 200])
    result = sot.Solver(hand << body.torque_limits, backends="sns", regularization=regularization).solve(0.001)
    scale, achieved = result.levels[0].scale, body.frame_acceleration("tool")[:3]
    assert 0.01 < scale < 0.9
    assert np.linalg.norm(achieved.terms()[1]) > 0.5
    np.testing.assert_allclose(achieved(result), scale * desired, atol=1e-7)


def test_forces_and_torques_can_be_asked_for():
    body = BODIES["talos"]()
    weight = 9.81 * pin.computeTotalMass(body.robot.model)
    press = dynamics.ContactForce(body, FEET[0], [0, 0, 300, 0, 0, 0], world=True)
    result = sot.Solver((dynamics.Posture(body) / (press % "fz")) << body.constraints).solve(0.001)
    loads = [body.wrench(result, foot, world=True)[2] for foot in FEET]
    np.testing.assert_allclose(loads, [300, weight - 300], atol=1e-6)

    still = sot.Solver(dynamics.Posture(body) << body.constraints).solve(0.001)
    eased = sot.Solver((dynamics.Posture(body) / dynamics.LeastTorque(body)) << body.constraints).solve(0.001)
    assert np.abs(body.acceleration(eased)).max() < 1e-8
    assert np.linalg.norm(body.torque(eased)) < np.linalg.norm(body.torque(still)) - 1e-3


def test_a_robot_without_contacts_falls_freely():
    body = BODIES["go2"]()
    for contact in body.contacts:
        contact.active = False
    result = sot.Solver((dynamics.CenterOfMass(body) / dynamics.Posture(body)) << body.constraints).solve(0.001)
    weight = 9.81 * pin.computeTotalMass(body.robot.model)
    np.testing.assert_allclose(body.momentum_rate(result), [0, 0, -weight, 0, 0, 0], atol=1e-8)


def test_mimic_joints_follow_and_load_their_leader():
    body = BODIES["panda"]()
    body.torque_limits.limit = {"panda_finger_joint1": 0.01}
    posture = dynamics.Posture(body)
    posture.target = body.robot.q + 0.03 * np.eye(9)[7]
    result = sot.Solver(posture << body.constraints).solve(0.001)
    first, second = body.acceleration(result)[7:]
    assert first == pytest.approx(second) and first > 0.1
    assert body.torque(result)[7:].sum() == pytest.approx(0.01)


def test_a_jolted_robot_is_infeasible_only_when_a_linear_program_agrees():
    body, rng = BODIES["talos"](), np.random.default_rng(1)
    robot, home, solved = body.robot, body.robot.q.copy(), 0
    body.joint_limits.active = False
    solver = sot.Solver(dynamics.Posture(body) << body.constraints)
    for trial in range(120):
        robot.q = pin.integrate(robot.model, home, rng.normal(size=robot.nv) * [0.05, 0.3][trial % 2])
        robot.v = 2 * rng.normal(size=robot.nv)
        for contact in body.contacts:
            contact.reset()
        try:
            result = solver.solve(0.001)
        except sot.InfeasibleError:
            rows = body.constraints.rows(0.001)
            matrix, bound = np.r_[rows.matrix, -rows.matrix], np.r_[rows.upper, -rows.lower]
            finite = np.isfinite(bound)
            assert not linprog(np.zeros(50), matrix[finite], bound[finite], bounds=(None, None)).success
            continue
        solved += 1
        assert max(rnea_gap(body, result), cone_excess(body, result)) < 1e-8
        assert (np.abs(body.torque(result)) < body.torque_limits.limit + 1e-8).all()
    assert solved > 100
