"""The shapes that take part, in the form that the compiled broad phase reads."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import coal
import numpy as np
import pinocchio as pin

from sot._support.types import Array
from sot.constraints.barrier import kernels
from sot.constraints.collisions.meshes import STAND_INS
from sot.constraints.collisions.obstacles import Obstacle
from sot.model.frames import joint_frame
from sot.model.robot import Robot, state_of


@dataclass(frozen=True, eq=False)
class Body:
    """A shape at `placement` in the frame of `joint`, or an obstacle. `name` is the link's."""

    key: int
    name: str
    shape: Any
    joint: int = 0
    placement: Any = None
    obstacle: Obstacle | None = None
    meshes: str = "exact"
    """What stands in for a mesh: "hull", "capsule" or "exact"."""


def _sphere_around(shape: Any) -> Array:
    """Centre and radius."""
    if isinstance(shape, coal.Halfspace | coal.Plane):
        return np.array([0, 0, 0, math.inf])
    shape.computeLocalAABB()
    return np.r_[shape.aabb_center, shape.radius if isinstance(shape, coal.Sphere) else shape.aabb_radius]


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
        index = {body: k for k, body in enumerate(bodies)}
        caps = [math.inf] * len(pairs) if widest is None else widest
        entries = [(index[a], index[b], cap) for (a, b), cap in zip(pairs, caps, strict=True)]
        return kernels.Proximity(state_of(robot), list(self._packed.values()), entries)

    @staticmethod
    def _pack(robot: Robot, body: Body) -> tuple[Any, ...]:
        shape, offset = body.shape, pin.SE3.Identity() if body.obstacle else body.placement
        if body.meshes != "exact" and isinstance(shape, coal.BVHModelBase):
            shape, inside = STAND_INS[body.meshes](np.unique(shape.vertices(), axis=0))
            offset = offset * inside
        frame = joint_frame(robot.model, body.joint)
        skin = shape.radius if isinstance(shape, coal.Capsule) else 0.0
        numbers = np.r_[offset.rotation.ravel(order="F"), offset.translation, _sphere_around(shape), skin, 0.0]
        convex = isinstance(shape, coal.ShapeBase) and not isinstance(shape, coal.Plane)
        return shape, body.obstacle, body.key, frame, numbers, convex, isinstance(shape, coal.Sphere)

    def __reduce__(self) -> tuple[Any, ...]:
        return Packer, ()
