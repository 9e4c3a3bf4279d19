"""The ways in which a servo gets its next velocity: from the stack under the lead, or from a stop."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from sot._support.imports import compiled
from sot._support.types import Array
from sot.algebra.expressions import Stack, Term
from sot.algebra.terms import Compiled, Constraint, has_tasks
from sot.constraints.joint_limits import JointLimits
from sot.constraints.locking import LockedJoints
from sot.constraints.scopes import Scope, Scopes, envelope, model_ranges
from sot.control.blending import admit, once_each
from sot.model import mimic
from sot.model.rates import LimitsAcceleration, LimitsJerk, rate_limits_of
from sot.model.robot import Robot, state_of
from sot.solving.result import Result
from sot.solving.solver import Solver, cascade_of

native = compiled("sot.control._servo")
_PER_JOINT = (JointLimits, LimitsAcceleration, LimitsJerk, LockedJoints)


class _Rows(Compiled, Constraint):
    """A row per variable, whose bounds the compiled loop writes. As a task it would be slowed for jerk limits."""

    on_conflict = "yield"

    def __init__(self, name: str, robot: Robot, ends: Array, implied: Sequence[Term] = ()) -> None:
        super().__init__(name)
        self.row_names, self._ends, self._needs = robot.variable_names, ends, implied

    def implied_constraints(self) -> Sequence[Term]:
        return self._needs

    def _new_kernel(self, stack: Stack | None) -> object:
        return native.rows(self._ends)


def _limits(robot: Robot, terms: list[Term]) -> Scopes:
    """Without any `JointLimits`, limits on acceleration and jerk brake for the model's ranges."""
    found = envelope(robot, terms)
    if not found.ranges:
        model = model_ranges(robot, None)
        for rates in (found.accelerations, found.jerks):
            found.ranges.extend(Scope(model, rate.gates, rate.variables) for rate in rates)
    return found


class Drive:
    """Joins the compiled loop (native/servo.cpp) to a user's solver, and follows that from stack to stack."""

    def __init__(self, solver: Solver, robot: Robot, dt: float) -> None:
        self.solver, self._robot, self._dt, self._cascade = solver, robot, dt, cascade_of(solver)
        self.loop: Any = native.Loop(
            state_of(robot), dt, robot.variable_names, mimic.couplings(robot.mimics, robot.model)
        )
        self.streamed: list[Term] = []
        self._lead = _Rows("max_lead", robot, self.loop.bounds)
        self._lead.active = False
        self._switch = vars(self._lead)  # assigning `active` on the term would cost a microsecond a step
        self.read_stack()
        admit(solver, self._lead)

    def _read_limits(self) -> None:
        stack, robot = self._cascade.stack, self._robot
        terms: list[Term] = []
        firm = None
        for constraints, level in zip(stack.constraints, stack.levels, strict=True):
            terms += constraints
            if firm is None and has_tasks(level):
                firm = list(terms)
            terms.append(level)
        whole = _limits(robot, terms)
        hard = whole if firm is None else _limits(robot, firm)
        self.loop.set_limits(hard, whole, whole._replace(ranges=[]), rate_limits_of(stack, robot))

    def read_stack(self) -> None:
        """Find the limits, and set up the solver that keeps the hard constraints, then the lead, and then stops.

        Levels of constraints that stand above every task stand above the stop too.
        """
        self._read_limits()
        stack, robot, loop = self._cascade.stack, self._robot, self.loop
        hard, *local = (
            [term for term in group if not any(leaf in self.streamed for leaf in term.leaves())]
            for group in stack.constraints
        )
        implied = [term for leaf in stack.leaves() for term in leaf.implied_constraints()]
        above = list(itertools.takewhile(lambda level: not has_tasks(level), stack.levels))
        levels = [_Rows("max_lead", robot, loop.bounds), *above, _Rows("stop", robot, loop.target, implied)]
        groups = [hard, [], *local, []][: len(levels)]
        self._stopper = Solver(Stack(levels, groups), on_infeasible=self.solver.on_infeasible)
        self._clocks = cascade_of(self._stopper).clocks()
        self._coupled = not all(isinstance(leaf, _PER_JOINT) for term in hard for leaf in term.leaves())
        self._stack = stack

    def follow(self) -> Result:
        """Solve the user's stack, within the lead."""
        if self._cascade.stack is not self._stack:
            self.read_stack()
        if not self.loop.narrow():
            return self.solver.solve(self._dt)
        self._switch["active"] = True
        try:
            if not self._coupled:
                return self.solver.solve(self._dt)
            with once_each(self._clocks):
                self._give_way()
                return self.solver.solve(self._dt)
        finally:
            self._switch["active"] = False

    def _give_way(self) -> None:
        """Widen the lead's bounds to what the hard constraints can meet.

        Where those tie joints together, one joint may be unable to brake without another passing its limits. The solver
        would share that out between the lead and the limits, and the limits are to come first.
        """
        lower, upper = self.loop.bounds
        self.loop.target[:] = self._robot.last_command
        possible = self._stopper.solve(self._dt).x
        np.minimum(lower, possible, out=lower)
        np.maximum(upper, possible, out=upper)

    def plan_stop(self, returning: bool) -> bool:
        """Put the next velocity of a stop in ``loop.target``, with no solver. Returns whether it still moves."""
        if self._cascade.stack is not self._stack:
            self._read_limits()
        return bool(self.loop.brake(returning))

    def solve_stop(self) -> Result:
        """The velocity nearest to that which keeps the hard constraints."""
        if self._cascade.stack is not self._stack:
            self.read_stack()
        return self._stopper.solve(self._dt)
