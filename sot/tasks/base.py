"""What tasks and constraints on a robot have in common."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sot._support.checks import as_array, as_number, complaint
from sot._support.imports import compiled
from sot._support.types import Array
from sot.algebra.program import run_kernel
from sot.algebra.stack import Stack
from sot.algebra.terms import Compiled, Rows, Task, Term
from sot.errors import InputError, SotWarning
from sot.model.arguments import chosen_variables
from sot.model.robot import Robot, frame_of, state_of, variables_of

kernels = compiled("sot.tasks._kernels")


class OnRobot(Term):
    """A term whose variable is the velocity of `robot`."""

    _limits_acceleration = False

    def __init__(self, robot: Robot, name: str | None = None) -> None:
        if not isinstance(robot, Robot):
            raise InputError(f"{type(self).__name__} takes a sot.Robot first, not {robot!r}")
        self._robot = robot
        self.prismatic = variables_of(robot).prismatic
        super().__init__(name)

    @property
    def robot(self) -> Robot:
        """The robot, which is fixed at construction."""
        return self._robot

    def implied_constraints(self) -> Sequence[Term]:
        return self._robot._implied

    def _check_among(self, leaves: Sequence[Term]) -> None:
        if isinstance(self, Task):
            return
        moved = [leaf.robot for leaf in leaves if isinstance(leaf, OnRobot) and isinstance(leaf, Task)]
        if moved and self._robot not in moved:
            message = f"{self.name} is built on another Robot object than the tasks, and sees only that one's state"
            warnings.warn(message, SotWarning, stacklevel=3)

    def _optional_frame(self, name: str | None) -> Any:
        return None if name is None else frame_of(self._robot, name, self)

    def _pose_in(self, frame: str, reference: str | None) -> Any:
        pose = self._robot.pose(frame)
        return pose if reference is None else self._robot.pose(reference).actInv(pose)


class MaskedTask(OnRobot, Task):
    """A task on a robot, which can be kept to some of its joints."""

    def __init__(self, robot: Robot, name: str | None = None) -> None:
        super().__init__(robot, name)
        self._mask: Array | None = None

    @property
    def joints(self) -> tuple[str, ...] | None:
        """The joints that the task may use: assign names, indices or a Boolean mask. None is all of them.

        The task takes the others to be at rest. If another task moves them, this one corrects that by feedback.
        """
        names = self._robot.variable_names
        return None if self._mask is None else tuple(names[i] for i in np.flatnonzero(self._mask))

    @joints.setter
    def joints(self, joints: Any) -> None:
        if joints is not None and not type(self).compute.__module__.startswith("sot."):
            raise complaint(self, "its own compute() would ignore a mask: define error() and jacobian() instead")
        self._mask = None if joints is None else chosen_variables(self._robot, joints, self).astype(float)

    def _masked(self, matrix: Array) -> Array:
        return matrix if self._mask is None else matrix * self._mask


class RobotTask(MaskedTask):
    """``jacobian() @ v = gain * error() + velocity``. A subclass defines `error` and `jacobian`.

    Args:
        gain: The rate at which the error decays, in 1/s: one number, or one per row. It is capped at 1/dt.
        max_error: A longer error is shortened to this length, which bounds the speed that the task asks for.
    """

    _velocity_shape: tuple[int, ...] = (-1,)
    _clamped_parts = 1  # equal runs of rows, each clamped by itself
    _adaptive_clamp = False
    _curved = True  # the Jacobian changes as the robot moves

    def __init__(
        self, robot: Robot, *, gain: ArrayLike = 20.0, max_error: float | None = None, name: str | None = None
    ) -> None:
        super().__init__(robot, name)
        self.gain, self.max_error = gain, max_error
        self._velocity: Array | None = None

    @property
    def gain(self) -> Any:
        """In 1/s."""
        return self._gain

    @gain.setter
    def gain(self, value: ArrayLike) -> None:
        gain = as_array(value, None, self, "gain", True)
        if gain.ndim > 1 or (gain.ndim == 1 and self.row_count not in (None, len(gain))) or (gain < 0).any():
            raise complaint(self, f"gain must be one number or one per row, each at least 0, not {value!r}")
        self._gain = gain if gain.ndim else float(gain)

    @property
    def max_error(self) -> float | None:
        """In the units of the error, or None."""
        return self._max_error

    @max_error.setter
    def max_error(self, value: float | None) -> None:
        self._max_error = None if value is None else as_number(value, self, "max_error", positive=True, infinite=True)

    @property
    def velocity(self) -> Any:
        """The feed-forward: how fast the target moves. None is at rest."""
        return self._velocity

    @velocity.setter
    def velocity(self, value: ArrayLike | None) -> None:
        if self._velocity_shape == (1,) and isinstance(value, float | int):
            value = [value]
        self._velocity = None if value is None else as_array(value, self._velocity_shape, self, "velocity", True)

    def error(self) -> Array:
        """The target less the present value."""
        raise NotImplementedError(f"{type(self).__name__} must define error(self)")

    def jacobian(self) -> Array:
        """How the robot's velocity lowers the error: one row per entry of `error`, `robot.nv` columns."""
        raise NotImplementedError(f"{type(self).__name__} must define jacobian(self)")

    def compute(self, dt: float | None) -> Rows:
        """The rows at the present state."""
        rows = run_kernel(self, self._methods(), dt)
        return Rows(rows.matrix, rows.lower, curvature=rows.curvature)

    def _sample(self) -> tuple[Array, Array]:
        """What the kernel of `_methods` reads, once per solve."""
        if self._adaptive_clamp and self._max_error is not None:
            raise complaint(self, "adaptive_clamp is not available once error or jacobian is overridden")
        try:
            error = as_array(np.atleast_1d(self.error()), (-1,), self, "the error", True)
            jacobian = np.atleast_2d(self.jacobian())
        except Exception as failure:
            failure.add_note(f"raised while computing {self!r}")
            raise
        for what, value in (("gain", self._gain), ("velocity", self._velocity)):
            if isinstance(value, np.ndarray) and value.shape != error.shape:
                raise complaint(self, f"{what} has {len(value)} entries, but the error has {len(error)}")
        return error, jacobian

    def _methods(self) -> object:
        return kernels.methods(state_of(self._robot), self._clamped_parts, self._curved)

    def _reader(self, stack: Stack | None) -> object:
        own = getattr(self.compute, "__func__", None) is RobotTask.compute
        kernel = self._methods() if own else None
        if isinstance(self, Compiled) and not own:
            kernel = Compiled._reader(self, stack)
        for peer in stack.leaves() if stack is not None and kernel is not None else ():
            if isinstance(peer, OnRobot) and peer._limits_acceleration and peer.robot is self._robot:
                kernels.brake_for(kernel, peer)
        return kernel


class TargetTask(Compiled, RobotTask):
    """A compiled task that leads `current()` to `target`, which starts at the present value."""

    target: Any

    def __init_subclass__(cls) -> None:
        own = vars(cls)
        if ("error" in own or "jacobian" in own) and "compute" not in own and not cls.__module__.startswith("sot."):
            cls.compute = RobotTask.compute  # type: ignore[assignment]  # the kernel would ignore the override

    @property
    def adaptive_clamp(self) -> bool:
        """Add the last tick's progress to `max_error`, and do not clamp the first tick after the target jumps."""
        return self._adaptive_clamp

    @adaptive_clamp.setter
    def adaptive_clamp(self, value: bool) -> None:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"adaptive_clamp is True or False, not {value!r}. The distance is max_error")
        self._adaptive_clamp = bool(value)

    def current(self) -> Any:
        """The present value of what `target` sets."""
        raise NotImplementedError

    def reset(self) -> None:
        """Stay here: put the target at the present value, at rest."""
        self.target, self.velocity = self.current(), None

    def jacobian(self) -> Array:
        return np.asarray(Compiled.compute(self, None).matrix)

    _reader = RobotTask._reader
