"""The task on the joint positions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from sot._support.checks import complaint
from sot._support.types import Array
from sot.model.robot import Robot, as_configuration, state_of, variables_of
from sot.tasks.base import TargetTask, kernels


class Posture(TargetTask):
    """Lead the joints to `target`. A floating or planar base has no rows; the others are named after their joints.

    `target` is a whole configuration, like `robot.q`, and `velocity` a whole velocity, like `robot.v`.
    """

    _curved = False

    def __init__(
        self,
        robot: Robot,
        target: ArrayLike | None = None,
        *,
        gain: ArrayLike = 10.0,
        max_error: float | None = None,
        adaptive_clamp: bool = False,
        name: str | None = None,
    ) -> None:
        super().__init__(robot, max_error=max_error, name=name)
        self._first, self._velocity_shape = variables_of(robot).base, (robot.nv,)
        self.row_names = robot.variable_names[self._first :]
        if not self.row_names:
            raise complaint(self, "the robot has no joint beside its base")
        self.gain, self.adaptive_clamp = gain, adaptive_clamp
        self.target = self.current() if target is None else target

    @property
    def target(self) -> Any:
        """A configuration."""
        return self._target

    @target.setter
    def target(self, value: ArrayLike) -> None:
        self._target = as_configuration(self._robot, value, self, "target")

    def current(self) -> Array:
        return self._robot.q.copy()

    def error(self) -> Array:
        return np.asarray(pin.difference(self._robot.model, self._robot.q, self._target)[self._first :])

    def jacobian(self) -> Array:
        return np.eye(self._robot.nv)[self._first :]

    def _kernel(self) -> object:
        return kernels.posture(state_of(self._robot), self._first)
