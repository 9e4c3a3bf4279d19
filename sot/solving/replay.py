"""Solves the arrays of a sequence of `Problem`s as if their tasks were there, warm starts and all."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from sot.algebra.expressions import Stack, Term
from sot.algebra.terms import Constraint, Task
from sot.certify.posed import YIELDS_LAST
from sot.errors import InputError
from sot.solving import registry
from sot.solving.cascade import Cascade
from sot.solving.layout import CALMING, CONFLICT_RULES, LOCAL, PENALTY, Arrays, Layout, solver_fields
from sot.solving.settings import is_list, own_backends, per_level

R = TypeVar("R")
_PER_LEVEL = ("backends", "regularization", "conditioning")


class _Stored(Term):
    """Hands out some of a problem's rows under their stored names."""

    def __init__(self, current: list[Arrays], name: str, conflict: int = 0, linear: bool = False) -> None:
        super().__init__(name)
        self._has_linear_cost = linear
        self.on_conflict, self._yields_last = CONFLICT_RULES[conflict], conflict == YIELDS_LAST
        self._current = current
        self._labels: dict[int, tuple[str, str]] = {}
        self._structural_ids: set[int] = set()

    def choose(self, layout: Layout, rows: Any) -> None:
        chosen = np.arange(len(layout.ids))[rows]
        self._chosen, self._groups, self._ids = rows, layout.groups[rows].astype(np.intc), layout.ids[rows]
        self._bounds = layout.bounds[rows].astype(np.intc)
        # Results read their names late, so those of earlier ticks stay.
        self._labels.update({int(layout.ids[i]): (layout.terms[i], layout.names[i]) for i in chosen})
        self._structural_ids.update(self._ids[layout.structural[rows] > 0].tolist())
        self.active = len(chosen) > 0

    def _is_structural(self, key: int) -> bool:
        return key in self._structural_ids

    def _label(self, key: int) -> tuple[str, str]:
        return self._labels.get(key) or super()._label(key)

    def row_name(self, key: int) -> str:
        return self._labels[key][1] if key in self._labels else str(key)

    def compute(self, dt: float | None) -> Any:
        _, _, matrix, numbers, slopes = self._current[0]
        if self._has_linear_cost and slopes is not None:
            self._cost_slopes = slopes[self._chosen]
        return matrix[self._chosen], *numbers[:, self._chosen], self._groups, self._ids, self._bounds


class _StoredTask(_Stored, Task):
    pass


class _StoredConstraint(_Stored, Constraint):
    pass


class _Floor(Constraint):
    """A level that always holds."""

    def __init__(self, current: list[Arrays]) -> None:
        self._current, self.active = current, False

    def compute(self, dt: float | None) -> tuple[Any, ...]:
        return np.zeros(self._current[0].layout.size), -1.0, 1.0


class Replay(Generic[R]):
    """A `Solver` for problems, with the same arguments. `result_type` is `Result`, which builds on this module.

    Each problem brings its own activity, and its own damping, conditioning, `on_infeasible` and `least_norm` unless
    those are given here. The default regulariser adapts to a run's past, so it is taken as it was posed.
    A problem with other kinds of level than the one before starts cold.
    """

    def __init__(self, result_type: type[R], backends: Any = registry.DEFAULT, **options: Any) -> None:
        self._result_type, self._choice, self._options = result_type, backends, options
        self._overrides = options.pop("regularization", None), options.pop("conditioning", None)
        self._current: list[Any] = [None]
        self._layout: Layout | None = None
        self._kinds: object = None

    def prepare(self, layout: Layout) -> None:
        """Get ready for problems of this layout. Raises if the back ends or the options do not suit it."""
        if layout is self._layout:
            return
        kinds = (layout.inequality, layout.linear, layout.prismatic, layout.on_infeasible, layout.least_norm)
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
                self._leftover.choose(layout, layout.span(k, PENALTY) if self._stored[k] else slice(0))
        self._layout, self._kinds = layout, kinds

    def solve(self, arrays: Arrays, dt: float | None) -> R:
        """Solve one tick."""
        self.prepare(arrays.layout)
        self._current[0], engine = arrays, self._cascade.engine
        for k, (_, _, epsilon, threshold) in enumerate(self._settings(arrays)):
            engine.configure(k, True, epsilon, threshold)
        result = engine.solve(self._cascade.plan, dt)
        result._plan = self._plan
        return result

    def as_solved(self, arrays: Arrays) -> Arrays:
        """The same rows, under the settings and back ends that they are solved with here."""
        layout = dataclasses.replace(arrays.layout, **solver_fields(self._plan))
        return arrays._replace(layout=layout, settings=tuple(self._settings(arrays)))

    def _settings(self, arrays: Arrays) -> Iterator[tuple[bool, bool, float, float]]:
        for (active, automatic, epsilon, threshold), own in zip(arrays.settings, self._own, strict=True):
            if own[0] is not None:
                automatic, epsilon = False, own[0]
            yield active, automatic, epsilon, threshold if own[1] is None else own[1]

    def _build(self, layout: Layout) -> None:
        current = self._current
        self._layout = self._kinds = None
        for what, given in zip(_PER_LEVEL, (self._choice, *self._overrides), strict=True):
            if is_list(given) and len(given) != len(layout.levels):
                levels = f"{len(layout.levels)} levels: {' / '.join(layout.levels)}"
                raise InputError(f"{what} has {len(given)} entries, but the stack has {levels}")
        self._levels: list[_Stored] = [
            (_StoredConstraint if inequality else _StoredTask)(current, name, linear=linear)
            for name, inequality, linear in zip(layout.levels, layout.inequality, layout.linear, strict=True)
        ]
        self._levels[0].prismatic = layout.prismatic
        self._penalties = [_StoredTask(current, "regularisation") for _ in layout.levels]
        self._local = [_StoredConstraint(current, "constraints") for _ in layout.levels]
        self._hard = [_StoredConstraint(current, "constraints", rule) for rule in range(len(CONFLICT_RULES))]
        stack = Stack(self._levels, [self._hard, *([local] for local in self._local[1:])])

        # Calming rows come back as a regularisation task, which on the last level would also get the leftover freedom.
        # One more level, which asks for nothing and which results do not show, has the true task for that.
        self._floor, self._leftover = _Floor(current), _StoredTask(current, "regularisation")
        floored = Stack([*stack.levels, self._floor], [*stack.constraints, ()])
        epsilons, thresholds = (
            per_level(given, stack, what) for given, what in zip(self._overrides, _PER_LEVEL[1:], strict=True)
        )
        if not is_list(self._overrides[1]):
            thresholds = [None if linear else given for given, linear in zip(thresholds, layout.linear, strict=True)]
        tasks = [stored if given is None else given for given, stored in zip(epsilons, self._penalties, strict=True)]
        self._stored = [given is None for given in epsilons]
        tasks.append(self._leftover)
        options = {"on_infeasible": layout.on_infeasible, "least_norm": layout.least_norm, **self._options}
        self.backends = own_backends(self._choice, stack)
        backends = [*self.backends, None]
        self._cascade = Cascade(self._result_type, floored, backends, tasks, [*thresholds, 0], **options)
        self._cascade.build()
        self._cascade.engine.set_easing(False)
        plan = self._cascade.plan
        shown = {name: getattr(plan, name)[:-1] for name in ("backends", "callables", "instances")}
        self._plan = dataclasses.replace(plan, stack=stack, **shown)
        self._own = [
            (0.0 if isinstance(epsilon, Term) else epsilon and float(epsilon), threshold and float(threshold))
            for epsilon, threshold in zip(epsilons, thresholds, strict=True)
        ]
