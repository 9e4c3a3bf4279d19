"""The conformance suite: does a back end keep the contract, and do what it claims? For the terminal and for pytest."""

from __future__ import annotations

import contextlib
import copy
import unittest
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.linalg import norm

from sot._support.checks import as_number
from sot._support.tables import printable, table
from sot._support.types import Vector
from sot.certify.optimality import stages
from sot.compare import conformance_cases as cases
from sot.compare import conformance_linear as linear
from sot.errors import BackendError, InputError
from sot.solving import registry
from sot.solving.contract import BackendChoice, Level, LevelSolution, solves_linear
from sot.solving.replay import Replay
from sot.solving.result import Problem, Result, arrays_of, as_solved
from sot.solving.settings import as_backend

_CLAIMS = {"exact": False, "scales": False, "solves_inequalities": True}
_LINEAR = "solve_linear"  # claimed by defining it
_STEPS = 200


class _Fault(Exception):
    """A back end did not do what a check asks."""


class _Subject:
    """A back end under test. One solver takes all the problems of a check in turn, so a stale workspace shows."""

    def __init__(self, choice: BackendChoice, tolerance: float) -> None:
        self._choice, self.tolerance = choice, tolerance
        self.instance = as_backend(choice)

    def claims(self, name: str) -> bool:
        return solves_linear(self.instance) if name == _LINEAR else bool(getattr(self.instance, name, _CLAIMS[name]))

    def solver(self) -> Callable[[Problem], Result]:
        try:
            backend = self._choice if isinstance(self._choice, str | type) else copy.deepcopy(self._choice)
        except Exception as error:
            raise BackendError(f"{self._choice!r} cannot be copied ({error}): give its name or its class") from error
        replay = Replay(Result, backend, fallback=False, least_norm=False)

        def solve(problem: Problem) -> Result:
            result = replay.solve(*arrays_of(problem))
            for k, level in enumerate(result.levels):
                if level.status == "corrected":
                    raise _Fault(f"its answer on level {k} left the constraints")
            return result

        return solve


Judge = Callable[[_Subject, Callable[[Problem], Result], Problem], None]


def _keeps_claims(subject: _Subject, solve: Callable[[Problem], Result], problem: Problem) -> None:
    result = solve(problem)
    if subject.claims("exact"):
        for k, level in enumerate(result.verify(subject.tolerance).levels):
            if not level.ok or level.aim != "least squares":
                raise _Fault(f"it claims to be exact, but level {k} is not optimal (gap {level.gap:.1e})")
    for stage in stages(as_solved(result)) if subject.claims("scales") else ():
        promised = result.levels[stage.index].status in ("solved", "scaled") and not stage.damped
        if promised and (off := stage.off_course()) > subject.tolerance:
            raise _Fault(f"it claims to scale, but level {stage.index} is {off:.1e} off its direction")


def _rests(subject: _Subject, solve: Callable[[Problem], Result], problem: Problem) -> None:
    if (size := norm(solve(problem).x)) > subject.tolerance:
        raise _Fault(f"it moves by {size:.1e} when nothing is asked")


def _converges(subject: _Subject, solve: Callable[[Problem], Result], problem: Problem) -> None:
    rows, (arrays, dt) = problem.levels[0].rows, arrays_of(problem)
    error, numbers = rows.lower, arrays.numbers.copy()
    for _ in range(_STEPS):
        numbers[:2, arrays.layout.span(0)] = error
        error = error - rows.matrix @ solve(Problem(dt, arrays._replace(numbers=numbers))).x
        if norm(error) <= 1e-3 * norm(rows.lower):
            return
    raise _Fault(f"after {_STEPS} steps, {norm(error) / norm(rows.lower):.1%} of the way to a reachable target is left")


def _helps(subject: _Subject, solve: Callable[[Problem], Result], problem: Problem) -> None:
    _keeps_claims(subject, solve, problem)
    if not solve(problem).levels[0].residual < 0.999 * norm(problem.levels[0].rows.lower):
        raise _Fault("it gets no nearer to a task that the limits only slow down")


def _repeats(subject: _Subject, solve: Callable[[Problem], Result], problem: Problem) -> None:
    first, second = (subject.solver()(problem).x for _ in range(2))
    if (difference := norm(first - second)) > subject.tolerance * norm(first):
        raise _Fault(f"two new instances differ by {difference:.1e} on one problem")


