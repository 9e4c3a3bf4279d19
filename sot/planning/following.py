"""A task that follows a trajectory: its target and feed-forward are set before every solve."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from sot._support.checks import as_number, complaint
from sot._support.types import Array
from sot.algebra.expressions import Term
from sot.algebra.terms import Guide
from sot.errors import InputError, SotWarning
from sot.planning.references import reference_for
from sot.planning.segments import RigidSegment
from sot.planning.trajectory import Trajectory
from sot.tasks.admittance import CartesianAdmittance, JointAdmittance

_FAR = 0.1
"""In metres or radians: a trajectory that starts further than this from its task is probably a slip."""


class Follower(Guide):
    """The clock of a task that follows a trajectory q. `follow` makes one.

    Before each solve it sets the target to ``q(time)`` and the feed-forward to ``(q(time + dt) − q(time)) / dt``, or
    to q̇ and q̈ for a task that commands an acceleration. Then it adds dt to `time`.

    Args:
        task, trajectory, joint_space: As for `follow`.
    """

    def __init__(self, task: Term, trajectory: Trajectory | RigidSegment, joint_space: bool) -> None:
        self._task: Any = task
        self._trajectory = trajectory
        self._reference = reference_for(task, trajectory, joint_space)
        self._second_order = hasattr(task, "acceleration")
        self._compliant = isinstance(task, CartesianAdmittance | JointAdmittance)
        self._time = 0.0
        self._left: Array | None = None  # the target as it stood after the last solve, once the trajectory has run out
        self._rates: dict[str, Any] = {}
        self._set(*self._reference.at(0.0))  # the task checks the shapes before anything is hooked
        running = self._task.before_solve
        while isinstance(running, Follower):
            running = running._other
        self._other: Any = running
        self._task.before_solve = self

    @property
    def time(self) -> float:
        """The time (s) on the trajectory that the next solve aims at. Assign it to rewind or skip."""
        return self._time

    @time.setter
    def time(self, value: float) -> None:
        self._time, self._left = as_number(value, self._task, "time"), None

    @property
    def finished(self) -> bool:
        """Whether the trajectory has run out. The task holds its end until it is given another target."""
        return self._time >= self._trajectory.duration * (1 - 1e-9)  # a sum of ticks falls short by rounding

    def stop(self) -> None:
        """Let go of the task, which keeps its last target, at rest. Does nothing if another follower took over."""
        if self._task.before_solve is self:
            self._task.before_solve = self._other
            self._set(self._task.reference if self._compliant else self._task.target, None, None)

    def __call__(self, dt: float | None) -> None:
        if dt is None:
            raise complaint(self._task, "following a trajectory needs the length of the tick: call solve(dt=...)")
        if self._left is not None and not np.array_equal(self._left, self._aim()):
            return self._yield(dt)
        if self._second_order:
            target, velocity, acceleration = self._reference.at(self._time)
        else:
            (target, velocity), acceleration = self._reference.over(self._time, dt), None
        task = self._task
        self._set(target, velocity, acceleration)
        if self._other is not None:
            self._other(dt)
        if self._compliant:  # its hook has just put the spring's own rate in `velocity`
            if isinstance(task, CartesianAdmittance):
                turn = task.target.rotation @ task.reference.rotation.T
                velocity = np.concatenate([velocity[:3], turn @ velocity[3:]])
            task.velocity = task.velocity + velocity
        self._time += dt
        if self.finished:
            self._left = self._aim()
            self._rates = {name: getattr(task, name, None) for name in ("velocity", "acceleration")}

    def _aim(self) -> Array:
        aim = self._task.reference if self._compliant else self._task.target
        return np.array(getattr(aim, "homogeneous", aim))

    def _yield(self, dt: float) -> None:
        """The program has set a target since the end: let go, and take back the feed-forward unless it set that too."""
        task = self._task
        task.before_solve = self._other
        for name, ours in self._rates.items():
            if ours is not None and getattr(task, name) is ours:
                setattr(task, name, None)
        if self._other is not None:
            self._other(dt)

    def _set(self, target: Any, velocity: Any, acceleration: Any) -> None:
        self._task.target, self._task.velocity = target, velocity
        if self._second_order:
            self._task.acceleration = acceleration
        if self._compliant:
            self._task.reference = target

    def __repr__(self) -> str:
        return f"<Follower of {self._task.name!r} at {self._time:g} of {self._trajectory.duration:g} s>"


def follow(task: Term, trajectory: Trajectory | RigidSegment, *, joint_space: bool = False) -> Follower:
    """Make a task follow a trajectory from the next solve on, in place of any that it follows already.

    Each ``solve(dt=...)`` sets the task's `target`, `velocity` and, if it has one, `acceleration`, and moves the
    clock on by dt. A trajectory that starts more than 0.1 m or rad from the task gives a `sot.SotWarning`.

    Args:
        task: Any task with a `target` and a `velocity`.
        trajectory: A motion of the task's target: of the joints for a `sot.Posture`, of a point for a `sot.Position`.
        joint_space: The trajectory is of the robot's joints, and a task on a frame follows where it takes the frame.

    Returns:
        The clock, which says when the trajectory has finished and can stop it.
    """
    if not isinstance(trajectory, Trajectory | RigidSegment):
        raise InputError(f"follow takes a task, then what minimum_jerk or quintic returned, not {trajectory!r}")
    if not isinstance(task, Term) or not (hasattr(task, "target") and hasattr(task, "velocity")):
        raise InputError(
            f"follow takes a task with a target and a velocity, not {task!r}. Of an expression such as "
            "`2 * hand % 'xy'`, give the task itself"
        )
    follower = Follower(task, trajectory, joint_space)
    if hasattr(task, "error") and (gap := np.abs(task.error()).max()) > _FAR:
        warnings.warn(
            f"{task.name}: the trajectory starts {gap:.3g} (m or rad) from where the task is, and the robot will rush "
            "there. Lead it to the start first, and check that the trajectory is in metres and radians",
            SotWarning,
            stacklevel=2,
        )
    return follower
