"""Tasks whose springs and dampers are in units of force."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sot._support.checks import as_array, as_number, complaint, read_only
from sot._support.settings import Setting
from sot._support.types import Array, Numbers, PerJoint, Vector
from sot.dynamics.tasks import MotionTask, Pose, Posture
from sot.dynamics.whole_body import WholeBody
from sot.errors import SotWarning
from sot.model.robot import variables_of
from sot.model.spatial import Placement

Gains = Sequence[Numbers] | Array
_USUAL_DELAY = 0.004  # in s


class _Compliant(MotionTask):
    """A motion task whose gains go through the robot's inertia, in native/impedance.cpp."""

    _softened = False

    def _per_row(self, value: Any, what: str) -> Array:
        raise NotImplementedError

    def _gains(self, value: Any, what: str) -> Array:
        gains = self._per_row(value, what)
        if not ((gains >= 0) & (gains < 1e30)).all():
            raise complaint(self, f"each {what} must be a finite number of at least 0, not {value!r}")
        return read_only(gains)

    @Setting
    def stiffness(self, value: Gains | PerJoint) -> Array:
        """The spring of each row, in N/m or N·m/rad. It takes what the constructor takes."""
        return self._gains(value, "stiffness")

    @Setting
    def damping(self, value: Gains | PerJoint | None) -> Array | None:  # type: ignore[override]
        """The damper of each row, in N·s/m or N·m·s/rad. None is critical, and follows the pose and the stiffness."""
        return None if value is None else self._gains(value, "damping")

    @Setting
    def delay(self, value: float) -> float:
        """The longest time, in seconds, from reading the state until its torque acts. It bounds the gains."""
        return as_number(value, self, "delay")

    def _too_stiff(self, gain: str, row: int, share: float) -> None:
        """The kernel calls this for a spring or a damper that would act too fast for the loop."""
        if not self._softened:
            self._softened = True
            fault = "stiff" if gain == "stiffness" else "strongly damped"
            warnings.warn(
                f"{self.name}[{self.row_name(row)}] is too {fault} for its inertia at this dt and a delay of "
                f"{1e3 * self.delay:g} ms, and gets {100 * share:.3g}% of its {gain}. Lower it, give the motors' "
                "inertia in robot.model.armature, or shorten the tick. If the loop answers sooner, lower `delay`",
                SotWarning,
                stacklevel=3,
            )

    def _interface(self) -> tuple[object, ...]:
        return *super()._interface(), self._body._couplings, _Compliant._too_stiff


class Impedance(_Compliant, Pose):
    """Hold a frame at `target` by a spring and a damper: ``stiffness * error() + damping * (velocity − present one)``.

    That is a force and a moment about the frame's origin. The frame keeps the robot's own inertia, so no force sensor
    is needed, and a steady push moves it by the push over the stiffness.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        frame: The name of the frame that hangs on the spring.
        stiffness: A pair in N/m and N·m/rad, each one number or one per axis; or six numbers.
        damping: The same, in N·s/m and N·m·s/rad. None is critical.
        target: A `pinocchio.SE3` or a 4 × 4 matrix. By default, the frame's present pose.
        relative_to: The frame that the spring hangs from, and whose axes it has. None is the world.
        max_error, max_angle: The spring pulls no harder beyond these, in metres and radians.
        delay: The longest time from reading the state until its torque acts, in seconds. A gain that it would make
            unstable is lowered, with a warning.
        name: Shown in results and errors.
    """

    def __init__(
        self,
        body: WholeBody,
        frame: str,
        stiffness: Gains = (500.0, 30.0),
        damping: Gains | None = None,
        *,
        target: Placement | None = None,
        relative_to: str | None = None,
        max_error: float | None = None,
        max_angle: float | None = None,
        delay: float = _USUAL_DELAY,
        name: str | None = None,
    ) -> None:
        options: dict[str, Any] = {"stiffness": stiffness, "damping": damping, "name": name}
        super().__init__(
            body, frame, target, relative_to=relative_to, max_error=max_error, max_angle=max_angle, **options
        )
        self.delay = delay

    def _per_row(self, value: Any, what: str) -> Array:
        listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
        parts = [as_array(part, None, self, what, False) for part in value] if listed else []
        if len(parts) == 2 and all(part.shape in ((), (3,)) for part in parts):
            return np.concatenate([np.full(3, part) for part in parts])
        if len(parts) == 6 and not any(part.ndim for part in parts):
            return np.array(parts)
        forms = "a pair (linear, angular), each one number or one per axis, or six numbers"
        raise complaint(self, f"{what} must be {forms}, not {value!r}")


class JointImpedance(_Compliant, Posture):
    """Hold the joints at `target` by the torque ``stiffness * error() + damping * (velocity − present velocity)``.

    A gain is a number, one number per joint, or a mapping from joint names. A mapping leaves the other joints as they
    are, which at first is 0.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        stiffness: In N·m/rad, or N/m for a joint that slides.
        damping: In N·m·s/rad or N·s/m. None is critical.
        target: A whole configuration, like `robot.q`. By default, the present one.
        max_error: A longer error is shortened to this, in radians or metres, which bounds the torque.
        delay: The longest time from reading the state until its torque acts, in seconds. A gain that it would make
            unstable is lowered, with a warning.
        name: Shown in results and errors.
    """

    def __init__(
        self,
        body: WholeBody,
        stiffness: PerJoint = 50.0,
        damping: PerJoint | None = None,
        *,
        target: Vector | None = None,
        max_error: float | None = None,
        delay: float = _USUAL_DELAY,
        name: str | None = None,
    ) -> None:
        options: dict[str, Any] = {"stiffness": stiffness, "damping": damping, "name": name}
        super().__init__(body, target, max_error=max_error, **options)
        self.delay = delay

    def _per_row(self, value: Any, what: str) -> Array:
        if value is None:
            raise complaint(self, f"{what} must be a number, one per joint, or a mapping from joint names, not None")
        first, whole = self._first, np.zeros(self.robot.nv)
        if (before := getattr(self, f"_{what}", None)) is not None:
            whole[first:] = before
        if not hasattr(value, "keys") and as_array(value, None, self, what, False).shape == whole[first:].shape:
            value = np.r_[whole[:first], value]
        return variables_of(self.robot).spread(value, whole, self, what)[first:]
