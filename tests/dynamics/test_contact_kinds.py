"""Contacts on a line, sliding ones, and those between two frames of the robot."""

import copy

import mujoco
import numpy as np
import pinocchio as pin
import pytest

import sot
from dynamics.bodies import rnea_gap
from sot import dynamics
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

TOOL, AXIS = "panda_hand_tcp", np.array([0.6, 0.8, 0])
bar = '<geom type="capsule" fromto="0 0 0 {}" size=".02" contype="0" conaffinity="0"/>'.format


def blade():
    """A free body, rolled about a line that lies on the ground at an angle to its axes."""
    ends = "".join(
        f'<site name="{name}" pos="{x} {y} 0"/>' for name, (x, y, _) in [("toe", 0.1 * AXIS), ("heel", -0.1 * AXIS)]
    )
    text = f'<mujoco><worldbody><body name="foot"><freejoint/>{bar("0 0 .1")}{ends}</body></worldbody></mujoco>'
    robot = sot.Robot.from_mujoco(mujoco.MjModel.from_xml_string(text))
    robot.q = np.r_[
        0, 0, 0, pin.Quaternion(pin.exp3(np.array([0, 0, -np.arctan2(0.8, 0.6)])) @ pin.exp3(0.4 * AXIS)).coeffs()
    ]
    return robot


def test_a_line_bears_and_moves_as_two_points_at_its_ends():
    line = dynamics.WholeBody(blade(), [dynamics.LineContact("foot", 0.2, axis=AXIS)])
    points = dynamics.WholeBody(blade(), [dynamics.PointContact("toe"), dynamics.PointContact("heel")])
    rng, borne = np.random.default_rng(0), []
    for _ in range(150):
        load, spin, found = rng.normal(size=6) * [2, 2, 2, 0.01, 0.2, 0.1] - [0, 0, 5, 0, 0, 0], rng.normal(), []
        for body in (line, points):
            body.robot.v, body.external["foot"] = np.r_[0, 0, 0, spin * AXIS], load
            try:
                found.append(
                    body.acceleration(sot.Solver(body.acceleration.equals(0) << body.constraints).solve(0.001))
                )
            except sot.InfeasibleError:
                found.append(np.full(6, np.nan))
        np.testing.assert_allclose(*found, atol=1e-6)
        borne.append(np.isfinite(found[0][0]))
    assert 0.2 < np.mean(borne) < 0.8


def test_a_line_returns_to_its_place_but_for_its_roll():
    body = dynamics.WholeBody(blade(), [dynamics.LineContact("foot", 0.2, axis=AXIS)])
    robot, solver = body.robot, sot.Solver(body.acceleration.equals(0) << body.rigid_contacts)
    solver.solve(0.002)
    toe, rotation = robot.pose("toe").translation, robot.pose("foot").rotation
    robot.q = pin.integrate(robot.model, robot.q, np.r_[0.01, 0, 0.01, 0.3 * AXIS + [0, 0, 0.05]])
    for _ in range(1000):
        body.integrate(solver.solve(0.002), 0.002)
    assert robot.pose("toe").translation == pytest.approx(toe, abs=1e-6)
    assert np.linalg.norm(pin.log3(rotation.T @ robot.pose("foot").rotation)) == pytest.approx(0.3, abs=0.02)


def wiper(**options):
    cloth = dynamics.SlidingContact(TOOL, 10, **options)
    body = dynamics.WholeBody(sot.load_robot("panda"), [cloth])
    hand = dynamics.Position(body, TOOL, stiffness=400)
    return cloth, body, hand, sot.Solver(((hand % "xy") / dynamics.Posture(body)) << body.constraints)


def test_sliding_on_a_slope_has_its_force_and_its_friction_in_the_torque():
    normal, along = np.array([0, 0.6, 0.8]), np.array([0.6, 0.64, -0.48])
    _, body, _, solver = wiper(friction=0.4, normal=normal)
    rest = solver.solve(0.001)
    assert body.wrench(rest, TOOL, world=True)[:3] == pytest.approx(10 * normal)
    body.robot.v = np.linalg.pinv(body.robot.jacobian(TOOL)[:3]) @ (0.3 * along)
    result = solver.solve(0.001)
    assert body.wrench(result, TOOL, world=True)[:3] == pytest.approx(10 * normal - 4 * along, abs=0.01)
    assert rnea_gap(body, result) < 1e-8 and abs(body.frame_acceleration(TOOL)(result)[:3] @ normal) < 1e-8


@pytest.mark.parametrize("mass_error", [-0.1, 0.1])
def test_the_measured_force_makes_up_for_a_wrong_mass(mass_error):
    cloth, body, hand, solver = wiper(friction=0.3)
    urdf = example_data() / "panda_description/urdf/panda.urdf"
    world, forces = Simulation(body, urdf, 0.002, delay=0.004, mass_error=mass_error), []
    world.add_table(TOOL)
    start = hand.current()
    for time in 0.002 * np.arange(800):
        hand.target = start + np.array([0.04, 0.08, 0]) * (1 - np.cos(2 * time))
        world.step(solver.solve(0.002))
        cloth.measure(felt := world.contact_force(TOOL), 0.002)
        forces.append(felt[2])
    assert np.abs(np.array(forces[200:]) - 10).max() < 0.5 and cloth.correction * mass_error < -0.2
    assert np.linalg.norm(hand.current() - start) > 0.15


