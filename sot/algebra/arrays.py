"""Tasks and constraints given as plain arrays.

Assigning an array copies it. Its values, and whether the shapes agree, are checked at the next solve: in between,
one attribute may have its new shape while another still has the old.
"""

from __future__ import annotations

import math

from sot._support.settings import Setting, array
from sot._support.types import Array, Matrix, Numbers, Vector
from sot.algebra.program import Rows
from sot.algebra.terms import Constraint, Task


def _row_count(matrix: Array) -> int:
    return len(matrix) if matrix.ndim == 2 else 1


class LinearTask(Task):
    """A task given as arrays: minimise ``‖A x − b‖²``.

    Each argument is an attribute that can be assigned between solves. Assigning `A` or `b` copies the array.

    Args:
        A: A matrix with one column per variable, or a vector for one row.
        b: One entry per row, or a number for all.
        name: Shown in results and errors.
        drift: The part of `b` that a back end must leave alone when it scales the task down. None is zero.
        groups: Per row, a whole number that the rows of one end effector share.
    """

    A: Setting[Matrix, Array] = array("A")
    b: Setting[Numbers, Array] = array("b")
    drift: Numbers | None
    groups: Vector | None
    _A: Array
    _b: Array

    def __init__(
        self,
        A: Matrix,
        b: Numbers,
        name: str | None = None,
        *,
        drift: Numbers | None = None,
        groups: Vector | None = None,
    ) -> None:
        super().__init__(name)
        self.A, self.b, self.drift, self.groups = A, b, drift, groups

    @property
    def row_count(self) -> int:
        return _row_count(self._A)

    def compute(self, dt: float | None) -> tuple[Array, Array] | Rows:
        """``(A, b)``, or `Rows` if there is a `drift` or `groups`. `dt` is not used."""
        if self.drift is None and self.groups is None:
            return self._A, self._b
        return Rows(self._A, self._b, drift=self.drift, groups=self.groups)


class LinearConstraint(Constraint):
    """A constraint given as arrays: ``lower <= C x <= upper``.

    A row with ``lower == upper`` is an equality. Each argument is an attribute that can be assigned between solves,
    which copies the array.

    Args:
        C: A matrix with one column per variable, or a vector for one row.
        lower, upper: One entry per row, or a number for all. None and ±inf are no bound.
        name: Shown in results and errors.
    """

    C: Setting[Matrix, Array] = array("C")
    lower: Setting[Numbers | None, Array] = array("lower", -math.inf)
    upper: Setting[Numbers | None, Array] = array("upper", math.inf)
    _C: Array
    _lower: Array
    _upper: Array

    def __init__(
        self, C: Matrix, lower: Numbers | None = None, upper: Numbers | None = None, name: str | None = None
    ) -> None:
        super().__init__(name)
        self.C, self.lower, self.upper = C, lower, upper

    @property
    def row_count(self) -> int:
        return _row_count(self._C)

    def compute(self, dt: float | None) -> tuple[Array, Array, Array]:
        """``(C, lower, upper)``. `dt` is not used."""
        return self._C, self._lower, self._upper


class Bounds(Constraint):
    """A constraint on each variable by itself: ``lower <= x <= upper``.

    Hard bounds hold exactly, and are the last to give way under ``on_infeasible="relax"``. Each argument is an
    attribute that can be assigned between solves, which copies the array.

    Args:
        lower, upper: One entry per variable, or a number for all, in the units of x. None and ±inf are no bound.
        name: Shown in results and errors.
    """

    lower: Setting[Numbers | None, Array] = array("lower", -math.inf)
    upper: Setting[Numbers | None, Array] = array("upper", math.inf)
    _lower: Array
    _upper: Array

    def __init__(self, lower: Numbers | None = None, upper: Numbers | None = None, name: str | None = None) -> None:
        super().__init__(name)
        self.lower, self.upper = lower, upper

    @property
    def row_count(self) -> int | None:
        return next((len(bound) for bound in (self._lower, self._upper) if bound.ndim), None)

    def compute(self, dt: float | None) -> tuple[None, Array, Array]:
        """``(None, lower, upper)``, where None is the identity. `dt` is not used."""
        return None, self._lower, self._upper
