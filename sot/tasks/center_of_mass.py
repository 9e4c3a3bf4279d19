"""The task on the centre of mass."""

from __future__ import annotations

from collections.abc import Sequence

from sot._support.settings import vector
from sot._support.types import Array, Numbers, Vector
from sot.algebra.expressions import Term
from sot.model.robot import Robot, require_mass, state_of
from sot.tasks.base import Interface, TargetTask, kernels


class Centre(Term):
    """The centre of mass of the moving bodies, at either level."""

    _robot: Robot
    _target: Array
    row_names: Sequence[str] = ("x", "y", "z")
    _velocity_shape: tuple[int, ...] = (3,)
    target = vector("target", 3, "The point to reach: three coordinates in the world, in metres.")

    def current(self) -> Array:
        """The centre of mass now, in the world, in metres."""
        return self._robot.center_of_mass()

    def error(self) -> Array:
        """The way to go, ``target − current()``, in metres."""
        return self._target - self.current()


class CenterOfMass(Centre, TargetTask):
    """Lead the centre of mass to `target`.

    Its velocity is to be ``gain * (target − current()) + velocity``, in m/s. The rows are "x", "y" and "z", along the
    axes of the world. Links that are fixed to the world do not count towards the mass.

    Args:
        robot: The robot to move.
        target: A point in the world, in metres. By default, where the centre of mass is now.
        gain, max_error, tolerance, adaptive_clamp, name: See `sot.RobotTask`.
    """

    def __init__(
        self,
        robot: Robot,
        target: Vector | None = None,
        *,
        gain: Numbers = 20.0,
        max_error: float | None = None,
        tolerance: Numbers | None = None,
        adaptive_clamp: bool = False,
        name: str | None = None,
    ) -> None:
        super().__init__(robot, gain=gain, max_error=max_error, tolerance=tolerance, name=name)
        require_mass(robot, self)
        self.adaptive_clamp = adaptive_clamp
        self.target = self.current() if target is None else target

    def jacobian(self) -> Array:
        return self._masked(state_of(self.robot).centre_jacobian())

    def _stage_for(self, interface: Interface) -> object:
        return kernels.centre(interface)
