"""Limits of the joints: torque, range and speed."""

from __future__ import annotations

import warnings
import weakref
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sot._support.checks import as_array, read_only
from sot._support.settings import Setting, number
from sot._support.tables import some
from sot._support.types import Array, PerJoint
from sot.algebra.expressions import Stack
from sot.constraints.joint_limits import JointRanges, PerJointLimits, per_joint
from sot.dynamics.base import OnBody
from sot.dynamics.body import Body, kernels
from sot.errors import SotWarning
from sot.model.robot import first_mention, mjcf_of, variables_of


def per_torque(term: OnBody, value: PerJoint | None, default: Array, what: str) -> Array:
    """As many numbers as `default`, which may leave out the base. So may a vector that is given."""
    robot = term.robot
    whole = np.r_[np.zeros(robot.nv - len(default)), default]
    if value is not None and not isinstance(value, Mapping):
        value = as_array(value, None, term, what, False)
        if value.shape == (len(term.body.joint_names),):
            value = np.r_[whole[: variables_of(robot).base], value]
    return variables_of(robot).spread(value, whole, term, what)[robot.nv - len(default) :]


class _OnJoints(PerJointLimits, OnBody):
    def _spread(self, value: Any, default: Array, what: str) -> Array:
        return per_torque(self, value, default, what)

    def _named(self, value: PerJoint | None, count: int, what: str) -> NDArray[np.bool_]:
        """The joints for which this value gives a number."""
        return np.equal(self._spread(value, np.zeros(count), what), self._spread(value, np.ones(count), what))


