"""Solves a sequence of `Problem`s as if their tasks were there, warm starts and all."""

from __future__ import annotations

from typing import Any

import numpy as np

from sot.algebra.stack import Stack
from sot.algebra.terms import Constraint, Rows, Task, Term
from sot.errors import InputError
from sot.solving import registry
from sot.solving.problem import CONFLICT_RULES, Problem, ProblemRows
from sot.solving.result import Result
from sot.solving.solver import Solver


class _Stored(Term):
    """Hands out stored rows under their stored names."""

    def __init__(self, name: str, on_conflict: str = "raise") -> None:
        super().__init__(name)
        self.on_conflict = on_conflict
        self._labels: dict[int, tuple[str, str]] = {}

    def load(self, rows: ProblemRows, chosen: Any = slice(None)) -> None:
        arrays = (rows.matrix, rows.lower, rows.upper, rows.drift, rows.curvature, rows.groups, rows.ids)
        self._rows = Rows._make(array[chosen] for array in arrays)
        self._labels.update(zip(rows.ids.tolist(), zip(rows.terms, rows.names, strict=True), strict=True))

    def _label(self, key: int) -> tuple[str, str]:
        return self._labels[key]

    def compute(self, dt: float | None) -> Rows:
        return self._rows


class _StoredTask(_Stored, Task):
    pass


class _StoredConstraint(_Stored, Constraint):
    pass


class Replay:
    """A solver for problems with the levels of `first`. `options` are those of `Solver`.

    Each problem brings its own regularisation, conditioning and activity.
    """

    def __init__(self, first: Problem, backends: Any = registry.DEFAULT, **options: Any) -> None:
        self._levels = [(_StoredConstraint if level.inequality else _StoredTask)(level.name) for level in first.levels]
        self._penalties = [_StoredTask("regularisation") for _ in first.levels]
        self._local = [_StoredConstraint("constraints") for _ in first.levels[1:]]
        self._hard = [_StoredConstraint("constraints", rule) for rule in CONFLICT_RULES]
        self._levels[0].prismatic = first.prismatic
        self.solver = Solver(Stack(self._levels, [self._hard, *([c] for c in self._local)]), backends, **options)

    def solve(self, problem: Problem) -> Result:
        """Solve one tick."""
        if len(problem.levels) != len(self._levels):
            raise InputError(f"this problem has {len(problem.levels)} levels, and the first had {len(self._levels)}")
        for rule, term in enumerate(self._hard):
            term.load(problem.constraints, np.flatnonzero(problem.constraints.conflict == rule))
        for term, level in zip(self._local, problem.levels[1:], strict=True):
            term.load(level.constraints)
        for k, (level, settings) in enumerate(zip(problem.levels, self.solver.levels, strict=True)):
            self._levels[k].load(level.rows)
            self._penalties[k].load(level.penalty)
            wanted = self._penalties[k] if len(level.penalty) else None if level.automatic else level.regularization
            if settings.regularization != wanted:
                settings.regularization = wanted
            if settings.conditioning != level.conditioning:
                settings.conditioning = level.conditioning
        return self.solver.solve(problem.dt)
