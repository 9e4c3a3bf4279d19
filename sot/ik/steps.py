"""A stack, made to give Newton steps in place of velocities."""

import contextlib
import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sot._support.types import Array
from sot.algebra.arrays import Bounds
from sot.algebra.expressions import Selection, Stack, Term, Weighted, label, parts_of
from sot.algebra.selection import pick
from sot.algebra.weights import Weight
from sot.constraints.barrier import Barrier
from sot.constraints.joint_limits import JointLimits
from sot.constraints.mechanism import Mechanism
from sot.errors import InputError
from sot.model.robot import Robot, state_of, variables_of
from sot.model.terms import OnRobot
from sot.solving.result import record_of
from sot.solving.solver import Solver, cascade_of
from sot.tasks.base import RobotTask

# Over so long a tick every gain is capped at 1/dt and no speed limit binds: x·dt is the step that cancels the error.
DT = 256.0
HARD_PRECISION = 3e-7  # the solver keeps hard limits to 1e-9 in velocity
AUTOMATIC = -1.0
_LONGEST_TURN = 2.0  # of one joint in one step, in radians


def robot_of(stack: Stack) -> Robot:
    """The one robot that the stack moves."""
    robots = {id(leaf.robot): leaf.robot for leaf in stack.leaves() if isinstance(leaf, OnRobot)}
    if len(robots) != 1:
        raise InputError(f"pose IK needs kinematic tasks on one robot, but {stack!r} has them on {len(robots)}")
    return robots.popitem()[1]


def _expressions(term: Term) -> Iterator[Term]:
    yield term
    for part in parts_of(term):
        yield from _expressions(part)


def _lightest(term: Term) -> float:
    """The smallest factor other than 0 by which the weights multiply an error."""
    if not term.active:
        return math.inf
    inner = min(map(_lightest, parts_of(term)), default=1.0)
    if not isinstance(term, Weighted):
        return inner
    if isinstance(term.weight, float):
        return inner * math.sqrt(term.weight or math.inf)
    weights = np.asarray(term.weight)
    weights = np.linalg.eigvalsh(weights) if weights.ndim == 2 else weights
    return inner * math.sqrt(weights[weights > 1e-14 * weights.max()].min(initial=math.inf))


def _has_barrier(term: Term) -> bool:
    return any(isinstance(leaf, Barrier) for leaf in term.leaves())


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


@contextlib.contextmanager
def at_rest(stack: Stack, robot: Robot) -> Iterator[None]:
    """Stop the clock for the tasks, and put them and the robot back afterwards."""
    tops = [*stack.levels, *(term for group in stack.constraints for term in group)]
    terms: dict[int, Any] = {
        id(term): term for term in (*stack.leaves(), *(part for top in tops for part in _expressions(top)))
    }
    obstacles = [obstacle for term in terms.values() for obstacle in getattr(term, "obstacles", ())]
    obstacles = [obstacle for obstacle in obstacles if getattr(obstacle, "velocity", None) is not None]
    saved = [(item, vars(item).copy()) for item in (*terms.values(), *obstacles)]
    q, motion = robot.q, state_of(robot).motion
    try:
        for obstacle in obstacles:
            obstacle.velocity = None
        for term in terms.values():
            if term.before_solve is not None:
                term.before_solve = None
            if isinstance(term, RobotTask):
                term.max_error = term.velocity = None
                term.gain = 1.0  # one below 1/DT would hide a part of the error
            elif isinstance(term, JointLimits):
                term.approach_time, term.recovery_speed = 0.0, math.inf
            elif isinstance(term, Barrier):
                term.approach_time, term.recovery_speed, term.braking = 0.0, math.inf, math.inf
                if isinstance(term, Mechanism):
                    term.tolerance = term.gain = math.inf
            elif isinstance(term, Weighted) and isinstance(term.weight, Weight):
                term.weight = copy.deepcopy(term.weight).value(None)
        yield
    finally:
        for item, before in saved:
            vars(item).clear()
            vars(item).update(before)
        state_of(robot).q, state_of(robot).motion = q, motion


def _no_turns(robot: Robot) -> Bounds | None:
    """For a robot with a free base or a long rail: bounds, switched off, that let it only slide."""
    variables, model = variables_of(robot), robot.model
    slides = [at for at, prismatic in zip(variables.coordinate, variables.prismatic, strict=True) if prismatic]
    if not any(
        at < 0 or not 0 < model.upperPositionLimit[at] / 2 - model.lowerPositionLimit[at] / 2 < 1 for at in slides
    ):
        return None
    speeds = np.where(variables.prismatic, np.inf, 0.0)
    bounds = Bounds(-speeds, speeds)
    bounds.active = False
    return bounds


