"""Tasks whose target gives way to a measured force, as a mass on a spring and a damper would."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from sot._support.checks import as_array, complaint
from sot._support.types import Array
from sot.model.arguments import frozen, per_variable
from sot.model.robot import Robot, as_configuration, variables_of
from sot.tasks.base import OnRobot, kernels
from sot.tasks.frames import Pose
from sot.tasks.posture import Posture


class _Coefficient:
    """`mass`, `damping` or `stiffness`: a row of `_coefficients`. A refused value leaves them as they were."""

    def __init__(self, row: int) -> None:
        self._row = row

    def __get__(self, task: _Admittance | None, owner: type) -> Any:
        return self if task is None else task._coefficients[self._row]

    def __set__(self, task: _Admittance, value: Any) -> None:
        task._tune(*(value if row == self._row else old for row, old in enumerate(task._coefficients)))


class _Admittance(OnRobot):
    """``mass * offset'' + damping * offset' + stiffness * offset = force``, per axis, by implicit Euler steps."""

    mass, damping, stiffness = _Coefficient(0), _Coefficient(1), _Coefficient(2)
    _force: Array

    def _spread(self, value: Any, what: str) -> Array:
        raise NotImplementedError

    def _tune(self, mass: Any, damping: Any, stiffness: Any) -> None:
        given = {"mass": mass, "damping": damping, "stiffness": stiffness}
        table = np.array([self._spread(value, what) for what, value in given.items()])
        if (table < 0).any() or not (table[1] > 0).all():
            raise complaint(self, "damping must be above 0, and mass and stiffness at least 0")
        self._coefficients = frozen(table)

    def _refuse_target(self, options: dict[str, Any]) -> None:
        if "target" in options:
            raise complaint(self, "the spring moves `target` at each solve: give `reference`")

    def _settle(self) -> None:
        self._offset, self._rate = np.zeros((2, self._coefficients.shape[1]))

    @property
    def offset(self) -> Array:
        """How far the force has moved `target` from `reference`."""
        return self._offset.copy()

    def _advance(self, dt: float | None) -> tuple[Array, Array]:
        """The offset now and its rate over this tick. The step is stable for any coefficients and any dt."""
        if dt is None:
            raise complaint(self, "an admittance depends on the time step: call solve(dt=...)")
        (mass, damping, stiffness), now = self._coefficients, self._offset
        push = as_array(self._force, None, self, "the measured force", True) - stiffness * now
        self._rate = (mass * self._rate + dt * push) / (mass + dt * (damping + dt * stiffness))
        self._offset = now + dt * self._rate
        return now, self._rate


class CartesianAdmittance(_Admittance, Pose):
    """A `Pose` that gives way to `wrench`. Set `reference`: `target` and `velocity` are rewritten at each solve.

    Args:
        mass, damping, stiffness: Six numbers, or two for (linear, angular), in SI units, along the axes of the world
            or of `relative_to`. With no stiffness the frame stays where it is pushed. The other options are `Pose`'s.
    """

    def __init__(
        self,
        robot: Robot,
        frame: str,
        reference: Any = None,
        *,
        mass: ArrayLike = (2.0, 0.05),
        damping: ArrayLike = (80.0, 2.0),
        stiffness: ArrayLike = (500.0, 10.0),
        **options: Any,
    ) -> None:
        Pose.__init__(self, robot, frame, **options)
        self._refuse_target(options)
        self._tune(mass, damping, stiffness)
        self.reset()
        if reference is not None:
            self.reference = self.target = reference

    def _spread(self, value: Any, what: str) -> Array:
        given = as_array(value, None, self, what, True)
        if given.shape not in ((), (2,), (6,)):
            raise complaint(self, f"{what} must be one number, two for (linear, angular), or six, not {value!r}")
        return np.repeat(given, 6 // given.size)

    @property
    def reference(self) -> Any:
        """The pose at which the spring is at rest, a `pinocchio.SE3` that may be edited in place."""
        return self._reference

    @reference.setter
    def reference(self, value: Any) -> None:
        self._reference = pin.SE3(kernels.as_pose(value, self))

    @property
    def wrench(self) -> Any:
        """The force, then the torque about the frame's origin, that acts on the robot, along the target's axes."""
        return self._force

    @wrench.setter
    def wrench(self, value: Any) -> None:
        self._force = as_array(value.vector if isinstance(value, pin.Force) else value, (6,), self, "wrench", True)

    def reset(self) -> None:
        """Stay here, at rest and with no force."""
        super().reset()
        self._settle()
        self.reference, self.wrench = self.current(), np.zeros(6)

    def before_solve(self, dt: float | None) -> None:
        """Advance the spring by `dt`."""
        offset, rate = self._advance(dt)
        target = self._reference.homogeneous
        target[:3, 3] += offset[:3]
        target[:3, :3] = pin.exp3(offset[3:]) @ target[:3, :3]
        self.target, self._velocity = target, np.concatenate((rate[:3], pin.Jexp3(offset[3:]).T @ rate[3:]))


class JointAdmittance(_Admittance, Posture):
    """A `Posture` that gives way to `torque`. Set `reference`: `target` and `velocity` are rewritten at each solve.

    Args:
        mass, damping, stiffness: A number, one per variable, or a mapping from joint names, in SI units. With no
            stiffness the joints stay where they are pushed. The other options are `Posture`'s.
    """

    def __init__(
        self,
        robot: Robot,
        reference: ArrayLike | None = None,
        *,
        mass: Any = None,
        damping: Any = None,
        stiffness: Any = None,
        **options: Any,
    ) -> None:
        Posture.__init__(self, robot, **options)
        self._refuse_target(options)
        self._tune(mass, damping, stiffness)
        self.reset()
        if reference is not None:
            self.reference = self.target = reference

    def _spread(self, value: Any, what: str) -> Array:
        usual = {"mass": 0.5, "damping": 10.0, "stiffness": 40.0}[what]
        if isinstance(value, Mapping) and hasattr(self, "_coefficients"):
            value = variables_of(self._robot).spread(value, getattr(self, what), self, what)
        return per_variable(self._robot, value, usual, self, what)

    @property
    def reference(self) -> Any:
        """The configuration at which the springs are at rest."""
        return self._reference

    @reference.setter
    def reference(self, value: ArrayLike) -> None:
        self._reference = as_configuration(self._robot, value, self, "reference")

    @property
    def torque(self) -> Any:
        """What acts on the joints from outside, per variable. A mapping from joint names can be assigned."""
        return self._force

    @torque.setter
    def torque(self, value: Any) -> None:
        self._force = per_variable(self._robot, value, 0, self, "torque")

    def reset(self) -> None:
        """Stay here, at rest and with no torque."""
        super().reset()
        self._settle()
        self.reference, self.torque = self.current(), 0.0

    def before_solve(self, dt: float | None) -> None:
        """Advance the springs by `dt`."""
        offset, self._velocity = self._advance(dt)
        self.target = pin.integrate(self._robot.model, self._reference, offset)
