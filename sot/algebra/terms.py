"""What a stack is made of: tasks and constraints, and the operators between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from sot.algebra.composite import Selection, Sum, Weighted
    from sot.algebra.stack import Stack


class Rows(NamedTuple):
    """``lower <= matrix @ x <= upper``, with what a plain tuple cannot say. A task may leave `upper` out."""

    matrix: Any
    """One row per condition. None is the identity."""
    lower: Any
    upper: Any = None
    drift: Any = None
    """The part of the target that task scaling must leave alone, such as ``-J̇v`` at the acceleration level."""
    curvature: Any = None
    """Per row: 0 if it is the same in every pose. Any other value asks for the regulariser of docs/motion.md.

    It is the least lever to assume: how much an entry of the row can change per radian, in the units of `matrix`.
    """
    groups: Any = None
    """Per row, a whole number: the rows of one end effector share it."""
    ids: Any = None
    """Per row, a whole number that follows it from tick to tick when rows come and go. See `Term.row_name`."""


class Weight:
    """A scalar weight that changes by itself: ``weight * task``."""

    __array_ufunc__ = None

    def value(self, dt: float | None) -> float:
        """The weight, at least 0. Called once per solve, active or not; `Term.rows` calls it with a `dt` of 0."""
        raise NotImplementedError(f"{type(self).__name__} must define value(self, dt)")


class _ClassName:
    """The default of `name`, which an instance or a subclass overrides by plain assignment."""

    def __get__(self, instance: Term | None, owner: type) -> str:
        return owner.__name__ if instance is None else instance._default_name()


class Term:
    """A task, a constraint, or an expression of them that fills at most one level."""

    __array_ufunc__ = None  # `array * term` reaches __rmul__, and is not taken element by element

    name: Any = _ClassName()
    """Shown in results and errors."""
    active: bool = True
    """An inactive term asks for nothing."""
    row_names: Sequence[str] | None = None
    """Names for `%` and for results, if the rows are always the same."""
    prismatic: Sequence[bool] | None = None
    """Per variable, whether it is a translation. Back ends that limit angles use it."""
    on_conflict: str = "raise"
    """What a hard constraint does when it cannot hold: "raise", "hold" (get no worse than x = 0) or "yield"."""
    before_solve: Any = None
    """Define `before_solve(self, dt)`, or assign a function of dt, to advance a state once per solve."""

    def __init__(self, name: str | None = None) -> None:
        if name is not None:
            self.name = str(name)

    def _default_name(self) -> str:
        return type(self).__name__

    @property
    def row_count(self) -> int | None:
        """The number of rows, where that is known without computing them."""
        return None if self.row_names is None else len(self.row_names)

    def row_name(self, key: int) -> str:
        """The name of one row, given its index or, if the term gives `Rows.ids`, its id."""
        names = self.row_names
        return str(names[key]) if names is not None and 0 <= key < len(names) else str(key)

    def _label(self, key: int) -> tuple[str, str]:
        """How results and errors name this term, and one of its rows."""
        return str(self.name), f"{self.name}[{self.row_name(key)}]"

    def implied_constraints(self) -> Sequence[Term]:
        """Hard constraints that any stack with this term needs. The same object is added only once."""
        return ()

    def _check_among(self, leaves: Sequence[Term]) -> None:
        """Called for each leaf when a solver is made, to catch company that is probably a mistake."""

    def _reader(self, stack: Stack | None) -> object:
        """The kernel through which a solver of this stack reads the leaf, or None to call its `compute`."""
        return None

    def leaves(self) -> tuple[Term, ...]:
        """The tasks and constraints that this expression is made of."""
        return (self,)

    def rows(self, dt: float | None = None) -> Rows:
        """The rows as a solver would see them now, multiplied by the square root of their weights."""
        from sot.algebra.program import evaluate

        return evaluate(self, dt)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    def __add__(self, other: Term) -> Sum:
        return operators.add(self, other)

    def __radd__(self, other: int) -> Term:
        return self if isinstance(other, int) and other == 0 else operators.add(other, self)  # sum(tasks) starts at 0

    def __mul__(self, weight: ArrayLike | Weight) -> Weighted:
        return operators.weigh(weight, self)

    __rmul__ = __mul__

    def __mod__(self, rows: Any) -> Selection:
        return operators.select(self, rows)

    def __truediv__(self, other: Term | Stack) -> Stack:
        return operators.above(self, other)

    def __rtruediv__(self, other: Any) -> Stack:
        return operators.above(other, self)

    def __lshift__(self, constraint: Term) -> Stack:
        return operators.constrain(self, constraint)


class Task(Term):
    """Minimise ``‖A x − b‖²``. A subclass defines `compute`."""

    def compute(self, dt: float | None) -> tuple[Any, ...]:
        """Return ``(A, b)`` or `Rows`. Called once per solve; `A` may be None for the identity."""
        raise NotImplementedError(f"{type(self).__name__} must define compute(self, dt) and return (A, b)")


class Constraint(Term):
    """``lower <= C x <= upper``. A subclass defines `compute`."""

    def compute(self, dt: float | None) -> tuple[Any, ...]:
        """Return ``(C, lower, upper)`` or `Rows`. Called once per solve; `C` may be None for the identity."""
        raise NotImplementedError(f"{type(self).__name__} must define compute(self, dt) and return (C, lower, upper)")


class Compiled(Term):
    """A leaf whose rows come from a kernel (native/kernel.hpp). Overriding `compute` bypasses the kernel."""

    def _kernel(self) -> object:
        raise NotImplementedError

    def _kernel_in(self, stack: Stack) -> object:
        """The kernel for a solver of this stack."""
        return self._kernel()

    def _reader(self, stack: Stack | None) -> object:
        if getattr(self.compute, "__func__", None) is not Compiled.compute:
            return None
        return self._kernel() if stack is None else self._kernel_in(stack)

    def compute(self, dt: float | None) -> Rows:
        """The rows at the present state."""
        from sot.algebra.program import run_kernel

        return run_kernel(self, self._kernel(), dt)


from sot.algebra import operators  # noqa: E402  (it builds on the classes above)
