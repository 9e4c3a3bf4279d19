"""The joint ranges that a stack keeps, and random poses inside them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pinocchio as pin

from sot._support.types import Array
from sot.algebra.expressions import Stack, Sum
from sot.algebra.terms import has_tasks
from sot.constraints.joint_limits import JointLimits
from sot.ik.steps import Stepper
from sot.model.robot import Robot, linkage_of, state_of, variables_of
from sot.tasks.coupling import LoopClosure


def _null_space(rows: Array) -> Array | None:
    return np.eye(rows.shape[1]) - np.linalg.pinv(rows) @ rows if len(rows) else None


def _may_let_go(stack: Stack, robot: Robot) -> bool:
    """Whether a task is a hard constraint, and there is no closed loop, which a jump could assemble another way."""
    held = any(map(has_tasks, stack.constraints[0]))
    return held and not linkage_of(robot) and not any(isinstance(leaf, LoopClosure) for leaf in stack.leaves())


class Ranges:
    """Per entry of q, the range that the stack's hard `JointLimits` give it."""

    def __init__(self, stack: Stack, robot: Robot) -> None:
        self._robot = robot
        terms = [term for term in stack.constraints[0] if term.active]
        parts = [part for term in terms for part in (term.parts() if isinstance(term, Sum) else [term])]
        self._limits = [part for part in parts if isinstance(part, JointLimits) and part.active]
        self._held = _may_let_go(stack, robot)
        self._lower, self._upper = [-np.inf] * robot.nq, [np.inf] * robot.nq
        for limits in self._limits:
            for at, low, high in zip(
                variables_of(robot).coordinate, limits.lower.tolist(), limits.upper.tolist(), strict=True
            ):
                if at >= 0:
                    self._lower[at], self._upper[at] = max(self._lower[at], low), min(self._upper[at], high)

    def allow(self, at: int, value: float) -> bool:
        """Whether this entry of q may have that value."""
        return bool(self._lower[at] <= value <= self._upper[at])

    def rounded_in(self, q: Array) -> Array:
        """`q`, with the joints that rounding left just outside put on their limits."""
        inside = np.minimum(np.maximum(q, self._lower), self._upper)
        return np.where(np.abs(inside - q) < 1e-5, inside, q)

    def random_poses(self, start: Array, stepper: Stepper, seed: Sequence[int]) -> Iterator[Array]:
        """Poses that differ from `start` only in joints that matter and are free. Ends at once if there are none.

        A floating base stays where it is. A joint that can turn more than once stays within half a turn.
        """
        robot, variables = self._robot, variables_of(self._robot)
        coordinate = np.array(variables.coordinate)
        here = np.where(coordinate >= 0, start[coordinate], 0.0)
        if self._limits:
            lower, upper = (
                np.where(coordinate >= 0, np.array(end)[coordinate], sign * np.inf)
                for sign, end in ((-1, self._lower), (1, self._upper))
            )
        else:
            lower, upper = robot.joint_range
        centre = np.minimum(np.maximum(here, lower), upper)
        wide = upper - lower > 2 * np.pi
        reach = np.where(
            variables.prismatic, np.where(np.isfinite(upper - lower), np.inf, 0.0), np.where(wide, np.pi, np.inf)
        )
        reach[: variables.base] = 0
        low = np.maximum(lower, centre - reach) - here
        span = np.minimum(upper, centre + reach) - here - low

        generator, involved = np.random.default_rng(seed), np.zeros(robot.nv, dtype=bool)
        tied = stepper.equalities()
        projectors = [_null_space(tied)]
        if self._held:
            # A task that is a hard constraint has other solutions than those along its rows here. So every second pose
            # keeps only the rows that are the same everywhere: those of locks and gears.
            involved |= stepper.involved()
            state_of(robot).q = pin.integrate(robot.model, start, low + span * generator.random(robot.nv))
            stepper.linearize()
            elsewhere = {row.tobytes() for row in stepper.equalities()}
            same = np.array([row.tobytes() in elsewhere for row in tied], dtype=bool)
            involved |= tied[~same].any(axis=0)
            projectors.append(_null_space(tied[same]))
        count = 0
        while True:
            if count < 3:  # at a singular pose, a joint that matters can have no effect
                involved |= stepper.involved()
            count += 1
            if not (involved & (span > 0)).any() and count > 1:
                return
            step = (low + span * generator.random(robot.nv)) * (involved if involved.any() else 1)
            if (projector := projectors[count % len(projectors)]) is not None:
                step = projector @ step
                step[np.abs(step) < 1e-12] = 0
            yield pin.integrate(robot.model, start, step)
