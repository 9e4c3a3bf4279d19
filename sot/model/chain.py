"""One frame of a robot, as another frame or the world sees it."""

from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.types import Array
from sot.model.frames import joint_frame
from sot.model.robot import Robot, frame_of
from sot.model.spatial import SE3

_WORLD = joint_frame(pin.Model(), 0)  # the same for every robot


class Chain:
    """`frame` against `reference`, or for None against the world. An unknown name is an error of `owner`."""

    def __init__(self, robot: Robot, frame: str, reference: str | None, owner: object) -> None:
        self.robot, self.frame, self.reference = robot, frame, reference
        self.ends(owner)

    def ends(self, owner: object = None) -> tuple[Any, Any]:
        """The two frames as kernels read them."""
        robot, reference = self.robot, self.reference
        tip = frame_of(robot, self.frame, owner)
        return tip, _WORLD if reference is None else frame_of(robot, reference, owner)

    def pose(self) -> SE3:
        """The frame in the reference."""
        pose = self.robot.pose(self.frame)
        return pose if self.reference is None else self.robot.pose(self.reference).actInv(pose)

    def jacobian(self) -> Array:
        """From `v` to the velocity of the frame's origin, then its spin, along the reference's axes: 6 × nv."""
        jacobian = self.robot.jacobian(self.frame)
        if self.reference is not None:
            root = self.robot.pose(self.reference)
            carried = self.robot.jacobian(self.reference)
            carried[:3] -= pin.skew(self.robot.pose(self.frame).translation - root.translation) @ carried[3:]
            jacobian = (root.rotation.T @ (jacobian - carried).reshape(2, 3, -1)).reshape(6, -1)
        return np.where(np.abs(jacobian) > 1e-14, jacobian, 0.0)  # a row of mere rounding would forbid a direction
