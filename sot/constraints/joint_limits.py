"""Joint range, speed and braking distance, as bounds on the velocity."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from sot._support.checks import as_number, complaint
from sot._support.types import Array
from sot.algebra.terms import Compiled, Constraint
from sot.errors import SotWarning
from sot.model.robot import Robot, state_of, variables_of
from sot.tasks.base import OnRobot, kernels


class _Limit:
    """One row of the table that the kernel reads. A refused value leaves the table as it was."""

    def __init__(self, row: int) -> None:
        self._row = row

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, limits: JointLimits | None, owner: type) -> Any:
        return self if limits is None else limits._table[self._row]

    def __set__(self, limits: JointLimits, value: Any) -> None:
        table = limits._table.copy()
        default = limits._defaults() if value is None else table
        table[self._row] = variables_of(limits.robot).spread(value, default[self._row], limits, self._name)
        limits._check(table)
        limits._table = table


class JointLimits(Compiled, OnRobot, Constraint):
    """Keep each joint inside its range and under its speed limit. Needs ``solve(dt=...)``.

    Each limit is a number, one number per variable, or a mapping from joint names; None takes the model's, and inf is
    no limit. A joint that is outside its range returns, unless another hard constraint forbids it, and never goes
    further out.

    Args:
        acceleration: With it, a joint slows in time to stop at the end of its range at this rate. It does not limit
            the acceleration elsewhere.
        approach_time: The time constant of the last approach to the end of a range. The default, 20 ms or four
            ticks, tolerates a measured state that lags. With 0 a joint may arrive in one tick.
        recovery_speed: The most that is demanded of a joint on its way back into its range.
    """

    on_conflict = "hold"
    lower, upper, velocity, acceleration = _Limit(0), _Limit(1), _Limit(2), _Limit(3)

    def __init__(
        self,
        robot: Robot,
        *,
        lower: Any = None,
        upper: Any = None,
        velocity: Any = None,
        acceleration: Any = None,
        approach_time: float | None = None,
        recovery_speed: float = 0.5,
        name: str | None = None,
    ) -> None:
        super().__init__(robot, name)
        self.row_names = robot.variable_names
        given = {"lower": lower, "upper": upper, "velocity": velocity, "acceleration": acceleration}
        rows = zip(given.items(), self._defaults(), strict=True)
        self._table: Array = np.array(
            [variables_of(robot).spread(value, row, self, what) for (what, value), row in rows]
        )
        self._check()
        self.approach_time, self.recovery_speed = approach_time, recovery_speed
        if velocity is None:
            self._mention("speed limit", "velocity=", np.isinf(self.velocity))
        if lower is None and upper is None:
            ranged = np.array(variables_of(robot).coordinate) >= 0
            self._mention("range", "lower= and upper=", ranged & np.isinf(self.lower) & np.isinf(self.upper))

    @property
    def approach_time(self) -> float | None:
        """In seconds, or None for the default."""
        return self._approach_time

    @approach_time.setter
    def approach_time(self, value: float | None) -> None:
        self._approach_time = None if value is None else as_number(value, self, "approach_time")

    @property
    def recovery_speed(self) -> float:
        """In rad/s or m/s."""
        return self._recovery_speed

    @recovery_speed.setter
    def recovery_speed(self, value: float) -> None:
        self._recovery_speed = as_number(value, self, "recovery_speed", infinite=True)

    def _defaults(self) -> Array:
        return np.array([*self.robot.joint_range, self.robot.velocity_limit, np.full(self.robot.nv, np.inf)])

    def _check(self, table: Array | None = None) -> None:
        lower, upper, velocity, acceleration = self._table if table is None else table
        curved = np.array(variables_of(self.robot).coordinate) < 0
        for wrong, problem in (
            (~(lower <= upper) | (lower == np.inf) | (upper == -np.inf), "has a lower limit above its upper limit"),
            (curved & (np.isfinite(lower) | np.isfinite(upper)), "is continuous, spherical or free: it takes no range"),
            (~(velocity >= 0), "needs a speed limit of at least 0"),
            (~(acceleration > 0), "needs an acceleration limit above 0"),
        ):
            if wrong.any():
                raise complaint(self, f"the joint {self.robot.variable_names[np.argmax(wrong)]!r} {problem}")

    def _mention(self, what: str, argument: str, missing: Array) -> None:
        variables = variables_of(self.robot)
        names = list(dict.fromkeys(variables.joints[i] for i in np.flatnonzero(missing) if i >= variables.base))
        if names and what not in self.robot._said:
            self.robot._said.add(what)
            listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
            message = (
                f"the model gives no {what} for {listed}, so none is kept. To set one, give JointLimits {argument}"
            )
            warnings.warn(message, SotWarning, stacklevel=3)

    def _kernel(self) -> object:
        return kernels.limits(state_of(self.robot))
