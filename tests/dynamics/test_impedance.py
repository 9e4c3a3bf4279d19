"""Impedances against plants that are given only torques, and pushes of which the controller is not told."""

import copy
import pickle
import re
import warnings

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from scipy.linalg import null_space, sqrtm

import sot
from dynamics.bodies import BODIES, FEET, HAND, TIPS
from sot import dynamics
from sot_robots import dynamics as scenes
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

TCP, PANDA = "panda_hand_tcp", "panda_description/urdf/panda.urdf"


def push(world, robot, frame, wrench):
    """Apply a wrench about the frame's origin to the link that carries it."""
    joint = robot.model.names[robot.model.frames[robot.frame_id(frame)].parentJoint]
    link = world.data.body(world.model.joint(joint).bodyid[0])
    link.xfrc_applied[:] = np.r_[
        wrench[:3], wrench[3:] + np.cross(robot.pose(frame).translation - link.xipos, wrench[:3])
    ]


def mobility(body, held=()):
    """The inverse inertia, on the motions that the contacts, the mimic joints and these rows leave."""
    robot = body.robot
    rows = [np.zeros((1, robot.nv)), *held]
    rows += [robot.jacobian(c.frame)[: 6 if hasattr(c, "size") else 3] for c in body.contacts if not len(held)]
    if robot.mimics:
        rows.append(np.eye(robot.nv)[[-1]] - np.eye(robot.nv)[[-2]])
    free = null_space(np.vstack(rows), 1e-9)
    return free @ np.linalg.solve(free.T @ pin.crba(robot.model, robot.model.createData(), robot.q) @ free, free.T)


def asked(task, dt=None):
    rows = task.rows(dt)
    return rows.lower - rows.drift


@pytest.mark.parametrize("name", BODIES)
def test_the_force_acts_on_the_inertia_that_the_contacts_leave_and_is_critically_damped(name):
    body, rng = BODIES[name](), np.random.default_rng(0)
    robot, stiffness = body.robot, np.array([300, 500, 900, 10, 20, 30])
    task = dynamics.Impedance(body, TIPS[name], stiffness)
    task.target = task.current() * pin.exp6(0.02 * rng.normal(size=6))
    jacobian = robot.jacobian(TIPS[name])
    inverse = jacobian @ mobility(body) @ jacobian.T
    spring = inverse @ (stiffness * task.error())
    np.testing.assert_allclose(asked(task), spring, atol=1e-7)
    task.velocity = jacobian @ mobility(body) @ rng.normal(size=robot.nv)
    np.testing.assert_allclose(asked(task) - spring, 2 * sqrtm(inverse * stiffness).real @ task.velocity, 1e-4, 1e-3)
    task.damping, task.acceleration = (40, [1, 2, 3]), rng.normal(size=6)
    damper = inverse @ ([40, 40, 40, 1, 2, 3] * task.velocity)
    np.testing.assert_allclose(asked(task), spring + damper + task.acceleration, atol=1e-6)


def test_rows_that_are_dropped_give_no_force_and_a_reference_frame_carries_the_spring():
    body = BODIES["talos"]()
    task = dynamics.Impedance(body, HAND, relative_to="gripper_left_base_link")
    task.target = task.current() * pin.exp6(np.full(6, 0.01))
    jacobian = task.jacobian()[[0, 2, 4]]
    force = (task.stiffness * task.error())[[0, 2, 4]]
    np.testing.assert_allclose(asked(task % [0, 2, 4]), jacobian @ mobility(body) @ jacobian.T @ force, atol=1e-8)


@pytest.mark.parametrize("kind", ["loop", "sliding", "line", "two hands"])
def test_every_kind_of_contact_counts(kind):
    robot = sot.load_robot("talos")
    left, right = robot.jacobian(FEET[0]), robot.jacobian(FEET[1])
    other = "gripper_left_base_link"
    robot.add_frame("grip", other, robot.pose(other).actInv(robot.pose(HAND)))
    between = (robot.jacobian(HAND) - robot.jacobian("grip"))[:3]
    contact, rows = {
        "loop": (dynamics.LoopClosure(HAND, "grip"), between),
        "two hands": (dynamics.PointContact(HAND, other=other), between),
        "sliding": (dynamics.SlidingContact(HAND, 5, friction=0.5), robot.jacobian(HAND)[[2]]),
        "line": (
            dynamics.LineContact(FEET[1], 0.2),
            np.vstack([right[:3], robot.pose(FEET[1]).rotation.T[1:] @ right[3:]]),
        ),
    }[kind]
    body = dynamics.WholeBody(robot, [dynamics.SurfaceContact(FEET[0], (0.2, 0.1)), contact])
    task = dynamics.JointImpedance(body, 10)
    task.target = pin.integrate(robot.model, robot.q, np.full(robot.nv, 0.01))
    np.testing.assert_allclose(asked(task), mobility(body, [left, rows])[6:, 6:] @ (10 * task.error()), atol=1e-6)


