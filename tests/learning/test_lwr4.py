"""The LWR 4's URDF against a Denavit-Hartenberg product."""

from importlib.resources import files

import numpy as np
import pinocchio as pin

OFFSETS = [0.3105, 0, 0.4, 0, 0.39, 0, 0.078]
TWISTS = np.radians([90, -90, -90, 90, 90, -90, 0])
URDF = str(files("sot_robots") / "lwr4.urdf")


def chain(q):
    pose = np.eye(4)
    for angle, offset, twist in zip(q, OFFSETS, TWISTS, strict=True):
        c, s, ct, st = np.cos(angle), np.sin(angle), np.cos(twist), np.sin(twist)
        pose = pose @ [[c, -s * ct, s * st, 0], [s, c * ct, -c * st, 0], [0, st, ct, offset], [0, 0, 0, 1]]
        yield pose


def test_frames_follow_the_denavit_hartenberg_table():
    model = pin.buildModelFromUrdf(URDF)
    data = model.createData()
    for q in np.random.default_rng(0).uniform(-3, 3, (20, 7)):
        pin.framesForwardKinematics(model, data, q)
        elbow, flange, tool = (data.oMf[model.getFrameId(name)] for name in ("elbow", "flange", "tool"))
        poses = list(chain(q))
        np.testing.assert_allclose(elbow.translation, poses[2][:3, 3], atol=1e-12)
        np.testing.assert_allclose(flange.homogeneous, poses[6], atol=1e-12)
        np.testing.assert_allclose(tool.translation, (poses[6] @ [0, 0, 0.1, 1])[:3], atol=1e-12)


def test_limits():
    model = pin.buildModelFromUrdf(URDF)
    np.testing.assert_allclose(np.degrees(model.upperPositionLimit), [170, 120, 170, 120, 170, 120, 170])
    np.testing.assert_allclose(model.lowerPositionLimit, -model.upperPositionLimit)
    np.testing.assert_allclose(np.degrees(model.velocityLimit), [100, 110, 100, 130, 130, 180, 180])
