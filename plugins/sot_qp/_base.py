"""What all QP back ends share: ask the solver, refine its answer, and ask again if that was not the optimum."""

from __future__ import annotations

import importlib
import math
import numbers
import threading
import time
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

import sot
from sot_qp._program import Program

Array = NDArray[np.float64]
Workspace = TypeVar("Workspace")

KEPT_SHAPES = 16


class Answer(NamedTuple):
    """What a solver found."""

    z: Array
    multipliers: Array
    """One per constraint, positive at an upper bound."""
    iterations: int = 0
    failure: str = ""
    """Why the solver stopped short of its tolerance, if it did."""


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
    _deadline = math.inf

    def __init__(self, rounds: int, refine: bool) -> None:
        self._rounds, self._refine = count(rounds, "rounds"), bool(refine)
        self._workspaces: dict[tuple[int, ...], Any] = {}
        self._lock = threading.Lock()  # one instance may have been given to solvers in several threads

    def run(self, program: Program, linear: Array, previous: Answer | None, attempt: int) -> Answer:
        """Call the solver once, to minimise ``½ zᵀ hessian z − linearᵀz`` under the constraints.

        Args:
            program: The level, scaled, with its Hessian and its constraints.
            linear: The linear term of this round.
            previous: The answer of this tick's last round, or None in the first.
            attempt: The round, counted from 0.
        """
        raise NotImplementedError

    def solve(self, level: sot.Level) -> sot.LevelSolution:
        """Call the solver on `level` and refine its answer, in rounds, until that is the optimum.

        Raises:
            sot.BackendError: The solver failed, or ran out of iterations in the last round.
        """
        deadline = time.monotonic() + level.time_left
        with self._lock:
            self._deadline = deadline
            return self._solve(Program(level))

    def time_left(self) -> float:
        """Seconds until the level's deadline."""
        return self._deadline - time.monotonic()

    def _solve(self, program: Program) -> sot.LevelSolution:
        answer, iterations = None, 0
        for attempt in range(self._rounds):
            answer = self.run(program, program.linear(answer and answer.z), answer, attempt)
            iterations += answer.iterations
            if self.time_left() <= 0:  # its point need not be feasible, and there is no time to make it so
                return sot.LevelSolution(np.zeros_like(answer.z), status="budget", iterations=iterations)
            if self._refine and (optimum := program.refine(answer.z, answer.multipliers)):
                self.remember(program, *optimum)
                return sot.LevelSolution(optimum[0], 1.0, "solved", optimum[1], iterations)
            if not (np.all(np.abs(answer.z) < 1e50) and np.all(np.abs(answer.multipliers) < 1e50)):
                answer = answer._replace(failure=answer.failure or "it diverged")
                break
            if not (self._refine or answer.failure):
                break
        assert answer is not None
        if answer.failure:
            self._workspaces.clear()
            raise sot.BackendError(f"{self.name} stopped after {iterations} iterations: {answer.failure}")
        z = answer.z * program.length
        self.remember(program, z, answer.multipliers * program.force)
        return sot.LevelSolution(z, status="approximate" if self._refine else "solved", iterations=iterations)

    def remember(self, program: Program, z: Array, multipliers: Array | None) -> None:
        """Take note of the tick's final `z` and `multipliers` for `program`, in the level's units."""

    def workspace(self, program: Program, create: Callable[[Program], Workspace]) -> Workspace:
        """The workspace for the shape of `program`, which `create` makes if there is none yet.

        There is one per shape, since a level gains and loses unknowns as the joints above it saturate.
        """
        shape = program.C.shape
        if (found := self._workspaces.get(shape)) is None:
            if len(self._workspaces) == KEPT_SHAPES:
                del self._workspaces[next(iter(self._workspaces))]
            found = self._workspaces[shape] = create(program)
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_workspaces": {}, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())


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
        self._last: tuple[Array, Array, NDArray[np.int64]] | None = None

    def tolerance(self, attempt: int) -> float:
        """The absolute tolerance of the round `attempt`, counted from 0."""
        return self._tolerances[min(attempt, len(self._tolerances) - 1)]

    def start(self, program: Program, previous: Answer | None) -> tuple[Array, Array] | None:
        """A point and multipliers to start `program` from: those of the round `previous`, or else of the last tick.

        None asks for a cold start, which is as quick when there is no active constraint to recall.
        """
        if previous is not None:
            return previous.z, previous.multipliers
        if self._last is None or len(self._last[0]) != program.C.shape[1]:
            return None
        z, multipliers, ids = self._last
        if ids.tobytes() != program.ids.tobytes():
            known = dict(zip(ids.tolist(), multipliers.tolist(), strict=True))
            multipliers = np.array([known.get(key, 0.0) for key in program.ids.tolist()])
        z, multipliers = z / program.length, multipliers / program.force
        # After a jump to a much smaller target, the old answer is a worse start than none.
        return (z, multipliers) if z.dot(z) + multipliers.dot(multipliers) < 1e8 else None

    def remember(self, program: Program, z: Array, multipliers: Array | None) -> None:
        self._last = (z, multipliers, program.ids) if self._warm_start and multipliers is not None else None

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_last": None}
