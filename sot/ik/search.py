"""The search for a configuration: damped Newton steps, restarts when they stall, then the levels that may be missed."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from dataclasses import replace

from sot._support.types import Array, Vector
from sot.algebra.expressions import Stack
from sot.ik.costs import Nearness, cost_of
from sot.ik.options import Options, count_goals
from sot.ik.rest import Rest
from sot.ik.restarts import Ranges
from sot.ik.result import IKResult
from sot.ik.steps import HARD_PRECISION, Stepper, robot_of
from sot.ik.turns import Turns
from sot.model.robot import as_configuration, state_of


class Search:
    """Can be run many times between `open` and `close`, and opened again.

    The constructor takes in only what cannot change: the shape of the stack and the joints of its robot.
    """

    def __init__(self, stack: Stack, nearest: bool) -> None:
        self._stack, self._goal_count = stack, count_goals(stack)
        self._robot = robot = robot_of(stack)
        self._nearness = Nearness(robot) if nearest else None
        if self._nearness is not None:  # it takes the freedom that the stack leaves
            stack = stack / self._nearness
        self._state, self._levels, self._flat = state_of(robot), stack.levels, robot.nq == robot.nv
        self._rest, self._stepper, self._ranges = Rest(stack), Stepper(stack, robot), Ranges(stack, robot)
        self._turns = Turns(stack, robot, self._stepper, self._ranges)
        self._tolerances: tuple[float | None, ...] = ()
        self.fits = self._stepper.fits

    def open(self, options: Options) -> None:
        """Put the stack at rest, and take up its settings as they are now. Call `close`, even if this raises."""
        tolerances = options.tolerances(self._stack, self._goal_count) + ((None,) if self._nearness else ())
        if tolerances != self._tolerances:
            self._aim(tolerances)
        self._options, self._names = options, tuple([str(level.name) for level in self._levels])
        self._rest.begin()
        self._stepper.open()
        self._ranges.read()

    def _aim(self, tolerances: tuple[float | None, ...]) -> None:
        self._slack = max(min(filter(None, tolerances), default=1e-6), HARD_PRECISION)
        self._limits = [tolerance or math.inf for tolerance in tolerances]
        self._goals = [tolerance or self._slack for tolerance in tolerances]
        # A level that may be missed still outranks those below it, so the fast search stops above it.
        self._leading = (*tolerances, None).index(None)
        self._hopeful = max((k + 1 for k, tolerance in enumerate(tolerances) if tolerance), default=0)
        self._tolerances = tolerances

    def close(self) -> None:
        """Leave the robot and the tasks, with their targets, as they were before `open`."""
        self._rest.end()
        self._stepper.close()

    def first_guess(self, start: Vector | None) -> Array:
        """A checked configuration; for None, the robot's."""
        if start is None and self._flat:  # it has no quaternion that could have been edited in place
            return self._robot.q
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
                    misses.append((0.0, sum(result.errors[: self._hopeful]), nearest))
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
        return bool(self._stepper.descend(self._goals, self._slack, self._options.iterations))

    def _settle(self, met: int) -> IKResult:
        """Improve the levels from `met` on, in order, and report."""
        stepper, count = self._stepper, len(self._goals)
        if not met:
            stepper.use(0)
            stepper.descend([], self._slack, self._options.iterations)
        self._remove_turns()
        for _ in range(self._options.iterations if met < count else 0):
            for k in range(met, count):
                self._improve(k)
            if not self._remove_turns():  # a turn less can leave a level more to gain
                break
        self._ranges.round_in()
        stepper.use(count)
        stepper.measure()
        errors, violated = tuple(stepper.errors), stepper.violated(self._slack)
        success = not violated and all(map(operator.le, errors, self._limits))
        return IKResult(
            self._state.q, success, errors, self._tolerances, self._names, violated, stepper.solves, self._restarts
        )

    def _remove_turns(self) -> bool:
        return self._turns.remove(self._start, self._goals, self._slack)

    def _improve(self, k: int) -> None:
        """Lower level k's error for as long as the levels above, corrected after each step, get no worse."""
        stepper, state = self._stepper, self._state
        stepper.use(k + 1)
        step, fraction = stepper.linearize(), 1.0
        *errors, error = stepper.errors
        cost = cost_of(self._levels[k])
        best = cost(error)
        goals = [goal if left <= goal else left + goal for left, goal in zip(errors, self._goals, strict=False)]
        for _ in range(self._options.iterations):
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
            gained = best - cost(stepper.errors[k])
            if kept and gained > 0:
                step, error, best, fraction = following, stepper.errors[k], best - gained, min(1.5 * fraction, 1.0)
                if gained < 1e-8 * abs(best):
                    return
            else:
                state.q, fraction = before, fraction / 4
