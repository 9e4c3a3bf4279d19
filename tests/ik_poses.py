"""Robots and poses for the tests of pose IK, by Pinocchio alone."""

import numpy as np
import pinocchio as pin
import pytest

import sot


def load(name):
    if name != "lwr4":
        try:
            return sot.load_robot(name)
        except sot.MissingDependencyError as error:
            pytest.skip(str(error))
    return sot.load_robot(name)


def forward(robot, frame, q):
    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, q)
    return data.oMf[robot.frame_id(frame)].copy()


def miss(pose, target):
    return max(
        np.linalg.norm(pose.translation - target.translation),
        np.linalg.norm(pin.log3(pose.rotation.T @ target.rotation)),
    )


def random_poses(robot, frame, count):
    return [forward(robot, frame, q) for q in np.random.default_rng(5).uniform(*robot.joint_range, (count, robot.nv))]
