"""A closed-loop run that can be repeated: a robot, its stack, and how the targets move."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Protocol

from sot._support.checks import as_number
from sot.algebra.expressions import Stack, Term, as_stack
from sot.errors import InputError
from sot.solving.result import Result
from sot.solving.solver import Solver

if TYPE_CHECKING:  # a comparison of plain arrays needs no Pinocchio
    from sot.model.robot import Robot


class Plant(Protocol):
    """What a stack drives if its x is not a velocity: a `sot.dynamics.WholeBody`, as far as this layer knows it."""

    @property
    def robot(self) -> Robot: ...
    def integrate(self, result: Result, dt: float) -> None: ...


def plant_of(stack: Stack | Term) -> Plant | None:
    """None for a stack of velocities. Any other implies a constraint that has the plant as its `plant`."""
    implied = (term for leaf in as_stack(stack).leaves() for term in leaf.implied_constraints())
    return next((term.plant for term in implied if hasattr(term, "plant")), None)


@dataclass
class Scene:
    """A robot with something to do. A run moves the robot, so build a new scene for each run."""

    robot: Robot
    """The robot that a run moves."""
    stack: Stack
    """Its tasks and constraints."""
    _: KW_ONLY
    dt: float = 0.001
    """The length of a tick, in seconds."""
    duration: float = 4.0
    """The length of a run, in seconds."""
    description: str = ""
    """What the robot does, in a few words."""
    update: Callable[[float], object] | None = None
    """Called before each solve with the time in seconds, to move the targets."""
    advance: Callable[[Result], object] | None = None
    """Applies a result for `dt` seconds. By default the robot moves exactly as commanded: at the velocity x or,
    under a stack of `sot.dynamics`, as by `body.integrate`."""

    @property
    def ticks(self) -> int:
        """The number of ticks in `duration`."""
        return round(as_number(self.duration, None, "duration") / as_number(self.dt, None, "dt", positive=True))

    def run(self, solver: Solver | None = None, ticks: int | None = None) -> Iterator[Result]:
        """Run the scene, and yield each tick's result once the robot has moved by it.

        Args:
            solver: By default, a `sot.Solver` of `stack` with default settings.
            ticks: How many ticks to run. By default, those of `duration`.
        """
        solver = Solver(self.stack) if solver is None else solver
        plant = plant_of(solver.stack)
        if self.advance is None and plant is not None and plant.robot is not self.robot:
            raise InputError("this stack's WholeBody is of another robot than the scene's: pass body.robot")
        for tick in range(self.ticks if ticks is None else ticks):
            if self.update is not None:
                self.update(tick * self.dt)
            result = solver.solve(self.dt)
            if self.advance is not None:
                self.advance(result)
            elif plant is not None:
                plant.integrate(result, self.dt)
            else:
                self.robot.integrate(result.x, self.dt)
            yield result
