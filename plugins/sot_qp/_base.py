"""What all QP back ends share: ask the solver, refine its answer, and ask again if that was not the optimum."""

from __future__ import annotations

import importlib
import math
import numbers
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np

import sot
from sot_qp._program import Answer, Array, Program
from sot_qp._refine import refine

Workspace = TypeVar("Workspace")

KEPT_SHAPES = 16


def require(module: str, package: str) -> Any:
    """Import a solver, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise sot.MissingDependencyError(f"{module} could not be imported ({error}): pip install {package}") from error


def count(value: Any, name: str) -> int:
    """An option that must be a positive integer."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 0 < int(value) < 2**31:
        raise sot.InputError(f"{name} must be a positive integer, not {value!r}")
    return int(value)


def tolerance(value: Any, name: str) -> float:
    """An option that must be a finite number, zero or more."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise sot.InputError(f"{name} must be a number, zero or more, not {value!r}")
    return float(value)


class QPBackend:
    """A subclass defines `run`, and keeps whatever cannot be pickled in `workspace`."""

    exact = True
    name: ClassVar[str]

    def __init__(self, rounds: int, refine: bool) -> None:
        self._rounds, self._refine = count(rounds, "rounds"), bool(refine)
        self._workspaces: dict[tuple[int, ...], Any] = {}

    def run(self, program: Program, linear: Array, previous: Answer | None, attempt: int) -> Answer:
        """Minimise ``½ zᵀ hessian z − linearᵀz`` under the constraints. `previous` is from this tick's last round."""
        raise NotImplementedError

    def solve(self, level: sot.Level) -> sot.LevelSolution:
        program = Program(level)
        answer, iterations = None, 0
        for attempt in range(self._rounds):
            answer = self.run(program, program.linear(answer and answer.z), answer, attempt)
            iterations += answer.iterations
            if not answer.z.dot(answer.z) + answer.multipliers.dot(answer.multipliers) < 1e100:
                self._workspaces.clear()
                raise sot.BackendError(f"{self.name} gave no answer: {answer.failure or 'NaN or infinity'}")
            if self._refine:
                if optimum := refine(program, answer):
                    z, multipliers = optimum
                    self.remember(program, z, multipliers)
                    return sot.LevelSolution(z * program.length, 1.0, "solved", multipliers * program.force, iterations)
            elif not answer.failure:
                break
        assert answer is not None
        if answer.failure:
            self._workspaces.clear()
            raise sot.BackendError(f"{self.name} stopped after {iterations} iterations: {answer.failure}")
        self.remember(program, answer.z, answer.multipliers)
        status = "approximate" if self._refine else "solved"
        return sot.LevelSolution(answer.z * program.length, status=status, iterations=iterations)

    def remember(self, program: Program, z: Array, multipliers: Array) -> None:
        """Called with each tick's final answer."""

    def workspace(self, program: Program, create: Callable[[Program], Workspace]) -> Workspace:
        """One per shape, since a level gains and loses unknowns as the joints above it saturate."""
        shape = program.C.shape
        if (found := self._workspaces.get(shape)) is None:
            if len(self._workspaces) == KEPT_SHAPES:
                del self._workspaces[next(iter(self._workspaces))]
            found = self._workspaces[shape] = create(program)
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_workspaces": {}}


class IterativeBackend(QPBackend):
    """A solver that works to a tolerance, from a starting point."""

    TOLERANCES: ClassVar[tuple[float, ...]]
    """One per round. A loose answer usually shows the active constraints already."""

    def __init__(self, rounds: int, refine: bool, warm_start: bool, eps_abs: float | None) -> None:
        super().__init__(rounds, refine)
        self._tolerances = self.TOLERANCES if refine else (1e-9,)
        if eps_abs is not None:
            self._tolerances = (tolerance(eps_abs, "eps_abs"),)
        self._warm_start = bool(warm_start)
        self._last: tuple[Array, dict[int, float]] | None = None

    def tolerance(self, attempt: int) -> float:
        return self._tolerances[min(attempt, len(self._tolerances) - 1)]

    def start(self, program: Program, previous: Answer | None) -> tuple[Array, Array] | None:
        """A point and multipliers to start from. With no active constraint to recall, a cold start is as quick."""
        if previous is not None:
            return previous.z, previous.multipliers
        if self._last is None or len(self._last[0]) != len(program.center):
            return None
        z, forces = self._last
        return z, np.array([forces.get(key, 0.0) for key in program.ids.tolist()])

    def remember(self, program: Program, z: Array, multipliers: Array) -> None:
        active = self._warm_start and np.count_nonzero(multipliers)
        self._last = (z, dict(zip(program.ids.tolist(), multipliers.tolist(), strict=True))) if active else None

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_last": None}
