"""The solver: a stack, a back end for each level, and the compiled cascade (native/cascade.cpp) between them."""

from __future__ import annotations

import copy
import dataclasses
import math
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from sot._support.checks import as_number
from sot._support.core import core
from sot.algebra.expressions import Stack, Term, as_stack, check_company
from sot.algebra.program import Program
from sot.errors import BackendError, InputError, SotError
from sot.solving import registry
from sot.solving.contract import CompiledBackend
from sot.solving.plan import Caller, Plan
from sot.solving.result import Result
from sot.solving.settings import LevelSettings, as_backend, suits, unshared


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _per_level(value: Any, stack: Stack, what: str) -> list[Any]:
    if not _is_list(value):
        return [value] * len(stack)
    if len(value) != len(stack):
        raise InputError(f"{what} has {len(value)} entries, but the stack has {len(stack)} levels: {stack!r}")
    return list(value)


def _own_backends(choice: Any, stack: Stack) -> list[Any]:
    """One instance for each level."""
    given = _per_level(registry.DEFAULT if choice is None else choice, stack, "backends")
    backends: list[Any] = []
    for entry, term in zip(given, stack.levels, strict=True):
        backend = as_backend(registry.DEFAULT if entry is None else entry)
        if not _is_list(choice) and not suits(backend, term):
            backend = as_backend(registry.DEFAULT)
        backends.append(unshared(backend, backends))
    return backends


def _workspace(backend: Any) -> object:
    """A compiled back end's capsule, or None if it has to be called through Python."""
    if getattr(backend.solve, "__func__", None) is not CompiledBackend.solve:
        return None
    try:
        return backend.create()
    except SotError:
        raise
    except Exception as error:
        raise BackendError(f"the back end {registry.recipe(backend)[0]!r} could not be set up: {error}") from error


