"""What a solve returns, and the problem that it solved, which can be solved again.

Only `x` is built at once; the rest is worked out from the solve's record when read.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

from sot._support.tables import html_table, notes_html, printable, some, table
from sot._support.types import Array, PathLike
from sot.certify.explain import Explanation, explain
from sot.certify.posed import ProblemLevel, ProblemRows, Solved, Step
from sot.certify.verify import Certificate, verify
from sot.errors import FailedProblem, SotError, SotWarning
from sot.solving import frames, registry
from sot.solving.contract import Backend, Backends, Status
from sot.solving.layout import Arrays, Reader
from sot.solving.plan import Plan, Record
from sot.solving.replay import Replay

_STATUSES = tuple(Status)
_HEADER = ("level", "task", "back end", "status", "residual", "scale", "rank", "time (us)", "active constraints")


class LevelResult:
    """How one level went: an entry of `Result.levels`.

    Only a result makes one, from the solver's own `record` and `plan` and the level's `index`.

    Attributes:
        backend: The name of the level's back end.
        status: A `Status`, which compares equal to its name.
        scale: The share of the task's motion that was kept: 1 unless the task was scaled.
        rank: The number of directions that the level's equalities took.
        freedom: The number of directions left for the levels below.
        iterations: As the back end counts them.
        time: Seconds, the cascade's own work on the level included.
        regularization: The ε of ``ε‖x‖²`` that was used.
    """

    __slots__ = (
        *("_index", "_known", "_plan", "_record"),
        *("backend", "freedom", "iterations", "rank", "regularization", "scale", "status", "time"),
    )

    backend: str
    status: Status
    scale: float
    rank: int
    freedom: int
    iterations: int
    time: float
    regularization: float

    def __init__(self, record: Record, plan: Plan, index: int) -> None:
        self._record, self._plan, self._index = record, plan, index
        self._known: dict[str, Any] | None = None  # what the record said, once the two have been parted by pickle
        report = record.report(index)
        self.backend, self.status = plan.backends[index], _STATUSES[report[0]]
        self.scale, self.rank, self.freedom, self.iterations, self.time, self.regularization = report[1:]

    @property
    def name(self) -> str:
        """The name of the level's task."""
        return self._known["name"] if self._known else str(self._plan.stack.levels[self._index].name)

    @property
    def residual(self) -> float:
        """``‖Ax − b‖``, or the violation, weighted, at the final x. On a linear level it is ``Σ w |r| + c · x``."""
        return self._known["residual"] if self._known else self._record.residual(self._index)

    @property
    def x(self) -> Array:
        """The command as it stood after this level."""
        return self._known["x"] if self._known else self._record.point(self._index)

    @property
    def active_constraints(self) -> tuple[str, ...]:
        """The names of the rows that bind this level and that its solution has reached."""
        if self._known:
            return self._known["active_constraints"]
        record = self._record
        return self._labels([row for row in record.tight(self._index) if not self._plan.structural(record, row)])

    @property
    def relaxed(self) -> tuple[str, ...]:
        """The names of the rows of this level's own constraints that had to yield to the levels above."""
        return self._known["relaxed"] if self._known else self._labels(self._record.violated(self._index))

    def _labels(self, rows: list[int]) -> tuple[str, ...]:
        return tuple(self._plan.label(self._record, row) for row in rows)

    def __getstate__(self) -> tuple[None, dict[str, object]]:
        state = {name: getattr(self, name) for name in self.__slots__ if not name.startswith("_")}
        known = {name: getattr(self, name) for name in ("name", "residual", "x", "active_constraints", "relaxed")}
        return None, {**state, "_known": known}

    def __repr__(self) -> str:
        return f"<LevelResult {self.name!r}: {self.status} by {self.backend}, residual {self.residual:.3g}>"


