"""The shapes that take part, in the form that the compiled broad phase reads."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import coal
import numpy as np
import pinocchio as pin

from sot.constraints.barrier import kernels
from sot.constraints.collisions.obstacles import Obstacle
from sot.constraints.collisions.shapes import HoldsShape, is_empty, measurable, mismatch, sphere_around
from sot.errors import InputError
from sot.model.frames import joint_frame
from sot.model.robot import Robot, frames_of, state_of


@dataclass(frozen=True, eq=False)
class Body(HoldsShape):
    """A shape at `placement` in the robot's `frame`, or without one in that of `joint`; or an obstacle.

    `name` is the link's.
    """

    _shape_at = "shape"

    key: int
    name: str
    shape: Any
    joint: int = 0
    placement: Any = None
    obstacle: Obstacle | None = None
    meshes: str = "exact"
    """What stands in for a mesh: "hull", "capsule" or "exact"."""
    frame: int | None = None
    geom: str | None = None
    """Its name in `robot.collision_model`."""

    @cached_property
    def empty(self) -> bool:
        """Whether there is nothing to avoid, so that it is in no pair."""
        return is_empty(self.shape)

    @cached_property
    def awkward(self) -> bool:
        """Whether `mismatch` may object to it."""
        return isinstance(self.shape, coal.Plane | coal.Ellipsoid)


def require_pairs(pairs: Iterable[tuple[Body, Body]]) -> None:
    """Refuse a pair whose distance coal gets wrong."""
    for pair in pairs:
        for a, b in (pair, pair[::-1]):
            if a.awkward and (reason := mismatch(a.shape, b.shape, b.meshes)):
                raise InputError(f"{b.name!r} cannot be kept from {a.name!r}: coal misjudges the distance of {reason}")


class Packer:
    """Builds broad phases, and keeps what is slow to make from one to the next."""

    def __init__(self) -> None:
        self._packed: dict[Body, tuple[Any, ...]] = {}

    def proximity(
        self,
        robot: Robot,
        bodies: Sequence[Body],
        pairs: Sequence[tuple[Body, Body]],
        widest: Iterable[float] | None = None,
    ) -> Any:
        """The broad phase over `pairs`, at the state of any robot with this model. `widest` caps each margin."""
        self._packed = {body: self._packed.get(body) or self._pack(robot, body) for body in bodies}
        require_pairs(pairs)
        index = {body: k for k, body in enumerate(bodies)}
        caps = [math.inf] * len(pairs) if widest is None else widest
        entries = [(index[a], index[b], cap) for (a, b), cap in zip(pairs, caps, strict=True)]
        return kernels.Proximity(state_of(robot), list(self._packed.values()), entries)

    @staticmethod
    def _pack(robot: Robot, body: Body) -> tuple[Any, ...]:
        shape, inside, swell = measurable(body.shape, body.meshes)
        offset = (pin.SE3.Identity() if body.obstacle else body.placement) * inside
        frame = joint_frame(robot.model, body.joint) if body.frame is None else frames_of(robot).at(body.frame)
        around = sphere_around(shape) + np.array([0, 0, 0, swell])
        skin = swell + (shape.radius if isinstance(shape, coal.Capsule) else 0.0)
        numbers = np.r_[offset.rotation.ravel(order="F"), offset.translation, around, skin, swell]
        convex = isinstance(shape, coal.ShapeBase) and not isinstance(shape, coal.Plane)
        return shape, body.obstacle, body.key, frame, numbers, convex, isinstance(shape, coal.Sphere)

    def __reduce__(self) -> tuple[Any, ...]:
        return Packer, ()
