"""The branching arms of Buss and Kim's "Selectively Damped Least Squares for Inverse Kinematics" (2004).

The paper gives the numbers of links and end effectors; the dimensions and axes are ours. Every link is 1 m long and
starts with a revolute joint that has no limits. The trunk stands on the origin, and the tips are `tip1`, `tip2`, ...
"""

import math

import numpy as np
import pinocchio as pin

import sot

_JOINTS = {"x": pin.JointModelRX, "y": pin.JointModelRY, "z": pin.JointModelRZ}
_LINK_END = pin.SE3(np.eye(3), np.array([0.0, 0.0, 1.0]))
_ROD = pin.Inertia(1.0, _LINK_END.translation / 2, np.diag([1 / 12, 1 / 12, 1e-3]))
_HOME_BEND = 0.3


def _limb(model: pin.Model, parent: int, name: str, axes: str, lean: float = 0.0) -> int:
    """Add a link per axis to the end of `parent`, leaning from it about y by `lean` degrees. Returns the last joint."""
    placement = (_LINK_END if parent else pin.SE3.Identity()) * pin.SE3(
        pin.rpy.rpyToMatrix(0, math.radians(lean), 0), np.zeros(3)
    )
    for number, axis in enumerate(axes, 1):
        parent = model.addJoint(parent, _JOINTS[axis](), placement, f"{name}_joint{number}")
        model.appendBodyToJoint(parent, _ROD, pin.SE3.Identity())
        model.addBodyFrame(f"{name}{number}", parent, pin.SE3.Identity(), model.addJointFrame(parent))
        placement = _LINK_END
    return parent


def _robot(model: pin.Model, name: str, ends: list[int]) -> sot.Robot:
    model.name = name
    for number, joint in enumerate(ends, 1):
        model.addBodyFrame(f"tip{number}", joint, _LINK_END, model.getFrameId(model.names[joint]))
    robot = sot.Robot(model)
    robot.q = _HOME_BEND * (-1.0) ** np.arange(model.nq)
    return robot


def y() -> sot.Robot:
    """Seven links and two tips: a trunk of three, and two arms of two."""
    model = pin.Model()
    trunk = _limb(model, 0, "trunk", "yxy")
    return _robot(model, "y", [_limb(model, trunk, side, "xy", lean) for side, lean in (("left", -45), ("right", 45))])


def double_y() -> sot.Robot:
    """Sixteen links and four tips: a trunk of two, two arms of three, and on each arm two fingers of two."""
    model, ends = pin.Model(), []
    trunk = _limb(model, 0, "trunk", "yx")
    for side, sign in (("left", -1), ("right", 1)):
        arm = _limb(model, trunk, side, "yxy", 45 * sign)
        ends += [
            _limb(model, arm, f"{side}_{part}", "xy", lean * sign) for part, lean in (("outer", 45), ("inner", -45))
        ]
    return _robot(model, "double-y", ends)
