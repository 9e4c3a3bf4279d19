"""The settings of one level, which can change between two ticks."""

import copy
import weakref
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from sot._support.checks import as_number
from sot._support.types import Vector
from sot.algebra.expressions import Stack, Term, has_constraints, has_inequalities, is_linear
from sot.algebra.terms import watch
from sot.errors import BackendError, InputError
from sot.solving import registry
from sot.solving.contract import Backend, BackendChoice, Backends, solves_linear

Regularization: TypeAlias = float | Term | Sequence[float | Term | None] | Vector | None


def as_backend(choice: BackendChoice) -> Backend:
    """An instance, from a name, a class or an instance."""
    if isinstance(choice, str):
        return registry.backend(choice)
    if not callable(getattr(choice, "solve", None)):
        raise InputError(f"a back end is a name, or an object with a method solve(level), not {choice!r}")
    return registry.instantiate(choice, choice.__name__, {}) if isinstance(choice, type) else choice


def unshared(backend: Backend, taken: Iterable[Backend]) -> Backend:
    """The instance, or a copy if it is one of those that other levels have."""
    if not any(backend is other for other in taken):
        return backend
    try:
        return copy.deepcopy(backend)
    except Exception as error:
        message = f"one instance serves one level, and {backend!r} cannot be copied: pass one for each"
        raise BackendError(message) from error


def _solves_inequalities(backend: Backend) -> bool:
    return bool(getattr(backend, "solves_inequalities", True))


def _check_regularization(value: object) -> None:
    if isinstance(value, Term) and has_inequalities(value):
        raise InputError(f"a regularisation task cannot contain a constraint, or have a tolerance: {value.name}")
    if isinstance(value, Term) and is_linear(value):
        raise InputError(f"a regularisation task is a sum of squares. Give {value.name} a level of its own")


def usual_backend(choice: Backends, given: Backend, term: Term) -> Backend | None:
    """The back end of a whole stack, if it leaves inequality levels to the default. `given` is this level's."""
    if choice is None or is_list(choice) or is_linear(term):
        return None
    stands_in = has_inequalities(term) and type(given) is registry.backend_class(registry.DEFAULT)
    backend = as_backend(choice) if stands_in else given  # type: ignore[arg-type]
    return None if _solves_inequalities(backend) else backend


def suits(backend: Backend, term: Term) -> bool:
    """Whether the back end can solve a level made of this term."""
    if is_linear(term):
        return solves_linear(backend)
    return _solves_inequalities(backend) or not has_inequalities(term)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def per_level(value: Any, stack: Stack, what: str) -> list[Any]:
    if not is_list(value):
        return [value] * len(stack)
    if len(value) != len(stack):
        raise InputError(f"{what} has {len(value)} entries, but the stack has {len(stack)} levels: {stack!r}")
    return list(value)


def own_backends(choice: Backends, stack: Stack) -> list[Backend]:
    """One instance for each level."""
    given = per_level(registry.DEFAULT if choice is None else choice, stack, "backends")
    backends: list[Backend] = []
    for entry, term in zip(given, stack.levels, strict=True):
        backend = as_backend(registry.DEFAULT if entry is None else entry)
        if not is_list(choice) and not suits(backend, term):
            backend = as_backend(registry.DEFAULT)
        backends.append(unshared(backend, backends))
    return backends


