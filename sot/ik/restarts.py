"""The joint ranges that a stack keeps, and random poses inside them."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from sot._support.checks import read_only
from sot._support.types import Array
from sot.algebra.expressions import Stack, Sum, Term
from sot.algebra.terms import has_tasks
from sot.constraints.joint_limits import JointLimits
from sot.ik.steps import Stepper, native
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
        self._rows = rows
        self._projector: Array | None = None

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


class Ranges(native.JointRanges):
    """The ranges that the stack's hard `JointLimits` gave at the last `read`: see native/ranges.hpp."""

    def __init__(self, stack: Stack, robot: Robot) -> None:
        self._robot, self._state, self._variables = robot, state_of(robot), variables_of(robot)
        self._held, self._every = _may_let_go(stack, robot), list(range(robot.nv))
        self._limits: list[tuple[Term, JointLimits]] = [
            (term, part)
            for term in stack.constraints[0]
            for part in (term.parts() if isinstance(term, Sum) else [term])
            if isinstance(part, JointLimits)
        ]
        super().__init__(self._state, self._variables.prismatic, self._variables.base)

    def read(self) -> None:
        """Take up the limits as they are now."""
        self.clear()
        self._bounded = False
        for term, limits in self._limits:
            if term.active and limits.active:
                self.narrow(limits.lower, limits.upper)
                self._bounded = True

    def _of_the_model(self) -> Any:
        ranges = native.JointRanges(self._state, self._variables.prismatic, self._variables.base)
        ranges.narrow(*self._robot.joint_range)
        return ranges

    def random_poses(self, start: Array, stepper: Stepper, seed: tuple[int, int]) -> Iterator[Array]:
        """Poses that differ from `start` only in joints that matter and are free. Ends at once if there are none."""
        every, ranges = self._every, self if self._bounded else self._of_the_model()
        draws, involved, tied = _draws(seed, len(every)), [], stepper.equalities()
        ties = [_Ties(tied)]
        if self._held:
            # A task that is a hard constraint has other solutions than those along its rows here. So every second pose
            # keeps only the rows that are the same everywhere: those of locks and gears.
            involved += stepper.involved()
            self._state.q = self.land(start, ranges.jump(start, next(draws), every))
            stepper.linearize()
            elsewhere = {row.tobytes() for row in stepper.equalities()}
            same = np.array([row.tobytes() in elsewhere for row in tied], dtype=bool)
            involved += np.flatnonzero(tied[~same].any(axis=0)).tolist()
            ties.append(_Ties(tied[same]))
        for count in itertools.count(1):
            if count <= 3:  # at a singular pose, a joint that matters can have no effect
                involved += stepper.involved()
            if count > 1 and not ranges.any_free(involved):
                return
            step = ranges.jump(start, next(draws), involved or every)
            yield self.land(start, ties[count % len(ties)].keep(step))
