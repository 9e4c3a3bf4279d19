"""Limits on where a robot may be, as limits on how fast it may get there."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sot._support.imports import compiled
from sot._support.settings import alias, either, number, optional_number
from sot._support.types import Array
from sot.algebra.expressions import Stack
from sot.algebra.terms import Compiled, Constraint
from sot.model.rates import rate_limits_of
from sot.model.robot import Robot, state_of
from sot.model.terms import OnRobot

kernels = compiled("sot.constraints._limits")


class Barrier(Compiled, OnRobot, Constraint):
    """A limit on where the robot may be: it keeps `clearance()` at or above 0. Needs ``solve(dt=...)``.

    A subclass defines `clearance` and `jacobian`, and what they return is what the solver uses. The rows are
    ``jacobian() @ v >= -clearance() / approach_time``, so the robot slows as it nears the limit. A clearance that is
    negative never gets worse, and is led back at up to `recovery_speed`, as far as the other hard constraints allow.
    That is no speed limit: a task may bring the robot back faster.

    In a stack with `sot.JerkLimits` it also slows in time for those, and for the `sot.AccelerationLimits`.
    `approach_time`, `braking` and `recovery_speed` can be assigned between solves.

    Args:
        robot: The robot whose velocity ``v`` is the variable.
        approach_time: The time constant of the last approach, in s. The default is 20 ms or four ticks, whichever is
            longer. Less than a tick counts as one tick.
        braking: With it, the approach slows in time to stop at this rate, in the clearance's unit per s². Set it in a
            stack with `sot.AccelerationLimits`, or those give way at the limit.
        recovery_speed: The most that is demanded on the way back, in the clearance's unit per s.
        name: Shown in results and errors.
        deceleration: An older name of `braking`.
    """

    on_conflict = "hold"
    approach_time = optional_number("The time constant of the last approach, in s, or None for the default.")
    braking = number("The rate of slowing, in the clearance's unit per s². inf is none.", positive=True, infinite=True)
    recovery_speed = number("The most that is demanded on the way back, in the clearance's unit per s.", infinite=True)
    deceleration = alias(braking)

    def __init__(
        self,
        robot: Robot,
        *,
        approach_time: float | None = None,
        braking: float | None = None,
        recovery_speed: float = 0.25,
        name: str | None = None,
        deceleration: float | None = None,
    ) -> None:
        super().__init__(robot, name)
        braking = either(self, braking=braking, deceleration=deceleration)
        self.approach_time, self.recovery_speed = approach_time, recovery_speed
        self._braking = Barrier.braking.check(self, math.inf if braking is None else braking)

    def clearance(self) -> Array:
        """How far the robot is from each limit: negative beyond it."""
        raise NotImplementedError(f"{type(self).__name__} must define clearance(self)")

    def jacobian(self) -> Array:
        """How the robot's velocity raises the clearance: one row per entry, `robot.nv` columns."""
        raise NotImplementedError(f"{type(self).__name__} must define jacobian(self)")

    def _clearance_names(self) -> Sequence[str] | None:
        """The names of the rows that come from `clearance()`."""
        return self.row_names

    def _depths(self) -> Array:
        """Per row, how far the pose is from meeting it."""
        return -np.ravel(self.clearance())

    def _closing_rates(self, clearance: Array) -> Array | float:
        """How fast the entries of `clearance()` shrink while the robot stands still."""
        return 0.0

    def _stage_for(self, interface: object) -> object:
        """The stage, with a faster way to the built-in methods if there is one."""
        return kernels.stage(interface)

    def _new_kernel(self, stack: Stack | None) -> object:
        limits = rate_limits_of(stack, self.robot)
        return self._stage_for((state_of(self.robot), self._methods, type(self)._closing_rates, limits))


def clearance_names(barrier: Barrier) -> Sequence[str] | None:
    """The names of the rows that stand for its `clearance()`."""
    return barrier._clearance_names()
