"""Joints that no task may move."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sot.algebra.terms import Constraint
from sot.model.arguments import chosen_variables
from sot.model.robot import Robot
from sot.tasks.base import OnRobot


class LockedJoints(OnRobot, Constraint):
    """Hold joints still: their velocity is 0, wherever they are."""

    def __init__(self, robot: Robot, joints: Any = (), *, name: str | None = None) -> None:
        super().__init__(robot, name)
        self.row_names, self.joints = robot.variable_names, joints

    @property
    def joints(self) -> Any:
        """Assign names, indices or a Boolean mask. The name of a floating base locks all its variables."""
        return tuple(self._robot.variable_names[i] for i in np.flatnonzero(self._rows[2] == 0))

    @joints.setter
    def joints(self, joints: Any) -> None:
        locked = chosen_variables(self._robot, joints, self)
        self._rows = (None, np.where(locked, 0, -math.inf), np.where(locked, 0, math.inf))

    def compute(self, dt: float | None) -> tuple[Any, ...]:
        return self._rows
