"""Regions with flat sides, for a frame's origin or for the joints."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sot._support.checks import as_array, complaint, read_only
from sot._support.settings import Fixed, Setting
from sot._support.types import Array, Matrix, Numbers, PerJoint
from sot.constraints.barrier import Barrier, kernels
from sot.model.arguments import per_variable
from sot.model.chain import Chain
from sot.model.robot import Robot, variables_of


class _Sides(Barrier):
    """``normals @ point <= offsets``."""

    _offsets: Array

    def _set_sides(self, normals: Array, offsets: Numbers) -> None:
        self._normals, self._lengths = read_only(normals), np.linalg.norm(normals, axis=1)
        if not len(normals) or not self._lengths.all():
            raise complaint(self, "each side needs a normal that is not zero")
        self.offsets = offsets

    @property
    def normals(self) -> Array:
        """The normals: one row per side, pointing out of the region."""
        return self._normals

    @Setting
    def offsets(self, value: Numbers) -> Array:
        """The offsets: one number per side, where inf opens it. Assign others to move the sides."""
        bounds = as_array(value, None, self, "offsets", False)
        if bounds.shape not in ((), self._lengths.shape):
            raise complaint(self, f"offsets has shape {bounds.shape}, but there are {self.row_count} normals")
        if not (bounds > -math.inf).all():
            raise complaint(self, "an offset is NaN or minus infinity")
        return read_only(np.full(self._lengths.shape, bounds))

    @property
    def row_count(self) -> int:
        return len(self._normals)

    def _distances(self, point: Array) -> Array:
        return (self._offsets - self._normals @ point) / self._lengths

    def _inward(self) -> Array:
        return -self._normals / self._lengths[:, None]


class HalfSpaces(_Sides):
    """Keep a frame's origin p in a region with flat sides: ``normals @ p <= offsets``.

    Args:
        robot: The robot to limit.
        frame: The name of the frame to limit.
        normals: One row of three per side, pointing out of the region.
        offsets: One per side, in metres times the length of its normal.
        relative_to: The frame that p and the normals are expressed in. None is the world.
        **options: `approach_time`, `braking`, `recovery_speed` and `name`: see `sot.Barrier`.
    """

    frame, relative_to = Fixed(), Fixed()

    def __init__(
        self,
        robot: Robot,
        frame: str,
        normals: Matrix,
        offsets: Numbers,
        *,
        relative_to: str | None = None,
        **options: Any,
    ) -> None:
        self._name_subject = str(frame)
        super().__init__(robot, **options)
        self._frame_chain = Chain(robot, frame, relative_to, self)
        given = np.atleast_2d(as_array(normals, None, self, "normals", True))
        self._set_sides(as_array(given, (-1, 3), self, "normals", True), offsets)

    def clearance(self) -> Array:
        """The distance to each side, in metres."""
        return self._distances(self._frame_chain.pose().translation)

    def jacobian(self) -> Array:
        return self._inward() @ self._frame_chain.jacobian()[:3]

    def _stage_for(self, interface: object) -> object:
        return kernels.half_spaces(interface, *self._frame_chain.ends(), self._normals)


class WorkspaceBox(HalfSpaces):
    """Keep a frame's origin p in a box: ``lower <= p <= upper``.

    Args:
        robot: The robot to limit.
        frame: The name of the frame to limit.
        lower, upper: The corners, in metres. An infinite coordinate opens that side.
        **options: `relative_to`, the frame that the box is fixed in, and the options of `sot.Barrier`.
    """

    row_names = ("x.lower", "y.lower", "z.lower", "x.upper", "y.upper", "z.upper")

    def __init__(
        self, robot: Robot, frame: str, lower: Numbers = -math.inf, upper: Numbers = math.inf, **options: Any
    ) -> None:
        super().__init__(robot, frame, np.r_[-np.eye(3), np.eye(3)], math.inf, **options)
        self.move(lower, upper)

    def move(self, lower: Numbers, upper: Numbers) -> None:
        """Set the corners `lower` and `upper` at once, so that the new box may lie beyond the old one."""
        low, high = as_array(lower, None, self, "lower", False), as_array(upper, None, self, "upper", False)
        if not {low.shape, high.shape} <= {(), (3,)}:
            raise complaint(self, f"lower and upper take three coordinates, not shapes {low.shape} and {high.shape}")
        low, high = np.full(3, low), np.full(3, high)
        if not (low <= high).all():
            raise complaint(self, f"lower, {low.tolist()}, must not be NaN or above upper, {high.tolist()}")
        self.offsets = np.r_[-low, high]

    @property
    def lower(self) -> Array:
        """The corner with the least coordinates, in metres."""
        return read_only(-self._offsets[:3])

    @lower.setter
    def lower(self, value: Numbers) -> None:
        self.move(value, self.upper)

    @property
    def upper(self) -> Array:
        """The corner with the greatest coordinates, in metres."""
        return self._offsets[3:]

    @upper.setter
    def upper(self, value: Numbers) -> None:
        self.move(self.lower, value)


class JointHalfSpaces(_Sides):
    """Keep the joint positions q where ``normals @ q <= offsets``: a range that depends on other joints.

    Args:
        robot: The robot to limit.
        normals: Per side, one number per variable or a mapping from joint names. A continuous, spherical or free joint
            cannot take part.
        offsets: One per side, for positions in radians or metres.
        **options: `approach_time`, `braking`, `recovery_speed` and `name`: see `sot.Barrier`.
    """

    def __init__(
        self, robot: Robot, normals: PerJoint | Sequence[PerJoint] | Matrix, offsets: Numbers, **options: Any
    ) -> None:
        super().__init__(robot, **options)
        rows: Any = list(normals) if np.iterable(normals) and not isinstance(normals, Mapping) else [normals]
        if rows and not np.iterable(rows[0]):
            rows = [rows]
        matrix = np.array([per_variable(robot, row, 0, self, "a normal") for row in rows]).reshape(-1, robot.nv)
        self._coordinates = np.array(variables_of(robot).coordinate)
        if (curved := matrix.any(axis=0) & (self._coordinates < 0)).any():
            joint = robot.variable_names[np.argmax(curved)]
            raise complaint(self, f"the joint {joint!r} is continuous, spherical or free: it takes no range")
        self._set_sides(matrix, offsets)

    def clearance(self) -> Array:
        """The distance to each side in joint space, in radians or metres."""
        return self._distances(self.robot.q[self._coordinates])

    def jacobian(self) -> Array:
        return self._inward()
