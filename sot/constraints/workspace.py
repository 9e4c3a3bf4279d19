"""Regions with flat sides, for a frame's origin or for the joints."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sot._support.checks import as_array, complaint
from sot._support.types import Array
from sot.constraints.barrier import Barrier, CompiledBarrier
from sot.model.arguments import Fixed, frozen, per_variable
from sot.model.robot import Robot, frame_of, state_of, variables_of
from sot.tasks.base import kernels


class _Sides(Barrier):
    """``normals @ point <= offsets``. `_planes` has a row per side: the unit normal, then the offset along it."""

    def _set(self, normals: Array, offsets: ArrayLike) -> None:
        bounds, lengths = as_array(offsets, None, self, "offsets", False), np.linalg.norm(normals, axis=1)
        if bounds.shape not in ((), lengths.shape):
            raise complaint(self, f"offsets has shape {bounds.shape}, but there are {len(normals)} normals")
        if not (bounds > -math.inf).all():
            raise complaint(self, "an offset is NaN or minus infinity")
        if not len(lengths) or not lengths.all():
            raise complaint(self, "each side needs a normal that is not zero")
        self._normals, self._offsets = frozen(normals), frozen(np.full(lengths.shape, bounds))
        self._planes = np.ascontiguousarray(np.c_[normals, self._offsets] / lengths[:, None])

    @property
    def normals(self) -> Array:
        """One row per side, pointing out of the region."""
        return self._normals

    @property
    def offsets(self) -> Any:
        """One number per side; inf opens it. Assign others to move the sides."""
        return self._offsets

    @offsets.setter
    def offsets(self, value: ArrayLike) -> None:
        self._set(self._normals, value)

    @property
    def row_count(self) -> int:
        return len(self._planes)


class HalfSpaces(_Sides, CompiledBarrier):
    """Keep a frame's origin p where ``normals @ p <= offsets``, in the world or in the frame `relative_to`.

    For the other options see `Barrier`.
    """

    frame, relative_to = Fixed(), Fixed()

    def __init__(
        self,
        robot: Robot,
        frame: str,
        normals: ArrayLike,
        offsets: ArrayLike,
        *,
        relative_to: str | None = None,
        **options: Any,
    ) -> None:
        self._frame, self._relative_to = frame, relative_to
        super().__init__(robot, **options)
        self._kernel()  # refuses unknown frames
        given = np.atleast_2d(as_array(normals, None, self, "normals", True))
        self._set(as_array(given, (-1, 3), self, "normals", True), offsets)

    def _default_name(self) -> str:
        return f"{type(self).__name__}({self._frame})"

    def clearance(self) -> Array:
        """The distance to each side, in metres."""
        point = self._pose_in(self._frame, self._relative_to).translation
        return np.asarray(self._planes[:, 3] - self._planes[:, :3] @ point)

    def _kernel(self) -> object:
        frame, reference = frame_of(self._robot, self._frame, self), self._optional_frame(self._relative_to)
        return kernels.half_spaces(state_of(self._robot), frame, reference)


class WorkspaceBox(HalfSpaces):
    """Keep a frame's origin between the corners `lower` and `upper`. An infinite coordinate opens that side."""

    row_names = ("x.lower", "y.lower", "z.lower", "x.upper", "y.upper", "z.upper")

    def __init__(
        self, robot: Robot, frame: str, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf, **options: Any
    ) -> None:
        super().__init__(robot, frame, np.r_[-np.eye(3), np.eye(3)], math.inf, **options)
        self.move(lower, upper)

    def move(self, lower: ArrayLike, upper: ArrayLike) -> None:
        """Set both corners at once."""
        low, high = as_array(lower, None, self, "lower", False), as_array(upper, None, self, "upper", False)
        if not {low.shape, high.shape} <= {(), (3,)}:
            raise complaint(self, f"lower and upper take three coordinates, not shapes {low.shape} and {high.shape}")
        low, high = np.full(3, low), np.full(3, high)
        if not (low <= high).all():
            raise complaint(self, f"lower, {low.tolist()}, must not be NaN or above upper, {high.tolist()}")
        self.offsets = np.r_[-low, high]

    @property
    def lower(self) -> Any:
        """In metres."""
        return frozen(-self._offsets[:3])

    @lower.setter
    def lower(self, value: ArrayLike) -> None:
        self.move(value, self.upper)

    @property
    def upper(self) -> Any:
        """In metres."""
        return self._offsets[3:]

    @upper.setter
    def upper(self, value: ArrayLike) -> None:
        self.move(self.lower, value)


class JointHalfSpaces(_Sides):
    """Keep the joint positions q where ``normals @ q <= offsets``: a range that depends on other joints.

    A normal is one number per variable, or a mapping from joint names. For the options see `Barrier`.
    """

    def __init__(self, robot: Robot, normals: Any, offsets: ArrayLike, **options: Any) -> None:
        super().__init__(robot, **options)
        rows = list(normals) if np.iterable(normals) and not isinstance(normals, Mapping) else [normals]
        if rows and not np.iterable(rows[0]):
            rows = [rows]
        matrix = np.array([per_variable(robot, row, 0, self, "a normal") for row in rows]).reshape(-1, robot.nv)
        self._coordinates = np.array(variables_of(robot).coordinate)
        if (curved := matrix.any(axis=0) & (self._coordinates < 0)).any():
            joint = robot.variable_names[np.argmax(curved)]
            raise complaint(self, f"the joint {joint!r} is continuous, spherical or free: it takes no range")
        self._set(matrix, offsets)

    def clearance(self) -> Array:
        return np.asarray(self._planes[:, -1] - self._planes[:, :-1] @ self._robot.q[self._coordinates])

    def jacobian(self) -> Array:
        return -self._planes[:, :-1]
