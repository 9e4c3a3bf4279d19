"""Directions, and the angles between them. native/sphere.hpp has the same for the kernels."""

import math

import numpy as np

from sot._support.types import Array


def chart_around(pole: Array) -> Array:
    """Three orthonormal rows, right-handed, of which `pole` is the last. Around x they are y, z, x, and so on."""
    first = np.eye(3)[(np.argmax(np.abs(pole)) + 1) % 3]
    first = first - (first @ pole) * pole
    first /= np.linalg.norm(first)
    return np.array([first, pole[[1, 2, 0]] * first[[2, 0, 1]] - pole[[2, 0, 1]] * first[[1, 2, 0]], pole])


def bearing(chart: Array, direction: Array) -> tuple[Array, Array, Array]:
    """A unit vector on the map that keeps distances from the chart's pole: its angle from there, times its bearing.

    Returns that place, its 2 × 3 gradient with respect to the direction, and the gradient of the angle alone.
    """
    x, y, z = chart @ direction
    sine = math.hypot(x, y)
    angle, (x, y) = math.atan2(sine, z), (x / sine, y / sine) if sine else (1.0, 0.0)
    away = np.array([z * x, z * y, -sine]) @ chart
    # The map stretches without bound at the opposite pole, where every bearing is as good as another.
    around = (angle / max(sine, angle / 10) if angle else 1.0) * np.array([-y, x, 0]) @ chart
    return angle * np.array([x, y]), np.array([x * away - y * around, y * away + x * around]), away
