"""A closed-loop run that can be repeated: a robot, its stack, and how the targets move."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from sot._support.checks import as_number
from sot.algebra.expressions import Stack
from sot.solving.result import Result
from sot.solving.solver import Solver

if TYPE_CHECKING:  # a comparison of plain arrays needs no Pinocchio
    from sot.model.robot import Robot


@dataclass
class Scene:
    """A robot with something to do. A run moves the robot, so build a new scene for each run."""

    robot: Robot
    stack: Stack
    _: KW_ONLY
    dt: float = 0.001
    duration: float = 4.0
    """In seconds."""
    description: str = ""
    update: Callable[[float], object] | None = None
    """Called with the time before each solve, to move the targets."""
    advance: Callable[[Result], object] | None = None
    """Applies a result for `dt` seconds. By default x is a velocity, and the robot integrates it."""

    @property
    def ticks(self) -> int:
        """The number of ticks in `duration`."""
        return round(as_number(self.duration, None, "duration") / as_number(self.dt, None, "dt", positive=True))

    def run(self, solver: Solver | None = None, ticks: int | None = None) -> Iterator[Result]:
        """Yield each tick's result, once the robot has moved by it."""
        solver = Solver(self.stack) if solver is None else solver
        for tick in range(self.ticks if ticks is None else ticks):
            if self.update is not None:
                self.update(tick * self.dt)
            result = solver.solve(self.dt)
            if self.advance is None:
                self.robot.integrate(result.x, self.dt)
            else:
                self.advance(result)
            yield result
