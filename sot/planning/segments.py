"""Rest-to-rest segments. Of all such motions, the quintic has the least integral of squared jerk."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, as_number
from sot._support.types import Array, Matrix, Numbers
from sot.errors import InputError
from sot.model.spatial import SE3, Placement
from sot.planning.trajectory import Sample, Trajectory


class RigidSegment:
    """A quintic between two poses or two rotations: a straight line, and the shortest turn about one fixed axis.

    With ``s = 10τ³ − 15τ⁴ + 6τ⁵`` and ``τ = t / duration``, the origin is ``p = p₀ + s (p₁ − p₀)`` and the rotation is
    ``R = exp(s log(R₁ R₀ᵀ)) R₀``.

    Positions are `pinocchio.SE3`, or 3 × 3 matrices. Their derivatives are in the axes that the ends are given in:
    the origin's (x, y, z) in m and then the angular part in rad, or the angular part alone.

    Args:
        start, goal: Two poses (`pinocchio.SE3` or 4 × 4), or two rotations (3 × 3).
        duration: In seconds.
    """

    def __init__(self, start: Placement, goal: Placement, duration: float) -> None:
        (origin, self._rotation), (end, turned) = _rigid(start, "start"), _rigid(goal, "goal")
        if len(origin) != len(end):
            raise InputError("start and goal must both be poses, or both be rotations")
        turn = pin.log3(turned @ self._rotation.T)
        self.coordinates: Trajectory = _quintic(np.append(origin, np.zeros(3)), np.append(end, turn), duration)
        """The origin, if any, and the rotation vector from the start. Its derivatives are those of the segment."""
        self.duration: float = self.coordinates.duration
        """The length of the motion, in seconds."""
        self.size: int = self.coordinates.size
        """The number of coordinates: 6 for poses, 3 for rotations."""

    def __repr__(self) -> str:
        return f"<RigidSegment between two {'poses' if self.size == 6 else 'rotations'}, {self.duration:g} s>"

    def sample(self, times: Numbers) -> Sample[SE3 | Array | list[SE3 | Array]]:
        """The pose or rotation at `times` (s), and its three derivatives. Several times give a list of positions."""
        position, velocity, acceleration, jerk = self.coordinates.sample(times)
        return Sample(self._placement(position), velocity, acceleration, jerk)

    def _placement(self, coordinates: Array) -> Any:
        if coordinates.ndim > 1:
            return [self._placement(row) for row in coordinates]
        rotation = pin.exp3(coordinates[-3:]) @ self._rotation
        return pin.SE3(rotation, coordinates[:3]) if self.size == 6 else rotation


@overload
def quintic(start: SE3, goal: Placement, duration: float) -> RigidSegment: ...
@overload
def quintic(start: float | Sequence[float], goal: Numbers, duration: float) -> Trajectory: ...
@overload
def quintic(start: Matrix, goal: Placement, duration: float) -> Trajectory | RigidSegment: ...
def quintic(start: Placement | float, goal: Placement | float, duration: float) -> Trajectory | RigidSegment:
    """A smooth motion from rest to rest, along ``10τ³ − 15τ⁴ + 6τ⁵`` with ``τ = t / duration``.

    Args:
        start, goal: Two numbers, vectors, poses (`pinocchio.SE3` or 4 × 4) or rotations (3 × 3).
        duration: In seconds.

    Returns:
        A `Trajectory` for numbers and vectors, and a `RigidSegment` for poses and rotations.
    """
    first, last = _numbers(start, "start"), _numbers(goal, "goal")
    if first.ndim > 1:
        return RigidSegment(first, last, duration)
    if isinstance(goal, pin.SE3):
        raise InputError("goal is a pose, but start is not. Give two poses, or two vectors")
    return _quintic(np.atleast_1d(first), np.atleast_1d(as_array(last, first.shape, None, "goal", True)), duration)


def _quintic(start: Array, goal: Array, duration: float) -> Trajectory:
    duration = as_number(duration, None, "duration", positive=True)
    coefficients = np.outer(np.array([6, -15, 10, 0, 0, 0]) / duration ** np.arange(5, -1, -1), goal - start)
    coefficients[-1] = start
    return Trajectory(coefficients[:, None], [0.0, duration])


def _numbers(value: Any, what: str) -> Array:
    return as_array(value.homogeneous if isinstance(value, pin.SE3) else value, None, None, what, True)


def _rigid(value: Any, what: str) -> tuple[Array, Array]:
    """The origin, empty for a rotation, and the nearest exact rotation."""
    matrix = _numbers(value, what)
    if matrix.shape not in ((3, 3), (4, 4)):
        raise InputError(f"{what} must be a pose (SE3 or 4 × 4) or a rotation (3 × 3), but has shape {matrix.shape}")
    left, stretch, right = np.linalg.svd(matrix[:3, :3])
    if np.abs(stretch - 1).max() > 1e-2 or np.linalg.det(matrix[:3, :3]) < 0:
        raise InputError(f"the rotation of {what} is not one: its columns must be orthonormal and right-handed")
    if len(matrix) == 4 and np.abs(matrix[3] - [0, 0, 0, 1]).max() > 1e-9:
        raise InputError(f"the last row of {what} must be 0, 0, 0, 1. Is it transposed?")
    return matrix[:3, 3:].ravel(), left @ right
