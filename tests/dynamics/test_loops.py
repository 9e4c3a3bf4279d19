"""Closed chains, against MuJoCo's own equalities and against virtual work."""

import copy
import pickle

import mujoco
import numpy as np
import pinocchio as pin
import pytest

import sot
from sot import dynamics

pytestmark = pytest.mark.filterwarnings("error")
bar = '<geom type="capsule" fromto="0 0 0 {}" size=".02" contype="0"/>'.format
HARD = '<default><equality solref=".002 1" solimp=".9999 .9999 .001"/></default><option timestep=".0005"/>'


def four_bar(equality="", base="", axis="0 1 0", rocker="0 0 -.3", miss=0.0, more=""):
    """In a tilted plane, and with tilted ends, so that the spare row is along no axis."""
    return f"""<mujoco>{HARD}<worldbody><body euler="15 10 40">{base}{bar(".2 0 0")}
      <body name="a"><joint name="a" axis="0 1 0" damping=".01"/>{bar("0 0 -.3")}
        <body name="c" pos="0 0 -.3"><joint name="c" axis="0 1 0"/>{bar(".2 0 0")}
          <site name="s1" pos=".2 {miss} 0" euler="30 20 10"/></body></body>
      <body name="b" pos=".2 0 0"><joint name="b" axis="{axis}"/>{bar(rocker)}
        <body pos="{rocker}">{more}{bar(".02 0 0")}<site name="s2" euler="30 20 10"/></body></body>
      </body></worldbody><equality>{equality}</equality></mujoco>"""


def gears(equality):
    wheels = "".join(
        f'<body pos="{k} 0 0"><joint name="{n}" axis="0 1 0"/>{bar(".2 0 0")}</body>' for k, n in enumerate("abc")
    )
    tendon = (
        '<fixed name="t"><joint joint="a" coef="1"/><joint joint="b" coef="-2"/><joint joint="c" coef=".5"/></fixed>'
    )
    ties = f"<tendon>{tendon}</tendon><equality>{equality}</equality>"
    return f"<mujoco>{HARD}<worldbody>{wheels}</worldbody>{ties}</mujoco>"


# A thin rod between two balls, which spins freely. It is the second end, whose origin a gap leaves off the first.
ROD = f"""<mujoco>{HARD}<worldbody>
  <body><joint name="a" axis="0 1 0"/>{bar("0 0 -.1")}<body pos="0 0 -.1"><joint name="r" type="ball" damping="1e-5"/>
    <geom type="capsule" fromto="0 0 0 .4 .1 0" size=".003" contype="0"/><site name="s2" pos=".4 .1 0"/></body></body>
  <body pos=".4 -.1 -.1"><joint name="b" axis="0 0 1"/>{bar("0 .2 0")}<site name="s1" pos="0 .2 0"/></body>
  </worldbody><equality><connect site1="s1" site2="s2"/></equality></mujoco>"""
CONNECT, WELD = '<connect name="pin" site1="s1" site2="s2"/>', '<weld site1="s1" site2="s2"/>'
FILES = {
    "planar": four_bar(CONNECT),
    "twice the same": four_bar(CONNECT + '<connect site1="s2" site2="s1"/>'),
    "floating": four_bar(CONNECT, "<freejoint/>"),
    "planar weld": four_bar(WELD, more='<joint name="d" axis="0 1 0"/>'),
    "weld on a ball": four_bar(WELD, more='<joint name="d" type="ball"/>'),
    "rod": ROD,
    "cam": gears('<joint joint1="b" joint2="a" polycoef="0 .5 .8 -.3 0"/><joint joint1="c" polycoef="0 0 0 0 0"/>'),
    "tendon": gears('<tendon tendon1="t" polycoef="0 0 0 0 0"/><joint joint1="c" polycoef="0 0 0 0 0"/>'),
}


def load(text):
    return sot.Robot.from_mujoco(mujoco.MjModel.from_xml_string(text))


def one_motor(body):
    body.torque_limits.limit = {name: 50 * (name == "a") for name in body.joint_names}
    posture = dynamics.Posture(body, stiffness=100)
    first = posture % [body.joint_names.index("a")]
    return posture, sot.Solver((first / dynamics.Posture(body)) << body.constraints)


def swing(body, text, ticks=500):
    """Leads the motor along a sine in MuJoCo. Gives its worst error, and the results."""
    robot, model = body.robot, mujoco.MjModel.from_xml_string(text)
    data, bridge, (posture, solver) = mujoco.MjData(model), sot.MujocoBridge(robot, model), one_motor(body)
    joint, worst, results = robot.model.joints[robot.model.getJointId("a")], 0.0, []
    unit = np.eye(robot.nv)[joint.idx_v]
    for time in 0.001 * np.arange(ticks):
        posture.target[joint.idx_q] = 0.3 * (1 - np.cos(6 * time))
        posture.velocity, posture.acceleration = 1.8 * np.sin(6 * time) * unit, 10.8 * np.cos(6 * time) * unit
        worst = max(worst, abs(posture.target[joint.idx_q] - robot.q[joint.idx_q]))
        results.append(solver.solve(0.001))
        data.qfrc_applied[-len(body.joint_names) :] = body.torque(results[-1])
        mujoco.mj_step(model, data, 2)
        bridge.read(data)
    return worst, results, data


@pytest.mark.parametrize("name", FILES)
def test_one_motor_drives_the_mechanism_of_a_file(name):
    body = dynamics.WholeBody(load(FILES[name]))
    worst, results, _ = swing(body, FILES[name])
    torques = np.array([body.torque(result) for result in results])
    assert worst < 2e-3 and np.abs(torques[:, 1:]).max() < 1e-8 and np.abs(np.diff(torques[:, 0])).max() < 0.05
    assert np.abs([result.x[body.robot.nv :] for result in results]).max() < 100


