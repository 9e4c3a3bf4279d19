"""Which shapes of coal can be measured, and in what form. Coal takes more than it answers rightly for."""

import math
from typing import Any, ClassVar, NamedTuple

import coal
import numpy as np
import pinocchio as pin

from sot._support.checks import complaint
from sot._support.types import Array
from sot.constraints.collisions.meshes import STAND_INS, hull
from sot.model.mesh import mesh_of

_OcTree = getattr(coal, "OcTree", type(NotImplemented))  # coal can be built without it
SIZES = ("radius", "halfLength", "halfSide", "radii")


def unbounded(shape: Any) -> bool:
    """Whether it is a plane or a half-space."""
    return isinstance(shape, coal.Halfspace | coal.Plane)


def corners_of(shape: Any) -> Any:
    """The vertices of a shape that has any, else None."""
    if isinstance(shape, coal.BVHModelBase):
        return np.reshape(shape.vertices() if shape.num_vertices else (), (-1, 3))
    if isinstance(shape, coal.ConvexBase):
        return np.reshape(shape.points() if shape.num_points else (), (-1, 3))
    return np.array([shape.a, shape.b, shape.c]) if isinstance(shape, coal.TriangleP) else None


def require_shape(shape: Any, owner: Any, meshes: str = "exact", moves: bool = False, what: str = "the shape") -> None:
    """Raise unless distances to it can be measured, with this stand-in for a mesh, and on a link if it `moves`."""
    if not isinstance(shape, coal.ShapeBase | coal.BVHModelBase | _OcTree):
        hint = ". Make a mesh of a height field" if "HeightField" in type(shape).__name__ else ""
        raise complaint(owner, f"a shape is a primitive, a mesh or an octree of coal, not {shape!r}{hint}")
    corners, sizes = corners_of(shape), np.hstack([getattr(shape, size, ()) for size in SIZES])
    numbers = [*sizes, _swell(shape), *((*shape.n, shape.d) if unbounded(shape) else ())]
    if not np.isfinite(numbers).all() or (sizes < 0).any() or (corners is not None and not np.isfinite(corners).all()):
        raise complaint(owner, f"{what} has a size that is negative or not finite")
    if isinstance(shape, coal.Ellipsoid | coal.Cone) and not sizes.all():
        raise complaint(owner, f"{what} is flat: each size of a cone or an ellipsoid must be above 0")
    if corners is not None and not len(corners):
        raise complaint(owner, f"{what} has no vertices")
    if isinstance(shape, coal.BVHModelBase) and meshes == "exact":
        if not shape.num_tris:
            raise complaint(owner, f"{what} has points but no triangles. For a point cloud, use coal.makeOctree")
        if shape.build_state.name not in ("BVH_BUILD_STATE_PROCESSED", "BVH_BUILD_STATE_UPDATED"):
            raise complaint(owner, f"{what} is a mesh that is still being built: call its endModel()")
    if moves and unbounded(shape):
        raise complaint(owner, f"{what} has no bounds, so a link that moves cannot carry it. Use a box")


def _swell(shape: Any) -> float:
    return float(shape.getSweptSphereRadius()) if isinstance(shape, coal.ShapeBase) else 0.0


def _cells(octree: Any) -> Array:
    """Per occupied cell, its centre and its side."""
    return np.reshape(list(octree.toBoxes()) if octree.size() else (), (-1, 6))[:, :4]


def is_empty(shape: Any) -> bool:
    """Whether it is an octree with no occupied cell, which coal must not be asked about."""
    return isinstance(shape, _OcTree) and not (shape.size() and len(shape.toBoxes()))


class Measurable(NamedTuple):
    """All within `swell` of `shape`, which is at `pose` in the frame of the shape that it stands for."""

    shape: Any
    pose: Any
    swell: float


def measurable(shape: Any, meshes: str = "exact") -> Measurable:
    """The same solid, or the stand-in of a mesh, in a form that can be measured against any other."""
    pose, swell, corners = pin.SE3.Identity(), _swell(shape), corners_of(shape)
    if isinstance(shape, coal.BVHModelBase):
        if meshes != "exact":
            shape, pose = STAND_INS[meshes](np.unique(corners, axis=0))
        elif not isinstance(shape, coal.BVHModelOBBRSS):  # other bounding volumes have no distance
            faces = [(face[0], face[1], face[2]) for face in map(shape.tri_indices, range(shape.num_tris))]
            shape = mesh_of(corners, faces)
    elif corners is not None:  # coal has no distance to a triangle, and believes a Convex that is not convex
        shape, pose = hull(np.unique(corners, axis=0))
    elif swell:
        shape = shape.clone()
        shape.setSweptSphereRadius(0.0)
    return Measurable(shape, pose, swell)


def sphere_around(shape: Any) -> Array:
    """Centre and radius."""
    if unbounded(shape):
        return np.array([0, 0, 0, math.inf])
    if isinstance(shape, _OcTree):
        if not len(cells := _cells(shape)):
            return np.zeros(4)
        low, high = (cells[:, :3] - cells[:, 3:] / 2).min(axis=0), (cells[:, :3] + cells[:, 3:] / 2).max(axis=0)
        return np.r_[(low + high) / 2, np.linalg.norm(high - low) / 2]
    shape.computeLocalAABB()
    return np.r_[shape.aabb_center, shape.radius if isinstance(shape, coal.Sphere) else shape.aabb_radius]


def mismatch(shape: Any, other: Any, meshes: str) -> str | None:
    """Why coal's distance from a plane or an ellipsoid to `other`, with this stand-in, would be wrong. Else None."""
    if isinstance(shape, coal.Ellipsoid) and isinstance(other, _OcTree):
        return "an octree and an ellipsoid. Use a capsule or a convex hull in place of the ellipsoid"
    if isinstance(shape, coal.Plane) and isinstance(other, coal.BVHModelBase) and meshes == "exact":
        return "a plane and an exact mesh. Use a half-space, such as Obstacle.wall, or meshes='hull'"
    return None


class HoldsShape:
    """Can be copied and pickled with any shape. Coal cannot save octrees, nor always planes, but Pinocchio can."""

    _shape_at: ClassVar[str]

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if unbounded(shape := state.get(self._shape_at)) or isinstance(shape, _OcTree):
            state[self._shape_at] = holder = pin.GeometryModel()
            holder.addGeometryObject(pin.GeometryObject("", 0, 0, pin.SE3.Identity(), shape))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(holder := state.get(self._shape_at), pin.GeometryModel):
            shape = holder.geometryObjects[0].geometry  # a deep copy of the holder shares it
            vars(self)[self._shape_at] = shape.clone() if unbounded(shape) else shape
