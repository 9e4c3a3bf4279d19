"""Obstacles, and the parts of a robot that must stay clear of them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sot._support.checks import as_number, as_vector
from sot._support.types import Array
from sot.errors import InputError
from sot.learning._plant import kernels


class Capsule:
    """Every point within `radius` (m) of the segment between the origins of two frames. One frame gives a ball."""

    def __init__(self, first: str, second: str | None = None, *, radius: float = 0.0) -> None:
        self.frames = (first, first if second is None else second)
        self.radius = as_number(radius, None, "the radius of a capsule")


class Sphere:
    """A ball at rest: `center` in the world frame and `radius`, in metres."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = as_vector(center, "the center of a sphere", 3)
        self.radius = as_number(radius, None, "the radius of a sphere")

    def _least_distance(self, first: Array, second: Array) -> float:
        return kernels.least_distance(first - self.center, second - self.center, np.zeros(3)) - self.radius


class Box:
    """A box at rest: `center` in the world frame and full `size`, in metres. The columns of `rotation` are its axes."""

    def __init__(self, center: ArrayLike, size: ArrayLike, rotation: ArrayLike | None = None) -> None:
        self.center = as_vector(center, "the center of a box", 3)
        self.size = as_vector(size, "the size of a box", 3)
        if (self.size < 0).any():
            raise InputError(f"the size of a box cannot be negative: {self.size.tolist()}")
        entries = np.eye(3).ravel() if rotation is None else np.array(rotation, dtype=object).ravel()
        self.rotation = as_vector(entries, "the rotation of a box", 9).reshape(3, 3)
        if not np.allclose(self.rotation.T @ self.rotation, np.eye(3), atol=1e-6):
            raise InputError("the rotation of a box must be an orthonormal 3 × 3 matrix")

    def _least_distance(self, first: Array, second: Array) -> float:
        ends = ((points - self.center) @ self.rotation for points in (first, second))
        return kernels.least_distance(*ends, self.size / 2)