class TorqueLimits(_OnJoints):
    """Keep each torque between `lower` and `upper`, in N·m or N. They start at ``∓limit``.

    A limit is a number, one number per joint, or a mapping from joint names. None takes the model's, inf is no limit,
    and 0 makes a joint passive. The limit of a mimic joint's leader also covers what it passes on to its followers.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        limit: The torque that is allowed in both directions.
        no_load_speed: With it, the torque that drives a joint on falls in a straight line to 0 at this speed, in rad/s
            or m/s. The torque that brakes it keeps its limit.
        corner_speed: The speed at which that fall begins. The default is 0.
        name: Shown in results and errors.
    """

    no_load_speed = per_joint("Per joint, the speed at which its motor can drive it no more. inf is no such speed.")
    corner_speed = per_joint("Per joint, the speed up to which its motor has its whole torque.")

    def __init__(
        self,
        body: Body,
        limit: PerJoint | None = None,
        *,
        no_load_speed: PerJoint | None = None,
        corner_speed: PerJoint | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(body, name=name)
        self.row_names, self._chosen = body.joint_names, np.zeros(len(body.joint_names), bool)
        self._assign({"no_load_speed": no_load_speed, "corner_speed": corner_speed})
        self.limit = limit

    @property
    def limit(self) -> Array:
        """Per joint, the torque that is allowed in both directions. Assigning sets `lower` and `upper`."""
        return read_only(np.minimum(-self.lower, self.upper))

    @limit.setter
    def limit(self, value: PerJoint | None) -> None:
        model = self._defaults()
        lower, upper = (model["lower"], model["upper"]) if value is None else (self.lower, self.upper)
        chosen = self._named(value, len(lower), "limit") | (self._chosen & (value is not None))
        self._assign({"lower": -self._spread(value, -lower, "limit"), "upper": self._spread(value, upper, "limit")})
        self._chosen = chosen

    def _assign(self, given: Mapping[str, PerJoint | None]) -> Array:
        last = super()._assign(given)
        for name in given.keys() & {"lower", "upper"}:
            self._chosen = self._chosen | self._named(given[name], len(last), name)
        return last

    def _defaults(self) -> dict[str, Array]:
        limit = self.robot.effort_limit[variables_of(self.robot).base :]
        curve = {"no_load_speed": np.full(len(limit), np.inf), "corner_speed": np.zeros(len(limit))}
        return {"lower": -limit, "upper": limit, **curve}

    def _faults(self, table: dict[str, Array]) -> list[tuple[Any, str]]:
        top, corner = table["no_load_speed"], table["corner_speed"]
        return [
            *super()._faults(table),
            (~(top > 0), "needs a no_load_speed above 0"),
            (~((corner >= 0) & (corner < top)), "needs a corner_speed of at least 0, and below its no_load_speed"),
        ]

    def _new_kernel(self, stack: Stack | None) -> object:
        self._mention_unlimited(stack)
        return kernels.torque(self._body._native, self._body._couplings)

    def _mention_unlimited(self, stack: Stack | None) -> None:
        robot, source, variables = self.robot, mjcf_of(self.robot), variables_of(self.robot)
        terms = [self, *(leaf for leaf in (stack.leaves() if stack else ()) if isinstance(leaf, TorqueLimits))]
        unset = np.all([(term.limit == np.inf) & ~term._chosen for term in terms], axis=0)
        followers = {coupling.joint for coupling in robot.mimics}
        joints = dict.fromkeys(compress(variables.joints[variables.base :], unset))
        names = [name for name in joints if name not in followers]
        if not names or not first_mention(robot, "torque limit"):
            return
        idle = [name for name in names if source and name in source.unpowered]
        groups = {
            "have no actuator in MuJoCo, and here any torque": idle,
            "have no torque limit in the model, and get any torque": [name for name in names if name not in idle],
        }
        found = "; ".join(f"these joints {what}: {some(group, 8)}" for what, group in groups.items() if group)
        advice = "Assign `body.torque_limits.limit`: 0 makes a joint passive, and inf says that no limit is meant"
        warnings.warn(f"{self.name}: {found}. {advice}", SotWarning, stacklevel=2)


def motors_of(body: Body, stack: Stack | None) -> object:
    """What `Motors` in native/motors.hpp is made from: the limits in this stack, or else the body's own."""
    leaves = [] if stack is None else list(stack.leaves())
    own = [body.torque_limits] if hasattr(body, "torque_limits") else []
    torques = [leaf for leaf in leaves if isinstance(leaf, TorqueLimits)] or own
    rates = [weakref.ref(leaf) for leaf in leaves if hasattr(leaf, "_limits_torque_rate")]
    return [weakref.ref(term) for term in torques], rates, body.robot.effort_limit


class JointLimits(JointRanges, _OnJoints):
    """Keep each joint inside its range and under its speed limit, by bounds on its acceleration. Needs `dt`.

    A joint that meets these bounds can meet them at every later tick without slowing faster than `braking`. Where
    the torques or the contacts cannot deliver that, the bounds yield, and `result.relaxed` names the joints.

    Each limit is a number, one number per variable, or a mapping from joint names; None takes the model's, and inf is
    no limit.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        lower, upper, velocity: The range, in rad or m, and the speed, in rad/s or m/s.
        braking: The deceleration to count on near the end of a range. By default it follows the pose: half of
            what the joint's torque limit, less gravity, gives to the inertia that it moves.
        approach_time: The time constant of the last approach to the end of a range. At least four ticks are used,
            and more for a leg that stands or under `TorqueRateLimits`.
        recovery_speed: The most that is demanded of a joint on its way back into its range, in rad/s or m/s.
        name: Shown in results and errors.
    """

    on_conflict = "yield"
    approach_time = number("The time constant of the last approach to the end of a range, in seconds.")
    _usual_braking = np.finfo(float).max  # stands for a derived rate until that is first read
    braking: Setting[PerJoint | None, Array] = Setting(
        lambda limits, value: limits._assign({"braking": value}),
        "Per joint, the deceleration in rad/s² or m/s². Where none was given, it reads as that for the present pose.",
    )
    braking.show = lambda limits: limits._present_braking()

    def __init__(
        self,
        body: Body,
        *,
        lower: PerJoint | None = None,
        upper: PerJoint | None = None,
        velocity: PerJoint | None = None,
        braking: PerJoint | None = None,
        approach_time: float = 0.05,
        recovery_speed: float = 0.5,
        name: str | None = None,
    ) -> None:
        super().__init__(body, name=name)
        self.row_names = body.robot.variable_names
        self._assign({"lower": lower, "upper": upper, "velocity": velocity, "braking": braking})
        self.approach_time, self.recovery_speed = approach_time, recovery_speed

    # A joint's rate is derived while `_braking` equals `_derived` there, so an edit in place counts as giving one.
    def _assign(self, given: Mapping[str, PerJoint | None]) -> Array:
        last = super()._assign(given)
        if "braking" in given:
            value = given["braking"]
            named = self._named(value, self.robot.nv, "braking")
            before = vars(self).get("_derived") if value is not None else None
            self._derived: Array = np.where(named, np.nan, self._usual_braking if before is None else before)
        return last

    def _present_braking(self) -> Array:
        derived = self._braking == self._derived
        rates = np.where(derived, kernels.braking(self._body._native, motors_of(self._body, None)), self._braking)
        if not np.array_equal(rates, self._braking):
            self._braking: Array = rates
        self._derived = np.where(derived, rates, np.nan)
        return self._braking

    def _new_kernel(self, stack: Stack | None) -> object:
        return kernels.range(self._body._native, motors_of(self._body, stack))
