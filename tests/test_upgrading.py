"""Each pin in the README's table "Upgrading" gives the result of release 0.1, and the default gives another.

The numbers in `RELEASED` are what these functions return at 3bea72c with `pinned=False`. Every loop has a
`regularization`, since 0.1's default regulariser cannot be pinned.
"""

import mujoco
import numpy as np
import pytest

import sot
from sot import dynamics
from sot.cli import main

ARM = """<mujoco><option integrator="implicitfast"/>
  <default><joint range="-90 90" armature=".1"/><geom size=".03"/></default>
  <worldbody><body name="upper"><joint name="shoulder" {shoulder}/><geom size=".08" pos=".3 .2 0"/>
    <body name="fore" pos=".3 0 0"><joint name="elbow"/><geom/>
      <body name="hand" pos=".2 0 0"><joint name="wrist"/><geom size=".04"/></body>
  </body></body></worldbody>{more}</mujoco>"""


def arm(folder, more="", shoulder=""):
    (folder / "arm.xml").write_text(ARM.format(more=more, shoulder=shoulder), encoding="utf-8")
    return sot.Robot.from_mjcf(folder / "arm.xml")


def actuators(kind, settings):
    lines = (f'<{kind} joint="{joint}" {settings}/>' for joint in ("shoulder", "elbow", "wrist"))
    return f"<actuator>{''.join(lines)}</actuator>"


def move(robot, stack, regularization):
    solver = sot.Solver(stack, regularization=regularization)
    for _ in range(200):
        robot.integrate(solver.solve(0.01).x, 0.01)
    return robot.q


def accelerate(body, stack, ticks):
    """The last torque."""
    solver = sot.Solver(stack << body.constraints, regularization=1e-6)
    for _ in range(ticks):
        result = solver.solve(0.002)
        body.integrate(result, 0.002)
    return body.torque(result)


def stretch(regularization):
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", [1.5, 0, 0.3])
    return move(robot, (hand / sot.Posture(robot)) << sot.JointLimits(robot), regularization)[[1, 3]]


def braking(folder, pinned):
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    body.joint_limits.upper = {"joint7": 0.5}
    if pinned:
        body.joint_limits.braking = 10
    posture = dynamics.Posture(body, stiffness=900)
    posture.target = body.robot.q + np.eye(7)[6]
    accelerate(body, posture, 100)
    return body.robot.q[6], body.robot.v[6]


def holding_torques(folder, pinned):
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    body.torque_limits.limit, body.joint_limits.braking = {"joint2": 42}, 10
    if pinned:
        body.holding_torques.active = False
    hand = dynamics.Position(body, "tool")
    hand.target = hand.current() + np.array([0.1, 0, 0])
    accelerate(body, hand / dynamics.Posture(body), 500)
    return body.robot.q[[1, 3]]


def swing(body):
    body.joint_limits.braking = 10
    posture = dynamics.Posture(body)
    posture.target = [0.5, 0.3, 0]
    return accelerate(body, posture, 50)[:2]


def damping(folder, pinned):
    robot = arm(folder, actuators("motor", 'ctrlrange="-99 99"'), 'damping="2"')
    if pinned:
        robot.model.damping[:] = 0
    return swing(dynamics.WholeBody(robot))


def effort_limits(folder, pinned):
    body = dynamics.WholeBody(arm(folder, actuators("motor", 'ctrlrange="-.5 .5"')))
    if pinned:
        body.torque_limits.limit = np.inf
    return swing(body)


def collision_pairs(folder, pinned):
    robot = arm(folder, '<contact><exclude body1="upper" body2="hand"/></contact>')
    avoid = sot.CollisionAvoidance(robot, self_collision=[("upper", "hand")] if pinned else True)
    posture = sot.Posture(robot)
    posture.target = [0, 1.5, 0]
    return move(robot, posture << sot.JointLimits(robot, velocity=2) << avoid, 1e-3)[1:2]


def measured_velocity(folder, pinned):
    robot = arm(folder, actuators("velocity", 'kv="20"'))
    model = mujoco.MjModel.from_xml_path(str(folder / "arm.xml"))
    data, bridge, posture = mujoco.MjData(model), sot.MujocoBridge(robot, model), sot.Posture(robot)
    posture.target = [0.5, -0.5, 0]
    solver = sot.Solver(posture << sot.AccelerationLimits(robot, 10), regularization=1e-3)
    for _ in range(150):
        if pinned:
            robot.q, robot.v = bridge.from_mujoco(data.qpos, data.qvel)
        else:
            bridge.read(data)
        data.ctrl[:] = solver.solve(0.002).x
        mujoco.mj_step(model, data)
    return data.qpos[:2]


RELEASED = {
    braking: [0.34827, 1.310779],
    holding_torques: [-0.7273054, 0.9661801],
    damping: [2.0756975, 0.4067731],
    effort_limits: [2.0756975, 0.4067731],
    collision_pairs: [0.8556541],
    measured_velocity: [0.0429928, -0.127742],
}


@pytest.mark.parametrize("loop", RELEASED, ids=lambda loop: loop.__name__)
def test_a_pin_gives_the_released_result(loop, tmp_path):
    if loop is measured_velocity:
        with pytest.warns(sot.SotWarning, match="robot.v is assigned on every tick"):
            found = loop(tmp_path, pinned=True)
    else:
        found = loop(tmp_path, pinned=True)
    assert found == pytest.approx(RELEASED[loop], abs=1e-5)


@pytest.mark.parametrize("loop", RELEASED, ids=lambda loop: loop.__name__)
def test_the_default_gives_another(loop, tmp_path):
    assert loop(tmp_path, pinned=False) != pytest.approx(RELEASED[loop], abs=0.01)


def test_a_given_regularization_acts_as_released_and_the_default_does_not():
    # With much less the straight arm shakes, which amplifies rounding.
    assert stretch(2) == pytest.approx([-1.4737407, 0.141743], abs=1e-5)
    assert stretch(None) != pytest.approx([-1.5777794, 2.31e-05], abs=0.01)


def test_the_demo_replaces_a_plot_only_by_force(tmp_path):
    plot = tmp_path / "run.png"
    plot.write_bytes(b"old")
    words = ["demo", "--ticks", "5", "--plot", str(plot)]
    assert main(words) != 0 and plot.read_bytes() == b"old"
    assert main([*words, "--force"]) == 0 and plot.read_bytes().startswith(b"\x89PNG")
