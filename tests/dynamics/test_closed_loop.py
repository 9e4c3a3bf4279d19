"""Limits and balance over time, with the commanded acceleration integrated."""

import numpy as np
import pinocchio as pin
import pytest

import sot
from dynamics.bodies import BODIES, HAND, cone_excess, range_excess, rnea_gap
from sot import dynamics


def reaching(body, offset, kind=dynamics.Pose):
    balance, hand = dynamics.CenterOfMass(body), kind(body, HAND)
    goal = body.robot.pose(HAND)
    goal.translation += offset
    hand.target = goal
    return balance, hand, sot.Solver((balance / hand / dynamics.Posture(body)) << body.constraints)


@pytest.mark.parametrize(
    ("dt", "offset"), [(0.001, [3, 0, 0]), (0.002, [0, 3, 1]), (0.005, [0, 0, -50]), (0.005, [-2, -2, 2])]
)
def test_a_target_far_out_of_reach_costs_only_the_hand(dt, offset):
    body = BODIES["talos"]()
    balance, hand, solver = reaching(body, offset)
    soles = [body.robot.pose(contact.frame).homogeneous for contact in body.contacts]
    for tick in range(round(5 / dt)):
        result = solver.solve(dt)
        if tick % 25 == 0:
            assert {level.status for level in result.levels} == {"solved"} and not result.relaxed
            assert max(rnea_gap(body, result), cone_excess(body, result), range_excess(body.robot)) < 1e-8
            assert np.abs(balance.error()).max() < 1e-3
        body.integrate(result, dt)
    assert np.linalg.norm(hand.error()[:3]) < np.linalg.norm(offset) - 0.2
    np.testing.assert_allclose(
        [body.robot.pose(contact.frame).homogeneous for contact in body.contacts], soles, atol=1e-4
    )


def test_an_arm_comes_to_rest_at_full_stretch_and_returns():
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    hand = dynamics.Position(body, "tool")
    home, hand.target = hand.current(), [3, 0, 0.3105]
    solver = sot.Solver((hand / dynamics.Posture(body)) << body.constraints)
    for _ in range(3000):
        body.integrate(solver.solve(0.005), 0.005)
    assert (
        0.97 < (3 - np.linalg.norm(hand.error())) / (0.4 + 0.39 + 0.178) < 1
    )  # the regulariser keeps it a little bent
    assert np.abs(body.robot.v).max() < 0.05
    hand.target = home
    for _ in range(1500):
        body.integrate(solver.solve(0.005), 0.005)
    assert np.abs(hand.error()).max() < 1e-6


@pytest.mark.parametrize("dt", [0.001, 0.005, 0.02])
@pytest.mark.parametrize("euler", [False, True])
def test_range_and_speed_hold_and_never_need_more_than_the_braking_rate(dt, euler):
    body, rng = dynamics.WholeBody(sot.load_robot("lwr4")), np.random.default_rng(0)
    robot, posture = body.robot, dynamics.Posture(body, stiffness=1e4, max_error=None)
    limits = dynamics.JointLimits(
        body, lower=robot.q - [1, 1, 1, 1, 0.1, 0.01, 0], upper=robot.q + 0.5, velocity=2, braking=8
    )
    limits.on_conflict = "raise"
    solver, fastest = sot.Solver(posture << limits << body.acceleration.between(-8, 8)), 0
    for _ in range(4):
        posture.target = robot.q + rng.choice([-9, 9], 7)
        for _ in range(round(1.6 / dt)):
            result = solver.solve(dt)
            robot.integrate(robot.v + dt * result.x, dt) if euler else body.integrate(result, dt)
            fastest = max(fastest, np.abs(robot.v).max())
            assert (limits.lower - 1e-12 <= robot.q).all() and (robot.q <= limits.upper + 1e-12).all()
        assert np.minimum(robot.q - limits.lower, limits.upper - robot.q).max() < 1e-3
    assert 1.99 < fastest <= 2 + 1e-12


