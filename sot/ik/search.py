"""The search for a configuration: damped Newton steps, restarts when they stall, then the levels that may be missed."""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sot._support.checks import as_count, as_number
from sot._support.types import Array, Vector
from sot.algebra.expressions import Stack, Term, as_stack
from sot.algebra.terms import has_tasks
from sot.errors import InputError
from sot.ik.costs import Nearness, cost
from sot.ik.rest import at_rest
from sot.ik.restarts import Ranges
from sot.ik.result import IKResult
from sot.ik.steps import HARD_PRECISION, Stepper, robot_of
from sot.ik.turns import Turns
from sot.model.robot import Robot, as_configuration, state_of
from sot.tasks.posture import Posture
from sot.tasks.rates import JointRateTask

_PREFERENCES = (Posture, JointRateTask)


@dataclass(frozen=True)
class Options:
    """As `solve_ik` describes them."""

    tolerance: Any
    restarts: int
    iterations: int
    seed: int
    prefer: str

    def __post_init__(self) -> None:
        for name, least in (("restarts", 0), ("iterations", 1), ("seed", 0)):
            as_count(getattr(self, name), None, name, least)
        if not isinstance(self.prefer, str) or self.prefer not in ("first", "nearest"):
            raise InputError(f"prefer must be 'first' or 'nearest', not {self.prefer!r}")

    def tolerances(self, stack: Stack) -> tuple[float | None, ...]:
        """One per level."""
        given = self.tolerance
        if not isinstance(given, list | tuple) and not getattr(given, "ndim", 0):
            given = [as_number(given, None, "tolerance", positive=True)] * len(stack)
            # In `posture << hand` the goal is the constraint. A posture that stands alone is a goal itself.
            held = any(map(has_tasks, stack.constraints[0]))
            for k in range(len(stack) - 1, -1 if held else 0, -1):
                if not all(isinstance(leaf, _PREFERENCES) for leaf in stack.levels[k].leaves()):
                    break
                given[k] = None
        if len(given) != len(stack):
            raise InputError(f"tolerance has {len(given)} entries, but the stack has {len(stack)} levels: {stack!r}")
        return tuple(
            None if value is None or value == math.inf else as_number(value, None, "a tolerance", positive=True)
            for value in given
        )


@contextlib.contextmanager
def searching(stack: Stack | Term, options: Options) -> Iterator[Search]:
    """A search that can be run many times. Afterwards the robot and the tasks, with their targets, are as before."""
    stack = as_stack(stack)
    robot = robot_of(stack)
    tolerances, nearness = options.tolerances(stack), None
    if options.prefer == "nearest":  # it takes the freedom that the stack leaves
        nearness = Nearness(robot)
        stack, tolerances = stack / nearness, (*tolerances, None)
    with at_rest(stack, robot):
        yield Search(stack, robot, options, tolerances, nearness)


