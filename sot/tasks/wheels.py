"""Wheels that roll on a floor without slipping."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sot._support.checks import as_array, as_number, complaint
from sot._support.settings import Fixed, Setting
from sot._support.types import Array, Direction, Numbers
from sot.model.arguments import as_direction
from sot.model.chain import Chain
from sot.model.robot import Robot, variables_of
from sot.tasks.base import Interface, TargetTask, kernels


class RollingWheel(TargetTask):
    """Keep the lowest point of a wheel at rest on the floor, so that it rolls without slipping.

    The rows are "forward", "side" and "up". Put it on the top level, or enforce it with ``<<``.

    Args:
        robot: The robot to move.
        frame: The name of a frame at the hub that turns with the wheel, such as the wheel's link.
        radius: Of the wheel, in metres.
        target: The height of the floor, in metres. By default, that of the wheel's lowest point now.
        axis: The axle, in the frame's coordinates. By default, the axis of the joint that carries the frame.
        relative_to: A frame whose x-y plane the floor is parallel to. None is the world.
        gain, max_error, tolerance, name: See `sot.RobotTask`. Only the row "up" has an error, and so a tolerance.
    """

    axis, relative_to = Fixed(), Fixed()
    row_names: Sequence[str] = ("forward", "side", "up")
    on_conflict = "hold"
    _roller_angle: float | None = None

    def __init__(
        self,
        robot: Robot,
        frame: str,
        radius: float,
        target: float | None = None,
        *,
        axis: Direction | None = None,
        relative_to: str | None = None,
        gain: Numbers = 20.0,
        max_error: float | None = None,
        tolerance: Numbers | None = None,
        name: str | None = None,
    ) -> None:
        self._name_subject, self._velocity_shape = str(frame), (len(self.row_names),)
        super().__init__(robot, gain=gain, max_error=max_error, tolerance=tolerance, name=name)
        self._frame_chain = Chain(robot, frame, relative_to, self)
        self._radius = as_number(radius, self, "radius", positive=True)
        self._axis = self._joint_axis() if axis is None else as_direction(axis, self, "axis")
        self.target = self.current() if target is None else target
        self._lowest_point()  # refuses a wheel that lies flat

    def _joint_axis(self) -> Array:
        robot, model = self.robot, self.robot.model
        joint = model.frames[robot.frame_id(self.frame)].parentJoint
        if joint == 0 or model.nvs[joint] != 1 or variables_of(robot).prismatic[model.idx_vs[joint]]:
            raise complaint(self, f"the frame is on {model.names[joint]!r}, which is not a revolute joint: give axis=")
        spin = robot.jacobian(self.frame)[3:, model.idx_vs[joint]]
        return as_direction(robot.pose(self.frame).rotation.T @ spin, self, "the joint's axis")

    @property
    def frame(self) -> str:
        """The frame at the hub."""
        return self._frame_chain.frame

    @property
    def radius(self) -> float:
        """The wheel's radius, in metres."""
        return self._radius

    @Setting
    def target(self, value: float) -> float:
        """The height of the floor, in metres."""
        return float(as_array(value, (), self, "target", True))

    def _as_band(self, given: Array) -> Array:
        band = super()._as_band(given)
        if band.ndim and ((band[:-1] > 0) & (band[:-1] < math.inf)).any():
            raise complaint(self, 'only the row "up" has an error: the tolerance of the others must be 0 or inf')
        return band if band.ndim else np.r_[np.zeros(len(self.row_names) - 1), band]

    def _lowest_point(self) -> tuple[Array, Array]:
        """The way from the hub to the lowest point, and the directions in which that point is held."""
        axle, up = self._frame_chain.pose().rotation @ self._axis, np.eye(3)[2]
        if (length := math.hypot(*axle[:2])) < 1e-6:
            raise complaint(self, "the wheel lies flat on the floor, so it has no lowest point")
        forward = np.cross(axle, up) / length
        side, angle = np.cross(up, forward), self._roller_angle
        held = [forward, side] if angle is None else [math.cos(angle) * forward + math.sin(angle) * side]
        return self._radius * np.cross(axle, forward), np.array([*held, up])

    def current(self) -> float:
        """The height of the lowest point, in metres."""
        hub = self._frame_chain.pose()
        return float(hub.translation[2] - self._radius * math.hypot(*(hub.rotation @ self._axis)[:2]))

    def error(self) -> Array:
        return np.r_[np.zeros(2 if self._roller_angle is None else 1), self._target - self.current()]

    def jacobian(self) -> Array:
        arm, held = self._lowest_point()
        return self._masked(np.c_[held, np.cross(arm, held)] @ self._frame_chain.jacobian())

    def _stage_for(self, interface: Interface) -> object:
        angle = self._roller_angle
        return kernels.wheel(
            interface, *self._frame_chain.ends(), self._radius, self._axis, angle is not None, angle or 0.0
        )


class OmniWheel(RollingWheel):
    """A wheel with rollers on its rim: it grips along the axis of the roller on the floor, and slides across it.

    The rows are "grip" and "up". Put it on the top level, or enforce it with ``<<``.

    Args:
        robot, frame, radius, target: As for `sot.RollingWheel`.
        roller_angle: From the rolling direction to that roller's axis, counter-clockwise seen from above, in radians. 0
            is an omniwheel and ±π/4 a mecanum wheel.
        **options: The other arguments of `sot.RollingWheel`.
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
