"""Limits on how fast the velocity may change, and on how fast that change may."""

from __future__ import annotations

import math

import numpy as np

from sot._support.checks import complaint, read_only
from sot._support.settings import Setting
from sot._support.types import Array, PerJoint
from sot.algebra.expressions import Stack
from sot.algebra.terms import Compiled, Constraint
from sot.constraints.barrier import kernels
from sot.constraints.scopes import Scopes, as_firm_as, envelope, model_ranges, scopes
from sot.model.rates import LimitsAcceleration, LimitsJerk
from sot.model.robot import Robot, state_of, variables_of
from sot.model.terms import OnRobot


class _RateLimits(Compiled, OnRobot, Constraint):
    on_conflict = "yield"

    def __init__(self, robot: Robot, limit: PerJoint, *, name: str | None = None) -> None:
        super().__init__(robot, name)
        self._limit = np.full(robot.nv, math.inf)
        self.row_names, self.limit = robot.variable_names, limit
        self._model_limits = model_ranges(robot, name)

    @Setting
    def limit(self, value: PerJoint) -> Array:
        """The limit of each variable. Assigning a mapping from joint names leaves the rest."""
        limit = variables_of(self.robot).spread(value, self._limit, self, "limit")
        if value is None or not (limit > 0).all():
            raise complaint(self, f"each limit must be above 0, not {value!r}. LockedJoints holds a joint still")
        return read_only(limit)

    def _envelope(self, stack: Stack | None) -> Scopes:
        """The joint limits of the stack that are as firm as this one. The ranges are the model's if it has none."""
        return envelope(self.robot, as_firm_as(self, stack), self._model_limits)


class AccelerationLimits(_RateLimits, LimitsAcceleration):
    """Keep the command within ``limit * dt`` of the last, ``robot.last_command``. Needs ``solve(dt=...)``.

    Joints brake in time for the ends of their range: those of the stack's `sot.JointLimits`, or else the model's. Each
    `sot.RobotTask` of the stack brakes in time for its target. Where another hard constraint needs a sharper stop, this
    one gives way, and ``result.relaxed`` says so.

    Args:
        robot: The robot to limit.
        limit: In rad/s² or m/s²: a number, one per variable, or a mapping from joint names. Each is above 0, and inf is
            no limit. Joints that a mapping leaves out have none.
        name: Shown in results and errors.
    """

    def _new_kernel(self, stack: Stack | None) -> object:
        return kernels.acceleration(state_of(self.robot), self._envelope(stack).ranges)


class JerkLimits(_RateLimits, LimitsJerk):
    """Keep the acceleration within ``limit * dt`` of the last command's. Needs ``solve(dt=...)``.

    Each joint stays where it can stop within this limit and the stack's `sot.JointLimits` and `sot.AccelerationLimits`,
    so all of them hold at every tick. Tasks brake for it. Where another hard constraint needs a sharper stop, this one
    gives way, and ``result.relaxed`` says so.

    Args:
        robot: The robot to limit.
        limit: In rad/s³ or m/s³: a number, one per variable, or a mapping from joint names. Each is above 0, and inf is
            no limit. Joints that a mapping leaves out have none.
        name: Shown in results and errors.
    """

    def _new_kernel(self, stack: Stack | None) -> object:
        found = self._envelope(stack)
        if not any(scope.limits is self for scope in found.jerks):
            found.jerks.extend(scopes(LimitsJerk, self.robot, [self]))
        return kernels.jerk(state_of(self.robot), found)
