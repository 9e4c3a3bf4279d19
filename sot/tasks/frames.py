"""Tasks on a frame: its position, its orientation, or both."""

from __future__ import annotations

from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from sot._support.checks import as_array
from sot._support.types import Array
from sot.model.robot import Robot, frame_of, state_of
from sot.tasks.base import TargetTask, kernels


class _FrameTask(TargetTask):
    _linear = _angular = True

    def __init__(
        self,
        robot: Robot,
        frame: str,
        target: Any = None,
        *,
        relative_to: str | None = None,
        gain: ArrayLike = 20.0,
        max_error: float | None = None,
        adaptive_clamp: bool = False,
        name: str | None = None,
    ) -> None:
        self._frame, self._relative_to, self.adaptive_clamp = frame, relative_to, adaptive_clamp
        super().__init__(robot, gain=gain, max_error=max_error, name=name)
        self._kernel()  # refuses unknown frames
        self.target = self.current() if target is None else target

    @property
    def frame(self) -> str:
        """The frame that the task moves."""
        return self._frame

    @property
    def relative_to(self) -> str | None:
        """The frame that the target, the error and the velocity are expressed in. None is the world."""
        return self._relative_to

    def _default_name(self) -> str:
        return f"{type(self).__name__}({self._frame})"

    def _kernel(self) -> object:
        robot = self._robot
        reference = None if self._relative_to is None else frame_of(robot, self._relative_to, self)
        return kernels.frame(
            state_of(robot), frame_of(robot, self._frame, self), reference, self._linear, self._angular
        )

    def _pose(self) -> Any:
        pose = self._robot.pose(self._frame)
        return pose if self._relative_to is None else self._robot.pose(self._relative_to).actInv(pose)


class Position(_FrameTask):
    """Lead a frame's origin to `target`, in metres. `velocity` is in m/s."""

    row_names = ("x", "y", "z")
    _angular, _velocity_shape = False, (3,)

    @property
    def target(self) -> Any:
        """Three coordinates. Of a `pinocchio.SE3`, the translation is taken."""
        return self._target

    @target.setter
    def target(self, value: Any) -> None:
        self._target = as_array(value.translation if type(value) is pin.SE3 else value, (3,), self, "target", True)

    def current(self) -> Array:
        return np.array(self._pose().translation)

    def error(self) -> Array:
        return self._target - self.current()


class Orientation(_FrameTask):
    """Turn a frame to `target`. The error is ``log(target @ current.T)``, in radians; `velocity` is in rad/s."""

    row_names = ("rx", "ry", "rz")
    _linear, _velocity_shape = False, (3,)

    @property
    def target(self) -> Any:
        """A rotation matrix. A `pinocchio.SE3`, `Quaternion` or `AngleAxis` or a SciPy `Rotation` can be assigned."""
        return self._target

    @target.setter
    def target(self, value: Any) -> None:
        if isinstance(value, pin.SE3):
            value = value.rotation
        elif isinstance(value, pin.Quaternion | pin.AngleAxis):
            value = value.matrix()
        elif hasattr(value, "as_matrix"):
            value = value.as_matrix()
        self._target = kernels.as_rotation(value, self)

    def current(self) -> Array:
        return np.array(self._pose().rotation)

    def error(self) -> Array:
        return np.asarray(pin.log3(self._target @ self.current().T))


class _HandedOut(tuple[Array, Array, Any]):
    """Live views of an SE3 that the user holds and may edit, and the SE3. It is saved as a plain matrix."""

    def __reduce__(self) -> tuple[Any, ...]:
        return np.array, (self[2].homogeneous,)


class Pose(_FrameTask):
    """`Position` and `Orientation` as one task. The origin moves on a straight line; `velocity` is linear first."""

    row_names = ("x", "y", "z", "rx", "ry", "rz")
    _velocity_shape, _clamped_parts = (6,), 2

    @property
    def target(self) -> Any:
        """A `pinocchio.SE3`, which may be edited in place. A 4 × 4 matrix can be assigned too."""
        if not isinstance(self._target, _HandedOut):
            pose = pin.SE3(self._target)
            self._target: Any = _HandedOut((pose.rotation.T, pose.translation, pose))
        return self._target[2]

    @target.setter
    def target(self, value: Any) -> None:
        self._target = kernels.as_pose(value, self)

    def current(self) -> Any:
        return self._pose()

    def error(self) -> Array:
        target, pose = self.target, self._pose()
        return np.r_[target.translation - pose.translation, pin.log3(target.rotation @ pose.rotation.T)]
