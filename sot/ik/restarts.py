"""The joint ranges that a stack keeps, and random poses inside them."""

import functools
import itertools
import math
import sys
from collections.abc import Container, Iterator

import numpy as np
import pinocchio as pin

from sot._support.checks import read_only
from sot._support.types import Array
from sot.algebra.expressions import Stack, Sum, Term
from sot.algebra.terms import has_tasks
from sot.constraints.joint_limits import JointLimits
from sot.ik.steps import Stepper
from sot.model.robot import Robot, linkage_of, state_of, variables_of
from sot.tasks.coupling import LoopClosure

_EARLY = 16  # draws


@functools.lru_cache(maxsize=16)
def _early_draws(seed: tuple[int, int], size: int) -> Array:
    """Seeding a generator takes as long as several steps, and most searches ask for the same few numbers."""
    return read_only(np.random.default_rng(seed).random((_EARLY, size)))


def _draws(seed: tuple[int, int], size: int) -> Iterator[Array]:
    """The endless sequence of a seed: `size` numbers at a time, uniform from 0 to 1."""
    yield from _early_draws(seed, size)
    generator = np.random.default_rng(seed)
    generator.random((_EARLY, size))
    while True:
        yield generator.random(size)


class _Ties:
    """Rows that a jump must leave at their values."""

    def __init__(self, rows: Array) -> None:
        self._rows, self._projector = rows, None

    def keep(self, step: Array) -> Array:
        """The nearest step that does."""
        if not len(self._rows) or not np.count_nonzero(self._rows.dot(step)):
            return step
        if self._projector is None:
            self._projector = np.eye(len(step)) - np.linalg.pinv(self._rows) @ self._rows
        step = self._projector @ step
        return np.where(np.abs(step) < 1e-12, 0.0, step)


def _may_let_go(stack: Stack, robot: Robot) -> bool:
    """Whether a task is a hard constraint, and there is no closed loop, which a jump could assemble another way."""
    held = any(map(has_tasks, stack.constraints[0]))
    return held and not linkage_of(robot) and not any(isinstance(leaf, LoopClosure) for leaf in stack.leaves())


class Ranges:
    """Per variable, the range that the stack's hard `JointLimits` give it, as of the last `read`."""

    def __init__(self, stack: Stack, robot: Robot) -> None:
        self._robot, self._state, self._variables = robot, state_of(robot), variables_of(robot)
        self._held = _may_let_go(stack, robot)
        self._limits: list[tuple[Term, JointLimits]] = [
            (term, part)
            for term in stack.constraints[0]
            for part in (term.parts() if isinstance(term, Sum) else [term])
            if isinstance(part, JointLimits)
        ]
        self._unbounded = [-math.inf] * robot.nv, [math.inf] * robot.nv

    def read(self) -> None:
        """Take up the limits as they are now."""
        (self._lower, self._upper), self._bounded = self._unbounded, False
        for term, limits in self._limits:
            if term.active and limits.active:
                lower, upper = limits.lower.tolist(), limits.upper.tolist()
                if self._bounded:
                    lower, upper = list(map(max, lower, self._lower)), list(map(min, upper, self._upper))
                self._lower, self._upper, self._bounded = lower, upper, True

    def allow(self, variable: int, value: float) -> bool:
        """Whether this joint may be there."""
        return self._lower[variable] <= value <= self._upper[variable]

    def round_in(self) -> None:
        """Put the joints that rounding left just outside on their limits."""
        q = self._state.q.tolist()
        for at, low, high in zip(self._variables.coordinate, self._lower, self._upper, strict=True):
            if at >= 0 and not low <= q[at] <= high and abs((inside := min(max(q[at], low), high)) - q[at]) < 1e-5:
                q[at] = inside
                self._state.q = q

    def _box(self, start: Array) -> list[tuple[float, float]]:
        """Per variable, the lowest change from `start` that a random pose may have, and the span above that."""
        variables, q = self._variables, start.tolist()
        ends = (self._lower, self._upper) if self._bounded else (end.tolist() for end in self._robot.joint_range)
        box = []
        for at, slides, low, high in zip(variables.coordinate, variables.prismatic, *ends, strict=True):
            here = q[at] if at >= 0 else 0.0
            if high - low > (sys.float_info.max if slides else math.tau):
                centre, reach = min(max(here, low), high), 0.0 if slides else math.pi
                low, high = max(low, centre - reach), min(high, centre + reach)
            box.append((low - here, (high - here) - (low - here)))
        return [(0.0, 0.0)] * variables.base + box[variables.base :]

    def random_poses(self, start: Array, stepper: Stepper, seed: tuple[int, int]) -> Iterator[Array]:
        """Poses that differ from `start` only in joints that matter and are free. Ends at once if there are none.

        A floating base stays where it is. A joint that can turn more than once stays within half a turn.
        """
        model, box = self._robot.model, self._box(start)
        draws, involved = _draws(seed, len(box)), set[int]()

        def jump(moving: Container[int]) -> Array:
            shares = enumerate(zip(box, next(draws).tolist(), strict=True))
            return np.array([low + span * share if j in moving else 0.0 for j, ((low, span), share) in shares])

        tied = stepper.equalities()
        ties = [_Ties(tied)]
        if self._held:
            # A task that is a hard constraint has other solutions than those along its rows here. So every second pose
            # keeps only the rows that are the same everywhere: those of locks and gears.
            involved.update(stepper.involved())
            self._state.q = pin.integrate(model, start, jump(range(len(box))))
            stepper.linearize()
            elsewhere = {row.tobytes() for row in stepper.equalities()}
            same = np.array([row.tobytes() in elsewhere for row in tied], dtype=bool)
            involved.update(np.flatnonzero(tied[~same].any(axis=0)).tolist())
            ties.append(_Ties(tied[same]))
        for count in itertools.count(1):
            if count <= 3:  # at a singular pose, a joint that matters can have no effect
                involved.update(stepper.involved())
            if count > 1 and not any(box[j][1] > 0 for j in involved):
                return
            yield pin.integrate(model, start, ties[count % len(ties)].keep(jump(involved or range(len(box)))))