@pytest.mark.parametrize(("equality", "more"), [(CONNECT, ""), (WELD, '<joint name="d" type="ball"/>')])
def test_a_listed_loop_is_that_of_mujoco(equality, more):
    loop = dynamics.LoopClosure("s1", "s2", orientation=bool(more))
    assert swing(dynamics.WholeBody(load(four_bar(more=more)), [loop]), four_bar(equality, more=more))[0] < 2e-3


def test_the_force_is_that_of_mujoco():
    robot = load(FILES["planar"])
    body = dynamics.WholeBody(robot, [sot.Mechanism(robot)])
    _, results, data = swing(body, FILES["planar"], 300)
    normal = robot.jacobian("a")[3:, 0]
    force = data.efc_force[:3] - normal * (normal @ data.efc_force[:3])
    assert body.wrench(results[-1], "equality:pin", world=True)[:3] == pytest.approx(force, abs=0.01)
    assert np.linalg.norm(force) > 0.5


@pytest.mark.parametrize("flaw", [{}, {"miss": 1e-3}, {"axis": "1e-4 1 2e-4"}])
def test_a_loop_that_is_nearly_planar_neither_locks_nor_drifts(flaw):
    robot = load(four_bar(**flaw))
    robot.q = [0.5, -0.5, 0.51]
    body = dynamics.WholeBody(robot, [dynamics.LoopClosure("s1", "s2")])
    posture, solver = one_motor(body)
    posture.target = [-0.6, 0, 0]
    body, solver = pickle.loads(pickle.dumps(copy.deepcopy((body, solver))))
    for _ in range(1000):
        body.integrate(result := solver.solve(0.002), 0.002)
    assert body.robot.q == pytest.approx([-0.6, 0.6, -0.6], abs=1e-4)
    work = pin.computeGeneralizedGravity(robot.model, robot.model.createData(), body.robot.q) @ [1, -1, 1]
    assert body.torque(result) == pytest.approx([work, 0, 0], abs=1e-3)


def test_a_released_loop_has_no_force():
    body = dynamics.WholeBody(load(four_bar()), [loop := dynamics.LoopClosure("s1", "s2")])
    solver = one_motor(body)[1]
    assert np.abs(body.wrench(solver.solve(0.001), loop)).max() > 0.1
    loop.release()
    assert not loop.active and np.abs(body.wrench(solver.solve(0.001), loop)).max() < 1e-9


def test_a_stiff_spring_is_pointed_out_and_can_be_taken_as_rigid():
    text = f"""<mujoco>{HARD}<worldbody><body><joint name="a" axis="0 1 0" armature=".01"/>{bar(".1 0 0")}
      <body name="tip" pos=".1 0 0"><joint name="s" axis="0 1 0" stiffness="500" damping=".1"/>{bar(".3 0 0")}</body>
      </body></worldbody><actuator><motor joint="a"/></actuator></mujoco>"""
    with pytest.warns(sot.SotWarning, match=r"rigid_springs=\['s'\]"):
        one_motor(dynamics.WholeBody(load(text)))
    body = dynamics.WholeBody(load(text), rigid_springs=["s"])
    worst, results, _ = swing(body, text)
    assert worst < 3e-3 and abs(body.acceleration(results[-1])[1]) < 1e-9
    with pytest.raises(sot.InputError, match="with a spring 'a'"):
        dynamics.WholeBody(load(text), rigid_springs=["a"])


def test_mistakes_with_loops_are_named():
    robot = load(four_bar())
    with pytest.raises(sot.InputError, match="on one body"):
        dynamics.WholeBody(robot, [dynamics.LoopClosure("s1", "c")])
    with pytest.raises(sot.InputError, match=r"dynamics\.LoopClosure"):
        dynamics.WholeBody(robot, [sot.LoopClosure(robot, "s1", "s2")])
    with pytest.raises(sot.InputError, match="has no max_force"):
        dynamics.LoopClosure("s1", "s2").max_force = 3
    with pytest.warns(sot.SotWarning, match="open.*'s1' by 0.3"):
        one_motor(dynamics.WholeBody(robot, [dynamics.LoopClosure("s1", "b")]))
    with pytest.warns(sot.SotWarning, match="does not keep these ranges"):
        one_motor(dynamics.WholeBody(load(gears("").replace('name="t"', 'name="t" range="-1 1"'))))


def test_the_range_of_a_tendon_is_kept_by_a_barrier():
    robot = load(gears("").replace('name="t"', 'name="t" range="-1 1"'))
    body = dynamics.WholeBody(robot)
    body.torque_limits.limit, posture, lengths = 20, dynamics.Posture(body), []
    posture.target = [1, -1, 0]
    solver = sot.Solver(posture << body.constraints << dynamics.Barrier(body, sot.Mechanism(robot)))
    for _ in range(1000):
        body.integrate(solver.solve(0.002), 0.002)
        lengths.append(robot.q @ [1, -2, 0.5])
    assert 0.99 < max(lengths) < 1 + 1e-4


@pytest.mark.parametrize("listed", [True, False])
def test_a_weak_motor_is_not_held_back_by_the_weight_that_its_loop_shares(listed):
    robot = load(four_bar("" if listed else CONNECT))
    body = dynamics.WholeBody(robot, [dynamics.LoopClosure("s1", "s2")] * listed)
    body.torque_limits.limit, posture = {"a": 0.1, "b": 20, "c": 0}, dynamics.Posture(body)
    posture.target = [1, -1, 1]
    solver = sot.Solver(posture << body.constraints)
    for _ in range(600):
        body.integrate(solver.solve(0.005), 0.005)
    assert robot.q == pytest.approx([1, -1, 1], abs=1e-3)