def test_the_correction_is_bounded_and_says_so():
    cloth = wiper()[0]
    with pytest.warns(sot.SotWarning, match="max_correction") as caught:
        for _ in range(200):
            cloth.measure(0, 0.002)
    for bad in (np.nan, [1, 2]):
        with pytest.raises(sot.InputError, match="measured force"):
            cloth.measure(bad, 0.002)
    assert len(caught) == 1 and cloth.correction == copy.deepcopy(cloth).correction == 10
    cloth.active = False
    cloth.make()
    assert cloth.correction == 0


def hands(box):
    """Two hands on slides and wrists, either side of a box of 2 kg that only friction holds."""
    joints = "".join(
        f'<joint type="{kind}" axis="{axis}" armature=".05"/>'
        for kind in ("slide", "hinge")
        for axis in ("1 0 0", "0 1 0", "0 0 1")
    )
    pads = "".join(
        f'<body name="{name}" pos="0 {y} 0">{joints}<geom type="box" size=".04 .01 .04" mass="1"/></body>'
        for name, y in [("left", 0.11), ("right", -0.11)]
    )
    sites = '<site name="left palm" pos="0 .1 0"/><site name="right palm" pos="0 -.1 0"/>'
    free = f'<body name="box"><freejoint name="box"/><geom type="box" size=".1 .1 .1" mass="2"/>{sites}</body>'
    options = '<option timestep=".001" cone="elliptic" impratio="50"/>'
    options += '<default><geom friction=".8" solref=".005 1"/></default>'
    return mujoco.MjModel.from_xml_string(f"<mujoco>{options}<worldbody>{pads}{free * box}</worldbody></mujoco>")


def test_two_hands_carry_a_box_in_mujoco():
    model = hands(box=True)
    robot, data = sot.Robot.from_mujoco(model), mujoco.MjData(model)
    grips = [
        dynamics.SurfaceContact(f"{side} palm", (0.06, 0.06), other=side, normal=[0, sign, 0], min_force=5)
        for side, sign in [("left", -1), ("right", 1)]
    ]
    body, bridge = dynamics.WholeBody(robot, grips), sot.MujocoBridge(robot, model)
    body.torque_limits.limit = {"box": 0}
    box = dynamics.Pose(body, "box")
    box.target = pin.SE3(pin.exp3(np.array([0.2, 0.2, 0.4])), np.array([0.1, 0.05, 0.15]))
    solver = sot.Solver((box / dynamics.Posture(body)) << body.constraints)
    for _ in range(750):
        data.qfrc_applied[:12] = body.torque(result := solver.solve(0.002))[:12]
        mujoco.mj_step(model, data, 2)
        bridge.read(data)
    assert np.abs(box.error()).max() < 3e-3
    assert robot.pose("box").actInv(robot.pose("left")).translation == pytest.approx([0, 0.11, 0], abs=2e-3)
    assert sum(body.wrench(result, grip, world=True)[:3] for grip in grips) == pytest.approx([0, 0, 19.62], abs=0.05)


@pytest.mark.parametrize("kind", ["point", "line", "surface", "sliding"])
def test_one_hand_moves_and_the_other_keeps_touching_it(kind):
    robot, options = sot.Robot.from_mujoco(hands(box=False)), {"other": "right", "normal": "y"}
    contact = {
        "point": dynamics.PointContact("left", min_force=20, **options),
        "line": dynamics.LineContact("left", 0.1, min_force=20, **options),
        "surface": dynamics.SurfaceContact("left", (0.1, 0.1), min_force=20, **options),
        "sliding": dynamics.SlidingContact("left", 20, **options),
    }[kind]
    body = dynamics.WholeBody(robot, [contact])
    right = dynamics.Pose(body, "right")
    right.target = pin.SE3(pin.exp3(np.array([0.5, 0.2, 0.4])), np.array([0.1, 0, 0.1]))
    solver, held = (
        sot.Solver((right / dynamics.Posture(body)) << body.constraints),
        [1] if kind == "sliding" else [0, 1, 2],
    )
    for _ in range(800):
        body.integrate(result := solver.solve(0.001), 0.001)
        offset = robot.pose("right").actInv(robot.pose("left")).translation - [0, 0.22, 0]
        assert np.abs(offset[held]).max() < 2e-4
    result = solver.solve(0.001)
    assert rnea_gap(body, result) < 1e-8 and np.abs(right.error()).max() < 0.02
    assert body.wrench(result, contact, world=True)[:3] == pytest.approx(
        20 * robot.pose("right").rotation[:, 1], abs=1e-3
    )


def test_the_base_velocity_counts_only_what_each_contact_holds():
    robot, hand = sot.load_robot("talos"), "gripper_left_base_link"
    contacts = [
        dynamics.LineContact("left_sole_link", 0.2),
        dynamics.SlidingContact("right_sole_link", 10),
        dynamics.PointContact(hand, other="gripper_right_base_link"),
    ]
    held = np.vstack([robot.jacobian("left_sole_link")[[0, 1, 2, 4, 5]], robot.jacobian("right_sole_link")[2]])
    true = (np.eye(robot.nv) - np.linalg.pinv(held) @ held) @ np.random.default_rng(0).normal(size=robot.nv)
    estimator = dynamics.BaseVelocity(dynamics.WholeBody(robot, contacts), "base_link")
    assert estimator.update(true[6:], true[3:6]) == pytest.approx(true, abs=1e-3)
