"""What the tasks and constraints on a robot's velocity have in common."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from sot.algebra.expressions import Term
from sot.algebra.terms import Task
from sot.errors import InputError, SotWarning
from sot.model.robot import Robot, variables_of


class OnRobot(Term):
    """A term whose variable is the velocity of `robot`."""

    def __init__(self, robot: Robot, name: str | None = None) -> None:
        if not isinstance(robot, Robot):
            raise InputError(f"{type(self).__name__} takes a sot.Robot first, not {robot!r}")
        self._robot = robot
        self.prismatic = variables_of(robot).prismatic
        super().__init__(name)

    @property
    def robot(self) -> Robot:
        """The robot, which is fixed at construction."""
        return self._robot

    def implied_constraints(self) -> Sequence[Term]:
        return self._robot._implied

    def _check_among(self, leaves: Sequence[Term]) -> None:
        if isinstance(self, Task):
            return
        moved = [leaf.robot for leaf in leaves if isinstance(leaf, OnRobot) and isinstance(leaf, Task)]
        if moved and self._robot not in moved:
            message = f"{self.name} is built on another Robot object than the tasks, and sees only that one's state"
            warnings.warn(message, SotWarning, stacklevel=4)


class LimitsAcceleration(OnRobot):
    """A constraint with a setting `limit`, one acceleration per variable. The tasks of its stack brake for it."""