class Search:
    """See `searching`."""

    def __init__(
        self,
        stack: Stack,
        robot: Robot,
        options: Options,
        tolerances: tuple[float | None, ...],
        nearness: Nearness | None,
    ) -> None:
        self._robot, self._state, self._options = robot, state_of(robot), options
        self._tolerances, self._nearness, self._start = tolerances, nearness, robot.q
        self._levels, self._restarts, self._iterations = stack.levels, 0, min(options.iterations, sys.maxsize)
        self._names = tuple(str(level.name) for level in stack.levels)
        required = [k for k, tolerance in enumerate(self._tolerances) if tolerance is not None]
        tightest = min((tolerance for tolerance in self._tolerances if tolerance is not None), default=1e-6)
        self._slack = max(tightest, HARD_PRECISION)
        # A level that may be missed still outranks those below it, so the fast search stops above it.
        self._leading = (*tolerances, None).index(None)
        self._goals = [tolerance or self._slack for tolerance in self._tolerances]
        self._stepper, self._ranges = Stepper(stack, robot), Ranges(stack, robot)
        self._turns = Turns(stack, robot, self._stepper, self._ranges, self._goals, self._slack)
        self._hopeful = list(range(max(required, default=-1) + 1))

    def first_guess(self, start: Vector | None) -> Array:
        """A checked configuration; for None, the robot's."""
        return as_configuration(self._robot, self._robot.q if start is None else start, None, "start")

    def run(self, start: Array, stream: int = 0) -> IKResult:
        """Solve for the targets as they are now. `stream` picks one of the seed's sequences of random poses."""
        self._start = start
        if self._nearness is None:
            return next(self._answers(stream))
        self._nearness.start = start
        answers = self._answers(stream)
        best = next(answers)
        while best.errors[-1] > self._slack and (other := next(answers, None)) is not None:
            if other.errors[-1] < best.errors[-1] - self._slack:
                best = other
        own = {name: getattr(best, name)[:-1] for name in ("errors", "tolerances", "names")}
        return replace(best, **own, iterations=self._stepper.solves, restarts=self._restarts)

    def _answers(self, stream: int) -> Iterator[IKResult]:
        """The solution that each start leads to or, if none does, the nearest miss."""
        stepper, state, solved = self._stepper, self._state, False
        stepper.solves, state.q, self._restarts = 0, self._start, 0
        poses = self._ranges.random_poses(self._start, stepper, (self._options.seed, stream))
        misses: list[tuple[float, float, Array]] = []
        while True:
            if self._approach():
                nearest = state.q
                if (result := self._settle(self._leading)).success:
                    solved = True
                    yield result
                    stepper.use(self._leading)  # the next pose differs in the joints that these levels depend on
                else:
                    misses.append((0.0, sum(result.errors[k] for k in self._hopeful), nearest))
            else:
                misses.append((max(stepper.violation - self._slack, 0.0), sum(stepper.errors), state.q))
            if self._restarts == self._options.restarts or (pose := next(poses, None)) is None:
                break
            state.q, self._restarts = pose, self._restarts + 1
        if not solved:
            yield self._nearest_miss(misses)

    def _nearest_miss(self, misses: list[tuple[float, float, Array]]) -> IKResult:
        """The better of where the first guess led and of the best restart, each settled level by level."""
        results = []
        for index in sorted({0, min(range(len(misses)), key=lambda i: misses[i][:2])}):
            self._state.q = misses[index][2]
            results.append(self._settle(0))
        first, last = results[0], results[-1]
        if (first.success, not first.violated) != (last.success, not last.violated):
            return max(results, key=lambda result: (result.success, not result.violated))
        for one, other, goal in zip(first.errors, last.errors, self._goals, strict=True):
            if abs(one - other) > goal + 1e-4 * one:
                return first if one < other else last
        return first

    def _approach(self) -> bool:
        """Take long steps on the levels that must be met, until they are or the error stalls."""
        self._stepper.use(self._leading, bold=True)
        self._stepper.slide_near()
        return bool(self._stepper.descend(self._goals, self._slack, self._iterations))

    def _settle(self, met: int) -> IKResult:
        """Improve the levels from `met` on, in order, and report."""
        stepper, count = self._stepper, len(self._goals)
        if not met:
            stepper.use(0)
            stepper.descend([], self._slack, self._iterations)
        self._turns.remove(self._start)
        for _ in range(self._iterations if met < count else 0):
            for k in range(met, count):
                self._improve(k)
            if not self._turns.remove(self._start):  # a turn less can leave a level more to gain
                break
        self._state.q = self._ranges.rounded_in(self._state.q)
        stepper.use(count)
        stepper.measure()
        violated = stepper.violated(self._slack)
        within = all(
            error <= (limit or math.inf) for error, limit in zip(stepper.errors, self._tolerances, strict=True)
        )
        errors = tuple(stepper.errors)
        success = within and not violated
        return IKResult(
            self._state.q, success, errors, self._tolerances, self._names, violated, stepper.solves, self._restarts
        )

    def _improve(self, k: int) -> None:
        """Lower level k's error for as long as the levels above, corrected after each step, get no worse."""
        stepper, state = self._stepper, self._state
        stepper.use(k + 1)
        step, fraction = stepper.linearize(), 1.0
        *errors, error = stepper.errors
        best = cost(self._levels[k], error)
        goals = [goal if left <= goal else left + goal for left, goal in zip(errors, self._goals, strict=False)]
        for _ in range(self._iterations):
            if error <= self._goals[k]:
                return
            before = state.q
            if stepper.move(step, fraction) < 1e-2 * self._goals[k]:
                state.q = before
                return
            stepper.use(k)
            kept = stepper.descend(goals, self._slack, 12)
            stepper.use(k + 1)
            following = stepper.linearize()
            gained = best - cost(self._levels[k], stepper.errors[k])
            if kept and gained > 0:
                step, error, best, fraction = following, stepper.errors[k], best - gained, min(1.5 * fraction, 1.0)
                if gained < 1e-8 * abs(best):
                    return
            else:
                state.q, fraction = before, fraction / 4
