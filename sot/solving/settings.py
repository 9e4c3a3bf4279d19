"""The settings of one level, which can change between two ticks."""

from __future__ import annotations

import copy
import weakref
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from sot._support.checks import as_number
from sot.algebra.expressions import Term, has_constraints
from sot.errors import BackendError, InputError
from sot.solving import registry

if TYPE_CHECKING:
    from sot.solving.solver import Solver


def as_backend(choice: Any) -> Any:
    """An instance, from a name, a class or an instance."""
    if isinstance(choice, str):
        return registry.backend(choice)
    if not callable(getattr(choice, "solve", None)):
        raise InputError(f"a back end is a name, or an object with a method solve(level), not {choice!r}")
    return registry.instantiate(choice, choice.__name__, {}) if isinstance(choice, type) else choice


def unshared(backend: Any, taken: Iterable[Any]) -> Any:
    """The instance, or a copy if it is one of those that other levels have."""
    if not any(backend is other for other in taken):
        return backend
    try:
        return copy.deepcopy(backend)
    except Exception as error:
        message = f"one instance serves one level, and {backend!r} cannot be copied: pass one for each"
        raise BackendError(message) from error


def suits(backend: Any, term: Term) -> bool:
    """Whether the back end can solve a level made of this term."""
    return bool(getattr(backend, "solves_inequalities", True)) or not has_constraints(term)


class LevelSettings:
    """``solver.levels[k]``. A value that is refused leaves the old one in place."""

    __slots__ = ("_active", "_backend", "_conditioning", "_index", "_regularization", "_solver", "_task")

    def __init__(self, index: int, task: Term) -> None:
        self._index, self._task = index, task
        self._solver: weakref.ref[Solver] | None = None
        self._backend: Any = None
        self._active = True
        self._regularization: float | Term | None = None
        self._conditioning = 0.0

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {name: getattr(self, name) for name in self.__slots__} | {"_solver": None}

    def _change(self, attribute: str, value: Any, method: str) -> None:
        before = getattr(self, attribute)
        setattr(self, attribute, value)
        if solver := self._solver and self._solver():
            try:
                getattr(solver, method)(self._index)
            except BaseException:
                setattr(self, attribute, before)
                raise

    @property
    def task(self) -> Term:
        """What the level is made of."""
        return self._task

    @property
    def backend(self) -> Any:
        """The instance that solves this level. Assign a name or an instance."""
        return self._backend

    @backend.setter
    def backend(self, choice: Any) -> None:
        backend = as_backend(choice)
        if not suits(backend, self._task):
            raise BackendError(
                f"the back end {registry.recipe(backend)[0]!r} cannot solve level {self._index} ({self._task.name}), "
                f"which is an inequality level: give that level an exact back end such as {registry.DEFAULT!r}"
            )
        if solver := self._solver and self._solver():
            backend = unshared(backend, (level.backend for level in solver.levels if level is not self))
        self._change("_backend", backend, "_install")

    @property
    def options(self) -> Mapping[str, Any]:
        """What was passed to `sot.backend`. Assigning a mapping sets the back end up afresh with those options."""
        return MappingProxyType(registry.recipe(self._backend)[1])

    @options.setter
    def options(self, options: Mapping[str, Any]) -> None:
        if not isinstance(options, Mapping):
            raise InputError(f"options must be a mapping, not {options!r}")
        self.backend = registry.instantiate(type(self._backend), registry.recipe(self._backend)[0], dict(options))

    @property
    def active(self) -> bool:
        """An inactive level is skipped. Constraints that come in at it still bind the levels below."""
        return self._active

    @active.setter
    def active(self, active: bool) -> None:
        self._change("_active", bool(active), "_configure")

    @property
    def regularization(self) -> float | Term | None:
        """The ε of ``ε‖x‖²``, a weighted task in its place, or None for the tasks' own default."""
        return self._regularization

    @regularization.setter
    def regularization(self, value: float | Term | None) -> None:
        if isinstance(value, Term) and has_constraints(value):
            raise InputError(f"a regularisation task cannot contain a constraint: {value.name}")
        if value is not None and not isinstance(value, Term):
            value = as_number(value, None, "regularization")
        structural = isinstance(value, Term) or isinstance(self._regularization, Term)
        self._change("_regularization", value, "_build" if structural else "_configure")

    @property
    def conditioning(self) -> float:
        """Singular values of the projected level below this fraction of its longest row are raised to it. 0 is off."""
        return self._conditioning

    @conditioning.setter
    def conditioning(self, value: float | None) -> None:
        threshold = as_number(value or 0, None, "conditioning")
        if threshold and not 1e-9 <= threshold <= 1:
            raise InputError(f"conditioning must be 0, or between 1e-9 and 1, not {value!r}")
        self._change("_conditioning", threshold, "_configure")

    def __repr__(self) -> str:
        state = "" if self._active else ", inactive"
        return f"<level {self._index}: {self._task.name} on {registry.recipe(self._backend)[0]}{state}>"
