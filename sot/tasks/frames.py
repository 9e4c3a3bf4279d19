"""Tasks on a frame: its position, its orientation, or both. The torque level shares the first four classes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.settings import Setting
from sot._support.types import Array, Numbers
from sot.algebra.expressions import Term
from sot.model.arguments import PoseSetting, point_target, transform_check
from sot.model.chain import Chain
from sot.model.robot import Robot
from sot.model.spatial import SE3, Placement, Rotation
from sot.tasks.base import Interface, TargetTask, kernels

_as_rotation = transform_check(3, "target")


class OnFrame(Term):
    """A task on a frame, at either level."""

    _frame_chain: Chain
    _target: Any

    @property
    def frame(self) -> str:
        """The frame that the task moves."""
        return self._frame_chain.frame

    @property
    def relative_to(self) -> str | None:
        """The frame that the target, the error and the feed-forward are expressed in. None is the world."""
        return self._frame_chain.reference


class FramePosition(OnFrame):
    """The position of a frame's origin."""

    row_names: Sequence[str] = ("x", "y", "z")
    _twist_rows = slice(0, 3)
    _velocity_shape: tuple[int, ...] = (3,)
    target = point_target()

    def current(self) -> Array:
        """The position of the frame's origin now, in metres, in the world or in `relative_to`."""
        return np.array(self._frame_chain.pose().translation)

    def error(self) -> Array:
        """The way to go, ``target − current()``, in metres."""
        return self._target - self.current()


class FrameOrientation(OnFrame):
    """The orientation of a frame."""

    row_names: Sequence[str] = ("rx", "ry", "rz")
    _twist_rows = slice(3, 6)
    _velocity_shape: tuple[int, ...] = (3,)

    @Setting
    def target(self, value: Rotation) -> Array:
        """The rotation matrix to reach. A rotation or pose of Pinocchio, or a SciPy ``Rotation``, can be assigned."""
        given: Any = value
        if isinstance(given, pin.SE3):
            given = given.rotation
        elif isinstance(given, pin.Quaternion | pin.AngleAxis):
            given = given.matrix()
        return _as_rotation(self, given.as_matrix() if hasattr(given, "as_matrix") else given)

    def current(self) -> Array:
        """The frame's rotation matrix now, in the world or in `relative_to`."""
        return np.array(self._frame_chain.pose().rotation)

    def error(self) -> Array:
        """The axis to turn about, times the angle in radians: ``log(target @ current().T)``."""
        return np.asarray(pin.log3(self._target @ self.current().T))


class FramePose(OnFrame):
    """Both."""

    row_names: Sequence[str] = ("x", "y", "z", "rx", "ry", "rz")
    _twist_rows = slice(0, 6)
    _velocity_shape: tuple[int, ...] = (6,)
    target = PoseSetting(
        transform_check(4, "target"),
        "The pose to reach, a `pinocchio.SE3` that may be edited in place. A 4 × 4 matrix can be assigned.",
    )

    def current(self) -> SE3:
        """The frame's pose now, in the world or in `relative_to`."""
        return self._frame_chain.pose()

    def error(self) -> Array:
        """The error of the position, in metres, then that of the orientation, in radians."""
        target, pose = FramePose.target.show(self), self.current()
        return np.r_[target.translation - pose.translation, pin.log3(target.rotation @ pose.rotation.T)]


class _FrameTask(OnFrame, TargetTask):
    _twist_rows: slice

    def __init__(
        self,
        robot: Robot,
        frame: str,
        target: Placement | Rotation | None = None,
        *,
        relative_to: str | None = None,
        gain: Numbers = 20.0,
        max_error: float | None = None,
        tolerance: Numbers | None = None,
        adaptive_clamp: bool = False,
        name: str | None = None,
    ) -> None:
        self._name_subject = str(frame)
        super().__init__(robot, gain=gain, max_error=max_error, tolerance=tolerance, name=name)
        self._frame_chain, self.adaptive_clamp = Chain(robot, frame, relative_to, self), adaptive_clamp
        self.target = self.current() if target is None else target

    def _error_rates(self) -> Array:
        """From the frame's velocity and spin to the rate at which they lower the error."""
        return np.eye(self._twist_rows.stop - self._twist_rows.start)

    def jacobian(self) -> Array:
        return self._masked(self._error_rates() @ self._frame_chain.jacobian()[self._twist_rows])

    def _feed_forward(self, velocity: Array) -> Array:
        return self._error_rates().T @ velocity

    def _stage_for(self, interface: Interface) -> object:
        return kernels.frame(
            interface, *self._frame_chain.ends(), self._twist_rows.start == 0, self._twist_rows.stop == 6
        )


class Position(FramePosition, _FrameTask):
    """Lead a frame's origin to `target`.

    Its velocity is to be ``gain * (target − current()) + velocity``, in m/s. The rows are "x", "y" and "z".

    Args:
        robot: The robot to move.
        frame: The name of the frame to move.
        target: A point, in metres. By default, where the frame is now.
        relative_to: The frame that `target` and `velocity` are expressed in. None is the world.
        gain, max_error, tolerance, adaptive_clamp, name: See `sot.RobotTask`.
    """


class Orientation(FrameOrientation, _FrameTask):
    """Turn a frame to `target`.

    The error is ``log(target @ current().T)``: the axis to turn about, times the angle in radians. Its rows are "rx",
    "ry" and "rz", along the axes of the world or of `relative_to`. `velocity` is an angular velocity, in rad/s.

    Args:
        robot: The robot to move.
        frame: The name of the frame to move.
        target: A rotation matrix, a `pinocchio.Quaternion`, `pinocchio.AngleAxis` or `pinocchio.SE3`, or a SciPy
            ``Rotation``. By default, the orientation of the frame now.
        relative_to: The frame that `target` and `velocity` are expressed in. None is the world.
        gain, max_error, tolerance, adaptive_clamp, name: See `sot.RobotTask`.
    """

    def _error_rates(self) -> Array:
        return np.asarray(pin.Jlog3(self._target @ self.current().T))


class Pose(FramePose, _FrameTask):
    """Lead a frame to a position and an orientation: `sot.Position` and `sot.Orientation` as one task.

    The origin moves on a straight line. The rows are "x", "y", "z" in metres, then "rx", "ry", "rz" in radians, and
    `velocity` has the same order. `max_error` shortens each half by itself.

    Args:
        robot: The robot to move.
        frame: The name of the frame to move.
        target: A `pinocchio.SE3` or a 4 × 4 matrix. By default, the frame's pose now.
        relative_to: The frame that `target` and `velocity` are expressed in. None is the world.
        gain, max_error, tolerance, adaptive_clamp, name: See `sot.RobotTask`.
    """

    _clamped_parts = 2

    def _error_rates(self) -> Array:
        return pose_rate(FramePose.target.show(self).rotation @ self.current().rotation.T)


def pose_rate(turn: Array) -> Array:
    """From a frame's velocity and spin to the rate at which they lower the error of a pose that is `turn` away."""
    rate = np.eye(6)
    rate[3:, 3:] = pin.Jlog3(turn)
    return rate
