"""Arguments that several tasks and constraints take: axes, joints and plain numbers."""

from __future__ import annotations

import numbers
import sys
from typing import Any

import numpy as np

from sot._support.checks import as_array, as_number, complaint
from sot._support.types import Array
from sot.model.robot import Robot, variables_of

_AXES = {sign + name: float(sign + "1") * np.eye(3)[k] for k, name in enumerate("xyz") for sign in ("", "+", "-")}


class Number:
    """An attribute `name`, stored as the float `_name`: at least 0, or above 0 if `positive`."""

    def __init__(self, *, positive: bool = False, infinite: bool = False, optional: bool = False) -> None:
        self._positive, self._infinite, self._optional = positive, infinite, optional

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._storage = name, sys.intern(f"_{name}")

    def __get__(self, instance: object, owner: type) -> Any:
        return self if instance is None else getattr(instance, self._storage)

    def __set__(self, instance: object, value: float | None) -> None:
        if value is not None or not self._optional:
            value = as_number(value, instance, self._name, positive=self._positive, infinite=self._infinite)
        setattr(instance, self._storage, value)


class Fixed:
    """An argument of the constructor that cannot change: assigning it is an error, where it would do nothing."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is not None and self._name in vars(instance):
            return vars(instance)[self._name]
        raise AttributeError(f"{owner.__name__} does not keep `{self._name}`")

    def __set__(self, instance: object, value: Any) -> None:
        if not type(instance).__module__.startswith("sot."):
            vars(instance)[self._name] = value  # a user's subclass may have its own use for the name
            return
        raise complaint(instance, f"`{self._name}` is fixed at construction: build a new {type(instance).__name__}")


def frozen(array: Array) -> Array:
    """The array, read-only: an edit in place would pass by the checks, or not reach what was derived from it."""
    array.flags.writeable = False
    return array


def as_direction(value: Any, owner: Any, what: str) -> Array:
    """A unit vector, from three numbers or a name such as "z" or "-x"."""
    if isinstance(value, str):
        if value.lower() not in _AXES:
            raise complaint(owner, f'{what} must be "x", "y", "z", "-x", "-y", "-z" or three numbers, not {value!r}')
        return _AXES[value.lower()] + 0.0
    vector = as_array(value, (3,), owner, what, True)
    if not (length := float(np.linalg.norm(vector))) > 0:
        raise complaint(owner, f"{what} is zero, so it has no direction")
    return vector / length


def chart_around(pole: Array) -> Array:
    """Three orthonormal rows, right-handed, of which `pole` is the last. Around x they are y, z, x, and so on."""
    first = np.eye(3)[(np.argmax(np.abs(pole)) + 1) % 3]
    first = first - (first @ pole) * pole
    first /= np.linalg.norm(first)
    return np.array([first, pole[[1, 2, 0]] * first[[2, 0, 1]] - pole[[2, 0, 1]] * first[[1, 2, 0]], pole])


def chosen_variables(robot: Robot, joints: Any, owner: Any) -> Any:
    """A Boolean mask over the variables, from names of joints or variables, indices, a slice or a mask."""
    mask = np.zeros(robot.nv, dtype=bool)
    if isinstance(joints, slice):
        mask[joints] = True
        return mask
    items = list(joints) if np.iterable(joints) and not isinstance(joints, str) else [joints]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != robot.nv:
            raise complaint(owner, f"a mask of length {len(items)} does not fit {robot.nv} variables")
        return np.array(items)
    for item in items:
        if isinstance(item, str):
            mask[variables_of(robot).indices(item, owner)] = True
        elif isinstance(item, numbers.Integral) and -robot.nv <= int(item) < robot.nv:
            mask[int(item)] = True
        else:
            raise complaint(owner, f"joints are chosen by name or by an index below {robot.nv}, not by {item!r}")
    return mask


def per_variable(robot: Robot, value: Any, default: float, owner: Any, what: str) -> Array:
    """One finite number per variable, from None, a number, a vector, or a mapping from joint names."""
    values = variables_of(robot).spread(value, np.full(robot.nv, default, dtype=float), owner, what)
    if not np.isfinite(values).all():
        raise complaint(owner, f"{what} contains infinity")
    return values
