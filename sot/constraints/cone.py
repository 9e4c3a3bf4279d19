"""Limits on how far an axis may tilt or swing."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sot._support.checks import as_array, as_number, complaint
from sot._support.types import Array
from sot.constraints.barrier import Barrier, CompiledBarrier
from sot.model.arguments import Fixed, as_direction, chart_around, frozen
from sot.model.robot import Robot, frame_of, state_of
from sot.tasks.base import kernels


class OrientationCone(CompiledBarrier):
    """Keep `axis` of a frame within `angle` of `direction`, which starts where the axis points now.

    `direction` is in the world, or in the frame `relative_to`. For the other options see `Barrier`.
    """

    frame, axis, relative_to = Fixed(), Fixed(), Fixed()
    row_names = ("angle", "side 0", "side 45", "side 90", "side 135")

    def __init__(
        self,
        robot: Robot,
        frame: str,
        angle: float,
        *,
        axis: ArrayLike | str = "z",
        direction: ArrayLike | str | None = None,
        relative_to: str | None = None,
        **options: Any,
    ) -> None:
        self._frame, self._relative_to = frame, relative_to
        super().__init__(robot, **options)
        self._axis = as_direction(axis, self, "axis")
        self._kernel()  # refuses unknown frames
        self.angle, self.direction = angle, self._pointing() if direction is None else direction

    @property
    def angle(self) -> float:
        """From the cone's axis to its side, in radians."""
        return self._angle

    @angle.setter
    def angle(self, value: float) -> None:
        angle = as_number(value, self, "angle", positive=True)
        if angle >= math.pi:
            raise complaint(self, f"angle is in radians and must be below π, not {value!r}")
        self._angle = angle

    @property
    def direction(self) -> Any:
        """The cone's axis, a unit vector."""
        return frozen(self._chart[6:])

    @direction.setter
    def direction(self, value: ArrayLike | str) -> None:
        self._chart = chart_around(as_direction(value, self, "direction")).ravel()

    def _default_name(self) -> str:
        return f"{type(self).__name__}({self._frame})"

    def _pointing(self) -> Array:
        return np.asarray(self._pose_in(self._frame, self._relative_to).rotation @ self._axis)

    def clearance(self) -> Array:
        """The angle that is left, in radians."""
        x, y, z = self._chart.reshape(3, 3) @ self._pointing()
        return np.array([self._angle - math.atan2(math.hypot(x, y), z)])

    def jacobian(self) -> Array:
        return super().jacobian()[:1]

    def _kernel(self) -> object:
        robot = self._robot
        return kernels.cone(
            state_of(robot), frame_of(robot, self._frame, self), self._optional_frame(self._relative_to)
        )


class YawLimits(Barrier):
    """Keep the heading of a frame's x axis from `lower` to `upper`, in radians, and leave its pitch and roll free.

    The heading is measured about z from the x axis of the world, or of the frame `relative_to`. It means nothing
    where the axis points straight up. For the other options see `Barrier`.
    """

    frame, relative_to = Fixed(), Fixed()
    row_names = ("lower", "upper")

    def __init__(
        self, robot: Robot, frame: str, lower: float, upper: float, *, relative_to: str | None = None, **options: Any
    ) -> None:
        self._frame, self._relative_to = frame, relative_to
        super().__init__(robot, **options)
        frame_of(robot, frame, self)
        self._optional_frame(relative_to)
        self.range = (lower, upper)

    @property
    def range(self) -> Any:
        """The pair (lower, upper), less than a whole turn apart."""
        return self._range

    @range.setter
    def range(self, value: ArrayLike) -> None:
        lower, upper = as_array(value, (2,), self, "the range", True).tolist()
        if not 0 <= upper - lower < math.tau:
            raise complaint(self, f"upper must be from 0 to 2π radians above lower, not {upper:g} above {lower:g}")
        self._range = (lower, upper)

    @property
    def lower(self) -> float:
        """In radians."""
        return self._range[0]

    @lower.setter
    def lower(self, value: float) -> None:
        self.range = (value, self.upper)

    @property
    def upper(self) -> float:
        """In radians."""
        return self._range[1]

    @upper.setter
    def upper(self, value: float) -> None:
        self.range = (self.lower, value)

    def _default_name(self) -> str:
        return f"{type(self).__name__}({self._frame})"

    def clearance(self) -> Array:
        (lower, upper), (x, y, _) = self._range, self._pose_in(self._frame, self._relative_to).rotation[:, 0]
        off_centre = math.remainder(math.atan2(y, x) - (lower + upper) / 2, math.tau)
        return (upper - lower) / 2 + np.array([off_centre, -off_centre])

    def jacobian(self) -> Array:
        robot, reference = self._robot, self._relative_to
        spin = robot.jacobian(self._frame)[3:]
        if reference is not None:
            spin = robot.pose(reference).rotation.T @ (spin - robot.jacobian(reference)[3:])
        x, y, z = self._pose_in(self._frame, reference).rotation[:, 0]
        rate = spin[2] - z * (x * spin[0] + y * spin[1]) / max(x * x + y * y, 1e-12)
        return np.array([rate, -rate])
