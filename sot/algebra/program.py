"""Flattens expressions into the list of nodes that the compiled core evaluates (sot/solving/native/gather.hpp)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sot._support.checks import as_number
from sot._support.core import core
from sot.algebra.composite import Selection, Sum, Weighted
from sot.algebra.stack import Stack
from sot.algebra.terms import Constraint, Rows, Task, Term
from sot.errors import AlgebraError

_TASK, _CONSTRAINT, _SUM, _WEIGHTED, _SELECTION, _GROUP = range(6)
_ALWAYS = Term()


class Program:
    """`nodes` holds (kind, index in `terms`, children, detail), children first."""

    def __init__(self, stack: Stack | None = None) -> None:
        self._stack = stack
        self.terms: list[Term] = []
        self.nodes: list[tuple[int, int, list[int], Any]] = []
        self._indices: dict[int, int] = {}

    def add(self, term: Term, weighted: bool = True) -> int:
        """Add an expression and return its root. Without `weighted`, its weights have no effect."""
        if isinstance(term, Sum):
            # sum(tasks) nests to the left, as deep as the list is long.
            chain = [term]
            while isinstance(chain[-1].terms[0], Sum):
                chain.append(chain[-1].terms[0])
            root = self.add(chain[-1].terms[0], weighted)
            for link in reversed(chain):
                root = self._node(_SUM, link, [root, *(self.add(part, weighted) for part in link.terms[1:])])
            return root
        if isinstance(term, Weighted):
            return self._node(_WEIGHTED if weighted else _GROUP, term, [self.add(term.term, weighted)])
        if isinstance(term, Selection):
            return self._node(_SELECTION, term, [self.add(term.term, weighted)], term.indices)
        if not isinstance(term, Task | Constraint):
            raise AlgebraError(f"{term!r} must derive from sot.Task or sot.Constraint")
        return self.add_leaf(term, term._reader(self._stack))

    def add_leaf(self, term: Term, kernel: object) -> int:
        """Add a task or a constraint, to be read through its kernel or, for None, its `compute`."""
        return self._node(_TASK if isinstance(term, Task) else _CONSTRAINT, term, [], kernel)

    def add_constraints(self, terms: Iterable[Term]) -> int:
        """Add constraints that must all hold. A weight cannot soften them or switch them off. -1 if there are none."""
        children = [self.add(term, weighted=False) for term in terms]
        return self._node(_GROUP, _ALWAYS, children) if children else -1

    def _node(self, kind: int, term: Term, children: list[int], detail: Any = None) -> int:
        if id(term) not in self._indices:
            self._indices[id(term)] = len(self.terms)
            self.terms.append(term)
        self.nodes.append((kind, self._indices[id(term)], children, detail))
        return len(self.nodes) - 1

    def arrays(self, dt: float | None) -> Any:
        """The rows of the expression added last, even if that is not active."""
        period = 0.0 if dt is None else as_number(dt, None, "dt", positive=True)
        return core.evaluate(self.nodes, tuple(self.terms), period)


def evaluate(term: Term, dt: float | None) -> Rows:
    """The rows of any expression."""
    program = Program()
    program.add(term)
    return Rows(*program.arrays(dt)[:7])


def run_kernel(term: Term, kernel: object, dt: float | None) -> Rows:
    """The rows of a leaf as a kernel gives them, with its own ids."""
    program = Program()
    program.add_leaf(term, kernel)
    arrays = program.arrays(dt)
    return Rows._make((*arrays[:6], arrays[8]))
