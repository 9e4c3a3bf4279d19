"""A coupling holds, or loading says that it does not."""

import copy

import numpy as np
import pytest

import sot


def coupled(arm, mimic, shoulder="revolute", elbow="revolute"):
    text = arm.replace('<limit lower="-2" ', f'<mimic {mimic}/><limit lower="-2" ')
    text = text.replace('"shoulder" type="revolute"', f'"shoulder" type="{shoulder}"')
    return text.replace('"elbow" type="revolute"', f'"elbow" type="{elbow}"')


def angles(robot):
    upper, fore = (robot.pose(link).rotation for link in ("upper", "fore"))
    return [np.arctan2(turn[1, 0], turn[0, 0]) for turn in (upper, upper.T @ fore)]


@pytest.mark.parametrize("shoulder", ["revolute", "continuous"])
@pytest.mark.parametrize("elbow", ["revolute", "continuous"])
@pytest.mark.parametrize("multiplier", [-0.5, 2])
def test_coupling_holds_against_a_task(shoulder, elbow, multiplier, arm, save):
    text = coupled(arm, f'joint="shoulder" multiplier="{multiplier}" offset="0.2"', shoulder, elbow)
    robot = copy.deepcopy(sot.Robot.from_urdf(save(text)))
    solver = sot.Solver(sot.Position(robot, "tip", [0, 0.6, 0.25]) << sot.JointLimits(robot))
    for _ in range(300):
        robot.integrate(solver.solve(0.002).x, 0.002)
        lead, follow = angles(robot)
        assert follow == pytest.approx(multiplier * lead + 0.2, abs=1e-9)
    assert lead > 0.3


def test_coupling_survives_whole_turns(arm, save):
    robot = sot.Robot.from_urdf(save(coupled(arm, 'joint="shoulder" multiplier="0.3"', "continuous", "continuous")))
    solver = sot.Solver(sot.LinearTask([1, 0], 10.0) / sot.Posture(robot))
    for _ in range(100):
        robot.integrate(solver.solve(0.01).x, 0.01)
    assert angles(robot)[1] == pytest.approx(3.0)


def test_broken_coupling_heals_within_the_speed_limits(arm, save):
    robot = sot.Robot.from_urdf(save(coupled(arm, 'joint="shoulder"')))
    robot.q = [1, -1]
    solver = sot.Solver(sot.Posture(robot) << sot.JointLimits(robot))
    for _ in range(300):
        robot.integrate(solver.solve(0.01).x, 0.01)
        assert (np.abs(robot.v) <= robot.velocity_limit + 1e-9).all()
    assert robot.q[0] == pytest.approx(robot.q[1], abs=1e-9)


def test_coupling_can_be_dropped(arm, save):
    robot = sot.Robot.from_urdf(save(coupled(arm, 'joint="shoulder"')), mimic=False)
    assert sot.Solver(sot.Posture(robot, [1, 0])).solve(0.01).x.tolist() == pytest.approx([10, 0])


@pytest.mark.parametrize(("leader", "cause"), [("wrist", "not a joint with one variable"), ("elbow", "circle")])
def test_impossible_coupling_is_said(leader, cause, arm, save):
    with pytest.warns(sot.SotWarning, match=cause):
        assert sot.Robot.from_urdf(save(coupled(arm, f'joint="{leader}"'))).mimics == ()
