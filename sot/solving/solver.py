"""The solver: a stack, a back end for each level, and the compiled cascade (cascade.py) between them."""

from __future__ import annotations

import copy
from typing import ClassVar

from sot._support.settings import Watchful
from sot._support.types import Numbers
from sot.algebra.expressions import Stack, Term, as_stack, check_company
from sot.errors import InputError
from sot.solving import registry
from sot.solving.cascade import Cascade
from sot.solving.contract import Backends
from sot.solving.result import Result
from sot.solving.settings import LevelSettings, Regularization


class Solver(Watchful):
    """Solves a stack, level by level.

    Level k minimises ``‖Aₖx − bₖ‖² + ε‖x‖²`` under its constraints, among the x that keep what the levels above it
    achieved. In a kinematic stack x is the robot's velocity, in rad/s and m/s.

    Args:
        stack: Built with ``/`` and ``<<``, or a single task.
        backends: A name or an instance for the whole stack, or a list with one per level. One for the whole stack
            leaves the default on the levels that it cannot solve.
        regularization: The ε of ``ε‖x‖²`` in a level's cost, or a weighted task in its place; one value or one per
            level. None is exact for array tasks, and gives robot tasks a regulariser that is set by what they miss.
        fallback: When a back end fails, let the default one solve that level. Otherwise raise `BackendError`.
        on_infeasible: When hard constraints conflict, "raise" `InfeasibleError`, or "relax" them as little as
            possible, keeping the bounds on x first.
        least_norm: Give the freedom left after the last level to the smallest ``‖x‖``.
        conditioning: Singular values of a level, within the freedom that it has, are raised to at least this fraction
            of its longest row. 0 is off; otherwise from 1e-9 to 1. One value or one per level.
        max_time: Seconds for the whole solve. When they run out it returns the best feasible point so far, with the
            status "budget", or raises `DeadlineError` if there is none yet.
    """

    _advice: ClassVar = {"regularisation": "Assign `solver.levels[k].regularization`."}

    def __init__(
        self,
        stack: Stack | Term,
        backends: Backends = registry.DEFAULT,
        regularization: Regularization = None,
        fallback: bool = True,
        *,
        on_infeasible: str = "raise",
        least_norm: bool = True,
        conditioning: Numbers = 0.0,
        max_time: float | None = None,
    ) -> None:
        options = (fallback, on_infeasible, least_norm, max_time)
        self._cascade = Cascade(Result, as_stack(stack), backends, regularization, conditioning, *options)
        check_company(self.stack)
        self._cascade.build()

    def solve(self, dt: float | None = None) -> Result:
        """Read every task and constraint, and return the command with a report on each level.

        Args:
            dt: The time until the next solve, in s. Plain arrays need none.

        Raises:
            InputError: A task or a constraint gave rows that cannot be used, or a linear cost is unbounded.
            InfeasibleError: Hard constraints conflict, and `on_infeasible` is "raise".
            NumericalError: Rounding hides whether they do, and `on_infeasible` is "raise".
            DeadlineError: `max_time` ran out before there was a feasible point.
            BackendError: A back end failed, and there is no fallback.
        """
        cascade = self._cascade
        if cascade.engine is None:
            cascade.build()
        return cascade.engine.solve(cascade.plan, dt)

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("backend", "backends", "options", "regularization", "conditioning"):
            setting = "backend" if name == "backends" else name
            raise InputError(f"`{name}` is set level by level: assign solver.levels[k].{setting}")
        super().__setattr__(name, value)

    @property
    def stack(self) -> Stack:
        """The stack being solved."""
        return self._cascade.stack

    @property
    def levels(self) -> tuple[LevelSettings, ...]:
        """The settings of each level, highest first, to read or to assign between two ticks.

        Each has ``backend`` (assign a name or an instance), ``options`` (assigning a mapping sets the back end up
        afresh), ``regularization``, ``conditioning`` and ``active``, and its ``task`` to read. A value that is refused
        leaves the old one in place. An inactive level is skipped, but constraints that come in at it still bind the
        levels below.
        """
        return self._cascade.levels

    @property
    def fallback(self) -> bool:
        """Whether the default back end takes over a level whose own back end fails."""
        return self._cascade.fallback

    @property
    def on_infeasible(self) -> str:
        """What happens when hard constraints conflict: "raise" or "relax"."""
        return self._cascade.on_infeasible

    @property
    def least_norm(self) -> bool:
        """Whether the freedom left after the last level goes to the smallest ``‖x‖``."""
        return self._cascade.least_norm

    @property
    def max_time(self) -> float | None:
        """Seconds for one solve, or None for no limit. It can be assigned between two ticks."""
        return self._cascade.max_time

    @max_time.setter
    def max_time(self, seconds: float | None) -> None:
        self._cascade.limit_time(seconds)

    def __copy__(self) -> Solver:
        """A solver with the same settings and back ends of its own, on the same tasks."""
        return copy.deepcopy(self, {id(term): term for term in self._cascade.shared()})

    def __repr__(self) -> str:
        return f"<Solver of {self.stack!r}>"


def cascade_of(solver: Solver) -> Cascade:
    """A solver's inside, for the packages that build on it."""
    return solver._cascade
