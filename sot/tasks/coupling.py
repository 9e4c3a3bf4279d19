"""Mechanisms that a tree of joints does not describe: gears, belts and closed loops."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from sot._support.checks import as_array, complaint
from sot._support.types import Array
from sot.model.arguments import Fixed, frozen, per_variable
from sot.model.robot import Robot, frame_of, state_of, variables_of
from sot.tasks.base import RobotTask, TargetTask, kernels


class JointCoupling(RobotTask):
    """Keep ``Σ ratio * position`` over some joints at `target`. Put it on the top level, or enforce it with ``<<``.

    Args:
        ratios: A mapping from joint names, or a list of them for several rows. ``{"a": 1, "b": -2}`` keeps a = 2b.
        target: One number per row, by default the present value. A continuous joint counts its whole turns from where
            it is at construction, as long as it moves by less than half a turn between two solves.
    """

    ratios = Fixed()
    _curved = False
    on_conflict = "hold"

    def __init__(
        self,
        robot: Robot,
        ratios: Mapping[str, float] | Sequence[Mapping[str, float]],
        target: ArrayLike | None = None,
        *,
        gain: ArrayLike = 20.0,
        max_error: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(robot, max_error=max_error, name=name)
        rows: list[Any] = list(ratios) if isinstance(ratios, list | tuple) else [ratios]
        if not rows or not all(isinstance(row, Mapping) for row in rows):
            raise complaint(self, f"ratios must map joint names to numbers, or be a list of such, not {ratios!r}")
        self._matrix = frozen(np.array([per_variable(robot, row, 0, self, "ratios") for row in rows]))
        if not self._matrix.any(axis=1).all():
            raise complaint(self, "each row needs a ratio that is not 0")
        self.row_names, self._velocity_shape = tuple(" & ".join(row) for row in rows), (len(rows),)
        self._coordinates, model = np.array(variables_of(robot).coordinate), robot.model
        self._circles: dict[int, tuple[int, float]] = {}  # per variable: where its cosine is in q, and its last angle
        for variable in np.flatnonzero(self._matrix.any(axis=0) & (self._coordinates < 0)):
            joint = model.getJointId(variables_of(robot).joints[variable])
            if model.nvs[joint] != 1:
                raise complaint(self, f"the joint {model.names[joint]!r} is spherical, planar or free: it has no angle")
            self._circles[int(variable)] = (model.idx_qs[joint], 0.0)
        self.gain, self.target = gain, self.current() if target is None else target

    @property
    def target(self) -> Any:
        """One number per row."""
        return self._target

    @target.setter
    def target(self, value: ArrayLike) -> None:
        target = as_array(value, None, self, "target", True)
        if target.shape not in ((), self._velocity_shape):
            raise complaint(self, f"target has shape {target.shape}, not {self._velocity_shape}")
        self._target = np.full(self._velocity_shape, target)

    def current(self) -> Array:
        """The present value of what `target` sets."""
        q = as_array(self._robot.q, None, None, "robot.q", True)
        positions = q[self._coordinates]
        for variable, (index, last) in self._circles.items():
            positions[variable] = angle = last + math.remainder(math.atan2(q[index + 1], q[index]) - last, math.tau)
            self._circles[variable] = (index, angle)
        return self._matrix @ positions

    def reset(self) -> None:
        """Stay here: put the target at the present value, at rest."""
        self.target, self.velocity = self.current(), None

    def error(self) -> Array:
        return self._target - self.current()

    def jacobian(self) -> Array:
        return self._matrix


class LoopClosure(TargetTask):
    """Keep two frames together, where a closed chain was cut to make a tree. Enforce it with ``<<``.

    The origins meet, as in a ball joint; with ``orientation=True`` the axes do too. The rows are along the axes of
    `other`, so ``LoopClosure(..., orientation=True) % ["x", "y", "z", "rx", "ry"]`` is a hinge about its z.
    """

    frame, other, orientation = Fixed(), Fixed(), Fixed()
    on_conflict = "hold"

    def __init__(
        self,
        robot: Robot,
        frame: str,
        other: str,
        *,
        orientation: bool = False,
        gain: ArrayLike = 100.0,
        max_error: float | None = None,
        name: str | None = None,
    ) -> None:
        self._frames, self._welded = (frame, other), bool(orientation)
        self.row_names = ("x", "y", "z", "rx", "ry", "rz")[: 6 if orientation else 3]
        super().__init__(robot, gain=gain, max_error=max_error, name=name)
        self._target, self._velocity_shape = np.eye(4) if orientation else np.zeros(3), (len(self.row_names),)
        self._kernel()  # refuses unknown frames
        if len({robot.model.frames[robot.frame_id(end)].parentJoint for end in self._frames}) == 1:
            raise complaint(self, "the two frames are on one body, so there is no loop to close")

    @property
    def target(self) -> Any:
        """Always no offset. `Pose` with `relative_to` keeps any other."""
        return self._target.copy()

    def _default_name(self) -> str:
        return f"{type(self).__name__}({self._frames[0]}, {self._frames[1]})"

    def current(self) -> Any:
        pose = self._pose_in(*self._frames)
        return pose if self._welded else np.array(pose.translation)

    def reset(self) -> None:
        """A loop stays closed."""

    def error(self) -> Array:
        pose = self._pose_in(*self._frames)
        return -np.r_[pose.translation, pin.log3(pose.rotation)][: self.row_count]

    def _kernel(self) -> object:
        ends = [frame_of(self._robot, end, self) for end in self._frames]
        return kernels.frame(state_of(self._robot), *ends, True, self._welded)
