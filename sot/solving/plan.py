"""What the compiled cascade needs from Python during a solve, and where it reports trouble."""

from __future__ import annotations

import numbers
import warnings
from dataclasses import dataclass, field
from typing import Any, Protocol

from sot._support.checks import as_array
from sot._support.tables import some
from sot._support.types import Array
from sot.algebra.expressions import Stack, Term, conflict_advice, is_structural, label
from sot.errors import BackendError, DeadlineError, InfeasibleError, InputError, NumericalError, SotError, SotWarning
from sot.solving.contract import OUTCOMES, Backend, Level, LevelSolution


class Record(Protocol):
    """One solve as the compiled cascade keeps it. native/module.cpp lists its methods."""

    size: int
    dt: float

    def __getattr__(self, name: str) -> Any: ...


class Caller:
    """Calls a back end written in Python. Returns the checked answer, or the reason there is none."""

    def __init__(self, backend: Any, linear: bool) -> None:
        self.backend, self.linear = backend, linear
        self.error: BaseException | None = None

    def __call__(self, level: Level) -> tuple[Any, ...] | str:
        size, count = len(level.center), len(level.C)  # read first: the arrays are the back end's to change
        self.error = None
        try:
            answer = self.backend.solve_linear(level) if self.linear else self.backend.solve(level)
        except (Exception, SystemExit) as error:
            self.error = error
            return f"{type(error).__name__}: {error}"
        if answer is None:
            return "it returned None"
        try:
            if not isinstance(answer, LevelSolution):
                return as_array(answer, (size,), None, "its answer", True), 1.0, 0, None, 0
            return self._unpack(answer, size, count)
        except InputError as error:
            return str(error)

    @staticmethod
    def _unpack(answer: LevelSolution, size: int, count: int) -> tuple[Any, ...] | str:
        z = as_array(answer.z, (size,), None, "its answer", True)
        if not isinstance(answer.status, str) or answer.status not in OUTCOMES:
            return f"its status is {answer.status!r}"
        scale = float(as_array(answer.scale, (), None, "its scale", True))
        given = answer.multipliers
        multipliers = None if given is None else as_array(given, (count,), None, "its multipliers", False)
        counted = isinstance(answer.iterations, numbers.Integral) and 0 <= answer.iterations < 2**31
        return z, scale, OUTCOMES.index(answer.status), multipliers, int(answer.iterations) if counted else 0


@dataclass(frozen=True, slots=True)
class Plan:
    """A solver's settings at one moment. A change makes a new plan, so a result keeps the one it was solved with."""

    result_type: type
    """`Result`, which builds on this module."""
    stack: Stack
    terms: tuple[Term, ...]
    prismatic: tuple[bool, ...]
    backends: tuple[str, ...]
    callables: tuple[Caller | None, ...]
    fallback: bool
    on_infeasible: str
    least_norm: bool
    instances: tuple[Backend, ...] = ()
    """The back ends themselves, which a `Problem` asks for their options."""
    warned: set[object] = field(default_factory=set)

    def label(self, record: Record, row: int) -> str:
        """The name of one of a record's rows."""
        term, key = record.source(row)
        return label(self.terms[term], key)[1]

    def structural(self, record: Record, row: int) -> bool:
        """Whether one of a record's rows is no choice of the user's."""
        term, key = record.source(row)
        return is_structural(self.terms[term], key)

    def failed(self, record: Record, level: int, reason: str, fatal: bool) -> None:
        """A back end gave no usable answer. Returning lets the default one take over."""
        who = "the default back end" if fatal else f"the back end {self.backends[level]!r}"
        message = f"{who} failed on level {level} ({self.stack.levels[level].name}): {reason}"
        caller, cause = self.callables[level], None
        if caller is not None:
            cause, caller.error = caller.error, None
        if fatal or not self.fallback:
            raise self._with_problem(BackendError(message), record) from cause
        self._warn_once(
            (level, self.backends[level]),
            f"{message}. The default back end takes over on such ticks, with the status 'fallback'.",
        )

    def unbounded(self, record: Record, level: int, direction: Array) -> None:
        """A level's linear cost falls without end along this direction of x."""
        rates = direction / abs(direction).max()
        ways = [f"x[{j}] {'rises' if rate > 0 else 'falls'}" for j, rate in enumerate(rates) if abs(rate) > 1e-6]
        message = (
            f"the cost of level {level} ({self.stack.levels[level].name}) is unbounded: it falls without end as "
            f"{some(ways, 6)}. Bound those variables, or give the level a regularization"
        )
        raise self._with_problem(InputError(message), record)

    def infeasible(self, record: Record, first: int, certificate: Array) -> None:
        """The hard rows, from `first` on, conflict. Returning lets the cascade violate them as little as it can."""
        rows = sorted((first + certificate.nonzero()[0]).tolist(), key=lambda row: self.structural(record, row))
        names = tuple(dict.fromkeys(self.label(record, row) for row in rows))
        message = f"hard constraints cannot all hold: {some(names, 20)}"
        if self.on_infeasible == "raise":
            advice = conflict_advice(self.terms[record.source(row)[0]] for row in rows)
            advice = advice or "Pass on_infeasible='relax' to get the least-violating command."
            error = InfeasibleError(f"{message}. {advice}")
            error.rows, error.certificate = names, certificate
            raise self._with_problem(error, record)
        self._warn_once("infeasible", f"{message}. On such ticks result.relaxed names the rows that are violated.")

    def unsettled(self, record: Record, late: bool) -> None:
        """There is neither a feasible point nor a proof. Returning lets the cascade get as near as it can."""
        if late:
            message = "max_time ran out before a point was found that meets the hard constraints"
            raise self._with_problem(DeadlineError(f"{message}. Allow more time, or give fewer rows."), record)
        message = (
            "rounding hides whether the hard constraints can all hold: some are nearly dependent, or leave no room"
        )
        if self.on_infeasible == "raise":
            advice = "Widen or drop those, or pass on_infeasible='relax' to get the least-violating command."
            advice = conflict_advice(term for term in self.terms if isinstance(term, Term)) or advice
            raise self._with_problem(NumericalError(f"{message}. {advice}"), record)
        self._warn_once("unsettled", f"{message}. On such ticks result.relaxed names the rows that are violated.")

    def _with_problem(self, error: SotError, record: Record) -> SotError:
        unsolved = self.result_type()
        unsolved._record, unsolved._plan = record, self
        error.problem = unsolved.problem
        return error

    def _warn_once(self, key: object, message: str) -> None:
        if key not in self.warned:
            self.warned.add(key)
            warnings.warn(message, SotWarning, stacklevel=4)
