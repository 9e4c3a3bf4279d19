"""Convex shapes that enclose a mesh. Each function returns the shape and its pose among the vertices."""

from typing import Any

import coal
import numpy as np
import pinocchio as pin

from sot._support.types import Array
from sot.model.sphere import chart_around


def _principal(vertices: Array) -> tuple[Array, Array]:
    _, extents, axes = np.linalg.svd(np.r_[vertices - vertices.mean(axis=0), np.zeros((3, 3))], full_matrices=False)
    return extents, axes


def hull(vertices: Array) -> tuple[Any, Any]:
    """The convex hull."""
    extents, axes = _principal(vertices)
    for axis in axes[extents <= 1e-6 * extents[0]]:  # a flat mesh has no hull until it is given a thickness
        thickness = 1e-5 * max(1.0, float(np.ptp(vertices, axis=0).max()))
        vertices = np.r_[vertices - thickness * axis, vertices + thickness * axis]
    points = coal.StdVec_Vec3s()
    points.extend(list(vertices))
    return coal.Convex.convexHull(points, True, "Qt"), pin.SE3.Identity()


def capsule(vertices: Array) -> tuple[Any, Any]:
    """The smallest of the capsules tried along the principal axes and the mesh's own."""
    fits = []
    for axis in (*_principal(vertices)[1], *np.eye(3)):
        chart = chart_around(axis)
        local = vertices @ chart.T
        centre = local[:, :2].mean(axis=0)
        for step in range(2, 60):  # stepping towards the farthest point converges on the smallest circle
            centre += (local[np.argmax(np.square(local[:, :2] - centre).sum(axis=1)), :2] - centre) / step
        squares = np.square(local[:, :2] - centre).sum(axis=1)
        for radius in np.sqrt(squares.max()) * np.array([1.001, 1.03, 1.07, 1.15, 1.3]):
            caps = np.sqrt(radius**2 - squares)
            top, bottom = (local[:, 2] - caps).max(), (local[:, 2] + caps).min()
            length, middle = max(top - bottom, 0.0), np.r_[centre, (top + bottom) / 2]
            fits.append((radius**2 * (length + 4 / 3 * radius), radius, length, chart, middle))
    _, radius, length, chart, middle = min(fits, key=lambda fit: fit[0])
    return coal.Capsule(radius, length), pin.SE3(chart.T.copy(), middle @ chart)


STAND_INS = {"hull": hull, "capsule": capsule}
