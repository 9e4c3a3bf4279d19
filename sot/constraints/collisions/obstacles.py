"""Things in the world that a robot must keep away from."""

from __future__ import annotations

from typing import Any

import coal
import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, as_number, complaint
from sot._support.settings import Fixed, Setting, Watchful
from sot._support.types import Array, Direction, Vector
from sot.constraints.collisions.meshes import hull
from sot.constraints.collisions.shapes import HoldsShape, require_shape
from sot.model.arguments import PoseSetting, as_direction
from sot.model.frames import as_placement
from sot.model.robot import Robot, frames_of, mjcf_of
from sot.model.spatial import SE3, Placement, Shape


class Obstacle(Watchful, HoldsShape):
    """A shape at a pose in the world, for `sot.CollisionAvoidance` to keep away from.

    A mesh is taken as it is, hollows included. An obstacle that moves needs its `velocity` set as well as its pose.
    Without it the robot reacts late, and loses the obstacle's speed times the constraint's `approach_time` from its
    margin.

    Args:
        shape: A primitive, a mesh or an octree of coal. `sphere`, `box` and the like make the usual ones.
        pose: A position in metres, a `pinocchio.SE3` or a 4 × 4 matrix.
        velocity: Three numbers in m/s, or six with rad/s after them, along the world's axes. It does not move the
            obstacle: assign `pose` or `position` for that.
        name: Shown in results and errors. By default, the kind of shape, such as "sphere".
    """

    radius, size, length, normal = Fixed(), Fixed(), Fixed(), Fixed()
    _geom: str | None = None  # its name in a MuJoCo model
    _shape_at = "_shape"
    active: bool = True
    """An inactive obstacle is not there."""

    def __init__(
        self, shape: Shape, pose: Placement = (0, 0, 0), *, velocity: Vector | None = None, name: str | None = None
    ) -> None:
        self.name = type(shape).__name__.lower() if name is None else str(name)
        require_shape(shape, self)
        self._shape, self.pose, self.velocity = shape, pose, velocity

    @classmethod
    def sphere(cls, radius: float, position: Placement, **options: Any) -> Obstacle:
        """A ball.

        Args:
            radius: In metres.
            position: Of the centre, in the world.
            **options: `velocity` and `name`: see `sot.Obstacle`.
        """
        return cls(coal.Sphere(as_number(radius, "sphere", "radius")), position, **options)

    @classmethod
    def box(cls, size: Vector, pose: Placement, **options: Any) -> Obstacle:
        """A box.

        Args:
            size: The whole lengths of the three sides, in metres.
            pose: Of the centre: a position, a `pinocchio.SE3` or a 4 × 4 matrix.
            **options: `velocity` and `name`: see `sot.Obstacle`.
        """
        sides = (as_number(side, "box", "a side", positive=True) for side in as_array(size, (3,), "box", "size", True))
        return cls(coal.Box(*sides), pose, **options)

    @classmethod
    def capsule(cls, radius: float, length: float, pose: Placement, **options: Any) -> Obstacle:
        """A cylinder with round caps, along its own z.

        Args:
            radius: In metres.
            length: Between the centres of the two caps, in metres.
            pose: Of the centre: a position, a `pinocchio.SE3` or a 4 × 4 matrix.
            **options: `velocity` and `name`: see `sot.Obstacle`.
        """
        radius, length = as_number(radius, "capsule", "radius"), as_number(length, "capsule", "length")
        return cls(coal.Capsule(radius, length), pose, **options)

    @classmethod
    def cylinder(cls, radius: float, length: float, pose: Placement, **options: Any) -> Obstacle:
        """A cylinder, along its own z.

        Args:
            radius, length: In metres.
            pose: Of the centre: a position, a `pinocchio.SE3` or a 4 × 4 matrix.
            **options: `velocity` and `name`: see `sot.Obstacle`.
        """
        radius = as_number(radius, "cylinder", "radius", positive=True)
        return cls(coal.Cylinder(radius, as_number(length, "cylinder", "length", positive=True)), pose, **options)

    @classmethod
    def wall(cls, normal: Direction, position: Placement = (0, 0, 0), **options: Any) -> Obstacle:
        """All that is behind a plane.

        Args:
            normal: A vector or a name that points to the free side: "z" makes a floor.
            position: A point of the plane, in the world.
            **options: `velocity` and `name`: see `sot.Obstacle`.
        """
        return cls(coal.Halfspace(as_direction(normal, "wall", "normal"), 0.0), position, **{"name": "wall", **options})

    @classmethod
    def from_world(cls, robot: Robot) -> list[Obstacle]:
        """The geoms that stand still around a `robot` from MuJoCo, as obstacles with their names.

        As in MuJoCo, a mesh is its convex hull, and each obstacle is kept only from the robot's geoms that MuJoCo would
        check it against. For any other robot the list is empty.
        """
        if not isinstance(robot, Robot):
            raise complaint("from_world", f"expected a sot.Robot, not {robot!r}")
        if (source := mjcf_of(robot)) is None:
            return []
        found = []
        for item in frames_of(robot).shapes(lambda model: source.geometry(model, "world")).geometryObjects:
            shape = hull(item.geometry.vertices())[0] if source.shapes.geoms[item.name].convex else item.geometry
            found.append(cls(shape, item.placement, name=item.name))
            found[-1]._geom = item.name
        return found

    @property
    def shape(self) -> Shape:
        """The shape of coal. A `CollisionAvoidance` follows a change of its sizes or vertices at the next solve."""
        return self._shape

    @PoseSetting
    def pose(self, value: Placement) -> SE3:
        """The pose in the world: a `pinocchio.SE3`, which may be edited in place."""
        return as_placement(value, self)

    @property
    def position(self) -> Array:
        """The translation of `pose`."""
        return self.pose.translation

    @position.setter
    def position(self, value: Vector) -> None:
        self.pose = pin.SE3(self.pose.rotation, as_array(value, (3,), self, "position", True))

    @Setting
    def velocity(self, value: Vector | None) -> Array:
        """The velocity along the world's axes, linear and then angular. Three numbers are linear; None is at rest."""
        given = np.zeros(6) if value is None else as_array(value, (-1,), self, "velocity", True)
        if len(given) not in (3, 6):
            raise complaint(self, f"velocity takes three numbers or six, not {len(given)}")
        return np.concatenate((given, np.zeros(6 - len(given))))

    def __repr__(self) -> str:
        return f"<Obstacle {self.name!r} at {self.position.round(4).tolist()}>"
