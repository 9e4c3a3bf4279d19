"""Limits of the joints: torque, range and speed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sot._support.checks import as_array, complaint
from sot._support.types import Array
from sot.algebra.terms import Compiled, Constraint
from sot.dynamics.base import OnBody, kernels
from sot.model.arguments import Number, frozen
from sot.model.robot import variables_of

if TYPE_CHECKING:
    from sot.dynamics.body import WholeBody

_BRAKING = 10.0  # rad/s² or m/s²


class _Limit:
    """One row of the table that the kernel reads. A refused value leaves the table as it was."""

    def __init__(self, row: int) -> None:
        self._row = row

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, limits: _Limits | None, owner: type) -> Any:
        return self if limits is None else limits._table[self._row]

    def __set__(self, limits: _Limits, value: Any) -> None:
        table = limits._table.copy()
        default = limits._defaults() if value is None else table
        table[self._row] = limits._spread(value, default[self._row], self._name)
        limits._adopt(table)


class _Limits(Compiled, OnBody, Constraint):
    _table: Array

    def _defaults(self) -> Array:
        raise NotImplementedError

    def _faults(self, table: Array) -> list[tuple[Any, str]]:
        lower, upper = table[:2]
        return [(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf), "has a lower limit above its upper limit")]

    def _spread(self, value: Any, default: Array, what: str) -> Array:
        """As many numbers as `default`, which may leave out the base. So may a vector that is given."""
        robot = self.robot
        whole = np.r_[np.zeros(robot.nv - len(default)), default]
        if value is not None and not isinstance(value, Mapping):
            value = as_array(value, None, self, what, False)
            if value.shape == (len(self._body.joint_names),):
                value = np.r_[whole[: variables_of(robot).base], value]
        return variables_of(robot).spread(value, whole, self, what)[robot.nv - len(default) :]

    def _adopt(self, table: Array) -> None:
        for wrong, problem in self._faults(table):
            if wrong.any():
                raise complaint(self, f"the joint {self.row_name(int(np.argmax(wrong)))!r} {problem}")
        self._table = table


class TorqueLimits(_Limits):
    """Keep each torque between `lower` and `upper`, which start at ``∓limit``.

    A limit is a number, one number per joint, or a mapping from joint names. None takes the model's, inf is no limit,
    and 0 makes a joint passive. The limit of a mimic joint's leader also covers what it passes on to its followers.
    """

    lower, upper = _Limit(0), _Limit(1)

    def __init__(self, body: WholeBody, limit: Any = None, *, name: str | None = None) -> None:
        super().__init__(body, name=name)
        self.row_names = body.joint_names
        self._table = self._defaults()
        self.limit = limit

    @property
    def limit(self) -> Any:
        """Per joint, the torque that is allowed in both directions. Assigning sets `lower` and `upper`."""
        return frozen(np.minimum(-self.lower, self.upper))

    @limit.setter
    def limit(self, value: Any) -> None:
        lower, upper = self._defaults() if value is None else self._table
        self._adopt(np.array([-self._spread(value, -lower, "limit"), self._spread(value, upper, "limit")]))

    def _defaults(self) -> Array:
        return np.outer([-1, 1], self.robot.effort_limit[variables_of(self.robot).base :])

    def _kernel(self) -> object:
        return kernels.torque(self._body._native, self._body._couplings)


class JointLimits(_Limits):
    """Keep each joint inside its range and under its speed limit, by bounds on its acceleration. Needs `dt`.

    A joint that meets these bounds can meet them at every later tick without slowing faster than `braking`. Where
    the torques or the contacts cannot deliver that, the bounds yield, and `result.relaxed` names the joints.

    Each limit is a number, one number per variable, or a mapping from joint names; None takes the model's, and inf is
    no limit.

    Args:
        braking: The deceleration to count on near the end of a range. The default is 10 rad/s² or m/s².
        approach_time: The time constant of the last approach to the end of a range. At least four ticks are used.
        recovery_speed: The most that is demanded of a joint on its way back into its range.
    """

    on_conflict = "yield"
    lower, upper, velocity, braking = _Limit(0), _Limit(1), _Limit(2), _Limit(3)
    approach_time, recovery_speed = Number(), Number(infinite=True)

    def __init__(
        self,
        body: WholeBody,
        *,
        lower: Any = None,
        upper: Any = None,
        velocity: Any = None,
        braking: Any = None,
        approach_time: float = 0.05,
        recovery_speed: float = 0.5,
        name: str | None = None,
    ) -> None:
        super().__init__(body, name=name)
        self.row_names = body.robot.variable_names
        given = {"lower": lower, "upper": upper, "velocity": velocity, "braking": braking}
        rows = zip(given.items(), self._defaults(), strict=True)
        self._adopt(np.array([self._spread(value, row, what) for (what, value), row in rows]))
        self.approach_time, self.recovery_speed = approach_time, recovery_speed

    def _defaults(self) -> Array:
        return np.array([*self.robot.joint_range, self.robot.velocity_limit, np.full(self.robot.nv, _BRAKING)])

    def _faults(self, table: Array) -> list[tuple[Any, str]]:
        lower, upper, velocity, braking = table
        curved = np.array(variables_of(self.robot).coordinate) < 0
        return [
            *super()._faults(table),
            (curved & (np.isfinite(lower) | np.isfinite(upper)), "is continuous, spherical or free: it takes no range"),
            (~(velocity >= 0), "needs a speed limit of at least 0"),
            (~(braking > 0), "needs a braking rate above 0"),
        ]

    def _kernel(self) -> object:
        return kernels.range(self._body._native)
