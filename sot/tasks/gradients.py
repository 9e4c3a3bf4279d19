"""Tasks that spend spare freedom on a better pose, by following the gradient of a measure.

They ask for the velocity ``gain * gradient``. Under higher levels that becomes the projected gradient, which fades
at the best pose that those allow. One row ``gradient @ v = rate`` would ask for ever more speed there.
"""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from sot._support.checks import complaint, read_only
from sot._support.settings import Fixed, number
from sot._support.types import Array, Choice, PerJoint
from sot.algebra.selection import pick
from sot.model.arguments import chosen_variables, per_variable
from sot.model.robot import Robot, require_mass, variables_of
from sot.tasks.frames import Pose
from sot.tasks.rates import JointRateTask


class _Gradient(JointRateTask):
    gain = number("The speed asked for per unit of `gradient()`, in rad²/s per unit of the measure.")
    _sign: float

    def gradient(self) -> Array:
        """The rate of `current()` per variable. The entries of a floating base are 0."""
        raise NotImplementedError

    def _wanted(self, dt: float | None) -> Array:
        return np.asarray(self._sign * (min(self.gain, 0.25 / dt) if dt else self.gain) * self.gradient())


class Manipulability(_Gradient):
    """Move away from singular poses: raise the product of the singular values of a frame's Jacobian.

    With at least as many joints as rows that is Yoshikawa's ``√det(J Jᵀ)``. A floating base does not count. The task
    asks for ``v = gain * gradient()`` on the joints that move the frame, and belongs on the lowest level.

    Args:
        robot: The robot to move.
        frame: The name of the frame whose Jacobian J is measured.
        rows: The rows of J, as for `sot.Pose`, along the axes of the base: all six by default, "xyz" for the position.
        gain: In rad²/s per unit of the measure. It is capped at 0.25/dt.
        name: Shown in results and errors.
    """

    frame = Fixed()
    _sign = 1.0

    def __init__(
        self, robot: Robot, frame: str, *, rows: Choice = slice(None), gain: float = 10.0, name: str | None = None
    ) -> None:
        self._frame, self._name_subject = frame, str(frame)
        super().__init__(robot, name=name)
        model = robot.model
        self._rows = pick(range(6), (Pose(robot, frame, name=self.name) % rows).indices)
        joints = list(model.supports[model.frames[robot.frame_id(frame)].parentJoint])[2 if self._first else 1 :]
        if not joints:
            raise complaint(self, "no joint moves the frame against the base")
        chain = np.array([(joint, model.idx_vs[joint] + k) for joint in joints for k in range(model.nvs[joint])])
        self._columns = chain[:, 1]
        self._carries = (chain[:, :1] <= chain[:, 0]).astype(float)  # [k, i]: variable k turns the axis of variable i
        self._base = f"joint:{model.names[1]}" if self._first else None
        self.gain, self._mask = gain, chosen_variables(robot, self._columns, self).astype(float)

    def _jacobian(self) -> Array:
        jacobian = self.robot.jacobian(self._frame)[:, self._columns]
        if self._base is None:
            return jacobian
        return np.asarray(self.robot.pose(self._base).rotation.T @ jacobian.reshape(2, 3, -1)).reshape(6, -1)

    def current(self) -> float:
        """The measure now."""
        return float(np.prod(np.linalg.svd(self._jacobian()[self._rows], compute_uv=False)))

    def gradient(self) -> Array:
        jacobian = self._jacobian()
        left, values, right = np.linalg.svd(jacobian[self._rows], full_matrices=False)
        # The measure's derivative with respect to J, in a form that stays finite where J loses rank.
        others = np.where(np.eye(len(values), dtype=bool), 1, values).prod(axis=1)
        slope = np.zeros_like(jacobian)
        slope[self._rows] = (left * others) @ right
        # A variable turns the columns that it carries. For the others it only moves the frame's origin.
        speed, spin = jacobian[:3], jacobian[3:]
        turned = (_cross(speed, slope[:3]) + _cross(spin, slope[3:])) @ self._carries.T
        moved = _cross(slope[:3], spin) @ (1 - self._carries.T)
        return np.bincount(self._columns, (spin * turned + speed * moved).sum(axis=0), self.robot.nv).astype(float)


def _cross(a: Array, b: Array) -> Array:
    """Column by column, in a fifth of the time of `numpy.cross`."""
    a, b = np.concatenate((a, a)), np.concatenate((b, b))
    return a[1:4] * b[2:5] - a[2:5] * b[1:4]


class MinimumEffort(_Gradient):
    """Move to where gravity loads the joints least: lower ``½ Σ (torque / scale)²``.

    The torques are those that hold the robot still with its base fixed; contact forces do not enter. The task asks for
    ``v = -gain * gradient()``, and belongs on the lowest level.

    Args:
        robot: The robot to move.
        scale: Per joint, the torque that counts as 1. By default the model's effort limit or, where it has none, the
            weight of the robot times one metre.
        gain: In rad²/s. It is capped at 0.25/dt.
        name: Shown in results and errors.
    """

    scale = Fixed()
    _sign = -1.0

    def __init__(
        self, robot: Robot, *, scale: PerJoint | None = None, gain: float = 10.0, name: str | None = None
    ) -> None:
        super().__init__(robot, name=name)
        require_mass(robot, self)
        model = robot.model
        if getattr(model, "nvExtended", model.nv) != model.nv:
            raise complaint(self, "Pinocchio cannot differentiate its mimic joints: load the file with Robot.from_urdf")
        usual = np.where(np.isfinite(robot.effort_limit), robot.effort_limit, 9.81 * pin.computeTotalMass(model))
        scales = per_variable(robot, variables_of(robot).spread(scale, usual, self, "scale"), 0, self, "scale")
        if not (scales > 0).all():
            raise complaint(self, f"each scale must be above 0, not {scale!r}")
        self._weights = read_only(np.where(np.arange(robot.nv) < self._first, 0, scales**-2))
        self.gain, self._data = gain, model.createData()

    def current(self) -> float:
        """The measure now."""
        return float(self._weights @ pin.computeGeneralizedGravity(self.robot.model, self._data, self.robot.q) ** 2) / 2

    def gradient(self) -> Array:
        robot = self.robot
        slopes = pin.computeGeneralizedGravityDerivatives(robot.model, self._data, robot.q).reshape(robot.nv, -1)
        gradient = np.asarray((self._weights * self._data.g) @ slopes)
        gradient[: self._first] = 0
        return gradient
