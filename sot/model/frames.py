"""A robot's frames: finding them by name, adding them and moving them."""

from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import complaint, unknown_name
from sot._support.imports import compiled
from sot.model.spatial import SE3, Model

native = compiled("sot.model._state")


class Frames:
    """The frames of `model`. `said` holds the warnings that were given, and are given once."""

    def __init__(self, model: Model, said: set[str]) -> None:
        self._model, self._said = model, said
        self._found: dict[str, tuple[int, Any]] = {}

    def find(self, name: str, owner: object = None) -> tuple[int, Any]:
        """Pinocchio's index of a frame, and the frame as kernels read it. An unknown name is an error of `owner`."""
        if isinstance(name, str) and name in self._found:
            return self._found[name]
        model = self._model
        matches = [index for index, frame in enumerate(model.frames) if frame.name == name]
        if not matches:
            links = [frame.name for frame in model.frames if frame.type == pin.FrameType.BODY]
            raise complaint(owner, unknown_name("frame", name, links + [frame.name for frame in model.frames]))
        index = min(matches, key=lambda i: model.frames[i].type != pin.FrameType.BODY)
        frame = model.frames[index]
        self._found[name] = index, joint_frame(model, frame.parentJoint, frame.placement)
        return self._found[name]


def joint_frame(model: Model, joint: int, placement: SE3 | None = None) -> Any:
    """The frame of a joint, or one at `placement` in it, as kernels read it. The joint 0 is the world."""
    offset = pin.SE3.Identity() if placement is None else placement
    support = [(j, k) for j in list(model.supports[joint])[1:] for k in range(model.nvExtendeds[j])]
    columns, variables = ([first[j] + k for j, k in support] for first in (model.idx_vExtendeds, model.idx_vs))
    return native.Frame(joint, np.r_[offset.rotation.ravel(order="F"), offset.translation], columns, variables)