class Solver:
    """Solves a stack, level by level.

    Args:
        stack: Built with ``/`` and ``<<``, or a single task.
        backends: A name or an instance for the whole stack, or a list with one per level. One for the whole stack
            leaves the default on the levels that it cannot solve.
        regularization: The ε of ``ε‖x‖²`` in a level's cost, or a weighted task in its place; one value or one per
            level. None is exact for array tasks, and gives robot tasks a regulariser that is set by what they miss.
        fallback: When a back end fails, let the default one solve that level. Otherwise raise `BackendError`.
        on_infeasible: When hard constraints conflict, "raise" `InfeasibleError`, or "relax" them as little as
            possible, keeping the bounds on x first.
        least_norm: Give the freedom left after the last level to the smallest ``‖x‖``.
        conditioning: See `LevelSettings.conditioning`; one value or one per level.
        max_time: Seconds for the whole solve. When they run out it returns the best feasible point so far, with the
            status "budget", or raises `DeadlineError` if there is none yet.
    """

    _max_time: float | None = None
    _copied: Sequence[tuple[Term, Any]] = ()  # the `_memories` of a copy that has not been built yet

    def __init__(
        self,
        stack: Stack | Term,
        backends: Any = registry.DEFAULT,
        regularization: float | Term | Sequence[float | Term | None] | None = None,
        fallback: bool = True,
        *,
        on_infeasible: str = "raise",
        least_norm: bool = True,
        conditioning: float | Sequence[float] = 0.0,
        max_time: float | None = None,
    ) -> None:
        self._stack: Stack = as_stack(stack)
        if on_infeasible not in ("raise", "relax"):
            raise InputError(f"on_infeasible must be 'raise' or 'relax', not {on_infeasible!r}")
        self._options = (bool(fallback), on_infeasible, bool(least_norm))
        self._engine: Any = None
        self.max_time = max_time
        self._levels = tuple(LevelSettings(k, term) for k, term in enumerate(self._stack.levels))
        for level, backend, epsilon, threshold in zip(
            self._levels,
            _own_backends(backends, self._stack),
            _per_level(regularization, self._stack, "regularization"),
            _per_level(conditioning, self._stack, "conditioning"),
            strict=True,
        ):
            level.backend, level.regularization, level.conditioning = backend, epsilon, threshold
        check_company(self._stack)
        self._build()

    def solve(self, dt: float | None = None) -> Result:
        """Read every task and constraint, and return the command. `dt` is the time until the next solve, in s."""
        if self._engine is None:
            self._build()
        return self._engine.solve(self._plan, dt)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("backend", "backends", "options", "regularization", "conditioning"):
            setting = "backend" if name == "backends" else name
            raise InputError(f"`{name}` is set level by level: assign solver.levels[k].{setting}")
        super().__setattr__(name, value)

    @property
    def stack(self) -> Stack:
        """The stack being solved."""
        return self._stack

    @property
    def levels(self) -> tuple[LevelSettings, ...]:
        """Each level's `backend`, `options`, `regularization`, `conditioning` and `active`, to read or assign."""
        return self._levels

    @property
    def fallback(self) -> bool:
        """As given to the constructor."""
        return self._options[0]

    @property
    def on_infeasible(self) -> str:
        """As given to the constructor."""
        return self._options[1]

    @property
    def least_norm(self) -> bool:
        """As given to the constructor."""
        return self._options[2]

    @property
    def max_time(self) -> float | None:
        """Seconds for one solve, or None for no limit. It can be assigned between two ticks."""
        return self._max_time

    @max_time.setter
    def max_time(self, seconds: float | None) -> None:
        self._max_time = None if seconds is None else as_number(seconds, None, "max_time", positive=True)
        if self._engine is not None:
            self._engine.set_max_time(self._max_time or math.inf)

    def _build(self, _: int = 0) -> None:
        stack, leaves = self._stack, self._stack.leaves()
        program = Program(stack)
        implied = {id(term): term for leaf in leaves for term in leaf.implied_constraints()}
        hard = [*stack.constraints[0], *implied.values()]
        roots = [
            (
                program.add_constraints(stack.constraints[k] if k else hard),
                program.add(level.task),
                program.add(level.regularization) if isinstance(level.regularization, Term) else -1,
            )
            for k, level in enumerate(self._levels)
        ]
        prismatic = next((tuple(map(bool, leaf.prismatic)) for leaf in leaves if leaf.prismatic is not None), ())
        default = registry.backend_class(registry.DEFAULT)
        engine = core.Engine(
            program.nodes, roots, lambda warm=True: default(warm_start=warm).create(), prismatic, Result
        )
        engine.set_least_norm(self.least_norm)
        engine.set_max_time(self._max_time or math.inf)
        count, memories = len(stack), self._memories()
        self._plan = Plan(stack, tuple(program.terms), prismatic, ("",) * count, (None,) * count, *self._options)
        self._engine, self._copied = engine, ()
        self._recall(memories)
        for k, level in enumerate(self._levels):
            level._solver = weakref.ref(self)
            self._install(k)
            self._configure(k)

    def _memories(self) -> list[tuple[Term, Any]]:
        """Each level's task, and what its default regulariser carries from tick to tick."""
        if self._engine is None:
            return list(self._copied)
        return [(term, self._engine.memory(k)) for k, term in enumerate(self._plan.stack.levels)]

    def _recall(self, memories: list[tuple[Term, Any]]) -> None:
        """Go on from there, on the levels with the same task."""
        for k, term in enumerate(self._stack.levels):
            found = [memory for task, memory in memories if task is term]
            if found:
                self._engine.set_memory(k, *found[min(self._stack.levels[:k].count(term), len(found) - 1)])

    def _install(self, k: int) -> None:
        backend, plan = self._levels[k].backend, self._plan
        capsule = _workspace(backend)
        trusted = capsule is not None and type(backend) is registry.backend_class(registry.DEFAULT)
        names, callables = list(plan.backends), list(plan.callables)
        names[k], callables[k] = registry.recipe(backend)[0], Caller(backend) if capsule is None else None
        self._engine.set_backend(k, capsule, trusted, bool(getattr(backend, "scales", False)))
        instances = tuple([level.backend for level in self._levels])
        self._plan = dataclasses.replace(plan, backends=tuple(names), callables=tuple(callables), instances=instances)

    def _configure(self, k: int) -> None:
        level = self._levels[k]
        given = level.regularization
        epsilon = -1.0 if given is None else 0.0 if isinstance(given, Term) else given
        self._engine.configure(k, level.active, epsilon, level.conditioning)

    def __getstate__(self) -> dict[str, Any]:
        # A copy is built at its first solve, when its tasks are sure to be whole, and its back ends start cold.
        return {**vars(self), "_engine": None, "_plan": None, "_copied": self._memories()}

    def __copy__(self) -> Solver:
        """A solver with the same settings and back ends of its own, on the same tasks."""
        return copy.deepcopy(self, {id(term): term for term in self._shared()})

    def _shared(self) -> list[Any]:
        return [self._stack, *self._stack.levels, *(level.regularization for level in self._levels)]

    def __repr__(self) -> str:
        return f"<Solver of {self._stack!r}>"
