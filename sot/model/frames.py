"""A robot's frames: finding them by name, adding them and moving them."""

import sys
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, complaint, unknown_name
from sot._support.imports import compiled
from sot._support.settings import copying
from sot.errors import InputError, SotWarning
from sot.model.spatial import SE3, GeometryModel, Model, Placement

native = compiled("sot.model._state")
_BODY, _JOINT, _FIXED, _SITE = (getattr(pin.FrameType, kind) for kind in ("BODY", "JOINT", "FIXED_JOINT", "OP_FRAME"))
_PREFIXES = {_BODY: "body:", _JOINT: "joint:", _FIXED: "joint:", _SITE: "site:"}
_NAMED = ("geom:", "camera:")  # these are part of the frame's own name
_CHECKS = {what: copying(native.transform_view(4, what)) for what in ("pose", "placement")}


def as_placement(value: Placement, owner: object, what: str = "pose") -> Any:
    """A new 4 × 4 matrix, from one, from a `pinocchio.SE3`, or from a position."""
    if not isinstance(value, pin.SE3):
        value = as_array(value, None, owner, what, True)
        if value.shape == (3,):
            return pin.SE3(np.eye(3), value).homogeneous
        if value.shape != (4, 4):
            wanted = "a position, a pinocchio.SE3 or a 4 × 4 matrix"
            raise complaint(owner, f"{what} has shape {value.shape}: give {wanted}")
    return _CHECKS[what](owner, value)


def _spelling(frame: Any) -> str:
    return str(frame.name if frame.name.startswith(_NAMED) else _PREFIXES.get(frame.type, "") + frame.name)


def _fitting(frames: list[Any], name: object) -> list[int]:
    """The frames that a name can mean, the one that it does mean first."""
    if not isinstance(name, str):
        return []
    names = [frame.name for frame in frames]
    found = sorted((i for i, own in enumerate(names) if own == name), key=lambda i: frames[i].type != _BODY)
    if not found and ":" in name:
        found = [i for i, frame in enumerate(frames) if _spelling(frame) == name][-1:]  # a joint may be "universe"
    return found + [names.index(prefix + name) for prefix in _NAMED if prefix + name in names]


def _coincide(a: Any, b: Any) -> bool:
    return bool(a.parentJoint == b.parentJoint and a.placement.actInv(b.placement).isIdentity(1e-9))


def frame_index(model: Model, name: str, owner: object = None, said: set[str] | None = None) -> int:
    """The one lookup by name. A name that fits several places warns, if `said` is given and does not hold it yet."""
    frames = list(model.frames)
    if not (found := _fitting(frames, name)):
        prefixed = isinstance(name, str) and name.startswith((*_PREFIXES.values(), *_NAMED))
        ordered = sorted(frames, key=lambda frame: frame.type != _BODY)
        known = [_spelling(frame) if prefixed else frame.name for frame in ordered]
        raise complaint(owner, unknown_name("frame", name, known))
    meant = frames[found[0]]
    others = [repr(_spelling(frames[i])) for i in found[1:] if not _coincide(meant, frames[i])]
    if others and said is not None and f"frame {name}" not in said:
        said.add(f"frame {name}")
        caller, depth = sys._getframe(), 1
        while caller.f_back and caller.f_globals.get("__name__", "").startswith("sot."):
            caller, depth = caller.f_back, depth + 1
        message = f"{name!r} names frames in different places, and is taken as {_spelling(meant)!r}"
        warnings.warn(f"{message}. Write that, or {' or '.join(others)}", SotWarning, stacklevel=depth)
    return found[0]


def carrier(model: Model, shape: Any) -> int | None:
    """The frame that a `pinocchio.GeometryObject` moves with, or None if it knows only its joint."""
    own = f"geom:{shape.name}"
    index = int(model.getFrameId(own, _SITE) if model.existFrame(own, _SITE) else shape.parentFrame)
    return index if index < model.nframes and model.frames[index].parentJoint == shape.parentJoint else None


