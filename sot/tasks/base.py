"""What makes a task of an error and its Jacobian."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sot._support.checks import complaint
from sot._support.imports import compiled
from sot._support.settings import Setting, as_gain, optional_number, rate
from sot._support.types import Array, Choice, Numbers
from sot.algebra.expressions import Stack, Term
from sot.algebra.terms import Compiled, Task
from sot.errors import InputError
from sot.model.arguments import chosen_names, chosen_variables
from sot.model.rates import rate_limits_of
from sot.model.robot import Robot, state_of
from sot.model.terms import OnRobot
from sot.tasks.tolerance import Tolerant

kernels = compiled("sot.tasks._kernels")


class Interface(NamedTuple):
    """What the stage (native/stage.hpp) is told of a task, beside the settings that it reads on every tick."""

    state: object
    methods: Mapping[str, object]
    lead: Callable[[Any, Array], Array]
    parts: int
    curved: bool
    rate_limits: tuple[Sequence[Term], Sequence[Term]]


class MaskedTask(OnRobot, Task):
    """A task on a robot, which can be kept to some of its joints."""

    _mask: Array | None = None  # the setting `joints` as the stage reads it: one number per variable

    @property
    def joints(self) -> tuple[str, ...] | None:
        """The joints that the task may use: assign names, indices or a Boolean mask. None is all of them.

        The task takes the others to be at rest. If another task moves them, this one corrects that by feedback.
        """
        return None if self._mask is None else chosen_names(self.robot, self._mask)

    @joints.setter
    def joints(self, joints: Choice | None) -> None:
        if joints is not None and not type(self).compute.__module__.startswith("sot."):
            raise complaint(self, "its own compute() would ignore a mask: define error() and jacobian() instead")
        self._mask = None if joints is None else chosen_variables(self.robot, joints, self).astype(float)

    def _masked(self, matrix: Array) -> Array:
        return matrix if self._mask is None else matrix * self._mask


class RobotTask(Compiled, MaskedTask, Tolerant):
    """A task that is an error and its Jacobian: ``jacobian() @ v = gain * error() + velocity``.

    A subclass defines those two methods, and what they return is what the solver uses. It gets every setting below, the
    mask `joints`, and braking for the stack's `sot.AccelerationLimits` and `sot.JerkLimits`. The settings can be
    assigned between solves. Two of them are not arguments here: the feed-forward `velocity`, and `adaptive_clamp`.

    Args:
        robot: The robot whose velocity ``v`` is the variable.
        gain: The rate at which the error decays, in 1/s: one number, or one per row. It is capped at 1/dt.
        max_error: A longer error is shortened to this length, so the task asks for at most ``gain * max_error`` beside
            its `velocity`. None is no bound.
        tolerance: How far each row's error may be from 0: one number, or one per row. Inside, the task asks for
            nothing, and the levels below may take it as far as the edge.
        name: Shown in results and errors. By default, the name of the class, with the task's frame if it has one.
    """

    _velocity: Array | None = None
    _velocity_shape: tuple[int, ...] = (-1,)
    _clamped_parts = 1  # equal runs of rows, each clamped by itself
    _adaptive_clamp = False
    _curved = True  # the Jacobian changes as the robot moves
    _open_upper = True

    max_error = optional_number(
        "The length that a longer error is shortened to, or None.", positive=True, infinite=True
    )

    def __init__(
        self,
        robot: Robot,
        *,
        gain: Numbers = 20.0,
        max_error: float | None = None,
        tolerance: Numbers | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(robot, name)
        self.gain, self.max_error = gain, max_error
        if tolerance is not None:
            self._tolerate(tolerance)

    @Setting
    def gain(self, value: Numbers) -> float | Array:
        """The rate at which the error decays, in 1/s: one number, or one per row."""
        return as_gain(value, self, "gain")

    velocity = rate("velocity", "The feed-forward: how fast the target moves, per second. None is at rest.")

    @Setting
    def adaptive_clamp(self, value: bool) -> bool:
        """Add the last tick's progress to `max_error`, and do not clamp the first tick after the target jumps."""
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"adaptive_clamp is True or False, not {value!r}. The distance is max_error")
        return bool(value)

    def error(self) -> Array | float:
        """The target less the present value."""
        raise NotImplementedError(f"{type(self).__name__} must define error(self)")

    def jacobian(self) -> Array:
        """How the robot's velocity lowers the error: one row per entry of `error`, `robot.nv` columns."""
        raise NotImplementedError(f"{type(self).__name__} must define jacobian(self)")

    def _feed_forward(self, velocity: Array) -> Array:
        """The rate at which a target that moves at `velocity` raises the error."""
        return velocity

    def _stage_for(self, interface: Interface) -> object:
        """The stage, with a faster way to the built-in methods if there is one."""
        return kernels.stage(interface)

    def _new_kernel(self, stack: Stack | None) -> object:
        limits = rate_limits_of(stack, self.robot)
        state, lead = state_of(self.robot), type(self)._feed_forward
        return self._stage_for(Interface(state, self._methods, lead, self._clamped_parts, self._curved, limits))


class TargetTask(RobotTask):
    """A task that leads `current()` to `target`, which starts at the present value."""

    target: Any
    _target: Any
    current: Any
    _open_upper = False

    def reset(self) -> None:
        """Stay here: put the target at the present value, at rest."""
        self.target, self.velocity = self.current(), None
