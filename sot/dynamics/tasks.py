"""Tasks on motion. Each asks for ``acceleration + stiffness · error + damping · (velocity − present velocity)``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sot._support.checks import as_array, complaint
from sot._support.types import Array
from sot.algebra.terms import Compiled, Task
from sot.dynamics.base import OnBody, kernels
from sot.model.arguments import Number
from sot.model.robot import frame_of
from sot.tasks import center_of_mass, frames, posture
from sot.tasks.base import TargetTask

if TYPE_CHECKING:
    from sot.dynamics.body import WholeBody


class _Rate:
    """A feed-forward term: a vector, or None for 0."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self._storage = name, f"_{name}"

    def __get__(self, task: Any, owner: type) -> Any:
        return self if task is None else getattr(task, self._storage)

    def __set__(self, task: Any, value: ArrayLike | None) -> None:
        rate = None if value is None else as_array(value, task._rate_shape, task, self._name, True)
        setattr(task, self._storage, rate)


def _gain(value: ArrayLike, task: Task, what: str) -> Any:
    gain = as_array(value, None, task, what, True)
    if gain.shape not in ((), (task.row_count,)) or (gain < 0).any():
        raise complaint(task, f"{what} must be one number or one per row, each at least 0, not {value!r}")
    return gain if gain.ndim else float(gain)


class MotionTask(Compiled, OnBody, Task):
    """Leads `current()` to `target`, which starts at the present value and takes what the kinematic task's takes.

    Attributes:
        velocity, acceleration: The feed-forward: how the target moves. None is 0.
        max_error: A longer error is shortened to this length, so the task asks for a speed of at most
            ``max_error · stiffness / damping``. None is no limit. Beyond it the feed-forward fades.
    """

    velocity, acceleration = _Rate(), _Rate()
    max_error = Number(positive=True, infinite=True, optional=True)

    def _start(self, twin: TargetTask, target: Any, stiffness: ArrayLike, damping: ArrayLike | None) -> None:
        self._twin = twin  # keeps the target, and measures the error
        twin.name, self.row_names, self._rate_shape = self.name, twin.row_names, twin._velocity_shape
        self._critical, self.velocity, self.acceleration = True, None, None
        self.stiffness = stiffness
        self.damping = damping
        if target is not None:
            self.target = target

    @property
    def target(self) -> Any:
        """Where to go."""
        return self._twin.target

    @target.setter
    def target(self, value: Any) -> None:
        self._twin.target = value

    @property
    def stiffness(self) -> Any:
        """In 1/s²: one number, or one per row. It is capped at 1/(2 dt²)."""
        return self._stiffness

    @stiffness.setter
    def stiffness(self, value: ArrayLike) -> None:
        self._stiffness = _gain(value, self, "stiffness")
        if self._critical:
            self.damping = None

    @property
    def damping(self) -> Any:
        """In 1/s, capped at 1/dt. With None it is ``2 √stiffness``, and follows the stiffness."""
        return self._damping

    @damping.setter
    def damping(self, value: ArrayLike | None) -> None:
        self._damping = _gain(2 * np.sqrt(self._stiffness) if value is None else value, self, "damping")
        self._critical = value is None

    def current(self) -> Any:
        """The present value of what `target` sets."""
        return self._twin.current()

    def error(self) -> Array:
        """The target less the present value."""
        return self._twin.error()

    def reset(self) -> None:
        """Stay here: put the target at the present value, at rest."""
        self.target, self.velocity, self.acceleration = self.current(), None, None


