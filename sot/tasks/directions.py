"""Tasks on where one axis of a frame points. They leave the turn about that axis free."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from sot._support.checks import read_only
from sot._support.settings import Setting
from sot._support.types import Array, Direction, Numbers
from sot.model.arguments import as_direction, point_target
from sot.model.chain import Chain
from sot.model.robot import Robot
from sot.model.spatial import SE3
from sot.model.sphere import bearing, chart_around
from sot.tasks.base import Interface, TargetTask, kernels
from sot.tasks.frames import OnFrame


class _Pointing(OnFrame, TargetTask):
    """The error is the angle to the wanted direction, in radians, split along the two other axes of the frame."""

    row_names = ("u", "v")
    _velocity_shape = (3,)
    _at_point: bool
    _usual_axis: str

    def __init__(
        self,
        robot: Robot,
        frame: str,
        target: Direction | SE3 | None = None,
        *,
        axis: Direction | None = None,
        relative_to: str | None = None,
        gain: Numbers = 20.0,
        max_error: float | None = None,
        tolerance: Numbers | None = None,
        name: str | None = None,
    ) -> None:
        self._name_subject = str(frame)
        super().__init__(robot, gain=gain, max_error=max_error, tolerance=tolerance, name=name)
        self._axis = read_only(as_direction(self._usual_axis if axis is None else axis, self, "axis"))
        self._frame_chain, self._chart = Chain(robot, frame, relative_to, self), chart_around(self._axis)
        self.target = self.current() if target is None else target

    @property
    def axis(self) -> Array:
        """The axis that points: a unit vector, in the frame's own coordinates."""
        return self._axis

    def _bearing_rates(self) -> tuple[Array, Array]:
        """The error, and the rate at which the frame's velocity and spin lower it."""
        pose = self._frame_chain.pose()
        eye = pose.translation if self._at_point else 0
        turn = pin.Quaternion.FromTwoVectors(pose.rotation @ self._axis, np.subtract(self.current(), eye, dtype=float))
        chart, sight = self._chart @ (turn.matrix() @ pose.rotation).T, self._target - eye
        distance = float(np.linalg.norm(sight))
        direction, parallax = (sight / distance, self._at_point / distance) if distance > 1e-12 else (chart[2], 0.0)
        place, gradient, _ = bearing(chart, direction)
        return place, np.c_[parallax * gradient, np.cross(direction, gradient)]

    def error(self) -> Array:
        """The angle to go, in radians, split along the frame's two other axes."""
        return self._bearing_rates()[0]

    def jacobian(self) -> Array:
        return self._masked(self._bearing_rates()[1] @ self._frame_chain.jacobian())

    def _feed_forward(self, velocity: Array) -> Array:
        return self._bearing_rates()[1][:, slice(0, 3) if self._at_point else slice(3, 6)] @ velocity

    def _stage_for(self, interface: Interface) -> object:
        return kernels.pointing(interface, *self._frame_chain.ends(), self._axis, self._at_point)


class Gaze(_Pointing):
    """Point an axis of a frame at the point `target`. The robot may move the frame as well as turn it.

    The error is the angle to go, in radians, split along the frame's two other axes into the rows "u" and "v". The turn
    about the axis is free. `velocity` is that of the point, in m/s.

    Args:
        robot: The robot to move.
        frame: The name of the frame to move.
        target: A point, in metres. By default, the point one metre along the axis.
        axis: The axis to point, in the frame's own coordinates: a vector, or a name such as "-y". By default "x".
        relative_to: The frame that `target` and `velocity` are expressed in. None is the world.
        gain, max_error, tolerance, name: See `sot.RobotTask`.
    """

    _at_point, _usual_axis = True, "x"
    target = point_target()

    def current(self) -> Array:
        """The point one metre along the axis."""
        return np.array(self._frame_chain.pose().act(self._axis.copy()))


class AxisAlignment(_Pointing):
    """Turn an axis of a frame to the direction `target`, and leave the turn about it free.

    The error is the angle to go, in radians, split along the frame's two other axes into the rows "u" and "v".
    `velocity` is the angular velocity of the target, in rad/s.

    Args:
        robot: The robot to move.
        frame: The name of the frame to move.
        target: A vector of any length, or a name such as "-z". By default, the direction of the axis now.
        axis: The axis to point, in the frame's own coordinates: a vector, or a name such as "-y". By default "z".
        relative_to: The frame that `target` and `velocity` are expressed in. None is the world.
        gain, max_error, tolerance, name: See `sot.RobotTask`.
    """

    _at_point, _usual_axis = False, "z"

    @Setting
    def target(self, value: Direction) -> Array:
        """The direction to reach, a unit vector. Any length, or a name such as "-z", can be assigned."""
        return as_direction(value, self, "target")

    def current(self) -> Array:
        """The direction of the axis."""
        return np.array(self._frame_chain.pose().rotation @ self._axis)
