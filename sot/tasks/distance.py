"""The distance between the origins of two frames."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sot._support.checks import as_number, complaint
from sot._support.types import Array
from sot.constraints.barrier import CompiledBarrier
from sot.model.arguments import Fixed, Number
from sot.model.robot import Robot, frame_of, state_of
from sot.tasks.base import OnRobot, TargetTask, kernels


class _Between(OnRobot):
    frame, other = Fixed(), Fixed()
    _frames: tuple[str, str]

    @property
    def frames(self) -> tuple[str, str]:
        """The two frames."""
        return self._frames

    def _default_name(self) -> str:
        return f"{type(self).__name__}({self._frames[0]}, {self._frames[1]})"

    def _ends(self) -> list[Any]:
        if self._frames[0] == self._frames[1]:
            raise complaint(self, "the two frames are the same")
        return [frame_of(self._robot, frame, self) for frame in self._frames]

    def current(self) -> float:
        """The distance now, in metres."""
        return float(np.linalg.norm(self._pose_in(*self._frames).translation))


class Distance(_Between, TargetTask):
    """Lead the distance between two frames to `target`, in metres. `velocity` is one number, in m/s."""

    row_names = ("distance",)
    _velocity_shape = (1,)
    target = Number()

    def __init__(
        self,
        robot: Robot,
        frame: str,
        other: str,
        target: float | None = None,
        *,
        gain: ArrayLike = 20.0,
        max_error: float | None = None,
        name: str | None = None,
    ) -> None:
        self._frames = (frame, other)
        super().__init__(robot, gain=gain, max_error=max_error, name=name)
        self._kernel()  # refuses unknown frames
        self.target = self.current() if target is None else target

    def error(self) -> Array:
        return np.array([self.target - self.current()])

    def _kernel(self) -> object:
        return kernels.distance(state_of(self._robot), *self._ends())


class DistanceLimits(_Between, CompiledBarrier):
    """Keep the distance between two frames from `minimum` to `maximum`, in metres. For the options see `Barrier`."""

    row_names = ("minimum", "maximum")

    def __init__(
        self, robot: Robot, frame: str, other: str, minimum: float = 0.0, maximum: float = math.inf, **options: Any
    ) -> None:
        self._frames = (frame, other)
        super().__init__(robot, **options)
        self._kernel()  # refuses unknown frames
        self._set(minimum, maximum)

    def _set(self, minimum: float, maximum: float) -> None:
        least, most = as_number(minimum, self, "minimum"), as_number(maximum, self, "maximum", infinite=True)
        if least > most:
            raise complaint(self, f"the minimum {least:g} is above the maximum {most:g}")
        self._minimum, self._maximum = least, most

    @property
    def minimum(self) -> float:
        """0 is no limit."""
        return self._minimum

    @minimum.setter
    def minimum(self, value: float) -> None:
        self._set(value, self._maximum)

    @property
    def maximum(self) -> float:
        """inf is no limit."""
        return self._maximum

    @maximum.setter
    def maximum(self, value: float) -> None:
        self._set(self._minimum, value)

    def clearance(self) -> Array:
        distance = self.current()
        return np.array([distance - self._minimum, self._maximum - distance])

    def _kernel(self) -> object:
        return kernels.distance_limit(state_of(self._robot), *self._ends())
