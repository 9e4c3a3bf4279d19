"""Limits on how fast a frame, the centre of mass or the base may move."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from sot._support.checks import as_array, complaint, read_only
from sot._support.settings import Fixed
from sot._support.types import Array, Numbers
from sot.algebra.program import Rows
from sot.algebra.terms import Constraint
from sot.constraints.barrier import kernels
from sot.model.robot import Robot, frame_of, require_mass, state_of, variables_of
from sot.model.terms import OnRobot


@functools.cache
def _ball(dimension: int) -> tuple[Array, float]:
    """Unit directions d and a radius r such that ``|d @ v| <= r`` for all d keeps ``‖v‖ <= 1``."""
    if dimension == 1:
        return np.ones((1, 1)), 1.0
    if dimension == 2:
        angles = np.arange(8) * math.pi / 8
        return np.c_[np.cos(angles), np.sin(angles)].round(15), math.cos(math.pi / 16)
    # The 31 axes of symmetry of an icosahedron: through its corners, its edges and its faces.
    golden = (1 + math.sqrt(5)) / 2
    corners = np.array([np.roll([0, a, b * golden], k) for a in (1, -1) for b in (1, -1) for k in range(3)])
    cliques = (group for size in (1, 2, 3) for group in itertools.combinations(range(12), size))
    adjacent = corners @ corners.T > 1
    axes = np.array([corners[list(group)].sum(axis=0) for group in cliques if adjacent[np.ix_(group, group)].all()])
    axes = axes[axes @ [1, math.pi, math.e**3] > 0]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    # The polytope's farthest corners lie between one axis of each kind.
    nearest = [kind[np.argmax(np.abs(kind @ [0.1, 0.3, 1]))] for kind in (axes[:6], axes[6:21], axes[21:])]
    corner = np.linalg.solve(nearest, np.sign(np.array(nearest) @ [0.1, 0.3, 1]))
    return axes, 1 / float(np.linalg.norm(corner))


class _Speed(OnRobot, Constraint):
    """`_directions` takes a twist, linear first, to the rows, which `_bound` limits either way."""

    _sizes = (3, 3)

    def _set(self, linear: Numbers, angular: Numbers) -> None:
        directions, bounds, ids, given = [], [], [], []
        for part, (what, value) in enumerate((("linear", linear), ("angular", angular))):
            size, limit = self._sizes[part], as_array(value, None, self, what, False)
            if limit.shape not in ((), (size,)) or not (limit >= 0).all():
                raise complaint(self, f"{what} must be one speed or {size}, each at least 0, not {value!r}")
            whole = limit.ndim == 0 and limit > 0 and size > 1
            axes, radius = _ball(size) if whole else (np.eye(size), 1.0)
            bound = np.full(len(axes), radius * limit)
            kept = np.flatnonzero(bound < math.inf)
            directions.append(np.pad(axes[kept], ((0, 0), (part * self._sizes[0], (1 - part) * self._sizes[1]))))
            bounds.append(bound[kept])
            ids.append(100 * part + (3 if whole else 3 - size if part else 0) + kept)
            given.append(read_only(limit) if limit.ndim else float(limit))
        self._linear, self._angular = given
        self._directions, self._bound, self._ids = map(np.concatenate, (directions, bounds, ids))

    def _rows(self, matrix: Array, dt: float | None) -> Rows:
        lower, upper = kernels.speed_bounds(state_of(self.robot), matrix, self._bound, dt or 0.0)
        return Rows(matrix, lower, upper, ids=self._ids)

    @property
    def linear(self) -> float | Array:
        """The limit in m/s: one number for the speed in any direction, or one per axis. inf is no limit."""
        return self._linear

    @linear.setter
    def linear(self, value: Numbers) -> None:
        self._set(value, self._angular)

    @property
    def angular(self) -> float | Array:
        """The limit in rad/s, given like `linear`."""
        return self._angular

    @angular.setter
    def angular(self, value: Numbers) -> None:
        self._set(self._linear, value)

    def row_name(self, key: int) -> str:
        part, row = divmod(key, 100)
        return f"{'angular' if part else 'linear'} {'xyz'[row] if row < 3 else row - 3}"


class CartesianSpeed(_Speed):
    """Limit the speed of a frame or of the centre of mass. The axes are the world's.

    A limit of one number is never exceeded, and at least 94% of it is reached in every direction.

    Args:
        robot: The robot to limit.
        frame: The name of the frame, or None for the centre of mass, which takes no `angular` limit.
        linear, angular: In m/s and rad/s: one number for the speed in any direction, or one per axis. inf is no limit.
        name: Shown in results and errors.
    """

    frame = Fixed()

    def __init__(
        self,
        robot: Robot,
        frame: str | None,
        linear: Numbers = math.inf,
        angular: Numbers = math.inf,
        *,
        name: str | None = None,
    ) -> None:
        self._frame, self._name_subject = frame, str(frame or "centre of mass")
        super().__init__(robot, name)
        require_mass(robot, self) if frame is None else frame_of(robot, frame, self)
        self._set(linear, angular)

    def _set(self, linear: Numbers, angular: Numbers) -> None:
        if self._frame is None and np.isfinite(as_array(angular, None, self, "angular", False)).any():
            raise complaint(self, "the centre of mass has no angular speed")
        super()._set(linear, angular)

    def compute(self, dt: float | None) -> Rows:
        if self._frame is None:
            matrix = self._directions[:, :3] @ state_of(self.robot).centre_jacobian()
        else:
            matrix = self._directions @ self.robot.jacobian(self._frame)
        return self._rows(matrix, dt)


class BaseSpeed(_Speed):
    """Limit the speed of a floating or planar base. The axes are the base's own.

    Args:
        robot: The robot to limit.
        linear, angular: In m/s and rad/s: one number for the speed in any direction, or one per axis. inf is no limit.
            A planar base has two linear axes and one angular.
        name: Shown in results and errors.
    """

    def __init__(
        self, robot: Robot, linear: Numbers = math.inf, angular: Numbers = math.inf, *, name: str | None = None
    ) -> None:
        super().__init__(robot, name)
        if not variables_of(robot).base:
            raise complaint(self, "the robot has no floating or planar base. CartesianSpeed limits any frame")
        self._sizes = (3, 3) if variables_of(robot).base == 6 else (2, 1)
        self._set(linear, angular)

    def _set(self, linear: Numbers, angular: Numbers) -> None:
        super()._set(linear, angular)
        self._matrix = np.pad(self._directions, ((0, 0), (0, self.robot.nv - sum(self._sizes))))

    def compute(self, dt: float | None) -> Rows:
        return self._rows(self._matrix, dt)
