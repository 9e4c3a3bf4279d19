"""Short spellings of `sot.Obstacle`, the parts of a robot that must stay clear, and the distance between the two."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import coal
import numpy as np
import pinocchio as pin

from sot._support.checks import as_number, as_vector
from sot._support.types import Array, Matrix, Vector
from sot.constraints.collisions.obstacles import Obstacle
from sot.constraints.collisions.shapes import is_empty, measurable
from sot.errors import InputError
from sot.learning._plant import kernels
from sot.model.spatial import Shape


class Capsule:
    """A part of the robot that must stay clear of obstacles: a rounded rod between the origins of two frames.

    For an obstacle of this shape, use `sot.Obstacle.capsule`.

    Args:
        first, second: The names of the frames. The first alone gives a ball.
        radius: The part holds every point within this distance (m) of the segment between them.
    """

    def __init__(self, first: str, second: str | None = None, *, radius: float = 0.0) -> None:
        self.frames = (first, first if second is None else second)
        self.radius = as_number(radius, None, "the radius of a capsule")


class _Centred(Obstacle):
    # These stay bound to Obstacle: inherited, they would pass a shape where our constructors take a centre.
    if not TYPE_CHECKING:
        sphere, box, capsule, cylinder = Obstacle.sphere, Obstacle.box, Obstacle.capsule, Obstacle.cylinder
        wall, from_world = Obstacle.wall, Obstacle.from_world

    @property
    def center(self) -> Array:
        """Another name of `position`."""
        return self.position

    @center.setter
    def center(self, value: Vector) -> None:
        self.position = value


class Sphere(_Centred):
    """A ball as an obstacle: `sot.Obstacle.sphere`, spelt centre first.

    Both arguments can be assigned, but a `sot.CollisionAvoidance` keeps the radius that the ball had when it was added.

    Args:
        center: In metres, in the world frame.
        radius: In metres.
    """

    radius: float = 0.0
    """In metres."""

    def __init__(self, center: Vector, radius: float) -> None:
        self.radius = as_number(radius, None, "the radius of a sphere")
        super().__init__(self.shape, as_vector(center, "the center of a sphere", 3))

    @property
    def shape(self) -> Shape:
        """The ball as a shape of coal, with the present `radius`."""
        return coal.Sphere(float(self.radius))


class Box(_Centred):
    """A box as an obstacle: `sot.Obstacle.box`, spelt centre first.

    All three arguments can be assigned, but a `sot.CollisionAvoidance` keeps the size that the box had when it was
    added.

    Args:
        center: In metres, in the world frame.
        size: The full lengths of its three sides, in metres.
        rotation: A 3 × 3 matrix whose columns are its axes. By default the world's.
    """

    size: Array = np.zeros(3)
    """The full lengths of the three sides, in metres."""

    def __init__(self, center: Vector, size: Vector, rotation: Matrix | None = None) -> None:
        self.size = as_vector(size, "the size of a box", 3)
        super().__init__(self.shape, as_vector(center, "the center of a box", 3))
        self.rotation = np.eye(3) if rotation is None else rotation

    @property
    def shape(self) -> Shape:
        """The box as a shape of coal, with the present `size`."""
        if min(self.size) < 0:
            raise InputError(f"the size of a box cannot be negative: {np.ravel(self.size).tolist()}")
        return coal.Box(*map(float, self.size))

    @property
    def rotation(self) -> Array:
        """The 3 × 3 matrix whose columns are the box's axes in the world."""
        return self.pose.rotation

    @rotation.setter
    def rotation(self, value: Matrix) -> None:
        axes = as_vector(np.array(value, dtype=object).ravel(), "the rotation of a box", 9).reshape(3, 3)
        if not np.allclose(axes.T @ axes, np.eye(3), atol=1e-6):
            raise InputError("the rotation of a box must be an orthonormal 3 × 3 matrix")
        self.pose.rotation = axes * np.sign(np.linalg.det(axes))  # a box is its own mirror image


def least_distance(obstacle: Obstacle, first: Array, second: Array) -> float:
    """The least signed distance from an obstacle to a segment whose ends follow two paths, one row for each step."""
    if not obstacle.active or not len(first):
        return math.inf
    if is_empty(obstacle.shape):
        return math.inf
    (shape, _, swell), pose = measurable(obstacle.shape), obstacle.pose
    starts, ends = ((points - pose.translation) @ np.ascontiguousarray(pose.rotation) for points in (first, second))
    if isinstance(shape, coal.Box):
        return kernels.least_distance(starts, ends, np.array(shape.halfSide)) - swell
    if isinstance(shape, coal.Sphere | coal.Capsule):  # a skin around a box that has shrunk to a point or a line
        half = np.array([0.0, 0.0, getattr(shape, "halfLength", 0.0)])
        return kernels.least_distance(starts, ends, half) - shape.radius - swell
    least, request, up, origin = math.inf, coal.DistanceRequest(), np.array([0.0, 0.0, 1.0]), coal.Transform3s()
    for middle, span in zip((starts + ends) / 2, ends - starts, strict=True):
        place = coal.Transform3s(pin.Quaternion.FromTwoVectors(up, span).normalized().matrix(), middle)
        segment = coal.Capsule(0.0, math.hypot(*span))
        least = min(least, coal.distance(segment, place, shape, origin, request, coal.DistanceResult()))
    return least - swell
