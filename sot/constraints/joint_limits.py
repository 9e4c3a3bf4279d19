"""Joint range, speed and braking distance, as bounds on the velocity."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from sot._support.checks import complaint
from sot._support.settings import Setting, alias, either, number, optional_number
from sot._support.tables import some
from sot._support.types import Array, PerJoint
from sot.algebra.expressions import Stack
from sot.algebra.terms import Compiled, Constraint
from sot.constraints.barrier import kernels
from sot.errors import SotWarning
from sot.model.robot import Robot, first_mention, state_of, variables_of
from sot.model.terms import OnRobot


def per_joint(doc: str) -> Setting[PerJoint | None, Array]:
    """A setting of a `PerJointLimits`."""
    setting: Setting[Any, Any] = Setting(lambda limits, value: limits._assign({setting.name: value}), doc)
    return setting


class PerJointLimits(Compiled, Constraint):
    """Limits with a number for each joint, which must fit together. A refused value leaves all as they were."""

    _robot: Robot
    lower = per_joint("The lower limit of each joint. -inf is no limit.")
    upper = per_joint("The upper limit of each joint. inf is no limit.")

    def _defaults(self) -> dict[str, Array]:
        raise NotImplementedError

    def _faults(self, table: dict[str, Array]) -> list[tuple[Any, str]]:
        lower, upper = table["lower"], table["upper"]
        return [(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf), "has a lower limit above its upper limit")]

    def _spread(self, value: Any, default: Array, what: str) -> Array:
        return variables_of(self._robot).spread(value, default, self, what)

    def _assign(self, given: Mapping[str, PerJoint | None]) -> Array:
        """Set some of the limits, and return the last. None is the default, and a mapping leaves the other joints."""
        defaults = self._defaults()
        table = {name: vars(self).get(f"_{name}", default) for name, default in defaults.items()}
        for name, value in given.items():
            table[name] = self._spread(value, (defaults if value is None else table)[name], name)
        for wrong, problem in self._faults(table):
            if wrong.any():
                raise complaint(self, f"the joint {self.row_name(int(np.argmax(wrong)))!r} {problem}")
        vars(self).update({f"_{name}": values for name, values in table.items()})
        return table[name]


class JointRanges(PerJointLimits):
    """Range, speed and braking, at either level."""

    velocity = per_joint("The speed limit of each joint, in rad/s or m/s.")
    braking = per_joint("Per joint, the rate at which it slows for the end of its range, in rad/s² or m/s².")
    recovery_speed = number("The most that is demanded on the way back into a range, in rad/s or m/s.", infinite=True)
    _usual_braking = math.inf

    def _defaults(self) -> dict[str, Array]:
        (lower, upper), braking = self._robot.joint_range, np.full(self._robot.nv, self._usual_braking)
        return {"lower": lower, "upper": upper, "velocity": self._robot.velocity_limit, "braking": braking}

    def _faults(self, table: dict[str, Array]) -> list[tuple[Any, str]]:
        curved = np.array(variables_of(self._robot).coordinate) < 0
        ranged = np.isfinite(table["lower"]) | np.isfinite(table["upper"])
        return [
            *super()._faults(table),
            (curved & ranged, "is continuous, spherical or free: it takes no range"),
            (~(table["velocity"] >= 0), "needs a speed limit of at least 0"),
            (~(table["braking"] > 0), "needs a braking rate above 0"),
        ]


class JointLimits(JointRanges, OnRobot):
    """Keep each joint inside its range and under its speed limit. Needs ``solve(dt=...)``.

    Each limit is a number, one number per variable, or a mapping from joint names; None takes the model's, and inf is
    no limit. Assigning a mapping leaves the other joints as they are. A joint that is outside its range returns, unless
    another hard constraint forbids it, and never goes further out.

    Args:
        robot: The robot to limit.
        lower, upper: The range, in rad or m. A continuous, spherical or free joint takes none.
        velocity: The greatest speed, in rad/s or m/s.
        braking: With it, a joint slows in time to stop at the end of its range at this rate, in rad/s² or m/s². It does
            not limit the acceleration elsewhere: `sot.AccelerationLimits` does.
        approach_time: The time constant of the last approach to the end of a range, in s. The default, 20 ms or four
            ticks if that is longer, tolerates a measured state that lags. With 0 a joint may arrive in one tick.
        recovery_speed: The most that is demanded of a joint on its way back into its range, in rad/s or m/s.
        name: Shown in results and errors.
        acceleration: An older name of `braking`.
    """

    on_conflict = "hold"
    approach_time = optional_number("The time constant of the last approach, in s, or None for the default.")
    acceleration = alias(JointRanges.braking)

    def __init__(
        self,
        robot: Robot,
        *,
        lower: PerJoint | None = None,
        upper: PerJoint | None = None,
        velocity: PerJoint | None = None,
        braking: PerJoint | None = None,
        approach_time: float | None = None,
        recovery_speed: float = 0.5,
        name: str | None = None,
        acceleration: PerJoint | None = None,
    ) -> None:
        super().__init__(robot, name)
        self.row_names = robot.variable_names
        braking = either(self, braking=braking, acceleration=acceleration)
        self._assign({"lower": lower, "upper": upper, "velocity": velocity, "braking": braking})
        self.approach_time, self.recovery_speed = approach_time, recovery_speed
        if velocity is None:
            self._mention("speed limit", "velocity=", np.isinf(self.velocity))
        if lower is None and upper is None:
            ranged = np.array(variables_of(robot).coordinate) >= 0
            self._mention("range", "lower= and upper=", ranged & np.isinf(self.lower) & np.isinf(self.upper))

    def _mention(self, what: str, argument: str, missing: Any) -> None:
        variables = variables_of(self.robot)
        names = list(dict.fromkeys(variables.joints[i] for i in np.flatnonzero(missing) if i >= variables.base))
        if names and first_mention(self.robot, what):
            message = f"the model gives no {what} for {some(names, 6)}, so none is kept."
            warnings.warn(f"{message} To set one, give JointLimits {argument}", SotWarning, stacklevel=3)

    def _new_kernel(self, stack: Stack | None) -> object:
        return kernels.limits(state_of(self.robot))
