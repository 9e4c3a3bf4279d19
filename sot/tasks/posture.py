"""The task on the joint positions."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from sot._support.checks import complaint
from sot._support.settings import Setting
from sot._support.types import Array, Numbers, Vector
from sot.algebra.expressions import Term
from sot.model.robot import Robot, as_configuration, variables_of
from sot.tasks.base import Interface, TargetTask, kernels


class Joints(Term):
    """The positions of the joints, at either level. A floating or planar base has no rows."""

    _robot: Robot
    _target: Array

    def _choose_rows(self) -> None:
        self._first = variables_of(self._robot).base
        self._velocity_shape: tuple[int, ...] = (self._robot.nv,)
        self.row_names = self._robot.variable_names[self._first :]
        if not self.row_names:
            raise complaint(self, "the robot has no joint beside its base")

    @Setting
    def target(self, value: Vector) -> Array:
        """The configuration to reach, as long as ``robot.q``."""
        return as_configuration(self._robot, value, self, "target")

    def current(self) -> Array:
        """A copy of `robot.q`."""
        return self._robot.q.copy()

    def error(self) -> Array:
        """Per joint, the way from `current()` to `target`, in radians or metres."""
        return np.asarray(pin.difference(self._robot.model, self.current(), self._target)[self._first :])


class Posture(Joints, TargetTask):
    """Lead the joints to `target`: ``v = gain * error() + velocity``, in rad/s or m/s.

    Each variable has a row that is named after it, except those of a floating or planar base. `velocity` is a whole
    velocity, like ``robot.v``.

    Args:
        robot: The robot to move.
        target: A whole configuration, like ``robot.q``. By default, the present one.
        gain, max_error, tolerance, adaptive_clamp, name: See `sot.RobotTask`.
    """

    _curved = False

    def __init__(
        self,
        robot: Robot,
        target: Vector | None = None,
        *,
        gain: Numbers = 10.0,
        max_error: float | None = None,
        tolerance: Numbers | None = None,
        adaptive_clamp: bool = False,
        name: str | None = None,
    ) -> None:
        super().__init__(robot, max_error=max_error, name=name)
        self._choose_rows()
        if tolerance is not None:
            self._tolerate(tolerance)
        self.gain, self.adaptive_clamp = gain, adaptive_clamp
        self.target = self.current() if target is None else target

    def jacobian(self) -> Array:
        return self._masked(np.eye(self.robot.nv)[self._first :])

    def _feed_forward(self, velocity: Array) -> Array:
        return velocity[self._first :]

    def _stage_for(self, interface: Interface) -> object:
        return kernels.posture(interface, self._first)
