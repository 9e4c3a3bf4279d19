"""Solves a sequence of `Problem`s as if their tasks were there, warm starts and all."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from sot.algebra.expressions import Stack, Term
from sot.algebra.terms import Constraint, Task
from sot.errors import InputError, SotError
from sot.solving import registry
from sot.solving.layout import CALMING, CONFLICT_RULES, LOCAL, PENALTY, Layout, Problem, solver_fields
from sot.solving.result import Result
from sot.solving.solver import Solver, _is_list, _own_backends, _per_level

_PER_LEVEL = ("backends", "regularization", "conditioning")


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
        self._bounds = layout.bounds[rows].astype(np.intc)
        # Results read their names late, so those of earlier ticks stay.
        self._labels.update({int(layout.ids[i]): (layout.terms[i], layout.names[i]) for i in chosen})
        self.active = len(chosen) > 0

    def _label(self, key: int) -> tuple[str, str]:
        return self._labels.get(key) or super()._label(key)

    def row_name(self, key: int) -> str:
        return self._labels[key][1] if key in self._labels else str(key)

    def compute(self, dt: float | None) -> Any:
        problem = self._current[0]
        numbers = problem._numbers[:, self._chosen]
        return problem._matrix[self._chosen], *numbers, self._groups, self._ids, self._bounds


class _StoredTask(_Stored, Task):
    pass


class _StoredConstraint(_Stored, Constraint):
    pass


class _Floor(Constraint):
    """A level that always holds."""

    def __init__(self, current: list[Problem]) -> None:
        self._current, self.active = current, False

    def compute(self, dt: float | None) -> tuple[Any, ...]:
        return np.zeros(self._current[0].size), -1.0, 1.0


class Replay:
    """A `Solver` for problems, with the same arguments.

    Each problem brings its own activity, and its own damping, conditioning, `on_infeasible` and `least_norm` unless
    those are given here. The default regulariser adapts to a run's past, so it is taken as it was posed.
    A problem with other kinds of level than the one before starts cold.
    """

    def __init__(
        self, backends: Any = registry.DEFAULT, regularization: Any = None, *, conditioning: Any = None, **options: Any
    ) -> None:
        self._choice, self._options, self._overrides = backends, options, (regularization, conditioning)
        self._current: list[Any] = [None]
        self._layout: Layout | None = None
        self._kinds: object = None

    def prepare(self, problem: Problem) -> None:
        """Get ready for problems like this one. Raises if the back ends or the options do not suit it."""
        layout = problem._layout
        if layout is self._layout:
            return
        kinds = (layout.inequality, layout.prismatic, layout.on_infeasible, layout.least_norm)
        if kinds != self._kinds:
            self._build(layout)
        for rule, term in enumerate(self._hard):
            rows = np.flatnonzero(layout.conflict[layout.hard] == rule)
            term.choose(layout, layout.hard if len(rows) == layout.counts[0] else rows)
        for k, name in enumerate(layout.levels):
            self._levels[k].name = name
            self._levels[k].choose(layout, layout.span(k))
            self._local[k].choose(layout, layout.span(k, LOCAL))
            calming = layout.span(k, CALMING)
            self._penalties[k].choose(layout, slice(layout.span(k, PENALTY).start, calming.stop))
            if self._levels[k].active:
                self._floor.active = calming.stop > calming.start
        self._layout, self._kinds = layout, kinds

    def solve(self, problem: Problem) -> Result:
        """Solve one tick."""
        self.prepare(problem)
        self._current[0] = problem
        for k, (_, _, epsilon, threshold) in enumerate(problem._settings):
            own_epsilon, own_threshold = self._own[k]
            epsilon = epsilon if own_epsilon is None else own_epsilon
            self._solver._engine.configure(k, True, epsilon, threshold if own_threshold is None else own_threshold)
        try:
            result = self._solver.solve(problem.dt)
        except SotError as error:
            if error.problem is not None:  # the stored rows, under the settings that failed here
                error.problem = self.as_solved(problem)
            raise
        result._plan = self._plan
        return result

    def as_solved(self, problem: Problem) -> Problem:
        """The problem's rows, under the settings and back ends that it is solved with here."""
        settings: Any = tuple(
            (
                active,
                automatic and own[0] is None,
                *(old if new is None else new for old, new in zip(rest, own, strict=True)),
            )
            for (active, automatic, *rest), own in zip(problem._settings, self._own, strict=True)
        )
        layout = dataclasses.replace(problem._layout, **solver_fields(self._plan))
        return dataclasses.replace(problem, _layout=layout, _settings=settings)

    def _build(self, layout: Layout) -> None:
        current = self._current
        self._layout = self._kinds = None
        for what, given in zip(_PER_LEVEL, (self._choice, *self._overrides), strict=True):
            if _is_list(given) and len(given) != len(layout.levels):
                levels = f"{len(layout.levels)} levels: {' / '.join(layout.levels)}"
                raise InputError(f"{what} has {len(given)} entries, but the stack has {levels}")
        self._levels: list[_Stored] = [
            (_StoredConstraint if inequality else _StoredTask)(current, name)
            for name, inequality in zip(layout.levels, layout.inequality, strict=True)
        ]
        self._levels[0].prismatic = layout.prismatic
        self._penalties = [_StoredTask(current, "regularisation") for _ in layout.levels]
        self._local = [_StoredConstraint(current, "constraints") for _ in layout.levels]
        self._hard = [_StoredConstraint(current, "constraints", rule) for rule in CONFLICT_RULES]
        stack = Stack(self._levels, [self._hard, *([local] for local in self._local[1:])])

        # Calming rows come back as a regularisation task, which on the last level would also get the leftover freedom.
        # One more level, which asks for nothing and which results do not show, keeps that from happening.
        self._floor = _Floor(current)
        floored = Stack([*stack.levels, self._floor], [*stack.constraints, ()])
        epsilons, thresholds = (
            _per_level(given, stack, what) for given, what in zip(self._overrides, _PER_LEVEL[1:], strict=True)
        )
        tasks = [stored if given is None else given for given, stored in zip(epsilons, self._penalties, strict=True)]
        options = {"on_infeasible": layout.on_infeasible, "least_norm": layout.least_norm, **self._options}
        self.backends = _own_backends(self._choice, stack)
        self._solver = Solver(floored, [*self.backends, None], [*tasks, None], conditioning=[*thresholds, 0], **options)
        self._solver._engine.set_easing(False)
        plan = self._solver._plan
        shown = {name: getattr(plan, name)[:-1] for name in ("backends", "callables", "instances")}
        self._plan = dataclasses.replace(plan, stack=stack, **shown)
        self._own = [
            (0.0 if isinstance(epsilon, Term) else epsilon and float(epsilon), threshold and float(threshold))
            for epsilon, threshold in zip(epsilons, thresholds, strict=True)
        ]
