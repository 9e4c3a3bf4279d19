"""Targets that arrive from outside the loop."""

from __future__ import annotations

from typing import Any

import numpy as np

from sot.tasks.base import TargetTask


class Stream:
    """A first version, for vector targets only: the interface that the servo is built against."""

    def __init__(self, task: TargetTask, dt: float, timeout: float = 0.25) -> None:
        self.task, self._dt, self.timeout = task, dt, timeout
        self._samples: list[tuple[Any, float]] = []
        self._now = self._heard = 0.0

    @property
    def stale(self) -> bool:
        """Whether `timeout` seconds of steps have passed with no sample."""
        return self._now - self._heard > self.timeout

    def push(self, target: Any, time: float | None = None) -> None:
        """Give the newest target."""
        value = type(self.task).target.check(self.task, target)
        self._samples, self._heard = [*self._samples[-1:], (value, self._now if time is None else time)], self._now

    def _anchor(self) -> None:
        self.task.reset()

    def _advance(self) -> None:
        self._now += self._dt
        if self._samples:
            (a, t), (b, u) = self._samples[0], self._samples[-1]
            moving = u > t and not self.stale and np.shape(b) == self.task._velocity_shape
            self.task.velocity = (b - a) / (u - t) if moving else None
            self.task.target = b + self.task.velocity * (self._now - self._dt - self._heard) if moving else b
