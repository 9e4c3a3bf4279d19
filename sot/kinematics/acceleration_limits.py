"""Limits on how fast the velocity may change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sot.algebra.terms import Compiled, Constraint, Term
from sot.algebra.values import complaint
from sot.kinematics.arguments import frozen
from sot.kinematics.base import OnRobot, kernels
from sot.kinematics.joint_limits import JointLimits
from sot.model.robot import Robot


class AccelerationLimits(Compiled, OnRobot, Constraint):
    """Keep the command within ``limit * dt`` of `robot.v`. Needs ``solve(dt=...)``.

    Joints brake in time for the ends of their range: that of the stack's `JointLimits`, or else the model's. The
    stack's built-in tasks brake in time for their targets. Where another hard constraint needs a sharper stop, this
    one gives way, and `result.relaxed` says so.
    """

    on_conflict = "yield"
    _limits_acceleration = True

    def __init__(self, robot: Robot, limit: Any, *, name: str | None = None) -> None:
        super().__init__(robot, name)
        self.row_names, self.limit = robot.variable_names, limit
        lower, upper = robot.joint_range
        self._model_limits = JointLimits(robot, lower=lower, upper=upper, velocity=math.inf, name=name)

    @property
    def limit(self) -> Any:
        """In rad/s² or m/s²: a number, one per variable, or a mapping from joint names. inf is no limit."""
        return self._limit

    @limit.setter
    def limit(self, value: Any) -> None:
        limit = self._robot._variables.spread(value, np.full(self._robot.nv, math.inf), self, "limit")
        if value is None or not (limit > 0).all():
            raise complaint(self, f"each limit must be above 0, not {value!r}. LockedJoints holds a joint still")
        self._limit = frozen(limit)

    def _kernel(self) -> object:
        return self._kernel_among(())

    def _kernel_among(self, peers: Sequence[Term]) -> object:
        ranges = [peer for peer in peers if isinstance(peer, JointLimits) and peer.robot is self._robot]
        return kernels.acceleration(self._robot._state, ranges[0] if ranges else None)
