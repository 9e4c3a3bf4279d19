"""The distance between the origins of two frames."""

from __future__ import annotations

import numpy as np

from sot._support.checks import complaint
from sot._support.settings import Fixed, number
from sot._support.types import Array, Numbers
from sot.model.chain import Chain
from sot.model.robot import Robot, frame_of
from sot.model.terms import OnRobot
from sot.tasks.base import Interface, TargetTask, kernels


class Between(OnRobot):
    """The distance between two frames, for a task or a limit."""

    frame, other = Fixed(), Fixed()

    def _join(self, frame: str, other: str) -> None:
        if frame == other:
            raise complaint(self, "the two frames are the same")
        frame_of(self.robot, other, self)  # None is not the world here
        self._frame_chain = Chain(self.robot, frame, other, self)

    @property
    def frames(self) -> tuple[str, str]:
        """The two frames."""
        return self._frame_chain.frame, str(self._frame_chain.reference)

    def current(self) -> float:
        """The distance now, in metres."""
        return float(np.linalg.norm(self._frame_chain.pose().translation))

    def _distance_gradient(self) -> Array:
        offset = self._frame_chain.pose().translation
        return (offset / np.linalg.norm(offset) if offset.any() else np.eye(3)[0]) @ self._frame_chain.jacobian()[:3]


class Distance(Between, TargetTask):
    """Lead the distance between the origins of two frames to `target`.

    The one row is named "distance". `velocity` is one number, in m/s.

    Args:
        robot: The robot to move.
        frame, other: The names of the two frames.
        target: The distance, in metres. By default, what it is now.
        gain, max_error, tolerance, name: See `sot.RobotTask`.
    """

    row_names = ("distance",)
    _velocity_shape = (1,)
    target = number("The distance to reach, in metres.")

    def __init__(
        self,
        robot: Robot,
        frame: str,
        other: str,
        target: float | None = None,
        *,
        gain: Numbers = 20.0,
        max_error: float | None = None,
        tolerance: Numbers | None = None,
        name: str | None = None,
    ) -> None:
        self._name_subject = f"{frame}, {other}"
        super().__init__(robot, gain=gain, max_error=max_error, tolerance=tolerance, name=name)
        self._join(frame, other)
        self.target = self.current() if target is None else target

    def error(self) -> Array:
        return np.array([self._target - self.current()])

    def jacobian(self) -> Array:
        return self._masked(self._distance_gradient()[None])

    def _stage_for(self, interface: Interface) -> object:
        return kernels.distance(interface, *self._frame_chain.ends())
