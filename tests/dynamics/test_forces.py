"""The centre of pressure and force distribution, against statics, Pinocchio and a QP of their own."""

import copy
import pickle

import mujoco
import numpy as np
import pinocchio as pin
import pytest
import quadprog

import sot
from dynamics.bodies import BODIES, FEET, cone_excess, rnea_gap, shake
from dynamics.test_loops import CONNECT, four_bar, load
from sot import dynamics
from sot_robots.dynamics import GO2_FEET, go2_body, talos_body


def on_blades():
    blades = [dynamics.LineContact(foot, 0.2) for foot in FEET]
    return dynamics.WholeBody(sot.load_robot("talos"), blades, friction_compensation=0)


STANDING = {"talos": talos_body, "go2": go2_body, "blades": on_blades}


def weight(body):
    return 9.81 * pin.computeTotalMass(body.robot.model)


def momentum_rate(body, result):
    robot = body.robot
    data, a = robot.model.createData(), body.acceleration(result)
    return pin.computeCentroidalMomentumTimeVariation(robot.model, data, robot.q, robot.v, a).vector.copy()


def from_momentum(body, result, height):
    """The zero-moment point by Newton and Euler, without a look at any contact."""
    rate, centre = momentum_rate(body, result), body.robot.center_of_mass()
    force = rate[:3] + np.array([0, 0, weight(body)])
    return centre[:2] - ((centre[2] - height) * force[:2] + [rate[4], -rate[3]]) / force[2]


@pytest.mark.parametrize("name", STANDING)
def test_at_rest_the_pressure_is_under_the_centre_of_mass(name):
    body = STANDING[name]()
    result = dynamics.ForceDistribution(body).solve()
    assert dynamics.ZeroMomentPoint(body).value(result) == pytest.approx(body.robot.center_of_mass()[:2], abs=1e-9)
    assert sum(body.wrench(result, c, world=True)[2] for c in body.contacts) == pytest.approx(weight(body))


@pytest.mark.parametrize("name", STANDING)
def test_the_zero_moment_point_is_where_it_was_sent(name):
    body, rng = STANDING[name](), np.random.default_rng(0)
    shake(body, rng, 0.03, 0.1)
    target = body.robot.center_of_mass()[:2] + rng.uniform(-0.02, 0.02, 2)
    point = dynamics.ZeroMomentPoint(body, target=target, height=-0.01)
    result = sot.Solver((point / dynamics.Posture(body)) << body.constraints).solve(0.002)
    assert from_momentum(body, result, -0.01) == pytest.approx(target, abs=1e-8)
    body.integrate(result, 0.1)
    body.contacts[0].active = False
    assert point.value(result) == pytest.approx(target, abs=1e-8)


def test_a_pendulum_is_steered_by_its_zero_moment_point():
    body = talos_body()
    robot, point, height = body.robot, dynamics.ZeroMomentPoint(body), dynamics.CenterOfMass(body) % "z"
    goal = robot.center_of_mass()[:2] + np.array([0.03, 0.06])

    def update(_):
        centre = pin.centerOfMass(robot.model, data := robot.model.createData(), robot.q, robot.v)
        capture = (centre + data.vcom[0] * np.sqrt(centre[2] / 9.81))[:2]
        point.target = capture + (capture - goal)

    stack = (point / height / dynamics.AngularMomentum(body) / dynamics.Posture(body)) << body.constraints
    list(sot.Scene(robot, stack, dt=0.005, duration=2.5, update=update).run())
    assert robot.center_of_mass()[:2] == pytest.approx(goal, abs=1e-3)


@pytest.mark.parametrize(
    ("target", "reached"), [([0.05, -0.02], [0.05, -0.02]), ([0.3, 0.01], [0.1, 0.01]), ([-1, 1], [-0.1, 0.05])]
)
def test_the_pressure_on_one_sole_stays_inside_it_and_keeps_its_load(target, reached):
    body = talos_body()
    point = dynamics.ZeroMomentPoint(body, FEET[0], target)
    result = sot.Solver((point / dynamics.Posture(body)) << body.constraints).solve(0.002)
    _, _, fz, mx, my, _ = body.wrench(result, FEET[0])
    assert [-my / fz, mx / fz] == pytest.approx(reached, abs=1e-7) and point.value(result) == pytest.approx(reached)
    assert fz > 0.2 * weight(body)
    assert result.levels[0].residual == pytest.approx(np.linalg.norm(np.subtract(target, reached)), abs=1e-7)


@pytest.mark.parametrize("name", STANDING)
def test_a_target_far_outside_does_not_drop_the_robot(name):
    body = STANDING[name]()
    point = dynamics.ZeroMomentPoint(body, target=[0.5, 0])
    result = sot.Solver(
        (point / (dynamics.CenterOfMass(body) % "z") / dynamics.Posture(body)) << body.constraints
    ).solve(0.002)
    assert momentum_rate(body, result)[2] == pytest.approx(0, abs=0.02 * weight(body))
    assert result.levels[0].residual == pytest.approx(np.linalg.norm(point.target - point.value(result)), abs=1e-6)