class _FrameTask(MotionTask):
    _kind: ClassVar[type[frames._FrameTask]]
    max_angle = Number(positive=True, infinite=True, optional=True)
    """What `max_error` is to the position, in radians."""

    def __init__(
        self,
        body: WholeBody,
        frame: str,
        target: Any = None,
        *,
        relative_to: str | None = None,
        stiffness: ArrayLike = 100.0,
        damping: ArrayLike | None = None,
        max_error: float | None = 0.1,
        max_angle: float | None = 0.3,
        name: str | None = None,
    ) -> None:
        self._frame, self._relative_to = frame, relative_to
        super().__init__(body, name=name)
        self.max_error, self.max_angle = max_error, max_angle
        self._start(self._kind(body.robot, frame, relative_to=relative_to, name=self.name), target, stiffness, damping)

    @property
    def frame(self) -> str:
        """The frame that the task moves."""
        return self._frame

    @property
    def relative_to(self) -> str | None:
        """The frame that the target and its rates are expressed in. None is the world."""
        return self._relative_to

    def _default_name(self) -> str:
        return f"{type(self).__name__}({self._frame})"

    def _kernel(self) -> object:
        frame, reference = frame_of(self.robot, self._frame), self._twin._optional_frame(self._relative_to)
        return kernels.frame(self._body._native, frame, reference, self._kind._linear, self._kind._angular)


class Position(_FrameTask):
    """Lead a frame's origin to `target`, in metres."""

    _kind = frames.Position


class Orientation(_FrameTask):
    """Turn a frame to `target`, a rotation. The error is ``log(target @ current.T)``."""

    _kind = frames.Orientation


class Pose(_FrameTask):
    """`Position` and `Orientation` as one task. `target` is a `pinocchio.SE3`, and the rates are linear first."""

    _kind = frames.Pose


class CenterOfMass(MotionTask):
    """Lead the centre of mass of the moving bodies to `target`, in the world."""

    def __init__(
        self,
        body: WholeBody,
        target: ArrayLike | None = None,
        *,
        stiffness: ArrayLike = 30.0,
        damping: ArrayLike | None = None,
        max_error: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(body, name=name)
        self.max_error = max_error
        self._start(center_of_mass.CenterOfMass(body.robot), target, stiffness, damping)

    def _kernel(self) -> object:
        return kernels.centre(self._body._native)


class Posture(MotionTask):
    """Lead the joints to `target`, which is like `robot.q`; the rates are like `robot.v`. The base has no rows."""

    def __init__(
        self,
        body: WholeBody,
        target: ArrayLike | None = None,
        *,
        stiffness: ArrayLike = 30.0,
        damping: ArrayLike | None = None,
        max_error: float | None = 0.5,
        name: str | None = None,
    ) -> None:
        super().__init__(body, name=name)
        self.max_error = max_error
        self._start(posture.Posture(body.robot, name=self.name), target, stiffness, damping)

    def _kernel(self) -> object:
        return kernels.posture(self._body._native)


class AngularMomentum(Compiled, OnBody, Task):
    """Lead the angular momentum about the centre of mass to `target`, in kg·m²/s along the world's axes.

    Its rate is to be ``velocity + damping · error``: a momentum is a speed, so there is no stiffness.
    """

    row_names = ("x", "y", "z")
    velocity, _rate_shape = _Rate(), (3,)

    def __init__(
        self, body: WholeBody, target: ArrayLike = (0, 0, 0), *, damping: ArrayLike = 10.0, name: str | None = None
    ) -> None:
        super().__init__(body, name=name)
        self.target, self.damping, self.velocity = target, damping, None

    @property
    def target(self) -> Any:
        """Three numbers."""
        return self._target

    @target.setter
    def target(self, value: ArrayLike) -> None:
        self._target = as_array(value, (3,), self, "target", True)

    @property
    def damping(self) -> Any:
        """In 1/s: one number, or one per row. It is capped at 1/dt."""
        return self._damping

    @damping.setter
    def damping(self, value: ArrayLike) -> None:
        self._damping = _gain(value, self, "damping")

    def current(self) -> Array:
        """The present angular momentum."""
        return self._body._native.momentum_terms(None)[2][3:]

    def error(self) -> Array:
        """The target less the present value."""
        return self._target - self.current()

    def _kernel(self) -> object:
        return kernels.momentum(self._body._native)
