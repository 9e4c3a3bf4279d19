"""Checks on the arguments of the planners."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sot._support.checks import as_array
from sot._support.types import Array
from sot.errors import InputError

LARGEST = 1e15
"""Data up to this size, with times in `minimum_jerk`'s range, keep the search's arithmetic far from overflow."""


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def per_joint(value: ArrayLike, size: int, what: str, *, finite: bool = True) -> Array:
    """One number for all joints, or one each."""
    array = as_array(value, None, None, what, finite)
    if array.shape not in ((), (size,)):
        raise InputError(f"{what} must be one number or {size}, one per joint, but has shape {array.shape}")
    if finite and (np.abs(array) > LARGEST).any():
        raise InputError(f"{what} must be at most {LARGEST:g} in size, not {value!r}")
    return np.broadcast_to(array, size).copy()


def limits(value: ArrayLike | None, size: int, what: str) -> Array:
    """Positive limits per joint. None is no limit."""
    array = per_joint(np.inf if value is None else value, size, what, finite=False)
    if not (array > 0).all():
        raise InputError(f"{what} must be above 0, or inf for no limit, not {value!r}")
    return array


def waypoints(knots: ArrayLike) -> Array:
    """Waypoints × joints. A flat list is one joint."""
    try:
        array = np.asarray(knots)
        array = array.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("knots must be real numbers, one row per waypoint, in rows of equal length") from None
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or not array.shape[1]:
        raise InputError(f"knots must have one row per waypoint and one column per joint, not shape {array.shape}")
    if len(array) < 2:
        raise InputError(f"a trajectory needs at least two waypoints, one per row of knots; there is {len(array)}")
    for row, column in np.argwhere(~(np.abs(array) <= LARGEST))[:1]:
        value = "NaN" if np.isnan(array[row, column]) else array[row, column]
        raise InputError(f"knots[{row}, {column}] is {value}; it must be finite, and at most {LARGEST:g} in size")
    return array