class LevelSettings:
    """``solver.levels[k]``. A value that is refused leaves the old one in place."""

    __slots__ = (
        "__weakref__",
        "_active",
        "_backend",
        "_cascade",
        "_conditioning",
        "_index",
        "_regularization",
        "_standing_in",
        "_task",
        "_usual",
    )

    def __init__(self, index: int, task: Term, usual: Backend | None = None) -> None:
        self._index, self._task = index, task
        self._usual = usual  # the back end that was named for the whole stack, if it solves no inequality level
        self._standing_in = usual is not None and not suits(usual, task)  # the default is there in its place
        self._cascade: weakref.ref[Any] | None = None  # told of each change, once it is built
        self._backend: Any = None
        self._active = True
        self._regularization: float | Term | None = None
        self._conditioning = 0.0

    def __getstate__(self) -> tuple[None, dict[str, object]]:
        return None, {name: getattr(self, name) for name in self.__slots__[1:]} | {"_cascade": None}

    def __setstate__(self, state: tuple[None, dict[str, object]]) -> None:
        for name, value in {"_usual": None, "_standing_in": False, **state[1]}.items():
            setattr(self, name, value)

    def _watch(self) -> None:
        """Ask to hear of the tolerances that would matter here."""
        choosy = self._usual is not None or not _solves_inequalities(self._backend)
        watch(self, [term for term in (self._task if choosy else None, self._regularization) if isinstance(term, Term)])

    def _review(self) -> None:
        """Follow a tolerance that has come or gone, as if the solver had been made with it."""
        _check_regularization(self._regularization)
        usual = self._usual
        if not suits(self._backend, self._task):
            if usual is None or type(usual) is not type(self._backend):
                raise self._refusal(self._backend)
            self._usual, self.backend = self._backend, registry.DEFAULT
            self._standing_in = True
        elif self._standing_in and usual is not None and suits(usual, self._task):
            self.backend = copy.deepcopy(usual)

    def _refusal(self, backend: Backend) -> BackendError:
        why = "" if has_constraints(self._task) else " when a task on it has a tolerance"
        kind = "a linear level" if is_linear(self._task) else f"an inequality level{why}"
        needed = "a back end that has `solve_linear`," if is_linear(self._task) else "an exact back end"
        return BackendError(
            f"the back end {registry.recipe(backend)[0]!r} cannot solve level {self._index} ({self._task.name}), "
            f"which is {kind}: give that level {needed} such as {registry.DEFAULT!r}"
        )

    def _change(self, attribute: str, value: Any, method: str) -> None:
        before = getattr(self, attribute)
        setattr(self, attribute, value)
        if cascade := self._cascade and self._cascade():
            try:
                getattr(cascade, method)(self._index)
            except BaseException:
                setattr(self, attribute, before)
                raise

    @property
    def task(self) -> Term:
        """What the level is made of."""
        return self._task

    @property
    def backend(self) -> Backend:
        """The instance that solves this level. Assign a name or an instance."""
        return self._backend

    @backend.setter
    def backend(self, choice: BackendChoice) -> None:
        backend = as_backend(choice)
        if not suits(backend, self._task):
            raise self._refusal(backend)
        if cascade := self._cascade and self._cascade():
            backend = unshared(backend, (level.backend for level in cascade.levels if level is not self))
        same_kind = self._backend is None or type(backend) is type(self._backend)
        self._change("_backend", backend, "install")
        self._standing_in &= same_kind

    @property
    def options(self) -> Mapping[str, object]:
        """What was passed to `sot.backend`. Assigning a mapping sets the back end up afresh with those options."""
        return MappingProxyType(registry.recipe(self._backend)[1])

    @options.setter
    def options(self, options: Mapping[str, object]) -> None:
        if not isinstance(options, Mapping):
            raise InputError(f"options must be a mapping, not {options!r}")
        self.backend = registry.instantiate(type(self._backend), registry.recipe(self._backend)[0], dict(options))

    @property
    def active(self) -> bool:
        """An inactive level is skipped. Constraints that come in at it still bind the levels below."""
        return self._active

    @active.setter
    def active(self, active: bool) -> None:
        self._change("_active", bool(active), "configure")

    @property
    def regularization(self) -> float | Term | None:
        """The ε of ``ε‖x‖²``, a weighted task in its place, or None for the tasks' own default."""
        return self._regularization

    @regularization.setter
    def regularization(self, value: float | Term | None) -> None:
        _check_regularization(value)
        if value is not None and not isinstance(value, Term):
            value = as_number(value, None, "regularization")
        structural = isinstance(value, Term) or isinstance(self._regularization, Term)
        self._change("_regularization", value, "build" if structural else "configure")

    @property
    def conditioning(self) -> float:
        """Singular values of the projected level below this fraction of its longest row are raised to it. 0 is off."""
        return self._conditioning

    @conditioning.setter
    def conditioning(self, value: float | None) -> None:
        threshold = as_number(value or 0, None, "conditioning")
        if threshold and not 1e-9 <= threshold <= 1:
            raise InputError(f"conditioning must be 0, or between 1e-9 and 1, not {value!r}")
        if threshold and is_linear(self._task):
            raise InputError(
                f"conditioning is for sums of squares, and level {self._index} ({self._task.name}) is linear"
            )
        self._change("_conditioning", threshold, "configure")

    def __repr__(self) -> str:
        state = "" if self._active else ", inactive"
        return f"<level {self._index}: {self._task.name} on {registry.recipe(self._backend)[0]}{state}>"
