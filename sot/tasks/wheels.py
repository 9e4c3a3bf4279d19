"""Wheels that roll on a floor without slipping."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sot._support.checks import as_array, as_number, complaint
from sot._support.types import Array
from sot.model.arguments import Fixed, as_direction
from sot.model.robot import Robot, frame_of, state_of, variables_of
from sot.tasks.base import TargetTask, kernels


class RollingWheel(TargetTask):
    """Keep the lowest point of a wheel at rest on the floor. Put it on the top level, or enforce it with ``<<``.

    Args:
        frame: A frame at the hub that turns with the wheel, such as the wheel's link.
        radius: In metres.
        target: The height of the floor. By default, that of the wheel's lowest point now.
        axis: The axle, in the frame's coordinates. By default, the axis of the joint that carries the frame.
        relative_to: A frame whose x-y plane the floor is parallel to. None is the world.
    """

    axis, relative_to = Fixed(), Fixed()
    row_names: Any = ("forward", "side", "up")
    on_conflict = "hold"
    _roller_angle: float | None = None

    def __init__(
        self,
        robot: Robot,
        frame: str,
        radius: float,
        target: float | None = None,
        *,
        axis: ArrayLike | str | None = None,
        relative_to: str | None = None,
        gain: ArrayLike = 20.0,
        max_error: float | None = None,
        name: str | None = None,
    ) -> None:
        self._frame, self._relative_to, self._velocity_shape = frame, relative_to, (len(self.row_names),)
        super().__init__(robot, gain=gain, max_error=max_error, name=name)
        frame_of(robot, frame, self)
        self._radius = as_number(radius, self, "radius", positive=True)
        self._axis = self._joint_axis() if axis is None else as_direction(axis, self, "axis")
        self._kernel()  # refuses an unknown floor
        self.target = self.current() if target is None else target
        self.jacobian()  # refuses a wheel that lies flat

    def _joint_axis(self) -> Array:
        robot, model = self._robot, self._robot.model
        joint = model.frames[robot.frame_id(self._frame)].parentJoint
        if joint == 0 or model.nvs[joint] != 1 or variables_of(robot).prismatic[model.idx_vs[joint]]:
            raise complaint(self, f"the frame is on {model.names[joint]!r}, which is not a revolute joint: give axis=")
        spin = robot.jacobian(self._frame)[3:, model.idx_vs[joint]]
        return as_direction(robot.pose(self._frame).rotation.T @ spin, self, "the joint's axis")

    @property
    def frame(self) -> str:
        """The frame at the hub."""
        return self._frame

    @property
    def radius(self) -> float:
        """In metres."""
        return self._radius

    @property
    def target(self) -> Any:
        """The height of the floor, in metres."""
        return self._target

    @target.setter
    def target(self, value: float) -> None:
        self._target = float(as_array(value, (), self, "target", True))

    def _default_name(self) -> str:
        return f"{type(self).__name__}({self._frame})"

    def current(self) -> float:
        hub = self._pose_in(self._frame, self._relative_to)
        return float(hub.translation[2] - self._radius * math.hypot(*(hub.rotation @ self._axis)[:2]))

    def error(self) -> Array:
        return np.r_[np.zeros(len(self.row_names) - 1), self._target - self.current()]

    def _kernel(self) -> object:
        hub, floor = frame_of(self._robot, self._frame, self), self._optional_frame(self._relative_to)
        return kernels.wheel(state_of(self._robot), hub, floor, self._radius, self._axis, self._roller_angle)


class OmniWheel(RollingWheel):
    """A wheel with rollers on its rim: it grips along the axis of the roller on the floor, and slides across it.

    Args:
        roller_angle: From the rolling direction to that roller's axis, counter-clockwise seen from above, in radians.
            0 is an omniwheel and ±π/4 a mecanum wheel. The other arguments are those of `RollingWheel`.
    """

    roller_angle = Fixed()
    row_names = ("grip", "up")

    def __init__(
        self,
        robot: Robot,
        frame: str,
        radius: float,
        target: float | None = None,
        *,
        roller_angle: float = 0.0,
        **options: Any,
    ) -> None:
        super().__init__(robot, frame, radius, target, **options)
        self._roller_angle = float(as_array(roller_angle, (), self, "roller_angle", True))
        if not abs(self._roller_angle) < math.pi / 2:
            raise complaint(self, f"roller_angle is in radians and must be between ±π/2, not {roller_angle!r}")
