"""What makes one configuration better than another."""

from collections.abc import Callable

import numpy as np
import pinocchio as pin

from sot._support.types import Array
from sot.algebra.expressions import Term
from sot.model.robot import Robot
from sot.tasks.base import RobotTask
from sot.tasks.gradients import Manipulability, MinimumEffort


def cost_of(level: Term) -> Callable[[float], float]:
    """From a level's error to what improving it lowers: itself or, for a task that follows a gradient, a measure."""
    task, *others = level.leaves()
    if others or not isinstance(task, Manipulability | MinimumEffort):
        return float
    return lambda _: task.current() * (-1 if isinstance(task, Manipulability) else 1)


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
