"""Expressions as the list of nodes that the compiled core evaluates (sot/solving/native/gather.hpp), and their rows."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any, NamedTuple

from sot._support.checks import as_number
from sot._support.core import core
from sot._support.types import Matrix, Numbers, Vector

TASK, CONSTRAINT, SUM, WEIGHTED, SELECTION, GROUP = range(6)
_ALWAYS = SimpleNamespace(active=True, before_solve=None)


class Rows(NamedTuple):
    """The rows of a task or a constraint, ``lower <= matrix @ x <= upper``, with what a plain tuple cannot say.

    `Term.rows` returns one, and `Task.compute` and `Constraint.compute` may.

    Args:
        matrix, lower, upper: The rows and their bounds.
        drift, curvature, groups, ids: Optional, with one entry per row. Each is described below.
    """

    matrix: Matrix | None
    """One row per condition. None is the identity."""
    lower: Numbers
    """A constraint's lower bound, or a task's b."""
    upper: Numbers | None = None
    """A constraint's upper bound. A task may leave it out."""
    drift: Numbers | None = None
    """The part of the target that task scaling must leave alone, such as ``-J̇v`` at the acceleration level."""
    curvature: Numbers | None = None
    """Per row: 0 if it is the same in every pose. Any other value asks for the default regulariser.

    It is the least lever to assume: how much an entry of the row can change per radian, in the units of `matrix`.
    """
    groups: Vector | None = None
    """Per row, a whole number: the rows of one end effector share it."""
    ids: Vector | None = None
    """Per row, a whole number that follows it from tick to tick when rows come and go. See `Term.row_name`."""


class Program:
    """`nodes` holds (kind, index in `terms`, children, detail), children first. `stack` is the one being solved."""

    def __init__(self, stack: Any = None) -> None:
        self.stack = stack
        self.terms: list[Any] = []
        self.nodes: list[tuple[int, int, list[int], Any]] = []
        self._indices: dict[int, int] = {}

    def add(self, term: Any, weighted: bool = True) -> int:
        """Add an expression and return its root. Without `weighted`, its weights have no effect."""
        return term._add_to(self, weighted)

    def add_constraints(self, terms: Any) -> int:
        """Add constraints that must all hold. A weight cannot soften them or switch them off. -1 if there are none."""
        children = [self.add(term, weighted=False) for term in terms]
        return self.node(GROUP, _ALWAYS, children) if children else -1

    def node(self, kind: int, term: object, children: list[int], detail: object = None) -> int:
        """Add one node, and return its index."""
        if id(term) not in self._indices:
            self._indices[id(term)] = len(self.terms)
            self.terms.append(term)
        self.nodes.append((kind, self._indices[id(term)], children, detail))
        return len(self.nodes) - 1

    def arrays(self, dt: float | None, linear: bool = False) -> Any:
        """The rows of the expression added last, even if that is not active."""
        period = 0.0 if dt is None else as_number(dt, None, "dt", positive=True)
        return core.evaluate(self.nodes, tuple(self.terms), period, linear)