def test_only_closed_contacts_support():
    body = go2_body()
    point = dynamics.ZeroMomentPoint(body, target=body.robot.pose("FL_foot").translation[:2])
    solver = sot.Solver((point / dynamics.Posture(body)) << body.constraints)
    for foot in GO2_FEET:
        body.contact(foot).min_force, body.contact(foot).active = 0, foot != "FL_foot"
    ends = [body.robot.pose(foot).translation[:2] for foot in ("FR_foot", "RL_foot")]
    along = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
    assert point.value(solver.solve(0.002)) == pytest.approx(ends[0] + along * (along @ (point.target - ends[0])))
    for contact in body.contacts:
        contact.active = False
    assert np.isnan(point.value(solver.solve(0.002))).all()


def reference(body, acceleration, least_torque=False):
    """The least forces, or those of the least torque, at point feet on level ground, in the world. Or None."""
    robot, limit = body.robot, body.torque_limits.limit
    needed = pin.rnea(robot.model, robot.model.createData(), robot.q, robot.v, acceleration)
    needed += robot.model.damping * robot.v
    lever, mu = np.vstack([robot.jacobian(foot)[:3] for foot in GO2_FEET]).T, 0.6 / np.sqrt(2)
    cone = np.kron(np.eye(4), [[1, 0, mu], [-1, 0, mu], [0, 1, mu], [0, -1, mu], [0, 0, 1]])
    rows = np.vstack([lever[:6], cone, lever[6:], -lever[6:]])
    bounds = np.r_[needed[:6], [0, 0, 0, 0, 2] * 4, needed[6:] - limit, -needed[6:] - limit]
    cost = (lever[6:].T @ lever[6:], lever[6:].T @ needed[6:]) if least_torque else (np.eye(12), np.zeros(12))
    try:
        return quadprog.solve_qp(*cost, rows.T, bounds, 6)[0]
    except ValueError:
        return None


def test_distribution_agrees_with_a_qp_on_the_answer_and_on_there_being_none():
    body, rng, seen = go2_body(), np.random.default_rng(1), []
    body.torque_limits.limit = 8
    home, distribution = body.robot.q.copy(), dynamics.ForceDistribution(body)
    for _ in range(60):
        body.robot.q = home
        shake(body, rng)
        acceleration = 2.5 * rng.normal(size=body.robot.nv)
        if (expected := reference(body, acceleration)) is None:
            with pytest.raises(sot.InfeasibleError, match=r"no contact forces.*way: (FrictionC|TorqueL|NormalF)"):
                distribution.solve(acceleration)
            seen.append("none")
            continue
        result = distribution.solve(acceleration)
        forces = np.concatenate([body.wrench(result, foot, world=True)[:3] for foot in GO2_FEET])
        assert forces == pytest.approx(expected, abs=1e-6) and rnea_gap(body, result) < 1e-8
        seen += [row.partition("[")[0] for row in result.levels[0].active_constraints]
    assert {"none", "FrictionCones"} <= set(seen)


@pytest.mark.parametrize("name", ["talos", "go2"])
def test_a_wrench_gives_the_motion_that_goes_with_it(name):
    body = BODIES[name]()
    shake(body, np.random.default_rng(2), 0.03, 0.1)
    rate = weight(body) * np.array([0.05, -0.03, 0.1, 0.004, -0.002, 0.003])
    result = dynamics.ForceDistribution(body).solve(wrench=rate + weight(body) * np.eye(6)[2])
    assert momentum_rate(body, result) == pytest.approx(rate, abs=1e-7)
    assert rnea_gap(body, result) < 1e-7 and cone_excess(body, result) < 1e-8
    for contact in body.contacts:
        assert body.frame_acceleration(contact.frame)(result)[:3] == pytest.approx(0, abs=1e-7)
    with pytest.raises(sot.InfeasibleError, match="this wrench") as caught:
        dynamics.ForceDistribution(body).solve(wrench=weight(body) * np.array([1, 0, 1, 0, 0, 0]))
    assert not any(row.startswith(("wrench", "acceleration")) for row in caught.value.rows)


@pytest.mark.parametrize("lift", [0, 30])
def test_a_wrench_moves_a_base_that_is_made_of_passive_joints(lift):
    slide = '<joint name="{}" type="slide" axis="0 0 1"/><geom size=".1" mass="{}"/>'.format
    foot = f'<body pos="0 0 -.5">{slide("leg", 1)}<site name="foot"/></body>'
    text = f"<mujoco><worldbody><body>{slide('trunk', 10)}{foot}</body></worldbody></mujoco>"
    body = dynamics.WholeBody(
        sot.Robot.from_mujoco(mujoco.MjModel.from_xml_string(text)), [dynamics.PointContact("foot")]
    )
    body.torque_limits.limit = 500
    distribution = dynamics.ForceDistribution(body)
    body.torque_limits.limit = {"trunk": 0}
    result = distribution.solve(wrench=[0, 0, weight(body) + lift, 0, 0, 0])
    assert body.acceleration(result) == pytest.approx([lift / 10, -lift / 10], abs=1e-6)
    assert body.torque(result) == pytest.approx([0, -98.1 - lift], abs=1e-6)