def _carried(model: Model, shapes: GeometryModel, shifts: Mapping[int, SE3]) -> GeometryModel:
    """The shapes, once their frames have shifted. They are copied, since a robot of another model may hold them."""
    carriers = (carrier(model, shape) for shape in shapes.geometryObjects)
    moves = [(k, shifts[index]) for k, index in enumerate(carriers) if index is not None and index in shifts]
    shapes = shapes.copy() if moves else shapes
    for k, shift in moves:
        shapes.geometryObjects[k].placement = shift * shapes.geometryObjects[k].placement
    return shapes


class _Shared:
    """What the robots of one model have in common: by index, each frame as last seen, and as kernels read it."""

    def __init__(self) -> None:
        self.frames: dict[int, tuple[Any, Any]] = {}
        self.users: weakref.WeakSet[Frames] = weakref.WeakSet()


_SHARED: weakref.WeakValueDictionary[int, _Shared] = weakref.WeakValueDictionary()  # by the model's id


class Frames:
    """The frames of one robot. A change is made in `model`, and every robot of that model follows.

    Args:
        said: The warnings that were given, and are given once.
        shifts: How far each frame has been moved, in the frame of its joint.
        shapes: The robot's geometry models, by kind.
    """

    def __init__(
        self, model: Model, state: Any, said: set[str], shifts: dict[int, SE3], shapes: Iterable[dict[str, Any]]
    ) -> None:
        self._model, self._state, self._said, self._shifts, self._shapes = model, state, said, shifts, tuple(shapes)
        self._list, self._count = model.frames, model.nframes
        self._found: dict[str, int] = {}
        self._shared = _SHARED.setdefault(id(model), _Shared())
        self._shared.users.add(self)

    def find(self, name: str, owner: object = None) -> tuple[int, Any]:
        """Pinocchio's index of a frame, and the frame as kernels read it. An unknown name is an error of `owner`."""
        if self._count != len(self._list):
            self._count, self._found = len(self._list), {}
        if isinstance(name, str) and (index := self._found.get(name)) is not None:
            seen, frame = self._shared.frames[index]
            if self._list[index] == seen:
                return index, frame
            self._found = {}
        index = self._found[name] = frame_index(self._model, name, owner, self._said)
        return index, self.at(index)

    def at(self, index: int) -> Any:
        """A frame as kernels read it, brought up to date with the model."""
        now = pin.Frame(self._list[index])
        seen, frame = self._shared.frames.get(index, (None, None))
        if seen is None or seen.parentJoint != now.parentJoint:
            frame = joint_frame(self._model, now.parentJoint, now.placement)
        elif seen != now:
            frame.move(_numbers(now.placement))
            for user in self._shared.users:
                user._state.forget()
        self._shared.frames[index] = now, frame
        return frame

    def shapes(self, read: Callable[[Model], GeometryModel]) -> GeometryModel:
        """What `read` finds for the model as it was loaded, taken to where its frames are now."""
        if not self._shifts:
            return read(self._model)
        loaded = self._model.copy()
        for index, shift in self._shifts.items():
            loaded.frames[index].placement = shift.actInv(loaded.frames[index].placement)
        return _carried(self._model, read(loaded), self._shifts)

    def add(self, name: str, parent: str, placement: Placement) -> None:
        """See `Robot.add_frame`."""
        if not isinstance(name, str) or not name:
            raise InputError(f"add_frame: the name must be a string that is not empty, not {name!r}")
        if _fitting(list(self._list), name):
            raise InputError(f"add_frame: the name {name!r} is taken. To put that frame elsewhere, use move_frame")
        offset = pin.SE3(as_placement(placement, "add_frame", "placement"))
        index = self.find(parent, "add_frame")[0]
        holder = self._list[index]
        self._model.addFrame(pin.Frame(name, holder.parentJoint, index, holder.placement * offset, _SITE), False)

    def move(self, name: str, placement: Placement, looped: Iterable[int], ends: Iterable[str]) -> None:
        """See `Robot.move_frame`. `looped` are the joints whose links close a loop, and `ends` its sites."""
        model, frames = self._model, list(self._list)
        offset = pin.SE3(as_placement(placement, "move_frame", "placement"))
        top = self._movable(name, frames)
        joint, parent = frames[top].parentJoint, frames[frames[top].parentFrame]
        wanted = parent.placement * offset if parent.parentJoint == joint else offset
        shift = _trued(wanted) * _trued(frames[top].placement).inverse()
        moved, joints = {top}, set()
        for index, frame in enumerate(frames):
            if index > top and frame.parentFrame in moved:
                if frame.parentJoint == joint:
                    moved.add(index)
                elif frame.type == _JOINT and model.parents[frame.parentJoint] == joint:
                    joints.add(frame.parentJoint)
        closing = (frames[i].type == _BODY or (frames[i].type == _SITE and frames[i].name in ends) for i in moved)
        if joint in looped and any(closing):
            raise InputError(f"move_frame: {name!r} is part of a body that closes a loop: change it in the file")

        for index in sorted(moved):
            frame = frames[index]
            before, after = frame.placement.copy(), _trued(shift * frame.placement)
            if frame.inertia.mass > 0:
                parts = model.inertias[joint], after.act(frame.inertia), before.act(frame.inertia)
                whole, new, old = (part.toDynamicParameters() for part in parts)
                if whole[0] > 0:
                    model.inertias[joint] = pin.Inertia.FromDynamicParameters(whole + new - old)
            self._list[index].placement = after
            if index in self._shared.frames:
                self.at(index)
        for child in joints:
            model.jointPlacements[child] = _trued(shift * model.jointPlacements[child])
        for user in self._shared.users:
            user._state.forget()
        for user in {id(user._shifts): user for user in self._shared.users}.values():
            user._shifts.update({i: _trued(shift * user._shifts.get(i, pin.SE3.Identity())) for i in moved})
        for held in {id(held): held for user in self._shared.users for held in user._shapes}.values():
            held.update({kind: _carried(model, shapes, dict.fromkeys(moved, shift)) for kind, shapes in held.items()})

    def _movable(self, name: str, frames: list[Any]) -> int:
        """The frame to move: the named one or, for a link, the fixed joint that holds it."""
        index = self.find(name, "move_frame")[0]
        frame = frames[index]
        parent, joint = frames[frame.parentFrame], frame.parentJoint
        if index == 0 or frame.type in (_JOINT, _FIXED):
            what = "the world" if index == 0 else "a joint"
            raise InputError(f"move_frame: {name!r} is {what}. Move a fixed link, or a frame made with add_frame")
        if frame.type != _BODY:
            return index
        if joint and not any(other.type == _BODY and other.parentJoint == joint for other in frames[:index]):
            message = f"{name!r} is the body of the joint {self._model.names[joint]!r}, which places it"
            raise InputError(f"move_frame: {message}. Hang a frame from it with add_frame, and move that")
        return (
            int(frame.parentFrame)
            if frame.parentFrame and parent.type == _FIXED and _coincide(parent, frame)
            else index
        )


def _trued(pose: SE3) -> SE3:
    """Without the rounding that would build up in a frame that is moved at every tick."""
    rotation = pose.rotation
    return pin.SE3(1.5 * rotation - 0.5 * rotation @ rotation.T @ rotation, pose.translation)


def _numbers(pose: SE3) -> Any:
    return np.concatenate((pose.rotation.ravel(order="F"), pose.translation))


def joint_frame(model: Model, joint: int, placement: SE3 | None = None) -> Any:
    """The frame of a joint, or one at `placement` in it, as kernels read it. The joint 0 is the world."""
    # Pinocchio's own mimic joints have a column of the Jacobian and no variable. Version 3.4 knows none.
    widths, starts = getattr(model, "nvExtendeds", model.nvs), getattr(model, "idx_vExtendeds", model.idx_vs)
    support = [(j, k) for j in list(model.supports[joint])[1:] for k in range(widths[j])]
    columns, variables = ([first[j] + k for j, k in support] for first in (starts, model.idx_vs))
    return native.Frame(joint, _numbers(pin.SE3.Identity() if placement is None else placement), columns, variables)
