"""Tasks on motion. Each asks for ``acceleration + stiffness · error + damping · (velocity − present velocity)``."""

from __future__ import annotations

from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.settings import Setting, as_gain, optional_number, rate, vector
from sot._support.types import Array, Numbers, Vector
from sot.algebra.expressions import Stack
from sot.algebra.terms import Compiled, Task
from sot.dynamics.base import OnBody
from sot.dynamics.body import kernels
from sot.dynamics.whole_body import WholeBody
from sot.model.chain import Chain
from sot.model.robot import state_of
from sot.model.spatial import Placement, Rotation
from sot.tasks.center_of_mass import Centre
from sot.tasks.frames import FrameOrientation, FramePose, FramePosition, OnFrame
from sot.tasks.posture import Joints


class _Quantity(Compiled, OnBody, Task):
    """A task that is its `error()` and its `jacobian()`: what they return is what the solver uses."""

    _velocity: Array | None = None
    _velocity_shape: tuple[int, ...]
    error: Any
    _target: Any

    velocity = rate("velocity", "The feed-forward: how fast the target moves. None is at rest.")

    def jacobian(self) -> Array:
        """From the robot's velocity to that of the quantity: one row per entry of `error`, `robot.nv` columns."""
        raise NotImplementedError

    def _jacobian_drift(self) -> Array:
        """``J̇ v`` of a Jacobian that is not the built-in one, by a central difference along the motion."""
        robot = self.robot
        q, v, here = robot.q, robot.v, robot.q.copy()
        step, rates = 1e-5 / max(float(np.abs(v).max()), 1e-3), []
        try:
            for sign in (1, -1):
                q[:] = pin.integrate(robot.model, here, sign * step * v)  # in place, as the user may hold the array
                self.error()  # as on a tick, in case the two share their work
                rates.append(np.atleast_2d(self.jacobian()) @ v)
        finally:
            q[:] = here
        return (rates[0] - rates[1]) / (2 * step)

    def _stage_for(self, interface: object) -> object:
        raise NotImplementedError

    def _interface(self) -> tuple[object, ...]:
        return self._body._native, self._methods, _Quantity._jacobian_drift

    def _new_kernel(self, stack: Stack | None) -> object:
        return self._stage_for(self._interface())


class MotionTask(_Quantity):
    """Leads `current()` to `target`, which starts at the present value and takes what the kinematic task's takes."""

    target: Any
    current: Any
    _acceleration: Array | None = None
    acceleration = rate("acceleration", "The target's acceleration. None is 0.")
    max_error = optional_number(
        "A longer error is shortened to this length, so the task asks for a speed of at most "
        "``max_error · stiffness / damping``. None is no limit. Beyond it the feed-forward fades.",
        positive=True,
        infinite=True,
    )

    def _start(self, target: object, stiffness: Numbers, damping: Numbers | None, max_error: float | None) -> None:
        self._critical = True
        self.stiffness, self.damping, self.max_error = stiffness, damping, max_error
        self.target = self.current() if target is None else target

    @Setting
    def stiffness(self, value: Numbers) -> float | Array:
        """The gain on the error, in 1/s²: one number, or one per row. It is capped at ``1 / (2 dt²)``."""
        stiffness = as_gain(value, self, "stiffness")
        if self._critical:
            self._damping = 2 * stiffness**0.5
        return stiffness

    @Setting
    def damping(self, value: Numbers | None) -> float | Array:
        """The gain on the velocity, in 1/s, capped at ``1 / dt``. With None it follows ``2 √stiffness``."""
        damping = as_gain(2 * np.sqrt(self.stiffness) if value is None else value, self, "damping")
        self._critical = value is None
        return damping

    def reset(self) -> None:
        """Stay here: put the target at the present value, at rest."""
        self.target, self.velocity, self.acceleration = self.current(), None, None


class _FrameTask(OnFrame, MotionTask):
    _twist_rows: slice
    max_angle = optional_number("A longer turn is shortened to this angle, in radians.", positive=True, infinite=True)

    def __init__(
        self,
        body: WholeBody,
        frame: str,
        target: Placement | Rotation | None = None,
        *,
        relative_to: str | None = None,
        stiffness: Numbers = 100.0,
        damping: Numbers | None = None,
        max_error: float | None = 0.1,
        max_angle: float | None = 0.3,
        name: str | None = None,
    ) -> None:
        self._name_subject = str(frame)
        super().__init__(body, name=name)
        self._frame_chain, self.max_angle = Chain(body.robot, frame, relative_to, self), max_angle
        self._start(target, stiffness, damping, max_error)

    def jacobian(self) -> Array:
        return self._frame_chain.jacobian()[self._twist_rows]

    def _stage_for(self, interface: object) -> object:
        return kernels.frame(
            interface, *self._frame_chain.ends(), self._twist_rows.start == 0, self._twist_rows.stop == 6
        )


