"""Limits on where a robot may be, as limits on how fast it may get there."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sot._support.checks import as_number
from sot._support.types import Array
from sot.algebra.terms import Compiled, Constraint, Rows
from sot.model.arguments import Number
from sot.model.robot import Robot
from sot.tasks.base import OnRobot, kernels


class Barrier(OnRobot, Constraint):
    """Keep `clearance()` at or above 0. A subclass defines `clearance` and `jacobian`. Needs ``solve(dt=...)``.

    The rows are ``jacobian() @ v >= -clearance() / approach_time``. A clearance that is negative never gets worse,
    and comes back as fast as the other hard constraints allow. Every argument can be assigned between solves.

    Args:
        approach_time: The time constant of the last approach, in s. The default is 20 ms or four ticks.
        deceleration: With it, the approach slows in time to stop at this rate, in the clearance's unit per s².
        recovery_speed: The most that is demanded on the way back, in the clearance's unit per s.
    """

    on_conflict = "hold"
    approach_time = Number(optional=True)
    deceleration = Number(positive=True, infinite=True)
    recovery_speed = Number(infinite=True)

    def __init__(
        self,
        robot: Robot,
        *,
        approach_time: float | None = None,
        deceleration: float = math.inf,
        recovery_speed: float = 0.25,
        name: str | None = None,
    ) -> None:
        super().__init__(robot, name)
        self.approach_time, self.deceleration, self.recovery_speed = approach_time, deceleration, recovery_speed

    def clearance(self) -> Array:
        """How far the robot is from each limit: negative beyond it."""
        raise NotImplementedError(f"{type(self).__name__} must define clearance(self)")

    def jacobian(self) -> Array:
        """How the robot's velocity raises the clearance: one row per entry, `robot.nv` columns."""
        raise NotImplementedError(f"{type(self).__name__} must define jacobian(self)")

    def compute(self, dt: float | None) -> tuple[Any, ...]:
        period = 0.0 if dt is None else as_number(dt, self, "dt", positive=True)
        rates = kernels.lowest_rates(self, self.clearance(), period)
        return Rows(self.jacobian(), rates, math.inf, curvature=1e-100)  # curved, with a lever that is not known


class CompiledBarrier(Compiled, Barrier):
    """A barrier whose rows come from a kernel."""

    def __init_subclass__(cls) -> None:
        own = vars(cls)
        overrides = "clearance" in own or "jacobian" in own
        if overrides and "compute" not in own and not cls.__module__.startswith("sot."):
            cls.compute = Barrier.compute  # type: ignore[assignment]  # the kernel would ignore the override

    def jacobian(self) -> Array:
        return np.asarray(Compiled.compute(self, 1e-3).matrix)
