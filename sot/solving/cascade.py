"""Sets up the compiled cascade (native/cascade.cpp) for a stack, and keeps it in step with the levels' settings."""

import dataclasses
import math
import weakref
from collections.abc import Sequence
from typing import Any

from sot._support.checks import as_number
from sot._support.core import core
from sot._support.types import Numbers
from sot.algebra.expressions import Stack, Term, Weighted, is_linear
from sot.algebra.program import Program
from sot.algebra.weights import Weight
from sot.errors import BackendError, InputError, SotError
from sot.solving import registry
from sot.solving.contract import Backends, CompiledBackend
from sot.solving.plan import Caller, Plan
from sot.solving.settings import LevelSettings, Regularization, is_list, own_backends, per_level, usual_backend


def _workspace(backend: Any, linear: bool) -> object:
    """A compiled back end's capsule, or None if it has to be called through Python."""
    method = "solve_linear" if linear else "solve"
    if getattr(getattr(backend, method), "__func__", None) is not getattr(CompiledBackend, method):
        return None
    try:
        return backend.create_linear() if linear else backend.create()
    except SotError:
        raise
    except Exception as error:
        raise BackendError(f"the back end {registry.recipe(backend)[0]!r} could not be set up: {error}") from error


def assemble(
    result_type: type,
    stack: Stack,
    guests: Sequence[Term],
    penalties: Sequence[object],
    fallback: bool,
    on_infeasible: str,
    least_norm: bool,
) -> tuple[Any, Plan, Program]:
    """An engine with the default back end throughout, its plan and its program. Penalties count if they are terms."""
    leaves, program = stack.leaves(), Program(stack)
    implied = {id(term): term for leaf in leaves for term in leaf.implied_constraints()}
    hard = [*stack.constraints[0], *implied.values(), *guests]
    roots = [
        (
            program.add_constraints(stack.constraints[k] if k else hard),
            program.add(stack.levels[k]),
            program.add(penalty) if isinstance(penalty, Term) else -1,
            is_linear(stack.levels[k]),
        )
        for k, penalty in enumerate(penalties)
    ]
    prismatic = next((tuple(map(bool, leaf.prismatic)) for leaf in leaves if leaf.prismatic is not None), ())
    default = registry.backend_class(registry.DEFAULT)

    def workspace(warm: bool, linear: bool) -> object:
        backend = default(warm_start=warm)
        return backend.create_linear() if linear else backend.create()

    engine = core.Engine(program.nodes, roots, workspace, prismatic, result_type)
    engine.set_least_norm(least_norm)
    count, terms, options = len(roots), tuple(program.terms), (fallback, on_infeasible, least_norm)
    plan = Plan(result_type, stack, terms, prismatic, (registry.DEFAULT,) * count, (None,) * count, *options)
    return engine, plan, program


