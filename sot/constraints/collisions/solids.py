"""A shape of coal, in the form in which the compiled code measures it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import coal
import numpy as np

from sot.constraints.barrier import kernels
from sot.constraints.collisions.shapes import SIZES, measurable, sphere_around, unbounded


def solid_of(shape: Any, meshes: str, watched: bool) -> Any:
    """`meshes` names the stand-in of a mesh. A solid that is `watched` can tell when the shape has been resized."""
    core, inside, swell = measurable(shape, meshes)
    around = sphere_around(core) + np.array([0, 0, 0, swell])
    skin = swell + (core.radius if isinstance(core, coal.Capsule) else 0.0)
    numbers = np.r_[inside.rotation.ravel(order="F"), inside.translation, around, skin, swell].tolist()
    convex = isinstance(core, coal.ShapeBase) and not isinstance(core, coal.Plane)
    readers = _readers(shape) if watched else []
    return kernels.solid(core, _form(core), numbers, convex, isinstance(core, coal.Sphere), readers)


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


def _readers(shape: Any) -> list[Callable[[], float]]:
    """For each number that sizes the shape, a quick way to its present value. Coal's arrays are live views."""
    readers = [shape.getSweptSphereRadius] if isinstance(shape, coal.ShapeBase) else []
    for name in ("n", "d") if unbounded(shape) else SIZES:
        if isinstance(value := getattr(shape, name, None), np.ndarray):
            readers += [partial(value.item, k) for k in range(value.size)]
        elif value is not None:
            readers.append(partial(getattr, shape, name))
    return readers
