"""A strict stack as the controller of a scene, with learned weights inside any of its levels."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
import pinocchio as pin

from sot._support.checks import as_choice, as_number, distinct
from sot._support.types import Array
from sot.algebra.expressions import Stack, Term, Weighted
from sot.algebra.program import Program
from sot.errors import BackendError, InfeasibleError, InputError
from sot.learning._plant import Plant, Policy, checked_model
from sot.learning.rollout import ControllerFailure
from sot.learning.weights import Weights, own_copy
from sot.model.robot import Robot
from sot.model.scene import Scene
from sot.model.spatial import Model
from sot.solving.solver import Solver

COMMANDS = ("velocity", "acceleration")


class StackController:
    """A controller that solves a stack at every step, and turns its answer x into torques by inverse dynamics.

    Args:
        build: ``build(robot, weights)`` returns the stack, with ``weights[name] * task`` inside its levels. It is
            called for each rollout, on a new `sot.Robot` at the start. It may also return a `sot.Solver` of the stack,
            or a `sot.Scene` of it, whose `update` then moves the targets; the rollout keeps its own step and duration.
        names: The names of the weights. The stack must use each of them.
        command: What x is. A "velocity" is followed with ``q̈ = (x − q̇) / response``. With "acceleration", q̈ is the
            first entries of x.
        response: The time constant (s) of that velocity loop. One of a step or less follows x exactly.
    """

    def __init__(
        self,
        build: Callable[[Robot, Weights], Stack | Term | Solver | Scene],
        names: Sequence[str],
        *,
        command: str = "velocity",
        response: float = 0.02,
    ) -> None:
        if not callable(build):
            raise InputError(
                f"StackController takes a function build(robot, weights) that returns the stack, not {build!r:.80}: "
                "each rollout needs a stack of its own"
            )
        self.build = build
        self.names = (names,) if isinstance(names, str) else tuple(names)
        if not self.names or not all(isinstance(name, str) for name in self.names):
            raise InputError(f"the names of the weights must be one or more strings, not {names!r:.80}")
        distinct(self.names, "weights")
        self.command = as_choice(command, COMMANDS, "kind of command")
        self.response = as_number(response, None, "the response time")

    def policy(self, robot: Robot | Model, weights: Weights, dt: float) -> Policy:
        """The controller as a function ``(q, v, t) → torque`` (N·m or N), to run in a loop of your own.

        The stack is built at the first call, so tasks take their default targets from that state.

        Args:
            robot: A `sot.Robot` or a Pinocchio model, with a fixed base. It is copied.
            weights: One for each of the `names`. They are copied too.
            dt: The seconds between two calls.
        """
        plant, own = Plant(checked_model(robot)), own_copy(weights, self.names)
        dt = as_number(dt, None, "dt", positive=True)
        built = functools.cache(lambda: self._torque_step(plant, own, dt))
        return plant.policy(lambda t: built()(t))

    def _bind(self, plant: Plant, weights: Weights, table: Array, dt: float) -> Callable[[int], None]:
        """The function that writes `plant.torque` for a step."""
        at = self._torque_step(plant, weights, dt)

        def command(step: int) -> None:
            try:
                at(step * dt)
            except (InfeasibleError, BackendError) as error:
                raise ControllerFailure(str(error)) from error

        return command

    def _torque_step(self, plant: Plant, weights: Weights, dt: float) -> Callable[[float], None]:
        model, q, v, torque = plant.model, plant.q, plant.v, plant.torque
        robot, data = Robot(model), model.createData()
        robot.q = q
        built = self.build(robot, weights)
        update = built.update if isinstance(built, Scene) else None
        if isinstance(built, Scene):
            if built.robot is not robot:
                raise InputError("build must make its sot.Scene with the robot that it is given: no other one moves")
            built = built.stack
        solve, clocks = _solver(built, weights).solve, list(weights.values())
        n, velocity, rate = model.nv, self.command == "velocity", 1 / max(self.response, dt)

        def step(t: float) -> None:
            robot.measure(q, v)
            for weight in clocks:
                weight._time = t
            if update is not None:
                update(t)
            x = solve(dt).x
            if len(x) < n or (velocity and len(x) > n):
                raise InputError(f"the stack has {len(x)} variables, which is no {self.command} of {n} joints")
            torque[:] = pin.rnea(model, data, q, v, (x - v) * rate if velocity else np.array(x[:n]))

        return step


def _solver(built: Stack | Term | Solver, weights: Weights) -> Solver:
    if not isinstance(built, Solver | Stack | Term):
        raise InputError(f"build must return a stack, a Solver or a sot.Scene, not {built!r:.80}")
    solver = built if isinstance(built, Solver) else Solver(built)
    program = Program()
    for level in solver.levels:
        for term in (level.task, level.regularization):
            if isinstance(term, Term):
                program.add(term)
    used = {id(term.weight) for term in program.terms if isinstance(term, Weighted)}
    for name, weight in weights.items():
        if id(weight) not in used:
            raise InputError(f"no level of the stack uses the weight {name!r}: write weights[{name!r}] * task")
    return solver