class Cascade:
    """The inside of a `Solver`, with its arguments. After `build`, ``engine.solve(plan, dt)`` gives a `result_type`."""

    _copied: Sequence[tuple[Term, Any]] = ()  # the `memories` of a copy that has not been built yet
    guests: Sequence[Term] = ()  # hard constraints beside the stack's, which their owners switch on for a solve

    def __init__(
        self,
        result_type: type,
        stack: Stack,
        backends: Backends,
        regularization: Regularization,
        conditioning: Numbers,
        fallback: bool = True,
        on_infeasible: str = "raise",
        least_norm: bool = True,
        max_time: float | None = None,
    ) -> None:
        if on_infeasible not in ("raise", "relax"):
            raise InputError(f"on_infeasible must be 'raise' or 'relax', not {on_infeasible!r}")
        self.engine: Any = None
        self._result_type, self.stack = result_type, stack
        self.fallback, self.on_infeasible, self.least_norm = bool(fallback), on_infeasible, bool(least_norm)
        self.limit_time(max_time)
        own = own_backends(backends, stack)
        self.levels = tuple(
            LevelSettings(k, term, usual_backend(backends, own[k], term)) for k, term in enumerate(stack.levels)
        )
        for level, backend, epsilon, threshold in zip(
            self.levels,
            own,
            per_level(regularization, stack, "regularization"),
            per_level(conditioning, stack, "conditioning"),
            strict=True,
        ):
            if is_linear(level.task) and not is_list(conditioning):
                threshold = 0.0  # one value for the whole stack is for the levels that have singular values
            level.backend, level.regularization, level.conditioning = backend, epsilon, threshold

    def limit_time(self, seconds: float | None) -> None:
        self.max_time = None if seconds is None else as_number(seconds, None, "max_time", positive=True)
        if self.engine is not None:
            self.engine.set_max_time(self.max_time or math.inf)

    def build(self, _: int = 0) -> None:
        """Compile the stack. The default regulariser goes on from where it was."""
        for level in self.levels if self.engine is None else ():
            level._review()  # a copy has not heard of its tasks' tolerances
        memories, options = self.memories(), (self.fallback, self.on_infeasible, self.least_norm)
        penalties = [level.regularization for level in self.levels]
        self.engine, self.plan = assemble(self._result_type, self.stack, self.guests, penalties, *options)[:2]
        self.engine.set_max_time(self.max_time or math.inf)
        self._copied = ()
        self.recall(memories)
        for k, level in enumerate(self.levels):
            level._cascade = weakref.ref(self)
            self.install(k)
            self.configure(k)

    def admit(self, guests: Sequence[Term]) -> None:
        """Take these as the `guests`. A copy has none."""
        if guests != self.guests:
            self.guests = guests
            self.build()

    def memories(self) -> list[tuple[Term, Any]]:
        """Each level's task, and what its default regulariser carries from tick to tick."""
        if self.engine is None:
            return list(self._copied)
        return [(term, self.engine.memory(k)) for k, term in enumerate(self.plan.stack.levels)]

    def recall(self, memories: list[tuple[Term, Any]]) -> None:
        """Go on from there, on the levels with the same task."""
        for k, term in enumerate(self.stack.levels):
            found = [memory for task, memory in memories if task is term]
            if found:
                self.engine.set_memory(k, *found[min(self.stack.levels[:k].count(term), len(found) - 1)])

    def install(self, k: int) -> None:
        """Take up a level's back end."""
        backend, plan = self.levels[k].backend, self.plan
        linear = is_linear(self.levels[k].task)
        capsule = _workspace(backend, linear)
        trusted = capsule is not None and type(backend) is registry.backend_class(registry.DEFAULT)
        names, callables = list(plan.backends), list(plan.callables)
        names[k], callables[k] = registry.recipe(backend)[0], Caller(backend, linear) if capsule is None else None
        self.engine.set_backend(k, capsule, trusted, bool(getattr(backend, "scales", False)))
        instances = tuple([level.backend for level in self.levels])
        self.plan = dataclasses.replace(plan, backends=tuple(names), callables=tuple(callables), instances=instances)
        self.levels[k]._watch()

    def configure(self, k: int) -> None:
        """Take up a level's activity, ε and conditioning."""
        level = self.levels[k]
        given = level.regularization
        epsilon = -1.0 if given is None else 0.0 if isinstance(given, Term) else given
        self.engine.configure(k, level.active, epsilon, level.conditioning)

    def __getstate__(self) -> dict[str, Any]:
        # A copy is built at its first solve, when its tasks are sure to be whole, and its back ends start cold.
        return {**vars(self), "engine": None, "plan": None, "guests": (), "_copied": self.memories()}

    def clocks(self) -> list[tuple[object, str]]:
        """The objects and methods that advance a state at each solve."""
        if self.engine is None:
            self.build()
        weights = [term.weight for term in self.plan.terms if isinstance(term, Weighted)]
        hooked = [(term, "before_solve") for term in self.plan.terms if term.before_solve is not None]
        return [*hooked, *((weight, "value") for weight in weights if isinstance(weight, Weight))]

    def shared(self) -> list[object]:
        """What a shallow copy has in common with the original."""
        return [self.stack, *self.stack.levels, *(level.regularization for level in self.levels)]
