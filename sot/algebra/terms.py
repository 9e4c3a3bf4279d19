"""The leaves of a stack: tasks and constraints, whose rows come from Python or from a kernel."""

from __future__ import annotations

import copy
import weakref
from collections.abc import Iterable
from typing import Any, ClassVar, Protocol

import numpy as np

from sot._support.types import Matrix, Numbers
from sot.algebra.expressions import Stack, Term
from sot.algebra.program import CONSTRAINT, TASK, Program, Rows


class Watcher(Protocol):
    """Something that depends on whether the rows of a task are equalities."""

    def _review(self) -> None:
        """Adapt to the tasks as they are now, or raise."""


_watchers: weakref.WeakKeyDictionary[Watcher, frozenset[int]] = weakref.WeakKeyDictionary()


def watch(watcher: Watcher, terms: Iterable[Term]) -> None:
    """Tell the watcher, for as long as it lives, when a task in one of its terms gains or loses a tolerance."""
    if leaves := frozenset(id(leaf) for term in terms for leaf in term.leaves()):
        _watchers[watcher] = leaves
    else:
        _watchers.pop(watcher, None)


def announce_change(task: Term, loose: bool) -> None:
    """Mark the task as having a tolerance or not. If a watcher refuses, everything stays as it was."""
    concerned = [
        watcher for ref in _watchers.keyrefs() if (watcher := ref()) and id(task) in _watchers.get(watcher, ())
    ]
    task._loose = loose
    for done, watcher in enumerate(concerned):
        try:
            watcher._review()
        except BaseException:
            task._loose = not loose
            for earlier in concerned[:done]:
                earlier._review()
            raise


class _Leaf(Term):
    def _reader(self, stack: Stack | None) -> object:
        """How a solver of this stack reads the rows. None calls `compute`."""
        return None

    def _add_to(self, program: Program, weighted: bool) -> int:
        return program.node(CONSTRAINT if self._inequalities else TASK, self, [], self._reader(program.stack))


class Task(_Leaf):
    """The base of all tasks. A task asks for the x that minimises ``‖A x − b‖²``.

    A subclass defines `compute`. On a robot, derive from `RobotTask` instead.

    Args:
        name: Shown in results and errors.
    """

    def compute(self, dt: float | None) -> tuple[Matrix | None, Numbers] | Rows:
        """Return ``(A, b)`` or `Rows`. A may be None for the identity.

        It is called once per solve. `dt` is the time until the next solve in s, or None if the solver was given none.
        """
        raise NotImplementedError(f"{type(self).__name__} must define compute(self, dt) and return (A, b)")


class Constraint(_Leaf):
    """The base of all constraints. A constraint demands ``lower <= C x <= upper``.

    A subclass defines `compute`. For a limit on a robot's pose, derive from `Barrier` instead.

    Args:
        name: Shown in results and errors.
    """

    _inequalities = True

    def compute(self, dt: float | None) -> tuple[Matrix | None, Numbers, Numbers] | Rows:
        """Return ``(C, lower, upper)`` or `Rows`. C may be None for the identity.

        It is called once per solve. `dt` is the time until the next solve in s, or None if the solver was given none.
        """
        raise NotImplementedError(f"{type(self).__name__} must define compute(self, dt) and return (C, lower, upper)")


def has_tasks(term: Term) -> bool:
    """Whether any part of the term is a task."""
    return any(isinstance(leaf, Task) for leaf in term.leaves())


class Compiled(_Leaf):
    """A leaf whose rows come from a kernel (native/kernel.hpp). An override of `compute` has the last word."""

    _detour: _Detour | None = None
    _open_upper = False  # `compute` leaves `upper` out, so that an override need change only `lower`
    _methods: ClassVar[dict[str, object]] = {}  # those that define the term, as sot has them: see native/methods.hpp

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("sot."):
            names = ("error", "clearance", "jacobian", "current", "vertices")
            cls._methods = {name: getattr(cls, name) for name in names if hasattr(cls, name)}

    def _new_kernel(self, stack: Stack | None) -> object:
        """A new kernel, for a solver of this stack."""
        raise NotImplementedError

    def _reader(self, stack: Stack | None) -> object:
        return self._new_kernel(stack), {"compute": Compiled.compute}, _Detour(stack)

    def compute(self, dt: float | None) -> Rows:
        """The rows at the present state, for a tick of `dt` seconds."""
        program, kernel = Program(), self._detour.kernel if self._detour else self._new_kernel(None)
        program.node(CONSTRAINT if self._inequalities else TASK, self, [], (kernel, {}, None))
        matrix, lower, upper, drift, curvature, groups, _, _, keys, *_ = program.arrays(dt)
        rows = Rows(
            matrix, lower, None if self._open_upper and not self._loose else upper, drift, curvature, groups, keys
        )
        if self._detour and not self._inequalities:
            self._detour.given = copy.deepcopy(rows)
        return rows


class _Detour:
    """How a solver calls an override of `compute`. The kernel, which ``super().compute`` runs, knows the stack."""

    kernel: object = None

    def __init__(self, stack: Stack | None) -> None:
        self._stack = stack and weakref.ref(stack)  # the compiled core must own no term

    def __call__(self, term: Compiled, dt: float | None) -> object:
        """What the override returns. A task's rows that it left alone go to the solver's own kernel, which sees `%`."""
        self.kernel = self.kernel or term._new_kernel(self._stack() if self._stack else None)
        self.given: Any = None
        term._detour = self
        try:
            rows: Any = term.compute(dt)
        finally:
            del term._detour
        same = self.given and isinstance(rows, Rows) and all(map(np.array_equal, rows, self.given))
        return NotImplemented if same else rows


class Guide:
    """A `before_solve` that moves its task's target by itself. Whoever resets the task for good stops it first."""

    def stop(self) -> None:
        """Let go of the task."""
        raise NotImplementedError