def test_a_preference_chooses_among_the_forces_and_leaves_the_motion():
    body = go2_body()
    light = dynamics.ForceDistribution(body, dynamics.LeastTorque(body)).solve()
    forces = np.concatenate([body.wrench(light, foot, world=True)[:3] for foot in GO2_FEET])
    assert forces == pytest.approx(reference(body, np.zeros(18), least_torque=True), abs=1e-6)
    assert not body.acceleration(light).any()
    body = talos_body()
    left = dynamics.ForceDistribution(body, dynamics.ContactForce(body, FEET[0], 400) % "fz").solve()
    assert body.wrench(left, FEET[0])[2] == pytest.approx(400)


def test_an_arm_with_mimic_fingers_needs_its_gravity_torque_and_presses_on_request():
    robot = sot.load_robot("panda")
    body = dynamics.WholeBody(robot, [dynamics.PointContact("panda_hand_tcp")])
    gravity = pin.computeGeneralizedGravity(robot.model, robot.model.createData(), robot.q)
    distribution, force = dynamics.ForceDistribution(body), np.array([1, 0, 10])
    assert body.torque(distribution.solve()) == pytest.approx(gravity, abs=1e-9)
    arm = robot.pose("panda_hand_tcp").translation - robot.center_of_mass()
    pressed = distribution.solve(wrench=[*force, *np.cross(arm, force)])
    assert body.torque(pressed) == pytest.approx(gravity - robot.jacobian("panda_hand_tcp")[:3].T @ force, abs=1e-8)


def test_one_motor_of_a_loop_gets_the_torque_of_virtual_work():
    robot = load(four_bar(CONNECT))
    robot.q = [0.5, -0.5, 0.5 + 1e-6]  # as measured, the loop is not quite closed
    body = dynamics.WholeBody(robot)
    body.torque_limits.limit = {"a": 50, "b": 0, "c": 0}
    work = pin.computeGeneralizedGravity(robot.model, robot.model.createData(), robot.q) @ [1, -1, 1]
    assert body.torque(dynamics.ForceDistribution(body).solve()) == pytest.approx([work, 0, 0], abs=1e-4)


def test_forces_within_the_robot_neither_support_it_nor_count_in_the_wrench():
    clasp = dynamics.PointContact("gripper_left_base_link", other="gripper_right_base_link", min_force=2)
    soles = [dynamics.SurfaceContact(foot, (0.2, 0.1)) for foot in FEET]
    body = dynamics.WholeBody(sot.load_robot("talos"), [*soles, clasp], friction_compensation=0)
    result = dynamics.ForceDistribution(body).solve(wrench=weight(body) * np.eye(6)[2])
    assert np.linalg.norm(body.wrench(result, clasp)) > 1.9 and np.abs(body.acceleration(result)).max() < 1e-8
    assert dynamics.ZeroMomentPoint(body).value(result) == pytest.approx(body.robot.center_of_mass()[:2])
    with pytest.raises(sot.InputError, match="within the robot"):
        dynamics.ZeroMomentPoint(body, [clasp])


def test_a_sliding_contact_keeps_its_force():
    body = dynamics.WholeBody(sot.load_robot("panda"), [dynamics.SlidingContact("panda_hand_tcp", 10)])
    result = dynamics.ForceDistribution(body).solve()
    assert body.wrench(result, "panda_hand_tcp", world=True)[:3] == pytest.approx([0, 0, 10])


def test_ramps_go_on_only_with_dt_and_copies_have_their_own():
    body = go2_body()
    distribution, foot = dynamics.ForceDistribution(body, dynamics.ZeroMomentPoint(body)), body.contacts[0]
    foot.release(0.1)
    for other in (copy.deepcopy(distribution), pickle.loads(pickle.dumps(distribution))):
        other.solve(dt=0.01)
        assert other.body.contacts[0].ramp == pytest.approx(0.9)
    distribution.solve()
    assert foot.ramp == 1
    distribution.solve(wrench=weight(body) * np.eye(6)[2], dt=0.01)
    assert foot.ramp == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda body: dynamics.ZeroMomentPoint(body, "FL_foot"), "has no surface"),
        (lambda body: dynamics.ZeroMomentPoint(body, ["FL_fot"]), "FL_foot"),
        (lambda body: dynamics.ZeroMomentPoint(body, []), "needs a contact"),
        (lambda body: dynamics.ZeroMomentPoint(body, target=[0, np.nan]), "target"),
        (lambda body: dynamics.ZeroMomentPoint(talos_body(), FEET[0], height=0), "its own plane"),
        (lambda body: dynamics.ForceDistribution(body.robot), "takes a WholeBody"),
        (lambda body: dynamics.ForceDistribution(body).solve(np.zeros(12)), "acceleration"),
        (lambda body: dynamics.ForceDistribution(body).solve(wrench=[0, 0, 1]), "wrench"),
        (lambda body: dynamics.ForceDistribution(BODIES["panda"]()).solve(wrench=np.ones(6)), "needs a contact"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(sot.InputError, match=message):
        mistake(go2_body())