@pytest.mark.parametrize("axis", range(6))
def test_a_push_or_a_twist_meets_the_stiffness_without_overshoot(axis):
    body, dt = BODIES["panda"](), 0.004
    hand, wrench = dynamics.Impedance(body, TCP, (500, 30)), np.eye(6)[axis] * [20, 20, 20, 3, 3, 3]
    solver, world = (
        sot.Solver((hand / dynamics.Posture(body)) << body.constraints),
        Simulation(body, example_data() / PANDA, dt),
    )
    moved = []
    for _ in range(350):
        push(world, body.robot, TCP, wrench)
        world.step(solver.solve(dt))
        moved.append(-hand.error()[axis])
    assert hand.stiffness[axis] * moved[-1] == pytest.approx(wrench[axis], rel=0.01)
    assert (
        abs(np.delete(hand.error()[:3], axis if axis < 3 else [])).max() < 1e-3
    )  # the regulariser's seed leaves 0.7 mm
    assert max(moved) < 1.01 * moved[-1]


def test_a_humanoid_yields_to_a_push_on_its_hand_and_keeps_its_posture():
    body, dt, wrench = BODIES["talos"](), 0.002, np.array([20, -25, -15, 1, -1, 0.5])
    hand, posture = dynamics.Impedance(body, HAND, ([400, 600, 800], 30)), dynamics.Posture(body)
    solver = sot.Solver((dynamics.CenterOfMass(body) / hand / posture) << body.constraints)
    world = Simulation(body, example_data() / scenes.TALOS_URDF, dt, delay=0.004)
    for _ in range(1000):
        push(world, body.robot, HAND, wrench)
        world.step(solver.solve(dt))
    np.testing.assert_allclose(-hand.stiffness * hand.error(), wrench, rtol=0.02)
    assert abs(posture.error()).max() < 0.2 and abs(body.robot.v).max() < 0.02


def test_joints_give_way_by_the_torque_over_their_stiffness():
    body, dt, wrench = BODIES["panda"](), 0.002, np.array([10, 10, -10, 0, 0, 2.0])
    joints = dynamics.JointImpedance(body, [200, 200, 200, 200, 50, 50, 15, 100, 100])
    solver, world = sot.Solver(joints << body.constraints), Simulation(body, example_data() / PANDA, dt)
    for _ in range(750):
        push(world, body.robot, TCP, wrench)
        world.step(solver.solve(dt))
    torque = body.robot.jacobian(TCP).T @ wrench
    np.testing.assert_allclose((-joints.stiffness * joints.error())[:7], torque[:7], atol=2e-3)


@pytest.mark.parametrize("dt", [0.001, 0.005])
def test_an_arm_that_is_pulled_straight_comes_to_rest(dt):
    body = dynamics.WholeBody(sot.load_robot("ur5"))
    hand = dynamics.Impedance(body, "tool0")
    hand.target.translation[:] *= 1.2 / np.linalg.norm(hand.target.translation)
    solver = sot.Solver((hand / dynamics.Posture(body)) << body.constraints)
    for _ in range(round(5 / dt)):
        body.integrate(solver.solve(dt), dt)
        assert (abs(body.robot.v) < body.robot.velocity_limit + 1e-6).all()
    assert abs(body.robot.v).max() < 0.05 and np.linalg.norm(hand.current().translation) > 0.85


def test_a_spring_that_is_too_stiff_for_the_loop_says_so_and_stays_stable():
    body, dt = BODIES["panda"](), 0.005
    hand = dynamics.Impedance(body, TCP, (500, 3000))
    hand.target = hand.current() * pin.exp6(np.full(6, 0.01))
    solver = sot.Solver((hand / dynamics.Posture(body)) << body.constraints)
    with pytest.warns(sot.SotWarning, match=r"\[rz\] is too stiff") as said:
        for _ in range(300):
            body.integrate(solver.solve(dt), dt)
    assert len(said) == 1 and abs(hand.error()).max() < 1e-4