def _minimises(subject: _Subject, solve: Callable[[Problem], Result], problem: Problem) -> None:
    """A linear level means the same on every back end, so this does not depend on `exact`."""
    result, is_linear = solve(problem), arrays_of(problem)[0].layout.linear
    for k, level in enumerate(result.verify(subject.tolerance).levels):
        if is_linear[k] and not level.ok:
            raise _Fault(f"linear level {k} is not optimal (gap {level.gap:.1e})")
    for stage in stages(as_solved(result)):  # `verify` lets a back end do without the damping
        if is_linear[stage.index] and stage.damped and (gap := stage.posed(subject.tolerance).gap) > subject.tolerance:
            raise _Fault(f"linear level {stage.index} is not optimal with its regularisation (gap {gap:.1e})")


class _Witness:
    """Notes whether a back end answers. The cascade reports an unbounded cost either way."""

    def __init__(self, backend: Any) -> None:
        self._backend, self.solve, self.answered = backend, backend.solve, False

    def solve_linear(self, level: Level) -> Vector | LevelSolution:
        answer = self._backend.solve_linear(level)
        self.answered = True
        return answer


def _admits_unbounded(subject: _Subject, solve: Callable[[Problem], Result], problem: Problem) -> None:
    try:
        _minimises(subject, solve, problem)
    except InputError:
        witness = _Witness(subject.instance)
        with contextlib.suppress(InputError):
            Replay(Result, witness, fallback=False).solve(*arrays_of(problem))
        if witness.answered:
            raise _Fault("it answers where the cost is unbounded, and should raise") from None


@dataclass(frozen=True)
class _Check:
    name: str
    about: str
    family: cases.Family
    judge: Judge = _keeps_claims
    needs: str | None = None
    regularization: float = 0.0


def _linear(name: str, about: str, family: cases.Family, judge: Judge = _minimises) -> _Check:
    return _Check(f"linear_{name}", about, family, judge, _LINEAR)


_CHECKS = (
    _Check("unconstrained", "no constraint rows, down to one variable", cases.unconstrained),
    _Check("bounds", "three levels that saturate their bounds", cases.bounded),
    _Check("general_constraints", "dense and one-sided rows", cases.general),
    _Check("dependent_rows", "repeated and zero rows", cases.dependent),
    _Check("degenerate", "ties, fixed variables, a start on the bounds", cases.degenerate),
    _Check("task_sizes", "tasks from 1e-10 to 1e4", cases.rescaled),
    _Check("regularization", "a damped cost", cases.bounded, regularization=0.1),
    _Check("warm_start", "a problem that changes from tick to tick", cases.drifting),
    _Check("inequality_levels", "a constraint in a task's place", cases.inequalities, needs="solves_inequalities"),
    _Check("rest", "no motion when none is asked", cases.at_rest, _rests),
    _Check("convergence", "repeated steps reach a reachable target", cases.reachable, _converges),
    _Check("saturation", "progress on a task that is too fast, with drift", cases.too_fast, _helps),
    _Check("repeatable", "the same answer to the same problem", cases.bounded, _repeats),
    _linear("unconstrained", "the 1-norm with no constraint rows", linear.in_one_norm(cases.unconstrained)),
    _linear("mixed", "the 1-norm around a squared level", linear.in_one_norm(cases.general, (0, 2))),
    _linear("faces", "ties that make a whole face optimal", linear.in_one_norm(cases.degenerate)),
    _linear("sizes", "the 1-norm of tasks from 1e-10 to 1e4", linear.in_one_norm(cases.rescaled)),
    _linear("intervals", "weighted violations, some one-sided", linear.intervals),
    _linear("costs", "linear costs, alone and beside the 1-norm", linear.costs),
    _linear("regularization", "squares beside it: large, tiny and singular", linear.regularised),
    _linear("warm_start", "a 1-norm that changes from tick to tick", linear.in_one_norm(cases.drifting)),
    _linear("unbounded", "an error for a cost with no least value", linear.unbounded, _admits_unbounded),
)


