"""What makes one configuration better than another."""

import numpy as np
import pinocchio as pin

from sot._support.types import Array
from sot.algebra.expressions import Term
from sot.model.robot import Robot
from sot.tasks.base import RobotTask
from sot.tasks.gradients import Manipulability, MinimumEffort


def cost(level: Term, error: float) -> float:
    """What improving a level lowers: its error or, for a task that follows a gradient, its measure."""
    task, *others = level.leaves()
    if not others and isinstance(task, (Manipulability, MinimumEffort)):
        return task.current() * (-1 if isinstance(task, Manipulability) else 1)
    return error


class Nearness(RobotTask):
    """The way back to `start`. Unlike a `Posture`, it counts a floating base."""

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot, name="nearness")
        self.start = robot.q.copy()

    def error(self) -> Array:
        return np.asarray(pin.difference(self.robot.model, self.robot.q, self.start))

    def jacobian(self) -> Array:
        rates = pin.dDifference(self.robot.model, self.robot.q, self.start, pin.ArgumentPosition.ARG0)
        return -np.atleast_2d(rates)
