"""Limits on how fast the velocity may change."""

from __future__ import annotations

import math

import numpy as np

from sot._support.checks import complaint, read_only
from sot._support.settings import Setting
from sot._support.types import Array, PerJoint
from sot.algebra.expressions import Selection, Stack, Sum, Term
from sot.algebra.selection import pick
from sot.algebra.terms import Compiled, Constraint, Task
from sot.constraints.barrier import kernels
from sot.constraints.joint_limits import JointLimits
from sot.model.robot import Robot, state_of, variables_of
from sot.model.terms import LimitsAcceleration


class AccelerationLimits(Compiled, LimitsAcceleration, Constraint):
    """Keep the command within ``limit * dt`` of `robot.v`. Needs ``solve(dt=...)``.

    Joints brake in time for the ends of their range: those of the stack's `JointLimits`, or else the model's. The
    stack's `RobotTask`s brake in time for their targets. Where another hard constraint needs a sharper stop, this
    one gives way, and `result.relaxed` says so.

    Args:
        limit: In rad/s² or m/s²: a number, one per variable, or a mapping from joint names.
    """

    on_conflict = "yield"

    def __init__(self, robot: Robot, limit: PerJoint, *, name: str | None = None) -> None:
        super().__init__(robot, name)
        self._limit = np.full(robot.nv, math.inf)
        self.row_names, self.limit = robot.variable_names, limit
        lower, upper = robot.joint_range
        self._model_limits = JointLimits(robot, lower=lower, upper=upper, velocity=math.inf, name=name)

    @Setting
    def limit(self, value: PerJoint) -> Array:
        """Per variable. Assigning a mapping from joint names leaves the rest."""
        limit = variables_of(self.robot).spread(value, self._limit, self, "limit")
        if value is None or not (limit > 0).all():
            raise complaint(self, f"each limit must be above 0, not {value!r}. LockedJoints holds a joint still")
        return read_only(limit)

    def _new_kernel(self, stack: Stack | None) -> object:
        return kernels.acceleration(state_of(self.robot), self._braked_for(stack))

    def _braked_for(self, stack: Stack | None) -> list[tuple[JointLimits, list[Term], list[int]]]:
        """The `_ranges` of the stack that are as firm as this limit, or else the model's."""
        terms = [] if stack is None else _as_firm_as(self, stack)
        return [found for term in terms for found in self._ranges(term)] or self._ranges(self._model_limits)

    def _ranges(self, term: Term) -> list[tuple[JointLimits, list[Term], list[int]]]:
        """Each `JointLimits` in `term`, with the terms that must be active for it to bind, and its variables."""
        if isinstance(term, JointLimits) and term.robot is self.robot:
            return [(term, [term], list(range(self.robot.nv)))]
        if not any(isinstance(leaf, JointLimits) and leaf.robot is self.robot for leaf in term.leaves()):
            return []
        parts = term.terms if isinstance(term, Sum) else [term.term]  # type: ignore[attr-defined]
        found = [item for part in parts for item in self._ranges(part)]
        if isinstance(term, Selection) and len(term.leaves()) == 1:
            found = [(limits, gates, pick(variables, term.indices)) for limits, gates, variables in found]
        return [(limits, [*gates, term], variables) for limits, gates, variables in found]


def _as_firm_as(limits: Term, stack: Stack) -> list[Term]:
    """The terms down to the first task that `limits` binds. To brake for a range below would put it above that task."""
    terms: list[Term] = []
    for constraints, level in zip(stack.constraints, stack.levels, strict=True):
        terms += [*constraints, level]
        if any(isinstance(leaf, Task) for leaf in level.leaves()) and any(limits in term.leaves() for term in terms):
            break
    return terms
