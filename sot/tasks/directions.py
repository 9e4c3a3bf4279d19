"""Tasks on where one axis of a frame points. They leave the turn about that axis free."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from sot._support.checks import as_array
from sot._support.types import Array
from sot.model.arguments import as_direction, chart_around, frozen
from sot.model.robot import Robot, frame_of, state_of
from sot.tasks.base import TargetTask, kernels


class _Pointing(TargetTask):
    """The error is the angle to the wanted direction, in radians, split along the two other axes of the frame."""

    row_names = ("u", "v")
    _velocity_shape = (3,)
    _at_point: bool
    _usual_axis: str

    def __init__(
        self,
        robot: Robot,
        frame: str,
        target: Any = None,
        *,
        axis: ArrayLike | str | None = None,
        relative_to: str | None = None,
        gain: ArrayLike = 20.0,
        max_error: float | None = None,
        name: str | None = None,
    ) -> None:
        self._frame, self._relative_to = frame, relative_to
        super().__init__(robot, gain=gain, max_error=max_error, name=name)
        self._axis = frozen(as_direction(self._usual_axis if axis is None else axis, self, "axis"))
        self._chart = chart_around(self._axis).ravel()
        self._kernel()  # refuses unknown frames
        self.target = self.current() if target is None else target

    @property
    def frame(self) -> str:
        """The frame that the task turns."""
        return self._frame

    @property
    def axis(self) -> Array:
        """A unit vector, in the frame's own coordinates."""
        return self._axis

    @property
    def relative_to(self) -> str | None:
        """The frame that the target and the velocity are expressed in. None is the world."""
        return self._relative_to

    def _default_name(self) -> str:
        return f"{type(self).__name__}({self._frame})"

    def error(self) -> Array:
        pose = self._pose_in(self._frame, self._relative_to)
        sight = self.target - pose.translation if self._at_point else self.target
        if np.linalg.norm(sight) <= 1e-12:
            return np.zeros(2)
        x, y, z = self._chart.reshape(3, 3) @ pose.rotation.T @ sight
        sine = math.hypot(x, y)
        return math.atan2(sine, z) * (np.array([x, y]) / sine if sine else np.array([1.0, 0.0]))

    def _kernel(self) -> object:
        frame, reference = frame_of(self._robot, self._frame, self), self._optional_frame(self._relative_to)
        return kernels.pointing(state_of(self._robot), frame, reference, self._at_point)


class Gaze(_Pointing):
    """Point `axis` of a frame, by default "x", at the point `target`. `velocity` is the point's, in m/s.

    The robot may move the frame as well as turn it. Without a target it looks at the point one metre ahead.
    """

    _at_point, _usual_axis = True, "x"

    @property
    def target(self) -> Any:
        """Three coordinates. Of a `pinocchio.SE3`, the translation is taken."""
        return self._target

    @target.setter
    def target(self, value: Any) -> None:
        self._target = as_array(value.translation if type(value) is pin.SE3 else value, (3,), self, "target", True)

    def current(self) -> Array:
        return np.array(self._pose_in(self._frame, self._relative_to).act(self._axis.copy()))


class AxisAlignment(_Pointing):
    """Turn `axis` of a frame, by default "z", to the direction `target`. `velocity` is its spin, in rad/s."""

    _at_point, _usual_axis = False, "z"

    @property
    def target(self) -> Any:
        """A unit vector. Any length, or a name such as "-z", can be assigned."""
        return self._target

    @target.setter
    def target(self, value: ArrayLike | str) -> None:
        self._target = as_direction(value, self, "target")

    def current(self) -> Array:
        return np.array(self._pose_in(self._frame, self._relative_to).rotation @ self._axis)
