"""Arguments that several tasks and constraints take: axes, joints and poses."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, complaint
from sot._support.settings import Setting, copying
from sot._support.types import Array, Vector
from sot.model.robot import Robot, native, variables_of
from sot.model.spatial import SE3, Placement

_AXES = {sign + name: float(sign + "1") * np.eye(3)[k] for k, name in enumerate("xyz") for sign in ("", "+", "-")}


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


def chosen_names(robot: Robot, mask: Any) -> tuple[str, ...]:
    """The way back from `chosen_variables`."""
    return tuple(robot.variable_names[i] for i in np.flatnonzero(mask))


def point_target() -> Setting[Vector | SE3, Array]:
    """The `target` of a task that takes a point."""
    doc = "Three coordinates, in metres. Of a `pinocchio.SE3`, the translation is taken."
    return Setting(copying(native.point_view(pin.SE3)), doc)


def transform_check(size: int, what: str) -> Callable[[object, object], Any]:
    """``transform_check(size, what)(owner, value)``: a checked copy of a rotation (3) or a pose (4), as a matrix."""
    return copying(native.transform_view(size, what))


class _HandedOut(tuple[Array, Array, Any]):
    """Live views of an SE3 that the user holds and may edit, and the SE3. It is saved as a plain matrix."""

    def __reduce__(self) -> tuple[Any, ...]:
        return np.array, (self[2].homogeneous,)


class PoseSetting(Setting[Placement, SE3]):
    """A setting whose check returns a 4 × 4 matrix. An SE3 is slow to make, so that waits until one is asked for."""

    def show(self, owner: object) -> SE3:
        kept = getattr(owner, self.storage)
        if not isinstance(kept, _HandedOut):
            pose = pin.SE3(kept)
            kept = vars(owner)[self.storage] = _HandedOut((pose.rotation.T, pose.translation, pose))
        return kept[2]
