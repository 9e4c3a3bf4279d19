"""What a servo settles before it moves: which robot it drives, and which targets only mean "stay here"."""

from __future__ import annotations

import numpy as np

from sot._support.settings import Setting
from sot._support.types import Array
from sot.algebra.expressions import Term
from sot.algebra.terms import Task
from sot.dynamics.base import OnBody
from sot.errors import InputError
from sot.model.robot import Robot, state_of
from sot.model.terms import OnRobot
from sot.solving.solver import Solver
from sot.tasks.admittance import CartesianAdmittance, JointAdmittance
from sot.tasks.base import TargetTask
from sot.tasks.coupling import JointCoupling, LoopClosure


def driven_robot(solver: Solver) -> Robot:
    """The robot whose velocity the solver finds."""
    if not isinstance(solver, Solver):
        raise InputError(f"Servo takes a sot.Solver, not {solver!r}. For a stack, pass sot.Solver(stack)")
    leaves = solver.stack.leaves()
    if any(isinstance(leaf, OnBody) for leaf in leaves):
        raise InputError("Servo commands positions, and needs a kinematic stack: this one is at the torque level")
    terms = [leaf for leaf in leaves if isinstance(leaf, OnRobot)]
    robots = {term.robot for term in terms if isinstance(term, Task)} or {term.robot for term in terms}
    if len(robots) != 1:
        found = f"{len(robots)} Robot objects" if robots else "no robot"
        raise InputError(f"Servo drives one robot, and the terms of {solver.stack!r} are on {found}")
    return robots.pop()


def placed_tasks(solver: Solver) -> list[TargetTask]:
    """The tasks whose target is a place to be. That of a coupling or a closed loop says how the robot is built."""
    penalties = [
        leaf
        for level in solver.levels
        if isinstance(level.regularization, Term)
        for leaf in level.regularization.leaves()
    ]
    leaves = dict.fromkeys([*solver.stack.leaves(), *penalties])
    return [
        leaf for leaf in leaves if isinstance(leaf, TargetTask) and not isinstance(leaf, JointCoupling | LoopClosure)
    ]


def _springy(task: TargetTask) -> bool:
    return isinstance(task, CartesianAdmittance | JointAdmittance)


def staying_at(robot: Robot, q: Array, tasks: list[TargetTask]) -> list[TargetTask]:
    """Those whose target is, to the last bit, the one that they get by default at `q`."""
    state = state_of(robot)
    before, state.q = state.q, q
    try:
        aims = [(task, getattr(task, "reference" if _springy(task) else "target")) for task in tasks]
        return [task for task, aim in aims if _same(task, aim)]
    finally:
        state.q = before


def _same(task: TargetTask, aim: object) -> bool:
    setting = getattr(type(task), "target", None)
    default = setting.check(task, task.current()) if isinstance(setting, Setting) else task.current()
    return np.array_equal(np.asarray(aim), np.asarray(default))


def stay(task: TargetTask) -> None:
    """Put the target at the present value. Unlike `reset`, it leaves a feed-forward or a force as the user set it."""
    for name in ("target", "reference") if _springy(task) else ("target",):
        setattr(task, name, task.current())
