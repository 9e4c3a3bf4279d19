"""Targets that arrive from outside the loop: from a headset, a camera, a policy or a joystick."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Protocol

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, as_number, complaint
from sot._support.imports import compiled
from sot._support.settings import Setting, Watchful
from sot._support.types import Array, Direction, Numbers
from sot.control.stream_targets import layout_of
from sot.model.spatial import Placement, Rotation
from sot.tasks.base import RobotTask
from sot.tasks.tolerance import band_of

_streams = compiled("sot.control._streams")


class Motion(Protocol):
    """A `pinocchio.Motion`."""

    vector: Array


class Stream(Watchful):
    """Turns samples that come at any rate into a smooth `target` and `velocity` of a task. `Servo.stream` makes one.

    Its methods may be called from any thread. It learns the rate and the noise of the samples by itself.

    Args:
        task: The task whose `target` and `velocity` it writes on every step.
        dt: The servo's step, in seconds.
        timeout: The seconds of steps without a sample after which it is `stale`, and the task stops.
    """

    def __init__(self, task: RobotTask, dt: float, timeout: float = 0.25) -> None:
        self._task, self._layout = task, layout_of(task)
        self._filter = _streams.Filter(task, self._layout, as_number(dt, None, "dt", positive=True))
        self.timeout = timeout
        self._tolerance: float | Array | None = None  # as the filter last heard of it
        self._advance: Callable[[], None] = self._filter.advance  # the servo calls it before each solve
        self._anchor()

    @property
    def task(self) -> RobotTask:
        """The task that it drives."""
        return self._task

    @Setting
    def timeout(self, value: float) -> float:
        """The seconds of steps without a sample after which the task stops. It may be infinite."""
        timeout = as_number(value, self._task, "timeout", positive=True, infinite=True)
        self._filter.set_timeout(timeout)
        return timeout

    @property
    def stale(self) -> bool:
        """Whether `timeout` seconds of steps have passed since the last push, or since the start."""
        return bool(self._filter.stale)

    @property
    def engaged(self) -> bool:
        """Whether samples move the task. It is false between `release` and `engage`."""
        return bool(self._filter.engaged)

    def push(self, target: Placement | Rotation | Direction | float, time: float | None = None) -> None:
        """Give the newest target, which is copied. One that is refused raises `InputError`, and changes nothing.

        Args:
            target: Whatever the task's `target` takes, in the world or in the task's `relative_to` frame.
            time: When it was measured, in seconds on the sender's clock, from any epoch. With None, it counts from its
                arrival.
        """
        if time is not None and not (type(time) is float and math.isfinite(time)):
            if isinstance(time, bool) or not isinstance(time, numbers.Real) or not abs(time) < 1e300:
                raise complaint(self._task, f"time must be a finite number of seconds, or None, not {time!r}")
            time = float(time)
        checked = self._layout.check(self._task, target)
        self._read_tolerance()
        self._filter.push(checked, time)

    def push_velocity(self, twist: Numbers | Motion) -> None:
        """Move the target at this velocity until the next push, or the timeout. It waits for a robot that lags.

        Args:
            twist: Whatever the task's `velocity` takes. For a `Pose` it is linear, then angular, along the axes of the
                world or of `relative_to`; a `pinocchio.Motion` is read in the same way.
        """
        given = twist.vector if isinstance(twist, pin.Motion) else [twist] if isinstance(twist, numbers.Real) else twist
        checked = as_array(given, (self._layout.rates,), self._task, "the velocity", True)
        self._read_tolerance()
        self._filter.push_velocity(checked)

    def release(self) -> None:
        """Let go of the clutch: the task stops smoothly, and what is pushed moves nothing until `engage`."""
        self._filter.release()

    def engage(self) -> None:
        """Take hold: the next sample stands for where the task is, and later ones move it from there.

        Called before the first push, it makes the stream relative from the start.
        """
        self._filter.engage()

    def _read_tolerance(self) -> None:
        """A robot that is within its task's tolerance has not fallen behind."""
        tolerance = band_of(self._task)
        if tolerance is self._tolerance:
            return
        rates = self._layout.rates
        given = np.ravel(0.0 if tolerance is None else tolerance)
        rows = np.broadcast_to(given, self._task.row_count or len(given))
        rows = np.where(rows < 1e9, rows, 0.0)
        self._filter.tolerate(np.pad(rows, (rates - len(rows), 0)))  # a posture has no rows for its base
        self._tolerance = tolerance

    def _anchor(self) -> None:
        """Put the target at the task's present value, at rest. A sample that is not stale is kept."""
        self._read_tolerance()
        self._filter.anchor()

    def _forget(self) -> None:
        """Drop what was pushed, since the robot is no longer where that was meant from."""
        self._filter.forget()

    def __repr__(self) -> str:
        return f"<Stream to {self._task.name}: {'stale' if self.stale else 'live' if self.engaged else 'released'}>"
