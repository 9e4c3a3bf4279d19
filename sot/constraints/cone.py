"""Limits on how far an axis may tilt or swing."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sot._support.checks import as_array, as_number, complaint, read_only
from sot._support.settings import Fixed, Setting
from sot._support.types import Array, Direction, Vector
from sot.constraints.barrier import Barrier, kernels
from sot.model.arguments import as_direction
from sot.model.chain import Chain
from sot.model.robot import Robot
from sot.model.sphere import bearing, chart_around


class OrientationCone(Barrier):
    """Keep an axis of a frame within `angle` of `direction`.

    Args:
        robot: The robot to limit.
        frame: The name of the frame to limit.
        angle: From the cone's axis to its side, in radians: above 0 and below π.
        axis: The axis to keep in the cone, in the frame's own coordinates: a vector, or a name such as "-y".
        direction: The cone's axis. By default, where `axis` points now.
        relative_to: The frame that `direction` is expressed in. None is the world.
        **options: `approach_time`, `braking`, `recovery_speed` and `name`: see `sot.Barrier`.
    """

    frame, axis, relative_to = Fixed(), Fixed(), Fixed()
    row_names = ("angle", "side 0", "side 45", "side 90", "side 135")
    _angle: float
    _direction: Array

    def __init__(
        self,
        robot: Robot,
        frame: str,
        angle: float,
        *,
        axis: Direction = "z",
        direction: Direction | None = None,
        relative_to: str | None = None,
        **options: Any,
    ) -> None:
        self._name_subject = str(frame)
        super().__init__(robot, **options)
        self._axis = as_direction(axis, self, "axis")
        self._frame_chain = Chain(robot, frame, relative_to, self)
        self.angle, self.direction = angle, self._pointing() if direction is None else direction

    @Setting
    def angle(self, value: float) -> float:
        """From the cone's axis to its side, in radians."""
        if (angle := as_number(value, self, "angle", positive=True)) >= math.pi:
            raise complaint(self, f"angle is in radians and must be below π, not {value!r}")
        return angle

    @Setting
    def direction(self, value: Direction) -> Array:
        """The cone's axis, a unit vector."""
        return read_only(as_direction(value, self, "direction"))

    def _pointing(self) -> Array:
        return self._frame_chain.pose().rotation @ self._axis

    def clearance(self) -> Array:
        """The angle that is left, in radians."""
        return np.array([self._angle - math.hypot(*bearing(chart_around(self._direction), self._pointing())[0])])

    def jacobian(self) -> Array:
        axis = self._pointing()
        return np.cross(bearing(chart_around(self._direction), axis)[2], axis)[None] @ self._frame_chain.jacobian()[3:]

    def _stage_for(self, interface: object) -> object:
        return kernels.cone(interface, *self._frame_chain.ends(), self._axis)


class YawLimits(Barrier):
    """Keep the heading of a frame's x axis from `lower` to `upper`, and leave its pitch and roll free.

    The heading is measured about z, from the x axis. It means nothing where the axis points straight up or down.

    Args:
        robot: The robot to limit.
        frame: The name of the frame to limit.
        lower, upper: In radians, less than a whole turn apart. Assign `range` to move both at once.
        relative_to: The frame that the heading is measured in. None is the world.
        **options: `approach_time`, `braking`, `recovery_speed` and `name`: see `sot.Barrier`.
    """

    frame, relative_to = Fixed(), Fixed()
    row_names = ("lower", "upper")

    def __init__(
        self, robot: Robot, frame: str, lower: float, upper: float, *, relative_to: str | None = None, **options: Any
    ) -> None:
        self._name_subject = str(frame)
        super().__init__(robot, **options)
        self._frame_chain = Chain(robot, frame, relative_to, self)
        self.range = (lower, upper)

    @Setting
    def range(self, value: Vector) -> tuple[float, float]:
        """The pair (lower, upper), less than a whole turn apart."""
        lower, upper = as_array(value, (2,), self, "the range", True).tolist()
        if not 0 <= upper - lower < math.tau:
            raise complaint(self, f"upper must be from 0 to 2π radians above lower, not {upper:g} above {lower:g}")
        return lower, upper

    @property
    def lower(self) -> float:
        """The least heading, in radians."""
        return self.range[0]

    @lower.setter
    def lower(self, value: float) -> None:
        self.range = (value, self.upper)

    @property
    def upper(self) -> float:
        """The greatest heading, in radians."""
        return self.range[1]

    @upper.setter
    def upper(self, value: float) -> None:
        self.range = (self.lower, value)

    def clearance(self) -> Array:
        """The angles that are left to `lower` and to `upper`, in radians."""
        (lower, upper), (x, y, _) = self.range, self._frame_chain.pose().rotation[:, 0]
        off_centre = math.remainder(math.atan2(y, x) - (lower + upper) / 2, math.tau)
        return (upper - lower) / 2 + np.array([off_centre, -off_centre])

    def jacobian(self) -> Array:
        spin, (x, y, z) = self._frame_chain.jacobian()[3:], self._frame_chain.pose().rotation[:, 0]
        rate = spin[2] - z * (x * spin[0] + y * spin[1]) / max(x * x + y * y, 1e-12)
        return np.array([rate, -rate])
