"""The servo on simulated motors, with gravity, delay, encoder noise and lost samples."""

import mujoco
import numpy as np
import pytest

import sot
from control.servo_rigs import Log, Plant, arm, limits

STIFFNESS = 3000
ARMS = {
    "four joints": ("z y y y", [0, 0.4, 0.9, 0.6]),
    "seven joints": ("z y z y z y z", [0, 0.5, 0, 1.1, 0, 0.6, 0]),
    "on a rail": ("sy z y y x", [0, 0, 0.5, 1.2, 0.2]),
}
pytestmark = [
    pytest.mark.filterwarnings("ignore:Servo. braking. bad measurement"),
    pytest.mark.parametrize("name", ARMS),
    pytest.mark.parametrize(("dt", "jerk"), [(0.002, True), (0.01, True), (0.005, False)]),
]


def rig(name, dt, jerk):
    axes, q = ARMS[name]
    model = mujoco.MjModel.from_xml_string(arm(axes.split(), STIFFNESS))
    robot = sot.Robot.from_mujoco(model)
    hand = sot.Position(robot, "tip")  # made in the neutral pose, which is not where the arm is
    plant = Plant(model, q, sot.Servo(sot.Solver((hand / sot.Posture(robot)) << limits(robot, jerk)), dt))
    return plant, hand, Log(plant, plant.first)


def assert_arrived(plant, hand, log):
    """The command is on target, and the motors sag from it by their load over their stiffness."""
    assert np.linalg.norm(hand.error()) < 1e-4
    assert plant.data.qpos == pytest.approx(log.q - plant.data.qfrc_bias / STIFFNESS, abs=1e-3)


def test_it_holds_still_then_reaches_a_target(name, dt, jerk):
    plant, hand, log = rig(name, dt, jerk)
    assert abs(log.run(0.5)[-1].q - plant.first).max() < 1e-9
    hand.target = hand.target + np.array([-0.1, 0.25, 0.05])
    log.run(2)
    log.check(jerk)
    assert_arrived(plant, hand, log)
    assert max(plant.leads) <= 0.1
    assert any(command.fault for command in log.commands)


def test_a_jam_at_speed_winds_nothing_up(name, dt, jerk):
    plant, hand, log = rig(name, dt, jerk)
    log.run(0.05)
    hand.target = hand.target + np.array([-0.15, 0.45, 0])
    log.run(0.2)
    assert abs(plant.data.qvel).max() > 0.5
    plant.model.dof_damping[:] = 1e6
    assert any(command.held for command in log.run(1))
    assert 0.09 < max(plant.leads) <= 0.1
    plant.model.dof_damping[:] = 0
    log.run(2.5)
    log.check(jerk)
    assert_arrived(plant, hand, log)


def test_it_follows_a_stream_and_stops(name, dt, jerk):
    plant, hand, log = rig(name, dt, jerk)
    log.run(0.05)
    stream, start, errors = plant.servo.stream(hand), hand.current(), []
    path = lambda t: start + np.array([0, 0.1, 0.04]) * (1 - np.cos(2 * t))  # noqa: E731
    for t in np.arange(0, 2.4, 0.03):
        stream.push(path(t), time=t)
        log.run(0.03)
        errors.append(np.linalg.norm(plant.tips[-1] - path(t + 0.03)))
    assert np.sqrt(np.mean(np.square(errors))) < 0.012  # the motors alone lag by 30 ms, at up to 0.2 m/s
    plant.servo.stop()
    assert not any(command.v.any() for command in log.run(0.6)[-round(0.3 / dt) :])
    log.check(jerk)
