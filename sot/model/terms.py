"""What the tasks and constraints on a robot's velocity have in common."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from sot._support.tables import some
from sot.algebra.expressions import Term
from sot.algebra.terms import Task
from sot.errors import InputError, SotWarning
from sot.model.linkage import Link
from sot.model.robot import Robot, first_mention, linkage_of, variables_of


class OnRobot(Term):
    """A term whose variable is the velocity of `robot`."""

    _keeps_linkage = False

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
        if linkage_of(self._robot) and not any(
            isinstance(leaf, OnRobot) and leaf._keeps_linkage and leaf.robot is self._robot for leaf in leaves
        ):
            mention_linkage(
                self._robot, "this stack does not keep them: add `<< sot.Mechanism(robot)`", linkage_of(self._robot)
            )
        if isinstance(self, Task):
            return
        moved = [leaf.robot for leaf in leaves if isinstance(leaf, OnRobot) and isinstance(leaf, Task)]
        if moved and self._robot not in moved:
            message = f"{self.name} is built on another Robot object than the tasks, and sees only that one's state"
            warnings.warn(message, SotWarning, stacklevel=4)


def mention_linkage(robot: Robot, fault: str, links: Sequence[Link]) -> None:
    """Warn, once per robot and `fault`, that these links are not kept. For `_check_among` to call."""
    if links and first_mention(robot, fault):
        names = some([repr(link.name) for link in links], 4)
        message = f"the robot {robot.model.name!r} has closed loops, couplings or ranges ({names}), and {fault}"
        warnings.warn(message, SotWarning, stacklevel=5)