class Position(FramePosition, _FrameTask):
    """Lead a frame's origin to `target`, in metres.

    Its acceleration is to be ``acceleration + stiffness * error() + damping * (velocity − present velocity)``.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        frame: The name of the frame to lead.
        target: A point. By default, where the origin is.
        relative_to: The frame that the target and its rates are expressed in. None is the world.
        stiffness, damping: In 1/s² and 1/s: one number, or one per row. By default the damping is critical.
        max_error: A longer error is shortened to this, in metres, which bounds the speed.
        max_angle: It has no effect on a position.
        name: Shown in results and errors.
    """


class Orientation(FrameOrientation, _FrameTask):
    """Turn a frame to `target`, a rotation. The error is ``log(target @ current().T)``, in radians.

    Its acceleration is to be ``acceleration + stiffness * error() + damping * (velocity − present velocity)``.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        frame: The name of the frame to lead.
        target: A rotation, in any form that `sot.Orientation` takes. By default, the present one.
        relative_to: The frame that the target and its rates are expressed in. None is the world.
        stiffness, damping: In 1/s² and 1/s: one number, or one per row. By default the damping is critical.
        max_angle: A longer error is shortened to this, in radians, which bounds the speed.
        max_error: It has no effect on an orientation.
        name: Shown in results and errors.
    """


class Pose(FramePose, _FrameTask):
    """`Position` and `Orientation` as one task. `target` is a `pinocchio.SE3`, and the rates are linear first.

    Its acceleration is to be ``acceleration + stiffness * error() + damping * (velocity − present velocity)``.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        frame: The name of the frame to lead.
        target: A pose, in any form that `sot.Pose` takes. By default, the present one.
        relative_to: The frame that the target and its rates are expressed in. None is the world.
        stiffness, damping: In 1/s² and 1/s: one number, or one per row. By default the damping is critical.
        max_error, max_angle: The two halves of the error are shortened to these, in metres and radians.
        name: Shown in results and errors.
    """


class CenterOfMass(Centre, MotionTask):
    """Lead the centre of mass of the moving bodies to `target`, in the world, in metres.

    Its acceleration is to be ``acceleration + stiffness * error() + damping * (velocity − present velocity)``.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        target: A point. By default, the present centre of mass.
        stiffness, damping: In 1/s² and 1/s: one number, or one per row. By default the damping is critical.
        max_error: A longer error is shortened to this, in metres, which bounds the speed.
        name: Shown in results and errors.
    """

    def __init__(
        self,
        body: WholeBody,
        target: Vector | None = None,
        *,
        stiffness: Numbers = 30.0,
        damping: Numbers | None = None,
        max_error: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(body, name=name)
        self._start(target, stiffness, damping, max_error)

    def jacobian(self) -> Array:
        return state_of(self.robot).centre_jacobian()

    def _stage_for(self, interface: object) -> object:
        return kernels.centre(interface)


class Posture(Joints, MotionTask):
    """Lead the joints to `target`, which is like `robot.q`; the rates are like `robot.v`. The base has no rows.

    Their acceleration is to be ``acceleration + stiffness * error() + damping * (velocity − present velocity)``.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        target: A whole configuration. By default, the present one.
        stiffness, damping: In 1/s² and 1/s: one number, or one per row. By default the damping is critical.
        max_error: A longer error is shortened to this, in radians or metres, which bounds the speed.
        name: Shown in results and errors.
    """

    def __init__(
        self,
        body: WholeBody,
        target: Vector | None = None,
        *,
        stiffness: Numbers = 30.0,
        damping: Numbers | None = None,
        max_error: float | None = 0.5,
        name: str | None = None,
    ) -> None:
        super().__init__(body, name=name)
        self._choose_rows()
        self._start(target, stiffness, damping, max_error)

    def jacobian(self) -> Array:
        return np.eye(self.robot.nv)[self._first :]

    def _stage_for(self, interface: object) -> object:
        return kernels.posture(interface)


class AngularMomentum(_Quantity):
    """Lead the angular momentum about the centre of mass to `target`, in kg·m²/s along the world's axes.

    Its rate is to be ``velocity + damping · error``: a momentum is a speed, so there is no stiffness.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        target: Three numbers. The default, 0, damps the robot's turning.
        damping: In 1/s: one number, or one per row.
        name: Shown in results and errors.
    """

    row_names = ("x", "y", "z")
    _velocity_shape = (3,)
    target = vector("target", 3, "The angular momentum to reach, in kg·m²/s, along the world's axes.")

    def __init__(
        self, body: WholeBody, target: Vector = (0, 0, 0), *, damping: Numbers = 10.0, name: str | None = None
    ) -> None:
        super().__init__(body, name=name)
        self.target, self.damping = target, damping

    @Setting
    def damping(self, value: Numbers) -> float | Array:
        """The gain on the error, in 1/s: one number, or one per row. It is capped at ``1 / dt``."""
        return as_gain(value, self, "damping")

    def current(self) -> Array:
        """The present angular momentum about the centre of mass, in kg·m²/s along the world's axes."""
        return self._body._native.momentum_terms(None)[2][3:]

    def error(self) -> Array:
        """The target less the present value."""
        return self._target - self.current()

    def jacobian(self) -> Array:
        return self._body._native.momentum_terms(None)[0][3:, : self.robot.nv]

    def _stage_for(self, interface: object) -> object:
        return kernels.momentum(interface)
