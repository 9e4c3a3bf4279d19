"""A stack, made to give Newton steps in place of velocities."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from sot._support.imports import compiled
from sot.algebra.expressions import Composite, Selection, Stack, Term, Weighted, is_linear, label, parts_of
from sot.algebra.norms import LinearCost
from sot.algebra.selection import pick
from sot.constraints.barrier import Barrier
from sot.errors import InputError
from sot.ik.engine import KeptEngine
from sot.model.robot import Robot, state_of, variables_of
from sot.model.terms import OnRobot

native = compiled("sot.ik._steps")
HARD_PRECISION = 3e-7  # the solver keeps hard limits to 1e-9 in velocity


def robot_of(stack: Stack) -> Robot:
    """The one robot that the stack moves."""
    robots = {id(leaf.robot): leaf.robot for leaf in stack.leaves() if isinstance(leaf, OnRobot)}
    if len(robots) != 1:
        raise InputError(f"pose IK needs kinematic tasks on one robot, but {stack!r} has them on {len(robots)}")
    return robots.popitem()[1]


def _lightest(term: Term) -> float:
    """The smallest factor other than 0 by which the weights multiply an error that is then squared."""
    if not term.active:
        return math.inf
    if not isinstance(term, Composite):
        return 1.0
    inner = min(map(_lightest, parts_of(term)), default=1.0)
    if not isinstance(term, Weighted):
        return inner
    if isinstance(term.weight, float):
        return inner * math.sqrt(term.weight or math.inf)
    weights = np.asarray(term.weight)
    weights = np.linalg.eigvalsh(weights) if weights.ndim == 2 else weights
    return inner * math.sqrt(weights[weights > 1e-14 * weights.max()].min(initial=math.inf))


def _depths(term: Term) -> list[tuple[Term, float]]:
    """Each row of the term's barriers, and how far beyond its limit the robot is.

    Their rows cannot tell: a barrier asks only for as much of the way back as a joint can give.
    """
    if not term.active:
        return []
    if isinstance(term, Barrier):
        return [(term, depth) for depth in term._depths().tolist()]
    found = [depth for part in parts_of(term) for depth in _depths(part)]
    if isinstance(term, Selection):
        return pick(found, term.indices) if all(isinstance(leaf, Barrier) for leaf in term.leaves()) else []
    return found


def _beyond(hard: Sequence[Term], levels: Sequence[Term], count: int) -> list[float]:
    """How far the robot is beyond the hard barriers at worst, then the length of that for each of the first levels."""
    worst = max((depth for term in hard for _, depth in _depths(term)), default=0.0)
    return [worst, *(math.hypot(*(max(depth, 0.0) for _, depth in _depths(level))) for level in levels[:count])]


class Stepper(native.Stepper):  # type: ignore[name-defined]
    """Linearises the stack at the robot's configuration, and moves the robot: see native/stepper.hpp.

    Use it between `open` and `close`, with the stack at rest. `close` puts the robot back.
    """

    def __init__(self, stack: Stack, robot: Robot) -> None:
        for leaf in stack.leaves():
            if isinstance(leaf, LinearCost):
                raise InputError(f"pose IK cannot take {leaf.name}: it is a cost of the velocity, which a pose has not")
        self._stack, self._engine = stack, KeptEngine(stack, robot)
        self._no_turns, self.fits = self._engine.no_turns, self._engine.fits
        barriers = any(isinstance(leaf, Barrier) for leaf in stack.leaves())
        self._beyond = functools.partial(_beyond, stack.constraints[0], stack.levels) if barriers else None
        super().__init__(self._engine.core, state_of(robot), variables_of(robot).prismatic)

    def open(self) -> None:
        self._engine.open()
        lightest = [_lightest(level) ** (2 if is_linear(level) else 1) for level in self._stack.levels]
        self.begin(self._engine.plan, lightest, self._beyond)

    def close(self) -> None:
        self.end()
        self._engine.close()

    def slide_near(self) -> None:
        """If the targets are metres away, slide there first: turning would only swing a long lever about."""
        if self._no_turns is None:
            return
        self._no_turns.active = True
        before, step = math.inf, self.linearize()
        while 2 < (error := max(self.errors, default=0.0)) < before - 1:
            self.move(step)
            before, step = error, self.linearize()
        self._no_turns.active = False

    def violated(self, tolerance: float) -> tuple[str, ...]:
        """The names of the hard rows that are further out than this."""
        if self.violation <= tolerance:
            return ()
        _, lower, upper, _, _, _, _, terms, keys, *_ = self.record.hard_rows()
        beyond = np.flatnonzero(np.maximum(lower, -upper) > tolerance / native.DT)
        names = [label(self._engine.plan.terms[terms[row]], int(keys[row]))[1] for row in beyond]
        deep = [
            barrier.name for term in self._stack.constraints[0] for barrier, depth in _depths(term) if depth > tolerance
        ]
        names += [name for name in dict.fromkeys(deep) if not any(row.startswith(f"{name}[") for row in names)]
        return tuple(names)