@dataclass(frozen=True)
class CheckOutcome:
    """One check. It was skipped if `cases` is 0."""

    name: str
    """As in the table, and in the name of its test."""
    about: str
    """What it tries, in a few words."""
    cases: int
    """The number of problems that were tried."""
    passed: int
    """How many of them passed."""
    failure: str | None = None
    """What went wrong on the first that did not."""
    problem: Problem | None = None
    """The one on which that happened: ``problem.solve(backend, fallback=False)`` runs it again, from cold."""


@dataclass(frozen=True, repr=False)
class Conformance:
    """True if every check passed. Prints as a table."""

    backend: str
    """Its name."""
    claims: tuple[str, ...]
    """What it claims, and was therefore held to."""
    checks: tuple[CheckOutcome, ...]
    """The outcome of each check."""

    def __bool__(self) -> bool:
        return all(check.failure is None for check in self.checks)

    def __repr__(self) -> str:
        def verdict(check: CheckOutcome) -> str:
            return "FAILED" if check.failure else "ok" if check.cases else "not claimed"

        rows = [[c.name, c.about, f"{c.passed}/{c.cases}" if c.cases else "", verdict(c)] for c in self.checks]
        failures = [printable(f"{check.name}: {check.failure}") for check in self.checks if check.failure]
        head = printable(f"{self.backend} claims: {', '.join(self.claims) or 'nothing'}")
        end = f"{len(failures)} of {len(self.checks)} checks failed" if failures else "It conforms."
        return "\n".join([head, "", table(("check", "what", "passed", ""), rows, right=(2,)), "", *failures, end])


def _run(check: _Check, subject: _Subject) -> CheckOutcome:
    if check.needs and not subject.claims(check.needs):
        return CheckOutcome(check.name, check.about, 0, 0)
    problems, solve = cases.problems(check.family, regularization=check.regularization), subject.solver()
    faults = []
    for index, problem in enumerate(problems):
        try:
            check.judge(subject, solve, problem)
        except (_Fault, BackendError) as error:
            faults.append((f"case {index}: {error}", problem))
    failure, culprit = faults[0] if faults else (None, None)
    return CheckOutcome(check.name, check.about, len(problems), len(problems) - len(faults), failure, culprit)


def check_backend(backend: BackendChoice, tolerance: float = 1e-6) -> Conformance:
    """Run the conformance suite on a back end: does it keep the contract, and do what it claims?

    In every check it must answer without the fallback and stay inside the constraints. If it claims to be `exact`,
    each level must pass `Result.verify` to `tolerance`; if it claims that it `scales`, it must keep the direction.
    If it defines `solve_linear`, each linear level must pass `Result.verify` too.

    Args:
        backend: A name, a class or a configured instance.
        tolerance: The relative error that a check allows.

    Returns:
        An outcome that is true if every check passed, and prints as a table. Each of its `checks` has the first
        `failure`, and the `problem` on which that happened.
    """
    subject = _Subject(backend, as_number(tolerance, None, "tolerance", positive=True))
    outcomes = tuple(_run(check, subject) for check in _CHECKS)
    claims = tuple(filter(subject.claims, (*_CLAIMS, _LINEAR)))
    return Conformance(registry.recipe(subject.instance)[0], claims, outcomes)


class BackendTests:
    """The checks of `check_backend` as tests for pytest: ``class TestMine(sot.BackendTests): backend = "mine"``."""

    backend: BackendChoice | None = None
    """A name, a class or a configured instance."""
    tolerance: float = 1e-6
    """Relative, as in `check_backend`."""


def _as_test(check: _Check) -> Callable[[BackendTests], None]:
    def test(self: BackendTests) -> None:
        if self.backend is None:
            raise InputError(f"{type(self).__name__} must set backend to a name, a class or an instance")
        outcome = _run(check, _Subject(self.backend, self.tolerance))
        if not outcome.cases:
            raise unittest.SkipTest(
                f"the back end does not {'define' if check.needs == _LINEAR else 'claim'} {check.needs}"
            )
        if outcome.failure:
            raise AssertionError(f"{check.about}: passed {outcome.passed} of {outcome.cases}; {outcome.failure}")

    test.__name__, test.__doc__ = f"test_{check.name}", check.about
    return test


for _check in _CHECKS:
    setattr(BackendTests, f"test_{_check.name}", _as_test(_check))
