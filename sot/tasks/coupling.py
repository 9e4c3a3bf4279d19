"""Mechanisms that a tree of joints does not describe: gears, belts and closed loops."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, complaint, read_only
from sot._support.settings import Fixed, Setting
from sot._support.types import Array, Numbers
from sot.model.arguments import per_variable
from sot.model.chain import Chain
from sot.model.robot import Robot, variables_of
from sot.model.spatial import SE3
from sot.tasks.base import Interface, TargetTask, kernels
from sot.tasks.frames import pose_rate


class JointCoupling(TargetTask):
    """Keep ``Σ ratio * position`` over some joints at `target`, as a gear or a belt does.

    Put it on the top level, or enforce it with ``<<``.

    Args:
        robot: The robot to move.
        ratios: A mapping from joint names, or a list of them for several rows. ``{"a": 1, "b": -2}`` with a target of 0
            keeps a = 2b.
        target: One number per row, by default the present value. A continuous joint counts its whole turns from where
            it is at construction, as long as it moves by less than half a turn between two solves.
        gain, max_error, tolerance, name: See `sot.RobotTask`.
    """

    ratios = Fixed()
    _curved, _open_upper = False, True
    on_conflict = "hold"

    def __init__(
        self,
        robot: Robot,
        ratios: Mapping[str, float] | Sequence[Mapping[str, float]],
        target: Numbers | None = None,
        *,
        gain: Numbers = 20.0,
        max_error: float | None = None,
        tolerance: Numbers | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(robot, max_error=max_error, name=name)
        rows: list[Any] = list(ratios) if isinstance(ratios, list | tuple) else [ratios]
        if not rows or not all(isinstance(row, Mapping) for row in rows):
            raise complaint(self, f"ratios must map joint names to numbers, or be a list of such, not {ratios!r}")
        self._matrix = read_only(np.array([per_variable(robot, row, 0, self, "ratios") for row in rows]))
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
        if tolerance is not None:
            self._tolerate(tolerance)

    @Setting
    def target(self, value: Numbers) -> Array:
        """The value of ``Σ ratio * position`` to keep, one number per row."""
        target = as_array(value, None, self, "target", True)
        if target.shape not in ((), self._velocity_shape):
            raise complaint(self, f"target has shape {target.shape}, not {self._velocity_shape}")
        return np.full(self._velocity_shape, target)

    def current(self) -> Array:
        """Per row, ``Σ ratio * position`` now."""
        q = as_array(self.robot.q, None, None, "robot.q", True)
        positions = q[self._coordinates]
        for variable, (index, last) in self._circles.items():
            positions[variable] = angle = last + math.remainder(math.atan2(q[index + 1], q[index]) - last, math.tau)
            self._circles[variable] = (index, angle)
        return self._matrix @ positions

    def error(self) -> Array:
        return self._target - self.current()

    def jacobian(self) -> Array:
        return self._masked(self._matrix)


class LoopClosure(TargetTask):
    """Keep two frames together, where a closed chain was cut to make a tree. Enforce it with ``<<``.

    The error is their offset, in metres and radians. The rows are along the axes of `other`, so
    ``LoopClosure(..., orientation=True) % ["x", "y", "z", "rx", "ry"]`` is a hinge about its z.

    Args:
        robot: The robot to move.
        frame, other: The names of the frames at the two ends of the cut. They must be on different bodies.
        orientation: If False the origins meet, as in a ball joint. If True the axes meet too, as in a weld.
        gain, max_error, tolerance, name: See `sot.RobotTask`.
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
        gain: Numbers = 100.0,
        max_error: float | None = None,
        tolerance: Numbers | None = None,
        name: str | None = None,
    ) -> None:
        self._name_subject, self._welded = f"{frame}, {other}", bool(orientation)
        self.row_names = ("x", "y", "z", "rx", "ry", "rz")[: 6 if orientation else 3]
        super().__init__(robot, gain=gain, max_error=max_error, tolerance=tolerance, name=name)
        self._target = np.eye(4) if orientation else np.zeros(3)
        self._clamped_parts, self._velocity_shape = 2 if orientation else 1, (len(self.row_names),)
        self._frame_chain = Chain(robot, frame, other, self)
        if len({robot.model.frames[robot.frame_id(end)].parentJoint for end in (frame, other)}) == 1:
            raise complaint(self, "the two frames are on one body, so there is no loop to close")

    @property
    def target(self) -> Array:
        """The offset to keep, which is always none. `sot.Pose` with `relative_to` keeps any other."""
        return self._target.copy()

    def current(self) -> SE3 | Array:
        """The position of `frame` in `other` or, with `orientation`, its pose."""
        pose = self._frame_chain.pose()
        return pose if self._welded else np.array(pose.translation)

    def reset(self) -> None:
        """Do nothing: a loop stays closed."""

    def error(self) -> Array:
        now: Any = self.current()
        return -np.r_[now.translation, pin.log3(now.rotation)] if self._welded else -now

    def _error_rates(self) -> Array:
        now: Any = self.current()
        return pose_rate(now.rotation.T) if self._welded else np.eye(3)

    def jacobian(self) -> Array:
        return self._masked(self._error_rates() @ self._frame_chain.jacobian()[: 6 if self._welded else 3])

    def _feed_forward(self, velocity: Array) -> Array:
        return self._error_rates().T @ velocity

    def _stage_for(self, interface: Interface) -> object:
        return kernels.frame(interface, *self._frame_chain.ends(), True, self._welded)
