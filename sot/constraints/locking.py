"""Joints that no task may move."""

from __future__ import annotations

import math

import numpy as np

from sot._support.settings import Setting
from sot._support.types import Array, Choice
from sot.algebra.terms import Constraint
from sot.model.arguments import chosen_names, chosen_variables
from sot.model.robot import Robot
from sot.model.terms import OnRobot


class LockedJoints(OnRobot, Constraint):
    """Hold joints still: ``v = 0`` for each, wherever it is.

    Args:
        robot: The robot to limit.
        joints: Names, indices or a Boolean mask. The name of a floating base locks all its variables. Assign others
            between solves, or ``[]`` to free them all.
        name: Shown in results and errors.
    """

    def __init__(self, robot: Robot, joints: Choice = (), *, name: str | None = None) -> None:
        super().__init__(robot, name)
        self.row_names, self.joints = robot.variable_names, joints

    @Setting
    def joints(self, joints: Choice) -> tuple[str, ...]:
        """The names of the variables that are locked."""
        locked = chosen_variables(self.robot, joints, self)
        self._rows = (None, np.where(locked, 0, -math.inf), np.where(locked, 0, math.inf))
        return chosen_names(self.robot, locked)

    def compute(self, dt: float | None) -> tuple[None, Array, Array]:
        return self._rows
