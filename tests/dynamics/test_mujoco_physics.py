"""Torques alone, applied to a simulator that reads the robots' files by itself."""

import numpy as np
import pytest

import sot
from dynamics.bodies import BODIES, FEET, HAND
from sot import dynamics
from sot_robots import dynamics as scenes
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data


def standing(dt, kind):
    body = BODIES["talos"]()
    balance, hand = dynamics.CenterOfMass(body), kind(body, HAND)
    solver = sot.Solver((balance / hand / dynamics.Posture(body)) << body.constraints)
    return body, balance, hand, solver, Simulation(body, example_data() / scenes.TALOS_URDF, dt)


def test_talos_reaches_and_survives_a_push():
    body, balance, hand, solver, world = standing(0.004, dynamics.Position)
    hand.target, sole, swayed = hand.target + np.array([0.3, 0, 0.25]), body.robot.pose(FEET[0]).homogeneous, 0
    for tick in range(2500):
        world.push("torso_2_link", [150, 100, 0] if 1000 <= tick < 1025 else 0)
        world.step(solver.solve(0.004))
        swayed = max(swayed, np.abs(balance.error()).max())
    assert 0.005 < swayed < 0.03
    assert max(np.abs(balance.error()).max(), np.abs(hand.error()).max(), np.abs(body.robot.v).max()) < 1e-3
    np.testing.assert_allclose(body.robot.pose(FEET[0]).homogeneous, sole, atol=5e-3)


@pytest.mark.parametrize(("dt", "offset"), [(0.001, [0, -3, 1]), (0.005, [3, 0, 0])])
def test_talos_stays_up_with_a_target_far_out_of_reach(dt, offset):
    _, balance, hand, solver, world = standing(dt, dynamics.Pose)
    hand.target.translation += offset
    for _ in range(round(5 / dt)):
        world.step(solver.solve(dt))
        assert np.abs(balance.error()).max() < 5e-3
    assert np.linalg.norm(hand.error()[:3]) < np.linalg.norm(offset) - 0.3


def test_a_quadruped_lifts_a_foot_while_its_base_velocity_is_estimated():
    body, dt = BODIES["go2"](), 0.002
    robot, step = body.robot, scenes.Step(body, "FL_foot")
    solver, world = sot.Solver(step.stack), Simulation(body, example_data() / scenes.GO2_URDF, dt)
    estimator, start, heights = dynamics.BaseVelocity(body, "base"), step.swing.current(), []
    for tick in range(2000):
        step(tick * dt)
        result = solver.solve(dt)
        world.step(result)
        true = robot.v
        if tick > 25:  # the feet first sink into the soft floor
            assert np.abs(estimator.update(true[6:], true[3:6]) - true).max() < 0.02
        heights.append(step.swing.current()[2] - start[2])
    assert max(heights) == pytest.approx(0.08, abs=0.003)
    assert np.abs(step.swing.current() - start).max() < 0.005
    for foot in scenes.GO2_FEET:
        np.testing.assert_allclose(world.floor_force(foot), body.wrench(result, foot, world=True)[:3], atol=1.5)
        assert world.floor_force(foot)[2] > 25


def test_a_torque_limited_arm_tracks_a_circle():
    body, dt = BODIES["panda"](), 0.002
    body.torque_limits.limit = {"panda_joint1": 2}
    hand = dynamics.Position(body, "panda_hand_tcp", stiffness=400)
    solver, circle = sot.Solver((hand / dynamics.Posture(body)) << body.constraints), scenes.Circle(hand, 0.1, 1.2)
    world, torques = Simulation(body, example_data() / "panda_description/urdf/panda.urdf", dt), []
    for tick in range(1200):
        circle(tick * dt)
        assert np.linalg.norm(hand.error()) < 1e-3
        world.step(solver.solve(dt))
        torques.append(abs(world.data.joint("panda_joint1").qfrc_applied[0]))
    assert max(torques) < 2 + 1e-9 and np.mean(np.array(torques) > 1.999) > 0.3
