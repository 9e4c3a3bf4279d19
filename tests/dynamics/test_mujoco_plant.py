"""The examples' simulator is as late, as heavy and as damped as it says."""

import numpy as np
import pinocchio as pin
import pytest

import sot
from sot import dynamics
from sot_robots.dynamics import GO2_FEET, GO2_URDF, go2_body
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

PANDA, TOOL = example_data() / "panda_description/urdf/panda.urdf", "panda_hand_tcp"


@pytest.mark.parametrize(("dt", "delay", "ticks"), [(0.002, 0, 0), (0.002, 0.004, 2), (0.001, 0.003, 3)])
def test_torques_arrive_late(dt, delay, ticks):
    body = dynamics.WholeBody(sot.load_robot("panda"))
    posture, world = dynamics.Posture(body), Simulation(body, PANDA, dt, delay=delay)
    posture.target = posture.target - 0.01
    solver, sent, applied = sot.Solver(posture), [], []
    for _ in range(8):
        sent.append(body.torque(result := solver.solve(dt)))
        world.step(result)
        applied.append(world.data.qfrc_applied.copy())
    np.testing.assert_array_equal(applied, ([sent[0]] * ticks + sent)[:8])
    np.testing.assert_array_equal(world.model.dof_damping, body.robot.model.damping)


@pytest.mark.parametrize("error", [-0.1, 0.1])
def test_the_floor_carries_the_true_weight(error):
    body = go2_body()
    solver = sot.Solver((dynamics.CenterOfMass(body, stiffness=400) / dynamics.Posture(body)) << body.constraints)
    world = Simulation(body, example_data() / GO2_URDF, 0.002, mass_error=error)
    for _ in range(400):
        world.step(solver.solve(0.002))
    weight = 9.81 * pin.computeTotalMass(body.robot.model)
    assert sum(world.contact_force(foot)[2] for foot in GO2_FEET) == pytest.approx((1 + error) * weight, rel=5e-3)


@pytest.mark.parametrize("listed", [False, True])
def test_a_table_carries_a_push(listed):
    body = dynamics.WholeBody(sot.load_robot("panda"), [dynamics.PointContact(TOOL, active=False)] * listed)
    world, top = Simulation(body, PANDA, 0.002), body.robot.pose(TOOL).translation - [0, 0, 0.002]
    world.push(TOOL, [0, 0, -10])
    world.add_table(TOOL, top)
    solver = sot.Solver(dynamics.Posture(body) << body.constraints)
    for _ in range(500):
        world.step(solver.solve(0.002))
    assert world.contact_force(TOOL)[2] == pytest.approx(10, abs=0.6)  # the posture's spring takes the rest
    assert body.robot.pose(TOOL).translation[2] == pytest.approx(top[2], abs=5e-4)


@pytest.mark.parametrize("bad", [{"delay": -0.001}, {"delay": np.nan}, {"mass_error": -1}])
def test_bad_errors_are_refused(bad):
    with pytest.raises(sot.InputError, match=next(iter(bad))):
        Simulation(go2_body(), example_data() / GO2_URDF, 0.002, **bad)
