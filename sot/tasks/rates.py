"""Tasks that ask for a velocity or a momentum. They have no position to reach, and so no gain."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from sot._support.checks import complaint
from sot._support.settings import Fixed, Setting, vector
from sot._support.types import Array, PerJoint, Vector
from sot.model.arguments import per_variable
from sot.model.robot import Robot, require_mass, variables_of
from sot.tasks.base import MaskedTask


class JointRateTask(MaskedTask):
    """``v = _wanted(dt)``, with one row per variable, named after it. The base has rows only with `base`."""

    base = Fixed()

    def __init__(self, robot: Robot, *, base: bool = False, name: str | None = None) -> None:
        super().__init__(robot, name)
        self._first = 0 if base else variables_of(robot).base
        self.row_names = robot.variable_names[self._first :]
        if not self.row_names:
            raise complaint(self, "the robot has no joint beside its base")
        self._identity = np.eye(robot.nv)[self._first :]

    def _wanted(self, dt: float | None) -> Array:
        raise NotImplementedError

    def compute(self, dt: float | None) -> tuple[Array, Array]:
        wanted = self._masked(self._wanted(dt))
        return self._masked(self._identity), wanted[self._first :]


class JointVelocity(JointRateTask):
    """Move the joints at a given speed: ``v = target``, with a row named after each variable.

    Args:
        robot: The robot to move.
        target: In rad/s or m/s: a number, one per variable, or a mapping from joint names. Joints that a mapping leaves
            out are asked to stand still; keep only some rows with ``%`` to leave the others free.
        base: Whether a floating or planar base has rows too.
        name: Shown in results and errors.
    """

    _target: Array

    def __init__(self, robot: Robot, target: PerJoint = 0.0, *, base: bool = False, name: str | None = None) -> None:
        super().__init__(robot, base=base, name=name)
        self.target = target

    @Setting
    def target(self, value: PerJoint) -> Array:
        """The velocity to have, like ``robot.v``. Assign also a number, or a mapping from names (the rest 0)."""
        return per_variable(self.robot, value, 0, self, "target")

    def _wanted(self, dt: float | None) -> Array:
        return self._target


class Damping(JointRateTask):
    """Keep the joints slow: the cost is ``‖v‖²``.

    Args:
        robot: The robot to move.
        base: Whether a floating or planar base has rows too.
        inertia: Make the cost twice the kinetic energy, ``vᵀMv``, in J.
        name: Shown in results and errors.
    """

    inertia = Fixed()

    def __init__(self, robot: Robot, *, base: bool = False, inertia: bool = False, name: str | None = None) -> None:
        super().__init__(robot, base=base, name=name)
        self._has_weight_matrix = bool(inertia)
        self._rest, self._data = np.zeros(robot.nv), robot.model.createData() if inertia else None

    def _wanted(self, dt: float | None) -> Array:
        return self._rest

    def compute(self, dt: float | None) -> tuple[Array, Array]:
        matrix, rest = super().compute(dt)
        if self._data is None:
            return matrix, rest
        mass = pin.crba(self.robot.model, self._data, self.robot.q)[self._first :, self._first :]
        try:
            return np.linalg.cholesky(mass.T).T @ matrix, rest
        except np.linalg.LinAlgError:
            raise complaint(self, "inertia=True needs a model in which every joint moves some mass") from None


class MinimumAcceleration(JointRateTask):
    """Keep the command near the last one: ``v = robot.last_command``.

    On its own it never stops the robot: add some `sot.Damping`.

    Args:
        robot: The robot to move.
        base: Whether a floating or planar base has rows too.
        name: Shown in results and errors.
    """

    def _wanted(self, dt: float | None) -> Array:
        return self.robot.last_command


class _Momentum(MaskedTask):
    row_names = ("x", "y", "z")
    _part: slice
    _target: Array
    target = vector("target", 3, "The momentum to have, along the world's axes.")

    def __init__(self, robot: Robot, target: Vector = (0.0, 0.0, 0.0), *, name: str | None = None) -> None:
        super().__init__(robot, name)
        require_mass(robot, self)
        self.target, self._data = target, robot.model.createData()

    def jacobian(self) -> Array:
        """The three rows of the centroidal momentum matrix."""
        matrix = pin.computeCentroidalMap(self.robot.model, self._data, self.robot.q)
        return np.array(matrix.reshape(6, -1)[self._part], order="C")

    def current(self) -> Array:
        """The momentum at `robot.v`."""
        return self.jacobian() @ self.robot.v

    def compute(self, dt: float | None) -> tuple[Array, Array]:
        return self._masked(self.jacobian()), self._target


class LinearMomentum(_Momentum):
    """Give the robot a linear momentum: ``jacobian() @ v = target``.

    Args:
        robot: The robot to move.
        target: In kg·m/s, along the world's axes.
        name: Shown in results and errors.
    """

    _part = slice(0, 3)


class AngularMomentum(_Momentum):
    """Give the robot an angular momentum about its centre of mass: ``jacobian() @ v = target``.

    Args:
        robot: The robot to move.
        target: In kg·m²/s, along the world's axes.
        name: Shown in results and errors.
    """

    _part = slice(3, 6)