class Result:
    """The command `x`, and how each level went. It stays valid after later solves, and prints as a table."""

    __slots__ = ("_levels", "_plan", "_problem", "_record", "_relaxed", "x")

    x: Array
    """One entry per variable. In a kinematic stack it is the velocity, in rad/s and m/s."""
    _record: Record
    _plan: Plan

    @property
    def levels(self) -> tuple[LevelResult, ...]:
        """One entry per level, highest first."""
        if not hasattr(self, "_levels"):
            record, plan = self._record, self._plan
            self._levels = tuple([LevelResult(record, plan, k) for k in range(len(plan.backends))])
        return self._levels

    @property
    def relaxed(self) -> tuple[str, ...]:
        """The names of the hard rows that x does not meet, by `Term.on_conflict` or ``on_infeasible="relax"``."""
        if not hasattr(self, "_relaxed"):
            self._relaxed = tuple(self._plan.label(self._record, row) for row in self._record.violated(-1))
        return self._relaxed

    @property
    def problem(self) -> Problem:
        """The arrays that were solved, to inspect, save or solve again."""
        if not hasattr(self, "_problem"):
            self._problem = Problem.of(self._record, self._plan)
        return self._problem

    def explain(self) -> Explanation:
        """In words, what stands in the way of each level that is not met."""
        return explain(as_solved(self))

    def verify(self, tolerance: float = 1e-6) -> Certificate:
        """A certificate of whether each level is optimal, to a relative `tolerance`. It trusts no back end."""
        return verify(as_solved(self), tolerance)

    def __getstate__(self) -> tuple[None, dict[str, object]]:
        return None, {"x": self.x, "_levels": self.levels, "_problem": self.problem, "_relaxed": self.relaxed}

    def _cells(self) -> list[list[object]]:
        return [
            [
                k,
                printable(level.name, 40),
                level.backend,
                level.status,
                f"{level.residual:.2e}",
                f"{level.scale:.3f}",
                level.rank,
                f"{level.time * 1e6:.1f}",
                some(level.active_constraints, 2),
            ]
            for k, level in enumerate(self.levels)
        ]

    def _notes(self) -> list[str]:
        relaxed = [*self.relaxed, *(name for level in self.levels for name in level.relaxed)]
        return [f"constraints not met: {printable(some(relaxed, 8))}"] if relaxed else []

    def __repr__(self) -> str:
        return "\n".join([table(_HEADER, self._cells(), right=(0, 4, 5, 6, 7)), *self._notes()])

    def _repr_html_(self) -> str:
        return html_table(_HEADER, self._cells()) + notes_html(self._notes())


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Everything that one solve was given, as plain arrays that need no robot.

    It comes from `Result.problem`, from `SotError.problem`, or from a tick of a recording.
    """

    dt: float | None
    """The length of the tick in seconds, or None if the solve was given none."""
    _arrays: Arrays

    @property
    def size(self) -> int:
        """The number of variables."""
        return self._arrays.layout.size

    @property
    def prismatic(self) -> tuple[bool, ...]:
        """Per variable, whether it is a translation."""
        return self._arrays.layout.prismatic

    @property
    def options(self) -> dict[str, bool | str]:
        """The solver's `fallback`, `on_infeasible` and `least_norm`."""
        return {name: getattr(self._arrays.layout, name) for name in ("fallback", "on_infeasible", "least_norm")}

    @cached_property
    def constraints(self) -> ProblemRows:
        """The hard constraints, with the fields of `Rows` and each row's entry in ``names``."""
        return self._arrays.rows(self._arrays.layout.hard)

    @cached_property
    def levels(self) -> tuple[ProblemLevel, ...]:
        """The levels, highest first: each with its ``name``, ``rows``, own ``constraints`` and settings."""
        return tuple(map(self._arrays.level, range(len(self._arrays.settings))))

    def solve(self, backends: Backends = None, **options: Any) -> Result:
        """Solve it again, with no warm start.

        Args:
            backends: As for `Solver`. By default, the back ends that it was solved with.
            **options: The other arguments of `Solver`. What is left out is as it was, except that there is no
                ``max_time``.
        """
        if backends is None:
            backends = [self._backend(k) for k in range(len(self._arrays.settings))]
        replay = Replay(Result, backends, **self.options | options)
        try:
            result = replay.solve(self._arrays, self.dt)
        except SotError as error:
            if error.problem is not None:  # the stored rows, under the settings that failed here
                error.problem = cast(FailedProblem, Problem(self.dt, replay.as_solved(self._arrays)))
            raise
        if options.get("regularization") is None:  # its own record takes the default regulariser for a given one
            result._problem = Problem(self.dt, replay.as_solved(self._arrays))
        return result

    def _backend(self, k: int) -> Backend:
        name, options = self._arrays.layout.backends[k], self._arrays.layout.options[k]
        try:
            backend = registry.backend(name, **options or {})
        except SotError as error:
            error.args = (f"level {k} was solved by {name!r}. To use another, call solve(backends=...). {error}",)
            raise
        if options is None:
            message = f"the options of {name!r} on level {k} were not recorded, so it runs with its defaults"
            warnings.warn(f"{message} and may answer differently: call solve(backends=...)", SotWarning, stacklevel=3)
        return backend

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a recording of this one tick, which `load_recording` and ``sot compare`` read.

        Args:
            path: The file to write.
            overwrite: Replace a file that exists. Otherwise that is an error.
        """
        frames.save(path, [frames.Encoder().encode(self.dt, self._arrays, None)], overwrite)

    @classmethod
    def of(cls, record: Record, plan: Plan) -> Problem:
        """For sot's own use: the problem in a compiled `record` that was solved under `plan`."""
        return cls(record.dt or None, Reader().read(record, plan))

    def __repr__(self) -> str:
        return f"<Problem of {self.size} variables: {' / '.join(self._arrays.layout.levels)}>"


# For the packages that build on this one.


def record_of(result: Result) -> Record:
    """The compiled record. A copy of a result has none, and raises AttributeError."""
    return result._record


def robot_state(result: Result) -> Array | None:
    """The state of the `WholeBody` that a result was solved at, if it had one and is not a copy."""
    return result._record.state() if hasattr(result, "_record") else None


def plan_of(result: Result) -> Plan:
    """The settings that a result with a record was solved with."""
    return result._plan


def moved(result: Result, x: Array) -> Result:
    """The same solve with another final command."""
    other = Result()
    other.x, other._record, other._plan = x, result._record.moved(x), result._plan
    return other


def arrays_of(tick: Result | Problem, reader: Reader | None = None) -> tuple[Arrays, float | None]:
    """The arrays and the dt of a tick. The ticks of one `reader` share their layouts."""
    if isinstance(tick, Result) and hasattr(tick, "_record"):
        return (reader or Reader()).read(tick._record, tick._plan), tick._record.dt or None
    problem = tick.problem if isinstance(tick, Result) else tick
    return problem._arrays, problem.dt


def as_solved(result: Result) -> Solved:
    """A result as `sot.certify` takes it."""
    steps = [Step(level.x, level.scale, level.status, level.relaxed) for level in result.levels]
    problem, layout = result.problem, result.problem._arrays.layout
    structural = layout.structural[layout.hard] > 0
    return Solved(problem.constraints, problem.levels, steps, result.x, result.relaxed, structural)
