"""Limits on the distance between two frames."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sot._support.checks import as_number, complaint
from sot._support.settings import Setting
from sot._support.types import Array
from sot.constraints.barrier import Barrier, kernels
from sot.model.robot import Robot
from sot.tasks.distance import Between


class DistanceLimits(Between, Barrier):
    """Keep the distance between the origins of two frames from `minimum` to `maximum`.

    Args:
        robot: The robot to limit.
        frame, other: The names of the two frames.
        minimum, maximum: In metres. 0 and inf are no limit.
        **options: `approach_time`, `braking`, `recovery_speed` and `name`: see `sot.Barrier`.
    """

    row_names = ("minimum", "maximum")
    _minimum, _maximum = 0.0, math.inf

    def __init__(
        self, robot: Robot, frame: str, other: str, minimum: float = 0.0, maximum: float = math.inf, **options: Any
    ) -> None:
        self._name_subject = f"{frame}, {other}"
        super().__init__(robot, **options)
        self._join(frame, other)
        self.minimum, self.maximum = minimum, maximum

    def _ordered(self, least: float, most: float) -> tuple[float, float]:
        if least > most:
            raise complaint(self, f"the minimum {least:g} is above the maximum {most:g}")
        return least, most

    @Setting
    def minimum(self, value: float) -> float:
        """The least distance, in metres. 0 is no limit."""
        return self._ordered(as_number(value, self, "minimum"), self._maximum)[0]

    @Setting
    def maximum(self, value: float) -> float:
        """The greatest distance, in metres. inf is no limit."""
        return self._ordered(self._minimum, as_number(value, self, "maximum", infinite=True))[1]

    def clearance(self) -> Array:
        """How far the distance is from each limit, in metres. It is inf where there is none."""
        distance = self.current()
        return np.array([distance - self._minimum if self._minimum else math.inf, self._maximum - distance])

    def jacobian(self) -> Array:
        return np.outer([1, -1], self._distance_gradient())

    def _stage_for(self, interface: object) -> object:
        return kernels.distance(interface, *self._frame_chain.ends())
