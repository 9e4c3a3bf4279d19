"""Levels whose cost is piecewise linear. The norm belongs to the whole level, so it mixes with no squares."""

from __future__ import annotations

from typing import NoReturn

from sot._support.checks import as_array, complaint
from sot._support.settings import Setting
from sot._support.types import Array, Vector
from sot.algebra.expressions import SameRows, Stack, Term, Weighted, expressions_in, refuse_matrix_weight, require_term
from sot.algebra.program import SUM, Program
from sot.algebra.terms import Task
from sot.errors import AlgebraError


class LinearCost(Task):
    """A level that minimises ``c · x``. Constraints or the levels above must keep that from falling without end.

    It can be weighted, and added to other linear costs and to terms in `L1`.

    Args:
        c: One entry per variable. It can be assigned between solves.
        name: Shown in results and errors.
    """

    row_names = ("cost",)
    _has_linear_cost = True
    _cost_slopes = 0.0
    _c: Array

    def __init__(self, c: Vector, name: str | None = None) -> None:
        super().__init__(name)
        self.c = c

    @Setting
    def c(self, value: Vector) -> Array:
        """One entry per variable."""
        c = as_array(value, None, self, "c", True)
        if c.ndim != 1 or not len(c):
            raise complaint(self, f"c must have one entry per variable, not the shape {c.shape}")
        return c

    def compute(self, dt: float | None) -> tuple[Array, float]:
        """``(c, 0)``: one row, whose value is the cost. `dt` is not used."""
        return self._c, 0.0

    def __neg__(self) -> NoReturn:
        raise AlgebraError(f"-{self.name} has no meaning of its own. To make c · x large, write sot.LinearCost(-c)")


class L1(SameRows):
    """A level whose cost is ``Σ wᵢ |rᵢ|``, where r is a task's error or a constraint's violation.

    It tends to meet many rows exactly, so ``L1(Damping(robot))`` moves few joints. The weights w are numbers or
    vectors, and mean the same inside and outside: ``L1(2 * a + b)`` is ``2 * L1(a) + L1(b)``.

    Args:
        term: A task, a constraint, or a sum of them.
        name: Shown in results and errors.
    """

    _has_linear_cost = True

    def __init__(self, term: Term, name: str | None = None) -> None:
        if isinstance(term, Stack):
            raise AlgebraError(f"L1 takes one level, not the stack {term!r}. Write (a / sot.L1(b)) << limits")
        require_term(term)
        for part in expressions_in(term):
            if isinstance(part, LinearCost):
                raise AlgebraError(f"{part.name} is a cost already, not an error. Write sot.L1(task) + cost")
            if part._has_weight_matrix or (isinstance(part, Weighted) and getattr(part.weight_root, "ndim", 0) == 2):
                refuse_matrix_weight(part)
        self.term = term
        super().__init__(name)

    def _add_to(self, program: Program, weighted: bool) -> int:
        return program.node(SUM, self, [program.add(self.term, weighted)])

    def _default_name(self) -> str:
        return f"L1({self.term.name})"
