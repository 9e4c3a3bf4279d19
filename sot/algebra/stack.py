"""Levels in order of priority, and the constraints that come in at each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from sot.algebra import operators
from sot.errors import AlgebraError

if TYPE_CHECKING:
    from sot.algebra.terms import Term


class Stack:
    """What `/` and `<<` build. Its structure never changes; its tasks and constraints may.

    Attributes:
        levels: One term per level, highest first.
        constraints: Per level, the constraints that bind it and every level below. The first level's are hard.
    """

    __array_ufunc__ = None

    def __init__(self, levels: Iterable[Term], constraints: Iterable[Iterable[Term]] | None = None) -> None:
        self.levels = tuple(levels)
        self.constraints = tuple(map(tuple, [()] * len(self.levels) if constraints is None else constraints))
        if not self.levels or len(self.constraints) != len(self.levels):
            raise AlgebraError("a stack needs at least one level, and one list of constraints for each")
        for term in self._terms():
            operators.require_term(term)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("levels", "constraints"):
            if name in vars(self):
                raise AlgebraError(f"a stack's `{name}` cannot change: build a new stack")
        elif name != "name" and (name == "weight" or any(name in dir(leaf) for leaf in self.leaves())):
            raise AlgebraError(f"{self!r} is a stack, and has no `{name}` of its own: set it on one of its terms")
        super().__setattr__(name, value)

    def _terms(self) -> Iterator[Term]:
        yield from self.levels
        for group in self.constraints:
            yield from group

    def leaves(self) -> tuple[Term, ...]:
        """Every task and constraint, each once."""
        return tuple({id(leaf): leaf for term in self._terms() for leaf in term.leaves()}.values())

    def __len__(self) -> int:
        return len(self.levels)

    def __repr__(self) -> str:
        text = ""
        for level, constraints in zip(reversed(self.levels), reversed(self.constraints), strict=True):
            name = f"({level.name})" if " " in str(level.name) else str(level.name)
            text = f"{name} / {text}" if text else name
            if constraints:
                text = f"({text})" if " / " in text else text
                text = "(" + " << ".join([text, *(str(constraint.name) for constraint in constraints)]) + ")"
        return text[1:-1] if self.constraints[0] else text

    def __truediv__(self, other: Term | Stack) -> Stack:
        return operators.above(self, other)

    def __rtruediv__(self, other: Any) -> Stack:
        return operators.above(other, self)

    def __lshift__(self, constraint: Term) -> Stack:
        return operators.constrain(self, constraint)

    def __add__(self, other: Term | Stack) -> Stack:
        return operators.add(self, other)

    def __radd__(self, other: Any) -> Stack:
        return self if isinstance(other, int) and other == 0 else operators.add(other, self)  # as for a term

    def __mul__(self, weight: Any) -> Stack:
        return operators.weigh(weight, self)

    __rmul__ = __mul__

    def __mod__(self, rows: Any) -> Stack:
        return operators.select(self, rows)
