"""Every URDF of example-robot-data reaches from its neutral pose, or is refused with a cause."""

import numpy as np
import pinocchio as pin
import pytest

import sot
from sot_robots.models import example_data

try:
    FILES = sorted(example_data().rglob("*.urdf"))
except sot.MissingDependencyError:
    FILES = []


@pytest.mark.filterwarnings("ignore::sot.SotWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_reach_from_neutral(path):
    try:
        model = pin.buildModelFromUrdf(str(path))
    except ValueError:
        with pytest.raises(sot.InputError, match="has no <link>"):
            sot.Robot.from_urdf(path)
        return
    robot = sot.Robot.from_urdf(path, floating_base=model.nv == 0)
    assert model.nv == 0 or robot.model == model
    frame = max(reversed(list(robot.model.frames)), key=lambda f: len(robot.model.supports[f.parentJoint])).name
    hand = sot.Pose(robot, frame)
    hand.target.translation += [0.1, 0.1, -0.1]
    tasks = hand / sot.Posture(robot) if model.nv else hand
    solver, dt = sot.Solver(tasks << sot.JointLimits(robot), fallback=False), 0.004
    states, speeds = [robot.q], []
    for _ in range(500):
        robot.integrate(solver.solve(dt).x, dt)
        states.append(robot.q)
        speeds.append(robot.v)
    q, (lower, upper) = np.array(states)[:, robot._variables.coordinate], robot.joint_range
    outside = np.maximum(np.maximum(lower - q, q - upper), 0)
    assert np.diff(outside, axis=0).max() <= 1e-12
    assert (np.abs(speeds) <= robot.velocity_limit + 1e-9).all()
    for joint, leader, multiplier, offset in robot.mimics:
        i, j = map(robot.variable_names.index, (joint, leader))
        assert np.array(speeds)[:, i] == pytest.approx(multiplier * np.array(speeds)[:, j], abs=1e-7), (joint, offset)