class Stepper:
    """Linearises the stack at the robot's configuration, and moves the robot. Use it inside `at_rest`.

    Attributes:
        errors: Per level that is switched on, its error at the configuration of the last `linearize`.
        violation: Likewise the largest violation of a hard constraint.
    """

    def __init__(self, stack: Stack, robot: Robot) -> None:
        self._no_turns = _no_turns(robot)
        solver = Solver(stack if self._no_turns is None else stack << self._no_turns, on_infeasible="relax")
        self._engine, self._plan, self._state = cascade_of(solver).engine, cascade_of(solver).plan, state_of(robot)
        self._plan.warned.add("infeasible")  # far from a solution, linearised constraints may well conflict
        self._engine.set_remembering(False)  # steps are taken back and restarted, and may end at a singularity
        self._scales = [DT / _lightest(level) for level in stack.levels]
        self._rest = np.zeros(robot.nv)
        self._turns = [j for j, slides in enumerate(variables_of(robot).prismatic) if not slides]
        self._levels: list[int] = []
        self._record: Any = None
        self._hard = [term for term in stack.constraints[0] if _has_barrier(term)]
        self._soft = {k: term for k, term in enumerate(stack.levels) if _has_barrier(term)}
        self.errors: list[float] = []
        self.violation = 0.0
        self.solves = 0
        self.use(list(range(len(stack))))

    def use(self, levels: list[int], damping: float = AUTOMATIC) -> None:
        """Switch these levels on and the others off."""
        self._levels = levels
        for k, scale in enumerate(self._scales):
            self._engine.configure(
                k, k in levels, damping if damping < 0 or not scale else damping * (DT / scale) ** 2, 0.0
            )

    def damp(self, gain: float, most: float) -> None:
        """Levenberg-Marquardt damping in proportion to each level's squared error (Sugihara, 2011)."""
        for k, error in zip(self._levels, self.errors, strict=True):
            if scale := self._scales[k]:
                self._engine.configure(k, True, min(gain * error * error, most) * (DT / scale) ** 2, 0.0)

    def linearize(self) -> Array:
        """Measure the errors, and return the velocity that cancels them within one `DT`."""
        self._state.v = self._rest
        result = self._engine.solve(self._plan, DT)
        self.solves += 1
        self._record = record = record_of(result).moved(self._rest)
        self.errors = [record.residual(k) * self._scales[k] for k in self._levels]
        self.violation = float(self._violations().max()) if record.violated(-1) else 0.0
        for term in self._hard:
            self.violation = max([self.violation, *(depth for _, depth in _depths(term))])
        for place, k in enumerate(self._levels) if self._soft else ():
            if k in self._soft and self._scales[k]:
                beyond = math.hypot(*(max(depth, 0.0) for _, depth in _depths(self._soft[k])))
                self.errors[place] = max(self.errors[place], beyond)
        return result.x

    def move(self, velocity: Array, fraction: float = 1.0) -> float:
        """Take a part of that step, or less if a joint would turn too far. Returns the largest change of a variable."""
        speeds = velocity.tolist()
        largest = max(max(speeds), -min(speeds)) * DT
        if largest * fraction > _LONGEST_TURN:
            turn = max([abs(speeds[j]) for j in self._turns], default=0.0) * DT
            fraction = min(fraction, _LONGEST_TURN / max(turn, 1e-300))
        self._state.integrate(velocity, fraction * DT)
        return float(largest * fraction)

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

    def _violations(self) -> Array:
        _, lower, upper, *_ = self._record.hard_rows()
        return np.asarray(np.maximum(lower, -upper) * DT)

    def violated(self, tolerance: float) -> tuple[str, ...]:
        """The names of the hard rows that are further out than this."""
        _, lower, upper, _, _, _, _, terms, keys, *_ = self._record.hard_rows()
        beyond = np.flatnonzero(np.maximum(lower, -upper) > tolerance / DT)
        names = [label(self._plan.terms[terms[row]], int(keys[row]))[1] for row in beyond]
        if self._hard and self.violation > tolerance:
            deep = [barrier.name for term in self._hard for barrier, depth in _depths(term) if depth > tolerance]
            names += [name for name in dict.fromkeys(deep) if not any(row.startswith(f"{name}[") for row in names)]
        return tuple(names)

    def involved(self) -> Any:
        """Per variable, whether the levels that are on, or a hard constraint that is violated, depend on it."""
        matrices = [self._record.level_rows(k, 0)[0] for k in self._levels]
        if self.violation:
            matrices.append(self._record.hard_rows()[0][self._violations() > 0])
        return np.vstack([self._rest, *matrices]).any(axis=0)

    def equalities(self) -> Array:
        """The hard rows that allow no choice: locked joints, couplings, tasks made constraints."""
        matrix, lower, upper, *_ = self._record.hard_rows()
        return np.asarray(matrix[lower == upper])