def light_wrist():
    """An arm of six joints whose flange has 1.6e-4 kg·m², and its model in MuJoCo."""
    text = '<body><joint axis="0 0 1"/><geom size=".04" mass=".25"/><site name="tip"/></body>'
    for axis, length in [("0 1 0", 0.1), ("0 0 1", 0.1), ("0 1 0", 0.3), ("0 1 0", 0.4), ("0 0 1", 0.2)]:
        link = f'<joint axis="{axis}"/><geom type="capsule" fromto="0 0 0 0 0 {length}" size=".06" contype="0"/>'
        text = f"<body>{link}" + text.replace("<body>", f'<body pos="0 0 {length}">', 1) + "</body>"
    model = mujoco.MjModel.from_xml_string(f"<mujoco><worldbody>{text}</worldbody></mujoco>")
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    body = dynamics.WholeBody(sot.Robot.from_mujoco(model))
    body.robot.q, body.torque_limits.limit = [0, 0.4, 1.2, 0.3, 1, 0], 100
    return body, model


def delayed(task, model, dt, wrench):
    """The torques of two seconds in which each acts 4 ms late, under a wrench on the tip."""
    body, data, torques = task.body, mujoco.MjData(model), []
    solver, bridge = sot.Solver(task << body.constraints), sot.MujocoBridge(body.robot, model)
    model.opt.timestep = dt / 2
    bridge.write(data)
    for tick in range(round(2 / dt)):
        torques.append(body.torque(solver.solve(dt)))
        data.qfrc_applied[:] = torques[max(tick - round(0.004 / dt), 0)] + body.robot.jacobian("tip").T @ wrench
        mujoco.mj_step(model, data, 2)
        bridge.read(data)
    return np.array(torques)


@pytest.mark.parametrize("dt", [0.001, 0.002])
@pytest.mark.parametrize("joints", [False, True])
def test_a_light_wrist_is_quiet_under_delay_unless_told_that_there_is_none(dt, joints):
    def chatter(**options):
        body, model = light_wrist()
        task = dynamics.JointImpedance(body, **options) if joints else dynamics.Impedance(body, "tip", **options)
        return np.ptp(delayed(task, model, dt, np.full(6, 0.02))[-50:], axis=0).max()

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert chatter() < 0.01 and chatter(delay=0) > 1


def test_only_the_light_motion_is_softened_and_by_as_much_as_the_warning_says():
    body, model = light_wrist()
    hand, axis = dynamics.Impedance(body, "tip"), body.robot.pose("tip").rotation[:, 2].copy()
    with pytest.warns(sot.SotWarning, match="is too stiff .* delay of 4 ms") as said:
        delayed(hand, model, 0.002, np.r_[0, 0, 0, 0.02 * axis])
    share = float(re.search(r"([\d.]+)%", str(said.pop(sot.SotWarning).message))[1]) / 100
    assert -30 * share * hand.error()[3:] @ axis == pytest.approx(0.02, rel=0.02)
    assert abs(hand.error()[:3]).max() < 1e-3  # the regulariser leaves 0.2 mm
    delayed(hand, model, 0.002, np.array([2, -2, 2, 0, 0, 0]))
    np.testing.assert_allclose(-500 * hand.error()[:3], [2, -2, 2], rtol=0.02)


def test_a_damper_that_is_too_strong_for_the_loop_says_so():
    body = BODIES["panda"]()
    solver = sot.Solver(dynamics.Impedance(body, TCP, (500, 5), (50, 5)) << body.constraints)
    with pytest.warns(sot.SotWarning, match=r"\[rz\] is too strongly damped"):
        solver.solve(0.001), solver.solve(0.001)


def test_gains_are_checked_and_copied():
    body = BODIES["go2"]()
    trunk, joints = dynamics.Impedance(body, "base"), dynamics.JointImpedance(body, {"FL_hip_joint": 5})
    for bad in (500, (500,), (-1, 30), (np.nan, 30), (500, np.inf), ([1, 2], 3), "stiff", None, [1, 2, 3]):
        with pytest.raises(sot.InputError, match="stiffness"):
            trunk.stiffness = bad
    for bad in (-1, [1, 2], {"knee": 1}, None, np.inf):
        with pytest.raises(sot.InputError):
            joints.stiffness = bad
    for bad in (-1, np.nan, np.inf, None, "short"):
        with pytest.raises(sot.InputError, match="delay"):
            trunk.delay = bad
    joints.stiffness = {"FL_thigh_joint": 7}
    assert list(trunk.stiffness) == [500] * 3 + [30] * 3 and list(joints.stiffness[:3]) == [5, 7, 0]
    trunk.target.translation[2] += 0.01
    solver = sot.Solver((trunk / joints) << body.constraints)
    for twin in (copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))):
        np.testing.assert_allclose(twin.solve(0.002).x, solver.solve(0.002).x, atol=1e-6)
