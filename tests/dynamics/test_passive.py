"""Dampers, springs, armature, dry friction and known loads, against MuJoCo and against statics."""

import copy
import pickle
import warnings

import mujoco
import numpy as np
import pinocchio as pin
import pytest

import sot
from dynamics.bodies import BODIES, FEET, HAND, shake
from sot import dynamics

BAR = '<geom type="capsule" fromto="0 0 0 .2 .05 0" size=".03" contype="0"/>'
CHAIN = f"""<mujoco><worldbody><body pos="0 .1 1" euler="10 20 30">{{}}{BAR}
  <body pos=".2 0 0"><joint type="ball" stiffness="3" damping=".4" armature=".02" pos=".02 0 0"/>{BAR}
    <body pos=".2 0 0" euler="0 40 0"><joint stiffness="5" springref="25" ref="10" damping="2" armature=".1"/>
      <joint type="slide" axis="1 0 0" stiffness="40" springref=".1" damping="3"/>{BAR}
      <body name="tip" pos=".2 0 0">{BAR}</body></body></body></body></worldbody></mujoco>"""


def loaded(text):
    model = mujoco.MjModel.from_xml_string(text)
    robot = sot.Robot.from_mujoco(model)
    return robot, model, mujoco.MjData(model), sot.MujocoBridge(robot, model)


@pytest.mark.parametrize("base", ["", "<freejoint/>", '<joint type="free" stiffness="7" damping=".5"/>'])
def test_mujoco_gives_the_acceleration_that_was_solved_for(base):
    robot, model, data, bridge = loaded(CHAIN.format(base))
    body, rng = dynamics.WholeBody(robot), np.random.default_rng(0)
    solver = sot.Solver(dynamics.Posture(body) << body.constraints)
    for _ in range(5):
        shake(body, rng, 1.0, 1.0)
        body.external["tip"] = load = 3 * rng.normal(size=6)
        result, count = solver.solve(0.001), len(body.joint_names)
        bridge.write(data)
        mujoco.mj_forward(model, data)
        data.qfrc_applied[:] = np.r_[np.zeros(robot.nv - count), body.torque(result)]
        mujoco.mj_applyFT(
            model, data, load[:3], load[3:], data.body("tip").xpos, model.body("tip").id, data.qfrc_applied
        )
        mujoco.mj_forward(model, data)
        assert data.qacc[-count:] == pytest.approx(body.acceleration(result)[-count:], abs=1e-7)


def test_the_feet_carry_a_load_and_the_momentum_counts_it():
    body, load = BODIES["talos"](), np.array([10, -5, -80, 1, 2, 3.0])
    robot, body.external = body.robot, {HAND: load}
    result = sot.Solver(dynamics.Posture(body) << body.constraints).solve(0.001)
    total = np.r_[pin.computeTotalMass(robot.model) * robot.model.gravity.linear, 0, 0, 0]
    for frame, wrench in [(HAND, load), *((foot, body.wrench(result, foot, world=True)) for foot in FEET)]:
        total += wrench + np.r_[0, 0, 0, np.cross(robot.pose(frame).translation - robot.center_of_mass(), wrench[:3])]
    assert body.momentum_rate(result) == pytest.approx(total, abs=1e-7)


def test_a_result_keeps_its_load_and_the_limits_count_it():
    body, tip = BODIES["panda"](), "panda_hand_tcp"
    solver = sot.Solver(dynamics.Posture(body) << body.constraints)
    free = solver.solve(0.001)
    before = body.torque(free)
    body.external[tip] = [0, 0, -400, 0, 0, 0]
    heavy = solver.solve(0.001)
    torque = body.torque(heavy)
    assert (np.abs(torque) / body.torque_limits.limit)[:7].max() == pytest.approx(1)
    for twin, again in (copy.deepcopy((body, solver)), pickle.loads(pickle.dumps((body, solver)))):
        assert twin.torque(again.solve(0.001)) == pytest.approx(torque)
        twin.external.clear()
        assert twin.torque(again.solve(0.001)) == pytest.approx(before)
    del body.external[tip]
    assert body.torque(heavy) == pytest.approx(torque) and body.torque[:3](heavy) == pytest.approx(torque[:3])
    assert body.torque(free.x) == pytest.approx(before) and body.torque(solver.solve(0.001)) == pytest.approx(before)


def test_a_bad_load_is_refused_and_the_old_one_stays():
    body = BODIES["panda"]()
    body.external["panda_hand"] = np.ones(6)
    for frame, wrench in [("hnad", np.ones(6)), ("panda_hand", [1, 2, 3]), ("panda_hand", [np.nan] * 6)]:
        with pytest.raises(sot.InputError, match="external"):
            body.external[frame] = wrench
        with pytest.raises(sot.InputError, match="external"):
            body.external = {frame: wrench}
    with pytest.raises(KeyError, match="panda_hand"):
        del body.external["panda_link3"]
    assert list(body.external) == ["panda_hand"] and (body.external["body:panda_hand"] == 1).all()


def rubbing(friction=1.0, **options):
    joint = f'<joint name="a" frictionloss="{friction}" armature=".1"/>'
    robot, *rest = loaded(f"<mujoco><worldbody><body>{joint}{BAR}</body></worldbody></mujoco>")
    return dynamics.WholeBody(robot, **options), *rest


def test_dry_friction_is_compensated_on_request():
    def lag(share):
        body, model, data, bridge = rubbing(friction_compensation=share)
        posture = dynamics.Posture(body)
        solver, posture.velocity = sot.Solver(posture << body.constraints), [0.5]
        for tick in range(1000):
            posture.target = [0.001 * tick]
            data.qfrc_applied[:] = body.torque(solver.solve(0.002))
            mujoco.mj_step(model, data)
            bridge.read(data)
        return abs(posture.error()[0])

    assert lag(1) < 0.005 and lag(0) > 0.2


def test_the_compensation_ignores_noise_at_rest():
    body = rubbing(friction_compensation=1)[0]
    for speed in 1e-3 * np.random.default_rng(0).normal(size=20):
        body.robot.v = [speed]
        assert abs(body.torque([0.0])[0]) < 0.02


def test_dry_friction_is_mentioned_once_unless_it_was_decided_on():
    for options, count in [({}, 1), ({"friction_compensation": 0}, 0), ({"friction": 0}, 0)]:
        body = rubbing(**options)[0]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for _ in range(2):
                sot.Solver(dynamics.Posture(body) << body.constraints).solve(0.001)
        assert sum("dry friction" in str(warning.message) for warning in caught) == count