def test_a_joint_outside_its_range_returns_gently():
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    body.joint_limits.upper = np.r_[-0.3, body.joint_limits.upper[1:]]
    solver = sot.Solver(dynamics.Posture(body) << body.constraints)
    for _ in range(600):
        body.integrate(solver.solve(0.002), 0.002)
        assert -0.5 - 1e-9 <= body.robot.v[0] <= 1e-9
    assert body.robot.q[0] == pytest.approx(-0.3, abs=1e-5)


def test_a_range_that_the_torque_cannot_keep_yields_and_says_so():
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    body.torque_limits.limit = 0
    body.joint_limits.lower, body.joint_limits.upper = body.robot.q - 1e-4, body.robot.q + 1e-4
    result = sot.Solver(dynamics.Posture(body) << body.constraints).solve(0.001)
    assert result.relaxed and all(row.startswith("JointLimits[") for row in result.relaxed)
    np.testing.assert_allclose(body.torque(result), 0, atol=1e-8)


def test_a_contact_is_released_and_made_without_a_jump_in_force():
    body = BODIES["go2"]()
    contact, balance = body.contact("FL_foot"), dynamics.CenterOfMass(body)
    body.robot.q = body.robot.q + 5 * np.eye(19)[0]  # the contacts are anchored by the first solve
    balance.target = balance.current() - [0.04, 0.04, 0]
    solver = sot.Solver((balance / dynamics.Orientation(body, "base") / dynamics.Posture(body)) << body.constraints)

    def loads(ticks):
        for _ in range(ticks):
            result = solver.solve(0.002)
            assert rnea_gap(body, result) < 1e-8
            yield body.wrench(result, contact, world=True)[2]
            body.integrate(result, 0.002)

    start = list(loads(500))[-1]
    contact.release(0.2)
    falling = list(loads(99))
    assert contact.active
    falling += loads(5)
    assert start > 10 and not contact.active and falling[-4:] == [0] * 4
    contact.make(0.2)
    rising = list(loads(100))
    assert contact.ramp == 1 and rising[-1] == pytest.approx(start, abs=1)
    assert np.abs(np.diff([start, *falling, *rising])).max() < start / 10


@pytest.mark.parametrize("name", ["talos-dynamics", "go2-dynamics"])
def test_scenes_run_verify_and_compare(name):
    scene = sot.load_scene(name)
    scene.dt = 0.005
    for tick, result in enumerate(scene.run()):
        assert result.levels[0].residual < 0.05
        if tick % 200 == 50:
            assert result.verify()
    assert "quadprog" in str(sot.compare(name, ["active-set", "quadprog"], ticks=20))


def test_holding_torques_keep_a_far_target_from_leading_into_a_collapse():
    body, peaks = BODIES["talos"](), []
    robot, hand = body.robot, dynamics.Position(body, HAND)
    hand.target = hand.target + np.array([-0.2, -1.4, -0.5])
    tasks = dynamics.CenterOfMass(body) / hand / dynamics.Posture(body)
    solver, data = sot.Solver(tasks << body.constraints << dynamics.HoldingTorques(body)), robot.model.createData()
    for _ in range(2400):
        body.integrate(solver.solve(0.005), 0.005)
        above_the_hips = (pin.computeGeneralizedGravity(robot.model, data, robot.q) / robot.effort_limit)[18:]
        peaks.append(np.abs(above_the_hips).max())
    assert 0.79 < max(peaks) < 0.82
    assert np.abs(robot.v).max() < 0.1


def test_a_recording_replays_to_the_same_commands(tmp_path):
    body = BODIES["talos"]()
    solver, commands = reaching(body, [1, 0, 0])[2], []
    with sot.Recorder(tmp_path / "run.npz") as recorder:
        for _ in range(20):
            result = solver.solve(0.005)
            recorder.add(result)
            commands.append(result.x)
            body.integrate(result, 0.005)
    recording = sot.load_recording(tmp_path / "run.npz")
    for tick in (0, 19):
        np.testing.assert_allclose(recording[tick].solve().x, commands[tick], atol=1e-7)
