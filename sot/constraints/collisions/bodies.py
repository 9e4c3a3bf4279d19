"""The shapes that take part, in the form that the compiled broad phase reads."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import coal
import numpy as np

from sot.constraints.barrier import kernels
from sot.constraints.collisions.obstacles import Obstacle
from sot.constraints.collisions.shapes import HoldsShape, is_empty, mismatch, require_shape
from sot.constraints.collisions.solids import solid_of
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

    def solid(self) -> Any:
        """The shape as it is now. It is watched for changes, unless it is one of the robot's own meshes."""
        shape = self.obstacle.shape if self.obstacle else self.shape  # a copy of a wall has one of its own
        require_shape(shape, self, self.meshes)
        meshed = isinstance(shape, coal.BVHModelBase | coal.ConvexBase)
        return solid_of(shape, self.meshes, watched=self.geom is None or not meshed)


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
        frame = joint_frame(robot.model, body.joint) if body.frame is None else frames_of(robot).at(body.frame)
        placement = np.eye(4) if body.obstacle else body.placement.homogeneous
        return body.solid(), body.solid, body.obstacle, body.key, frame, placement

    def __reduce__(self) -> tuple[Any, ...]:
        return Packer, ()
