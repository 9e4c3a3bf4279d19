"""The task on the centre of mass."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from sot._support.checks import as_array
from sot._support.types import Array
from sot.model.robot import Robot, require_mass, state_of
from sot.tasks.base import TargetTask, kernels


class CenterOfMass(TargetTask):
    """Lead the centre of mass of the moving bodies to `target`, in the world. `velocity` is in m/s."""

    row_names = ("x", "y", "z")
    _velocity_shape = (3,)

    def __init__(
        self,
        robot: Robot,
        target: ArrayLike | None = None,
        *,
        gain: ArrayLike = 20.0,
        max_error: float | None = None,
        adaptive_clamp: bool = False,
        name: str | None = None,
    ) -> None:
        super().__init__(robot, gain=gain, max_error=max_error, name=name)
        require_mass(robot, self)
        self.adaptive_clamp = adaptive_clamp
        self.target = self.current() if target is None else target

    @property
    def target(self) -> Any:
        """Three coordinates, in metres."""
        return self._target

    @target.setter
    def target(self, value: ArrayLike) -> None:
        self._target = as_array(value, (3,), self, "target", True)

    def current(self) -> Array:
        return self._robot.center_of_mass()

    def error(self) -> Array:
        return self._target - self.current()

    def _kernel(self) -> object:
        return kernels.centre(state_of(self._robot))
