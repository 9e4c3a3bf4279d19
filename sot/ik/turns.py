"""Whole turns of a joint that nothing in the stack needs."""

import functools
import itertools
import math
import operator
from collections.abc import Iterator, Sequence

import numpy as np
import pinocchio as pin

from sot._support.types import Array
from sot.algebra.expressions import Stack
from sot.ik.costs import cost_of
from sot.ik.restarts import Ranges
from sot.ik.steps import Stepper
from sot.model.robot import Robot, state_of, variables_of

_MOST_TRIES = 256  # for each number of joints turned together: their choices multiply
_ROUNDING = 1e-7  # the part of a cost by which it may differ between two poses that are the same
_Spare = dict[int, list[float]]  # per entry of q, the values that it could take instead


class Turns:
    """Takes whole turns out of the robot's configuration.

    A whole turn moves no link, but a posture, a range, a gear or a user's own task can tell. So each change is put to
    the stack, and kept if no level and no constraint is the worse for it.
    """

    def __init__(self, stack: Stack, robot: Robot, stepper: Stepper, ranges: Ranges) -> None:
        self._stack, self._robot, self._stepper, self._ranges = stack, robot, stepper, ranges
        self._state, self._variables = state_of(robot), variables_of(robot)
        # A constraint lower down has no error of its own, until it is made a level.
        self._yielding = [term for group in stack.constraints[1:] for term in group]
        self._costs = [cost_of(level) for level in (*stack.levels, *self._yielding)]
        self._turnable: dict[int, bool] = {}  # per variable, once asked

    def remove(self, start: Array, goals: Sequence[float], slack: float) -> bool:
        """Turn joints towards `start` for as long as that does no harm. Returns whether any was turned.

        Args:
            goals: Per level, the error below which it is met.
            slack: Likewise for the constraints.
        """
        if not (spare := self._spare(start)):
            return False
        judge, changed = self._stepper, False
        if self._yielding:
            judge = Stepper(functools.reduce(operator.truediv, self._yielding, self._stack), self._robot)
            judge.open()  # and never closed, which would put the robot back
        judge.use(len(self._costs))
        goals = [*goals, *[slack] * len(self._yielding), slack]
        while spare and self._remove_some(spare, judge, goals):
            changed, spare = True, self._spare(start)
        return changed

    def _spare(self, start: Array) -> _Spare:
        """The values that are whole turns nearer to `start` and in range, the nearest first."""
        spare = {}
        for variable, values in self._ranges.spare_turns(start, _MOST_TRIES).items():
            if variable not in self._turnable:
                self._turnable[variable] = self._comes_round(variable) and not self._counts_turns(variable)
            if self._turnable[variable]:
                spare[self._variables.coordinate[variable]] = values
        return spare

    def _comes_round(self, variable: int) -> bool:
        """Whether a whole turn puts the joint's link back where it was. That of a screw does not."""
        model = self._robot.model
        joint = model.getJointId(self._variables.joints[variable])
        if model.joints[joint].shortname().startswith("JointModelR"):
            return True
        data, q, places = model.createData(), self._state.q.copy(), []
        for _ in range(2):
            pin.forwardKinematics(model, data, q)
            places.append(data.liMi[joint].homogeneous)
            q[self._variables.coordinate[variable]] += math.tau
        return bool(np.abs(places[1] - places[0]).max() < 1e-9)

    def _counts_turns(self, variable: int) -> bool:
        """Whether a turn would put it out of step with a continuous joint that it mimics. No row shows that."""
        variables = self._variables
        return any(
            mimic.joint == variables.joints[variable]
            and variables.coordinate[variables.indices(mimic.leader)[0]] < 0
            and (not mimic.multiplier or abs(math.remainder(1 / mimic.multiplier, 1)) > 1e-9)
            for mimic in self._robot.mimics
        )

    def _remove_some(self, spare: _Spare, judge: Stepper, goals: Sequence[float]) -> bool:
        q = self._state.q
        costs, violated = self._measure(judge, goals[-1])
        most = [
            goal if 0 <= old <= goal else old + _ROUNDING * abs(old) for old, goal in zip(costs, goals, strict=True)
        ]
        for choice in self._choices(spare):
            candidate = q.copy()
            for at, value in choice.items():
                candidate[at] = value
            self._state.q = candidate
            costs, broken = self._measure(judge, goals[-1])
            if broken <= violated and all(map(operator.le, costs, most)):
                return True
        self._state.q = q
        return False

    def _measure(self, judge: Stepper, slack: float) -> tuple[list[float], set[str]]:
        """The cost of each level and then of the hard constraints, and the hard rows that do not hold."""
        judge.measure()
        costs = [cost(error) for cost, error in zip(self._costs, judge.errors, strict=True)]
        return [*costs, judge.violation], set(judge.violated(slack))

    def _choices(self, spare: _Spare) -> Iterator[dict[int, float]]:
        """All turns at once; then fewer, of one joint and of ever more together, as those in a gear train must."""
        yield (every := {at: values[0] for at, values in spare.items()})
        for size in range(1, len(spare) + 1):
            groups = itertools.combinations(spare, size)
            choices = (
                dict(zip(group, values, strict=True))
                for group in groups
                for values in itertools.product(*(spare[at] for at in group))
            )
            yield from (choice for choice in itertools.islice(choices, _MOST_TRIES) if choice != every)
