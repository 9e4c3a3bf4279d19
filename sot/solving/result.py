"""What a solve returns. Only `x` is built at once; the rest is worked out from the solve's record when read."""

from __future__ import annotations

import html
import importlib
from typing import Any

from sot._support.tables import printable, table
from sot._support.types import Array
from sot.solving.contract import Status
from sot.solving.layout import Problem
from sot.solving.plan import Plan

_STATUSES = tuple(Status)
_HEADER = ("level", "task", "back end", "status", "residual", "scale", "rank", "time (us)", "active constraints")


class LevelResult:
    """How one level went.

    Attributes:
        backend: The name of the level's back end.
        status: A `Status`, which compares equal to its name.
        scale: 1 unless the task was scaled.
        rank: The number of directions that the level's equalities took.
        freedom: The number of directions left for the levels below.
        iterations: As the back end counts them.
        time: Seconds, the cascade's own work on the level included.
        regularization: The ε that was used.
    """

    __slots__ = (
        *("_index", "_known", "_plan", "_record"),
        *("backend", "freedom", "iterations", "rank", "regularization", "scale", "status", "time"),
    )

    def __init__(self, record: Any, plan: Plan, index: int) -> None:
        self._record, self._plan, self._index = record, plan, index
        self._known: dict[str, Any] | None = None  # what the record said, once the two have been parted by pickle
        status, self.scale, self.rank, self.freedom, self.iterations, self.time, self.regularization = record.report(
            index
        )
        self.status: Status = _STATUSES[status]
        self.backend = plan.backends[index]

    @property
    def name(self) -> str:
        """The name of the level's task."""
        return self._known["name"] if self._known else str(self._plan.stack.levels[self._index].name)

    @property
    def residual(self) -> float:
        """``‖Ax − b‖``, or the violation, weighted, at the final x."""
        return self._known["residual"] if self._known else self._record.residual(self._index)

    @property
    def x(self) -> Array:
        """The command as it stood after this level."""
        return self._known["x"] if self._known else self._record.point(self._index)

    @property
    def active_constraints(self) -> tuple[str, ...]:
        """The rows that bind this level and that its solution has reached."""
        return self._known["active_constraints"] if self._known else self._labels(self._record.tight(self._index))

    @property
    def relaxed(self) -> tuple[str, ...]:
        """The rows of this level's own constraints that had to yield to the levels above."""
        return self._known["relaxed"] if self._known else self._labels(self._record.violated(self._index))

    def _labels(self, rows: list[int]) -> tuple[str, ...]:
        return tuple(self._plan.label(self._record, row) for row in rows)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        state = {name: getattr(self, name) for name in self.__slots__ if not name.startswith("_")}
        known = {name: getattr(self, name) for name in ("name", "residual", "x", "active_constraints", "relaxed")}
        return None, {**state, "_known": known}

    def __repr__(self) -> str:
        return f"<LevelResult {self.name!r}: {self.status} by {self.backend}, residual {self.residual:.3g}>"


class Result:
    """The command `x`, and how each level went. It stays valid after later solves, and prints as a table."""

    __slots__ = ("_levels", "_plan", "_problem", "_record", "_relaxed", "x")

    x: Array
    _record: Any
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
        """The top-level rows that x does not meet: those with `on_conflict` set, or under ``on_infeasible="relax"``."""
        if not hasattr(self, "_relaxed"):
            self._relaxed = tuple(self._plan.label(self._record, row) for row in self._record.violated(-1))
        return self._relaxed

    @property
    def problem(self) -> Problem:
        """The arrays that were solved."""
        if not hasattr(self, "_problem"):
            self._problem = Problem.of(self._record, self._plan)
        return self._problem

    # The analysis layer builds on this one, so it is reached only when called.
    def explain(self) -> Any:
        """In words, what stands in the way of each level that is not met."""
        return importlib.import_module("sot.certify.explain").explain(self)

    def verify(self, tolerance: float = 1e-6) -> Any:
        """An optimality certificate for each level, which does not trust the back ends."""
        return importlib.import_module("sot.certify.verify").verify(self, tolerance)

    def _at(self, x: Array) -> Result:
        """The same solve with another final command."""
        moved = Result()
        moved.x, moved._record, moved._plan = x, self._record.moved(x), self._plan
        return moved

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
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
                _some(level.active_constraints),
            ]
            for k, level in enumerate(self.levels)
        ]

    def _notes(self) -> list[str]:
        relaxed = [*self.relaxed, *(name for level in self.levels for name in level.relaxed)]
        return [f"constraints not met: {printable(_some(relaxed, 8))}"] if relaxed else []

    def __repr__(self) -> str:
        return "\n".join([table(_HEADER, self._cells(), right=(0, 4, 5, 6, 7)), *self._notes()])

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Any) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

        body = line("th", _HEADER) + "".join(line("td", cells) for cells in self._cells())
        return f"<table>{body}</table>" + "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())


def _some(names: Any, most: int = 2) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
