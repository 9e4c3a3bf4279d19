"""What kind of value each task's target is, as the compiled filter needs to know it."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sot._support.checks import complaint
from sot._support.types import Array
from sot.errors import InputError
from sot.model.chain import Chain
from sot.model.robot import state_of
from sot.tasks.admittance import CartesianAdmittance, JointAdmittance
from sot.tasks.center_of_mass import CenterOfMass
from sot.tasks.coupling import JointCoupling
from sot.tasks.directions import AxisAlignment, Gaze
from sot.tasks.distance import Distance
from sot.tasks.frames import Orientation, Pose, Position
from sot.tasks.posture import Posture

_STREAMED: tuple[Any, ...] = (
    Position,
    Orientation,
    Pose,
    Posture,
    CenterOfMass,
    Gaze,
    AxisAlignment,
    Distance,
    JointCoupling,
)


class Kind(IntEnum):
    """How a part is stored."""

    FLAT, CIRCLE, DIRECTION, QUATERNION, MATRIX = range(5)


class Part(NamedTuple):
    """A share of the target that is filtered by itself: see `Space` in native/stream_space.hpp."""

    kind: Kind
    at: int = 0
    rate: int = 0
    size: int = 3
    stride: int = 1
    axes: int = -1


class Layout(NamedTuple):
    """A task's target: its parts, the check on a pushed one, and the ways to its present value."""

    parts: list[Part]
    shape: tuple[int, ...]
    rates: int
    check: Callable[[Any, Any], Any]
    present: Callable[[], object]
    state: object
    ends: object  # the two frames whose relative pose is the present value, which spares the call of `present`


def layout_of(task: Any) -> Layout:
    """Raises `InputError` for a task that cannot take a stream."""
    if isinstance(task, CartesianAdmittance | JointAdmittance):
        raise complaint(task, "its spring writes the target at each solve, so a stream cannot. Assign `reference`")
    kind = next((kind for kind in _STREAMED if isinstance(task, kind)), None)
    if kind is None:
        raise InputError(
            f"a stream cannot drive {getattr(task, 'name', None) or repr(task)}. Give it the task itself, without `%` "
            f"or a weight, and one of these kinematic ones: {', '.join(kind.__name__ for kind in _STREAMED)}"
        )
    check = kind.target.check
    present = partial(_seen, task, _chain(task)) if kind is Gaze else lambda: check(task, task.current())
    shape = np.shape(present())
    built_in = getattr(task.current, "__func__", None) is kind.current
    ends = _chain(task).ends() if built_in and kind in (Position, Orientation, Pose) else None
    if kind is Posture and built_in:
        present = task.current
    parts = _parts(task)
    return Layout(parts, shape, sum(part.size for part in parts), check, present, state_of(task.robot), ends)


def _chain(task: Any) -> Chain:
    return Chain(task.robot, task.frame, task.relative_to, task)


def _seen(task: Gaze, chain: Chain) -> Array:
    """The point that is looked at, as far away as the target."""
    eye = chain.pose().translation
    sight = task.current() - eye
    return np.asarray(eye + sight * np.linalg.norm(task.target - eye) / np.linalg.norm(sight))


def _parts(task: Any) -> list[Part]:
    if isinstance(task, Pose):
        return [Part(Kind.FLAT, at=3, stride=4), Part(Kind.MATRIX, rate=3, stride=4)]
    if isinstance(task, Orientation):
        return [Part(Kind.MATRIX, stride=3)]
    if isinstance(task, Distance | JointCoupling):
        return [Part(Kind.FLAT, row, row, 1) for row in range(np.size(task.target))]
    if isinstance(task, Posture):
        return _joint_parts(task)
    return [Part(Kind.DIRECTION if isinstance(task, AxisAlignment) else Kind.FLAT)]


def _joint_parts(task: Posture) -> list[Part]:
    """A spherical, planar or floating joint has its velocity along its own axes."""
    model = task.robot.model
    parts: list[Part] = []
    for joint in model.joints[1:]:
        q, v, here, kind = joint.idx_q, joint.idx_v, len(parts), joint.shortname()
        if joint.nq == joint.nv or model.nvs[joint.id] == 0:
            parts += [Part(Kind.FLAT, q + k, v + k, 1) for k in range(model.nvs[joint.id])]
        elif (joint.nq, joint.nv) == (2, 1):
            parts += [Part(Kind.CIRCLE, q, v, 1)]
        elif kind == "JointModelSpherical":
            parts += [Part(Kind.QUATERNION, q, v, axes=here)]
        elif kind == "JointModelPlanar":
            parts += [Part(Kind.FLAT, q, v, 2, axes=here + 1), Part(Kind.CIRCLE, q + 2, v + 2, 1)]
        elif kind == "JointModelFreeFlyer":
            parts += [Part(Kind.FLAT, q, v, axes=here + 1), Part(Kind.QUATERNION, q + 3, v + 3, axes=here + 1)]
        else:
            raise complaint(task, f"a stream cannot drive the joint {model.names[joint.id]!r}, a {kind}")
    return parts
