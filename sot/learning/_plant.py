"""The simulated robot: one Pinocchio workspace, and the live views of it that the compiled kernels read."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_number, as_vector
from sot._support.imports import compiled
from sot._support.types import Array, Vector
from sot.errors import InputError
from sot.model.frames import frame_index
from sot.model.robot import Robot
from sot.model.spatial import Model

kernels = compiled("sot.learning._rollout")
Policy = Callable[[Vector, Vector, float], Array]
"""(q, v, t) → torque."""


def checked_model(robot: Robot | Model) -> Model:
    """A copy of the model of a `sot.Robot`, or of a Pinocchio model, if every joint can take a torque."""
    model: Any = getattr(robot, "model", robot)
    if not isinstance(model, pin.Model):
        raise InputError(f"the robot must be a sot.Robot or a pinocchio.Model, not {type(robot).__name__}")
    for name, joint in zip(list(model.names)[1:], list(model.joints)[1:], strict=True):
        if joint.nv != 1:
            raise InputError(
                f"joint {name!r} has {joint.nv} degrees of freedom. Rollouts need a fixed base and joints of one "
                "degree of freedom each: lock the others with pinocchio.buildReducedModel"
            )
    if model.nv == 0:
        raise InputError("the robot has no joints")
    inertia = np.diag(pin.crba(model, model.createData(), pin.neutral(model)))
    if not (inertia > 0).all():
        name = model.names[int(np.argmin(inertia > 0)) + 1]
        raise InputError(f"joint {name!r} moves no inertia, so it has no dynamics: give its link a mass")
    return model.copy()


class Plant:
    """The state `q`, `v` and the `torque`, which are changed in place. Each rollout has its own."""

    def __init__(self, model: pin.Model) -> None:
        self.model = model
        self.data = model.createData()
        self.q = np.array(pin.neutral(model), ndmin=1)
        self.v = np.zeros(model.nv)
        self.torque = np.zeros(model.nv)
        self.joints = kernels.Joints(self.q, self.v, list(model.idx_qs)[1:], [nq == 2 for nq in list(model.nqs)[1:]])

    def policy(self, step: Callable[[float], None]) -> Policy:
        """A controller for a user's loop, from the function that writes `torque` for the state at a time."""

        def torque(q: Vector, v: Vector, t: float) -> Array:
            self.q[:], self.v[:] = as_vector(q, "q", self.q.size), as_vector(v, "v", self.v.size)
            step(as_number(t, None, "t"))
            return as_vector(self.torque, "the torque for this state")

        return torque

    def point(self, frame: str) -> Any:
        """The origin of a frame, as the kernels follow it."""
        found = self.model.frames[frame_index(self.model, frame)]
        joint = found.parentJoint
        placement = self.data.oMi[joint]
        twist, drift = self.data.v[joint].vector, self.data.a[joint].vector
        return kernels.Point(
            placement.rotation, placement.translation, twist, drift, found.placement.translation.copy()
        )

    def carriers(self, frame: str) -> list[int]:
        """The indices in v of the joints that move a frame."""
        joint = self.model.frames[frame_index(self.model, frame)].parentJoint
        return [index - 1 for index in self.model.supports[joint] if index]
