"""Time stands still during a search."""

import contextlib
import copy
import math
from collections.abc import Iterator
from typing import Any

from sot.algebra.expressions import Stack, Term, Weighted, parts_of
from sot.algebra.weights import Weight
from sot.constraints.barrier import Barrier
from sot.constraints.joint_limits import JointLimits
from sot.constraints.mechanism import Mechanism
from sot.model.robot import Robot, state_of
from sot.tasks.base import RobotTask


def _expressions(term: Term) -> Iterator[Term]:
    yield term
    for part in parts_of(term):
        yield from _expressions(part)


@contextlib.contextmanager
def at_rest(stack: Stack, robot: Robot) -> Iterator[None]:
    """Stop the clock for the tasks, and put them and the robot back afterwards."""
    tops = [*stack.levels, *(term for group in stack.constraints for term in group)]
    terms: dict[int, Any] = {
        id(term): term for term in (*stack.leaves(), *(part for top in tops for part in _expressions(top)))
    }
    obstacles = [obstacle for term in terms.values() for obstacle in getattr(term, "obstacles", ())]
    obstacles = [obstacle for obstacle in obstacles if getattr(obstacle, "velocity", None) is not None]
    saved = [(item, vars(item).copy()) for item in (*terms.values(), *obstacles)]
    q, motion = robot.q, state_of(robot).motion
    try:
        for obstacle in obstacles:
            obstacle.velocity = None
        for term in terms.values():
            if term.before_solve is not None:
                term.before_solve = None
            if isinstance(term, RobotTask):
                term.max_error = term.velocity = None
                term.gain = 1.0  # one below 1/DT would hide a part of the error
            elif isinstance(term, JointLimits):
                term.approach_time, term.recovery_speed = 0.0, math.inf
            elif isinstance(term, Barrier):
                term.approach_time, term.recovery_speed, term.braking = 0.0, math.inf, math.inf
                if isinstance(term, Mechanism):
                    term.tolerance = term.gain = math.inf
            elif isinstance(term, Weighted) and isinstance(term.weight, Weight):
                term.weight = copy.deepcopy(term.weight).value(None)
        yield
    finally:
        for item, before in saved:
            vars(item).clear()
            vars(item).update(before)
        state_of(robot).q, state_of(robot).motion = q, motion
