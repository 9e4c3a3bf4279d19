"""Solves a sequence of `Problem`s as if their tasks were there, warm starts and all."""

from __future__ import annotations

from typing import Any

import numpy as np

from sot.algebra.stack import Stack
from sot.algebra.terms import Constraint, Rows, Task, Term
from sot.solving import registry
from sot.solving.problem import CONFLICT_RULES, LOCAL, PENALTY, Layout, Problem
from sot.solving.result import Result
from sot.solving.solver import Solver, _per_level


class _Stored(Term):
    """Hands out some of a problem's rows under their stored names."""

    def __init__(self, current: list[Problem], name: str, on_conflict: str = "raise") -> None:
        super().__init__(name)
        self.on_conflict = on_conflict
        self._current = current
        self._labels: dict[int, tuple[str, str]] = {}

    def choose(self, layout: Layout, rows: Any) -> None:
        chosen = np.arange(len(layout.ids))[rows]
        self._chosen, self._groups, self._ids = rows, layout.groups[rows].astype(np.intc), layout.ids[rows]
        # Results read their names late, so those of earlier ticks stay.
        self._labels.update({int(layout.ids[i]): (layout.terms[i], layout.names[i]) for i in chosen})
        self.active = len(chosen) > 0

    def _label(self, key: int) -> tuple[str, str]:
        return self._labels.get(key) or super()._label(key)

    def row_name(self, key: int) -> str:
        return self._labels[key][1] if key in self._labels else str(key)

    def compute(self, dt: float | None) -> Rows:
        problem = self._current[0]
        numbers = problem._numbers[:, self._chosen]
        return Rows(
            problem._matrix[self._chosen], numbers[0], numbers[1], numbers[2], numbers[3], self._groups, self._ids
        )


class _StoredTask(_Stored, Task):
    pass


class _StoredConstraint(_Stored, Constraint):
    pass


class Replay:
    """A `Solver` for problems, with the same arguments.

    Each problem brings its own activity, and its own regularisation, conditioning and `on_infeasible` unless those
    are given here. A problem with other kinds of level than the one before starts cold.
    """

    def __init__(
        self, backends: Any = registry.DEFAULT, regularization: Any = None, *, conditioning: Any = None, **options: Any
    ) -> None:
        self._backends, self._options, self._overrides = backends, options, (regularization, conditioning)
        self._current: list[Any] = [None]
        self._layout: Layout | None = None
        self._kinds: object = None

    def prepare(self, problem: Problem) -> None:
        """Get ready for problems like this one. Raises if the back ends or the options do not suit it."""
        layout = problem._layout
        if layout is self._layout:
            return
        kinds = (layout.inequality, layout.prismatic, layout.on_infeasible)
        if kinds != self._kinds:
            self._build(layout)
        for rule, term in enumerate(self._hard):
            rows = np.flatnonzero(layout.conflict[layout.hard] == rule)
            term.choose(layout, layout.hard if len(rows) == layout.counts[0] else rows)
        for k, name in enumerate(layout.levels):
            self._levels[k].name = name
            self._levels[k].choose(layout, layout.span(k))
            self._local[k].choose(layout, layout.span(k, LOCAL))
            self._penalties[k].choose(layout, layout.span(k, PENALTY))
        self._layout, self._kinds = layout, kinds

    def solve(self, problem: Problem) -> Result:
        """Solve one tick."""
        self.prepare(problem)
        self._current[0] = problem
        for k, (_, automatic, epsilon, threshold) in enumerate(problem._settings):
            level, penalty = self.solver.levels[k], self._penalties[k]
            wanted = penalty if penalty.active else None if automatic else epsilon
            if self._regularization[k] is None and level.regularization != wanted:
                level.regularization = wanted
            if self._conditioning[k] is None and level.conditioning != threshold:
                level.conditioning = threshold
        return self.solver.solve(problem.dt)

    def _build(self, layout: Layout) -> None:
        current = self._current
        self._layout = self._kinds = None
        self._levels: list[_Stored] = [
            (_StoredConstraint if inequality else _StoredTask)(current, name)
            for name, inequality in zip(layout.levels, layout.inequality, strict=True)
        ]
        self._levels[0].prismatic = layout.prismatic
        self._penalties = [_StoredTask(current, "regularisation") for _ in layout.levels]
        self._local = [_StoredConstraint(current, "constraints") for _ in layout.levels]
        self._hard = [_StoredConstraint(current, "constraints", rule) for rule in CONFLICT_RULES]
        stack = Stack(self._levels, [self._hard, *([local] for local in self._local[1:])])
        self._regularization = _per_level(self._overrides[0], stack, "regularization")
        self._conditioning = _per_level(self._overrides[1], stack, "conditioning")
        options = {"on_infeasible": layout.on_infeasible, **self._options}
        self.solver = Solver(stack, self._backends, self._regularization, conditioning=self._conditioning, **options)
