"""Changing the stack while running, without a jump in the command."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sot._support.checks import as_number
from sot._support.types import Array
from sot.algebra.expressions import Stack, Term, as_stack, require_term
from sot.errors import InfeasibleError, InputError
from sot.model.robot import state_of
from sot.model.terms import OnRobot
from sot.solving.cascade import Cascade
from sot.solving.contract import BackendChoice, Backends
from sot.solving.result import Result, moved
from sot.solving.settings import Regularization, is_list
from sot.solving.solver import Solver, cascade_of


@dataclass
class _Fade:
    """A solver on its way out, and how far the one after it has taken over."""

    solver: Solver
    duration: float
    elapsed: float = 0.0


class BlendingSolver(Solver):
    """A `Solver` whose levels can be inserted, removed and reordered between two ticks.

    During a change the old and the new stack are both solved, and the command moves from one answer to the other
    along a smooth step: ``x = (1 − w) x_old + w x_new`` with ``w = 10p³ − 15p⁴ + 6p⁵``, where p is the share of the
    change's `duration`, in seconds, that has passed. Hard constraints are convex, so the mixture meets them, and
    levels that both stacks start with are undisturbed. A change may begin before the last has ended.

    Args:
        stack: The stack to start with.
        backends, regularization: As for `Solver`. One value for the whole stack also serves the levels that come later.
        arguments, options: The other arguments of `Solver`, by position and by name.
    """

    _fades: Sequence[_Fade] = ()

    def __init__(
        self,
        stack: Stack | Term,
        backends: Backends = "active-set",
        regularization: Regularization = None,
        *arguments: bool,
        **options: Any,
    ) -> None:
        super().__init__(stack, backends, regularization, *arguments, **options)
        given: tuple[Any, ...] = (backends, regularization, options.get("conditioning", 0.0))
        # What was given for the whole stack serves the levels to come.
        self._usual = [None if is_list(value) else value for value in given]

    @property
    def blending(self) -> bool:
        """Whether a change is under way."""
        return bool(self._fades)

    def insert(self, task: Term, level: int, duration: float = 0.5, *, backend: BackendChoice | None = None) -> None:
        """Add a level. Those from its place on move down.

        Args:
            task: The new level.
            level: Its index. 0 is the top, and -1 is below all others.
            duration: The seconds that the change takes. With 0 it is made at once.
            backend: Its back end. By default, the one that was given for the whole stack, or else the default one.
        """
        require_term(task)
        levels, groups = self._parts()
        k = self._index(level, len(levels) + 1)
        levels.insert(k, task)
        groups.insert(k, ())
        self._change(self._assemble(levels, groups), duration, {} if backend is None else {k: backend})

    def remove(self, level: Term | int, duration: float = 0.5) -> None:
        """Take out a level. Constraints that came in at it stay for those below.

        Args:
            level: Its task or its index.
            duration: The seconds that the change takes. With 0 it is made at once.
        """
        levels, groups = self._parts()
        k = self._find(level)
        if len(levels) == 1:
            raise InputError(f"{levels[0].name} is the only level, and a stack needs one")
        del levels[k]
        own = groups.pop(k)
        if k < len(groups):
            groups[k] = own + groups[k]
        self._change(self._assemble(levels, groups), duration)

    def move(self, level: Term | int, to: int, duration: float = 0.5) -> None:
        """Give a level another priority. Constraints that come in at it go along; the hard ones stay on top.

        Args:
            level: Its task or its index.
            to: Its index afterwards.
            duration: The seconds that the change takes. With 0 it is made at once.
        """
        levels, groups = self._parts()
        k, to = self._find(level), self._index(to, len(levels))
        levels.insert(to, levels.pop(k))
        groups.insert(to, groups.pop(k))
        self._change(self._assemble(levels, groups), duration)

    def switch(self, stack: Stack | Term, duration: float = 0.5) -> None:
        """Change to any other `stack`, over `duration` seconds.

        Its hard constraints hold at once. Those that it lacks fade out, or go at once if they conflict with the others.
        """
        self._change(as_stack(stack), duration)

    def solve(self, dt: float | None = None) -> Result:
        """Solve one tick of `dt` seconds, as `Solver.solve` does, and advance a change by that much.

        During a change `dt` must be given, and the result's levels are the new stack's, at the mixed command.
        """
        if not self._fades:
            return super().solve(dt)
        if dt is None:
            raise InputError("a change of stack takes time: call solve(dt=...)")
        with once_each(self._clocks):
            result = super().solve(dt)
            older = [self._older(fade, dt) for fade in reversed(self._fades)]
        x, share = 0 * result.x, 1.0
        for fade, command in zip(reversed(self._fades), [result.x, *older], strict=False):
            fade.elapsed += dt
            progress = min(fade.elapsed / fade.duration, 1.0)
            weight = progress**3 * (10 - 15 * progress + 6 * progress**2)
            x += share * weight * command
            share *= 1 - weight
        x += share * older[-1]
        ended = [k for k, fade in enumerate(self._fades) if fade.elapsed >= fade.duration * (1 - 1e-9)]
        self._fades = self._fades[ended[-1] + 1 :] if ended else self._fades
        for robot in self._robots:
            if robot.nv == len(x):
                state_of(robot).propose(x, dt)
        return moved(result, x)

    def _older(self, fade: _Fade, dt: float) -> Array:
        """The command of a stack on its way out. Hard constraints that leave go at once if they conflict."""
        try:
            return fade.solver.solve(dt).x
        except InfeasibleError:
            old, hard = fade.solver.stack, self.stack.constraints[0]
            fade.solver = self._solver(Stack(old.levels, [hard, *old.constraints[1:]]), fade.solver, {})
            return fade.solver.solve(dt).x

    def _parts(self) -> tuple[list[Term], list[tuple[Term, ...]]]:
        return list(self.stack.levels), [(), *self.stack.constraints[1:]]

    def _assemble(self, levels: list[Term], groups: list[tuple[Term, ...]]) -> Stack:
        if groups[0]:
            raise InputError(
                f"that would put {groups[0][0].name} at the top, where it is hard. If that is meant, use switch(stack)"
            )
        return Stack(levels, [self.stack.constraints[0], *groups[1:]])

    @staticmethod
    def _index(level: Any, count: int) -> int:
        if not isinstance(level, numbers.Integral) or not -count <= int(level) < count:
            raise InputError(f"the level must be an index from 0 to {count - 1}, not {level!r}")
        return int(level) % count

    def _find(self, level: Term | int) -> int:
        if not isinstance(level, Term):
            return self._index(level, len(self.stack))
        levels = list(enumerate(self.stack.levels))
        found = [k for k, term in levels if term is level] or [k for k, term in levels if term.leaves() == (level,)]
        if len(found) != 1:
            problem = "is on several levels" if found else "is not a whole level"
            raise InputError(f"{level.name} {problem} of {self.stack!r}: give an index, or use switch(stack)")
        return found[0]

    def _solver(self, stack: Stack, like: Solver, backends: dict[int, Any], strict: bool = False) -> Solver:
        """A solver for `stack`. The levels that `like` has too keep their settings."""
        backend, regularization, conditioning = copy.deepcopy(self._usual[0]), self._usual[1], self._usual[2] or 0.0
        on_infeasible = "raise" if strict else self.on_infeasible
        options = {"on_infeasible": on_infeasible, "least_norm": self.least_norm, "conditioning": conditioning}
        solver = Solver(stack, backend, regularization, self.fallback, **options)  # type: ignore[arg-type]
        known = list(like.levels)
        for k, level in enumerate(solver.levels):
            if old := next((other for other in known if other.task is level.task), None):
                known.remove(old)
                level.backend, level.active = copy.deepcopy(old.backend) if like is self else old.backend, old.active
                level.regularization, level.conditioning = old.regularization, old.conditioning
            if k in backends:
                level.backend = backends[k]
        cascade_of(solver).admit(cascade_of(self).guests)
        cascade_of(solver).recall(cascade_of(like).memories())
        return solver

    def _change(self, stack: Stack, duration: float, backends: dict[int, Any] | None = None) -> None:
        duration = as_number(duration, None, "duration")
        incoming = self._solver(stack, self, backends or {})
        fades = []
        for fade in [*self._fades, _Fade(self, duration)] if duration else []:
            old = fade.solver.stack
            added = tuple(term for term in stack.constraints[0] if term not in old.constraints[0])
            bound = Stack(old.levels, [old.constraints[0] + added, *old.constraints[1:]])
            leaving = any(term not in stack.constraints[0] for term in old.constraints[0])
            rebuilt = added or leaving or fade.solver is self
            solver = self._solver(bound, fade.solver, {}, strict=leaving) if rebuilt else fade.solver
            fades.append(_Fade(solver, fade.duration, fade.elapsed))
        cascade = cascade_of(self)
        cascade.stack, cascade.levels, self._fades = incoming.stack, incoming.levels, fades
        cascade.build()
        self._clocks = [clock for cascade in self._cascades() for clock in cascade.clocks()]
        leaves = [leaf for cascade in self._cascades() for leaf in cascade.stack.leaves()]
        self._robots = list(dict.fromkeys(leaf.robot for leaf in leaves if isinstance(leaf, OnRobot)))

    def _cascades(self) -> list[Cascade]:
        return [cascade_of(self), *(cascade_of(fade.solver) for fade in self._fades)]

    def __copy__(self) -> Solver:
        shared = [item for cascade in self._cascades() for item in cascade.shared()]
        owners = [owner for owner, _ in self._clocks] if self._fades else []
        owners += getattr(self, "_robots", ())
        return copy.deepcopy(self, {id(item): item for item in shared + owners})


def admit(solver: Solver, guest: Term) -> None:
    """Give a solver a hard constraint beside its stack, for this stack and every other that it blends."""
    guests = (*cascade_of(solver).guests, guest)
    for cascade in solver._cascades() if isinstance(solver, BlendingSolver) else [cascade_of(solver)]:
        cascade.admit(guests)


def forget(solver: Solver) -> None:
    """Drop what would pull towards an earlier pose: the regulariser's memory, and stacks that are fading out."""
    if isinstance(solver, BlendingSolver):
        solver._fades = ()
    cascade_of(solver).engine.forget()


def _once(method: Callable[[float], Any]) -> Callable[[float], Any]:
    answers: list[Any] = []

    def call(dt: float) -> Any:
        if not answers:
            answers.append(method(dt))
        return answers[0]

    return call


@contextmanager
def once_each(clocks: list[tuple[Any, str]]) -> Iterator[None]:
    """However many solvers read a task in one tick, its time advances once."""
    saved = [
        (vars(owner), name, vars(owner).get(name), method) for owner, name in clocks if (method := getattr(owner, name))
    ]
    try:
        for attributes, name, _, method in saved:
            attributes[name] = _once(method)
        yield
    finally:
        for attributes, name, own, _ in saved:
            if own is None:
                attributes.pop(name, None)
            else:
                attributes[name] = own
