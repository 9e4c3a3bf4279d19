"""Tasks whose target gives way to a measured force, as a mass on a spring and a damper would."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, complaint, read_only
from sot._support.settings import Setting
from sot._support.types import Array, Numbers, PerJoint, Vector
from sot.model.arguments import PoseSetting, per_variable, transform_check
from sot.model.robot import Robot, as_configuration, variables_of
from sot.model.spatial import Force, Placement
from sot.model.terms import OnRobot
from sot.tasks.frames import Pose
from sot.tasks.posture import Posture


class _Admittance(OnRobot):
    """``mass * offset'' + damping * offset' + stiffness * offset = force``, per axis, by implicit Euler steps."""

    @Setting
    def mass(self, value: PerJoint | None) -> Array:
        """The mass that the force seems to move, per axis, in kg or kg·m²."""
        return self._coefficient(value, "mass")

    @Setting
    def damping(self, value: PerJoint | None) -> Array:
        """The damper, per axis, in N·s/m or N·m·s/rad."""
        return self._coefficient(value, "damping")

    @Setting
    def stiffness(self, value: PerJoint | None) -> Array:
        """The spring, per axis, in N/m or N·m/rad."""
        return self._coefficient(value, "stiffness")

    def _spread(self, value: Any, what: str) -> Array:
        raise NotImplementedError

    def _coefficient(self, value: PerJoint | None, what: str) -> Array:
        values = self._spread(value, what)
        if not (values > 0 if what == "damping" else values >= 0).all():
            raise complaint(self, "damping must be above 0, and mass and stiffness at least 0")
        return read_only(values)

    def _refuse_target(self, options: dict[str, Any]) -> None:
        if "target" in options:
            raise complaint(self, "the spring moves `target` at each solve: give `reference`")

    def _settle(self) -> None:
        self._offset, self._speed = np.zeros((2, len(self.mass)))

    @property
    def offset(self) -> Array:
        """How far the force has moved `target` from `reference`, in metres or radians."""
        return self._offset.copy()

    def _advance(self, force: Array, dt: float | None) -> tuple[Array, Array]:
        """The offset now and its rate over this tick. The step is stable for any coefficients and any dt."""
        if dt is None:
            raise complaint(self, "an admittance depends on the time step: call solve(dt=...)")
        mass, damping, stiffness, now = self.mass, self.damping, self.stiffness, self._offset
        push = as_array(force, None, self, "the measured force", True) - stiffness * now
        self._speed = (mass * self._speed + dt * push) / (mass + dt * (damping + dt * stiffness))
        self._offset = now + dt * self._speed
        return now, self._speed


class CartesianAdmittance(_Admittance, Pose):
    """A `sot.Pose` whose target gives way to a measured `wrench`, as a mass on a spring and a damper would.

    The target is `offset` from `reference`, where ``mass * offset″ + damping * offset′ + stiffness * offset = wrench``.
    Each solve advances that by `dt` and rewrites `target` and `velocity`, so assign `reference` and `wrench` instead.
    Needs ``solve(dt=...)``.

    Args:
        robot: The robot to move.
        frame: The name of the frame to move.
        reference: The pose at which the spring is at rest. By default, the frame's pose now.
        mass, damping, stiffness: One number, two for (linear, angular), or six, in SI units, along the axes of the
            world or of `relative_to`. The damping must be above 0. With no stiffness the frame stays where it is
            pushed.
        **options: Those of `sot.Pose`, except `target`.
    """

    def __init__(
        self,
        robot: Robot,
        frame: str,
        reference: Placement | None = None,
        *,
        mass: Numbers = (2.0, 0.05),
        damping: Numbers = (80.0, 2.0),
        stiffness: Numbers = (500.0, 10.0),
        **options: Any,
    ) -> None:
        Pose.__init__(self, robot, frame, **options)
        self._refuse_target(options)
        self.mass, self.damping, self.stiffness = mass, damping, stiffness
        self.reset()
        if reference is not None:
            self.reference = self.target = reference

    def _spread(self, value: Any, what: str) -> Array:
        given = as_array(value, None, self, what, True)
        if given.shape not in ((), (2,), (6,)):
            raise complaint(self, f"{what} must be one number, two for (linear, angular), or six, not {value!r}")
        return np.repeat(given, 6 // given.size)

    reference = PoseSetting(transform_check(4, "reference"), "Where the spring is at rest. It may be edited in place.")

    @Setting
    def wrench(self, value: Vector | Force) -> Array:
        """The force, then the torque about the frame's origin, that acts on the robot, along the target's axes."""
        return as_array(value.vector if isinstance(value, pin.Force) else value, (6,), self, "wrench", True)

    def reset(self) -> None:
        """Stay here, at rest and with no force."""
        super().reset()
        self._settle()
        self.reference, self.wrench = self.current(), np.zeros(6)

    def before_solve(self, dt: float | None) -> None:
        """Advance the spring by `dt`."""
        offset, rate = self._advance(self.wrench, dt)
        target = self.reference.homogeneous
        target[:3, 3] += offset[:3]
        target[:3, :3] = pin.exp3(offset[3:]) @ target[:3, :3]
        self.target, self._velocity = target, np.concatenate((rate[:3], pin.Jexp3(offset[3:]).T @ rate[3:]))


class JointAdmittance(_Admittance, Posture):
    """A `sot.Posture` whose target gives way to a measured `torque`, as a mass on a spring and a damper would.

    The target is `offset` from `reference`, where ``mass * offset″ + damping * offset′ + stiffness * offset = torque``.
    Each solve advances that by `dt` and rewrites `target` and `velocity`, so assign `reference` and `torque` instead.
    Needs ``solve(dt=...)``.

    Args:
        robot: The robot to move.
        reference: The configuration at which the springs are at rest. By default, the present one.
        mass, damping, stiffness: A number, one per variable, or a mapping from joint names, in SI units. The defaults
            are 0.5, 10 and 40. The damping must be above 0. With no stiffness the joints stay where they are pushed.
        **options: Those of `sot.Posture`, except `target`.
    """

    def __init__(
        self,
        robot: Robot,
        reference: Vector | None = None,
        *,
        mass: PerJoint | None = None,
        damping: PerJoint | None = None,
        stiffness: PerJoint | None = None,
        **options: Any,
    ) -> None:
        Posture.__init__(self, robot, **options)
        self._refuse_target(options)
        self.mass, self.damping, self.stiffness = mass, damping, stiffness
        self.reset()
        if reference is not None:
            self.reference = self.target = reference

    def _spread(self, value: Any, what: str) -> Array:
        usual = {"mass": 0.5, "damping": 10.0, "stiffness": 40.0}[what]
        if isinstance(value, Mapping) and hasattr(self, what):
            value = variables_of(self.robot).spread(value, getattr(self, what), self, what)
        return per_variable(self.robot, value, usual, self, what)

    @Setting
    def reference(self, value: Vector) -> Array:
        """The configuration at which the springs are at rest."""
        return as_configuration(self.robot, value, self, "reference")

    @Setting
    def torque(self, value: PerJoint) -> Array:
        """What acts on the joints from outside, per variable. A mapping from joint names can be assigned."""
        return per_variable(self.robot, value, 0, self, "torque")

    def reset(self) -> None:
        """Stay here, at rest and with no torque."""
        super().reset()
        self._settle()
        self.reference, self.torque = self.current(), 0.0

    def before_solve(self, dt: float | None) -> None:
        """Advance the springs by `dt`."""
        offset, self._velocity = self._advance(self.torque, dt)
        self.target = pin.integrate(self.robot.model, self.reference, offset)
