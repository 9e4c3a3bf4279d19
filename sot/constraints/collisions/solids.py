"""A shape of coal, in the form in which the compiled code measures it."""

from functools import partial
from typing import Any

import coal
import numpy as np

from sot.constraints.barrier import kernels
from sot.constraints.collisions.shapes import SIZES, corners_of, measurable, sphere_around, unbounded


def solid_of(shape: Any, meshes: str, watched: bool) -> Any:
    """`meshes` names the stand-in of a mesh. A solid that is `watched` can tell when the shape has been changed."""
    core, inside, swell = measurable(shape, meshes)
    around = sphere_around(core) + np.array([0, 0, 0, swell])
    skin = swell + (core.radius if isinstance(core, coal.Capsule) else 0.0)
    numbers = np.r_[inside.rotation.ravel(order="F"), inside.translation, around, skin, swell].tolist()
    convex = isinstance(core, coal.ShapeBase) and not isinstance(core, coal.Plane)
    sources = _sources(shape) if watched else []
    return kernels.solid(core, _form(core), numbers, convex, isinstance(core, coal.Sphere), sources)


def _form(shape: Any) -> Any:
    """None for a mesh or an octree."""
    if unbounded(shape):
        return kernels.plane(shape.n.tolist(), shape.d, isinstance(shape, coal.Halfspace))
    if isinstance(shape, coal.ConvexBase):
        return kernels.hull(np.ravel(shape.points()), [shape.neighbors(k) for k in range(shape.num_points)])
    if isinstance(shape, coal.Sphere | coal.Capsule):
        return kernels.primitive(kernels.Kind.box, (0, 0, getattr(shape, "halfLength", 0)), shape.radius)
    if isinstance(shape, coal.Box):
        return kernels.primitive(kernels.Kind.box, shape.halfSide.tolist(), 0)
    if isinstance(shape, coal.Ellipsoid):
        return kernels.primitive(kernels.Kind.ellipsoid, shape.radii.tolist(), 0)
    if isinstance(shape, coal.Cylinder | coal.Cone):
        kind = kernels.Kind.cone if isinstance(shape, coal.Cone) else kernels.Kind.cylinder
        return kernels.primitive(kind, (shape.radius, shape.radius, shape.halfLength), 0)
    return None


def _sources(shape: Any) -> list[Any]:
    """The numbers that define the shape: as live views where coal keeps them in place, and otherwise as functions."""
    if isinstance(shape, coal.BVHModelBase):
        return [partial(corners_of, shape), partial(getattr, shape, "num_tris")]
    if not isinstance(shape, coal.ShapeBase):
        return []
    sources = [shape.getSweptSphereRadius, *([shape.points()] if isinstance(shape, coal.ConvexBase) else [])]
    for name in (*SIZES, "n", "d", "a", "b", "c"):  # the last are of a plane and of a triangle
        if (value := getattr(shape, name, None)) is not None:
            sources.append(value if isinstance(value, np.ndarray) else partial(getattr, shape, name))
    return sources
