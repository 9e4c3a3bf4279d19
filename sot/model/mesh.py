"""Triangle meshes of coal."""

from typing import Any

import coal
import numpy as np
from numpy.typing import ArrayLike


def mesh_of(vertices: ArrayLike, triangles: ArrayLike) -> Any:
    """A finished mesh, with the one kind of bounding volume to which coal measures distances."""
    points, faces = np.asarray(vertices, dtype=float), np.asarray(triangles, dtype=np.int64)
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(len(faces), len(points))
    mesh.addVertices(points)
    mesh.addTriangles(faces)
    mesh.endModel()
    return mesh
