"""Cartesian waypoints as joint positions on one branch of the inverse kinematics."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.types import Array, Numbers, Vector
from sot.algebra.expressions import Stack, Term
from sot.constraints.joint_limits import JointLimits
from sot.errors import InfeasibleError, InputError
from sot.ik.solve import solve_ik
from sot.model.spatial import Placement, Rotation
from sot.planning import robots
from sot.planning.references import reference_for
from sot.planning.segments import RigidSegment, quintic
from sot.tasks.base import TargetTask

_STRIDE = 0.05
"""The most that the target moves between two solves, in metres or radians."""
_JUMP = 0.2
"""A joint that moves further than this between two solves may have changed branch."""
_HALVINGS = 10


def cartesian_knots(
    task: TargetTask,
    waypoints: Iterable[Placement | Rotation | Numbers],
    *,
    stack: Stack | Term | None = None,
    start: Vector | None = None,
    tolerance: float = 1e-6,
) -> Array:
    """Joint positions that put a task on each waypoint, as `minimum_jerk` takes them.

    The target is led from waypoint to waypoint along straight lines, in steps so short that the joints move
    continuously. The robot and the task are left as they were.

    Args:
        task: A `sot.Pose`, `sot.Position` or `sot.Orientation`, or another task with a `target`, on a fixed base.
        waypoints: Values for ``task.target``.
        stack: What `sot.solve_ik` solves; it contains `task`. By default the task within the joints' ranges.
        start: The configuration that picks the branch of the inverse kinematics. By default ``robot.q``.
        tolerance: How closely each waypoint is reached, in metres and radians.

    Returns:
        One row per waypoint and one column per joint. A continuous joint is one angle, which may exceed a turn.

    Raises:
        InfeasibleError: A waypoint is out of reach, or off this branch. The message names it and says which.
    """
    if not isinstance(task, TargetTask):
        raise InputError(f"cartesian_knots takes a task with a target first, such as a sot.Pose, not {task!r}")
    robot = task.robot
    robots.check_size(robot, robot.nv)
    if stack is None:
        stack = task << JointLimits(robot, velocity=np.inf)
    elif not isinstance(stack, Stack | Term) or task not in stack.leaves():
        raise InputError(f"stack must contain {task!r}, and {stack!r} does not")
    attributes, home = vars(task).copy(), robot.q
    try:
        targets = _targets(task, waypoints)
        if start is not None:
            robot.q = start
        walk = _Walk(task, stack, tolerance)
        return np.array([walk.to(target, index) for index, target in enumerate(targets)])
    finally:
        vars(task).update(attributes)
        robot.q = home


def _targets(task: TargetTask, waypoints: Iterable[Any]) -> list[Any]:
    """Each waypoint as the task stores it."""
    targets = []
    for index, waypoint in enumerate(waypoints if isinstance(waypoints, Iterable) else ()):
        try:
            task.target = waypoint
        except InputError as error:
            raise InputError(f"waypoints[{index}]: {error}") from None
        targets.append(copy.copy(task.target))
    if not targets:
        raise InputError(f"waypoints must be a list of targets for {task.name}, not {waypoints!r}")
    return targets


class _Walk:
    """Moves the robot along with the task's target, and counts the turns of continuous joints."""

    def __init__(self, task: TargetTask, stack: Stack | Term, tolerance: float) -> None:
        self._task, self._stack, self._tolerance, self._robot = task, stack, tolerance, task.robot
        model = self._robot.model
        self._position = pin.difference(model, pin.neutral(model), self._robot.q)
        # The rest of the stack may move the joints a long way before the target has moved at all.
        self._step(task.current(), np.inf)

    def to(self, goal: Any, index: int) -> Array:
        line = quintic(self._task.current(), goal, 1.0)
        path = reference_for(self._task, line, False)
        speed = (line.coordinates if isinstance(line, RigidSegment) else line).peak(1).max()
        time, stride = 0.0, _STRIDE / max(speed, _STRIDE)
        step = stride
        while time < 1:
            ahead = min(time + step, 1.0)
            if self._step(path.at(ahead)[0], _JUMP):
                time, step = ahead, min(2 * step, stride)
            elif (step := step / 2) < stride / 2**_HALVINGS:
                raise InfeasibleError(self._complaint(goal, index, float(quintic(0, 100, 1.0).position(time)[0])))
        return np.array(self._position)

    def _step(self, target: Any, jump: float) -> bool:
        robot, self._task.target = self._robot, target
        result = solve_ik(self._stack, tolerance=self._tolerance, restarts=0)
        change = pin.difference(robot.model, robot.q, result.q)
        if not result.success or np.abs(change).max() > jump:
            return False
        robot.q = result.q
        self._position = result.q if robot.nq == robot.nv else self._position + change
        return True

    def _complaint(self, goal: Any, index: int, percent: float) -> str:
        self._task.target = goal
        anywhere = solve_ik(self._stack, tolerance=self._tolerance, restarts=50)
        if not anywhere.success:
            return f"no configuration was found that reaches waypoints[{index}]. The nearest:\n{anywhere}"
        origin = f"waypoints[{index - 1}]" if index else "the start"
        return (
            f"waypoints[{index}] is within reach, but not along the straight line from {origin} on this branch: "
            f"{percent:.0f}% of the way there, the robot meets a limit, a singularity or the edge of its workspace. "
            "Add a waypoint that leads around it, or give another `start`"
        )
