"""Tasks and constraints given as plain arrays.

Assigning an array copies it. Its values, and whether the shapes agree, are checked at the next solve: in between,
one attribute may have its new shape while another still has the old.
"""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from sot._support.checks import array_attribute
from sot._support.types import Array
from sot.algebra.terms import Constraint, Rows, Task


def _row_count(matrix: Array) -> int:
    return len(matrix) if matrix.ndim == 2 else 1


class LinearTask(Task):
    """Minimise ``‖A x − b‖²``.

    Args:
        A: A matrix, or a vector for one row.
        b: One entry per row, or a number for all.
        drift: The part of `b` that task scaling must leave alone.
        groups: Per row, a whole number that the rows of one end effector share.
    """

    A = array_attribute("A")
    b = array_attribute("b")
    _A: Array
    _b: Array

    def __init__(
        self,
        A: ArrayLike,
        b: ArrayLike,
        name: str | None = None,
        *,
        drift: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> None:
        super().__init__(name)
        self.A, self.b, self.drift, self.groups = A, b, drift, groups

    @property
    def row_count(self) -> int:
        return _row_count(self._A)

    def compute(self, dt: float | None) -> tuple[Any, ...]:
        if self.drift is None and self.groups is None:
            return self._A, self._b
        return Rows(self._A, self._b, drift=self.drift, groups=self.groups)


class LinearConstraint(Constraint):
    """``lower <= C x <= upper``. A row with ``lower == upper`` is an equality, and ±inf is no bound."""

    C = array_attribute("C")
    lower = array_attribute("lower", -math.inf)
    upper = array_attribute("upper", math.inf)
    _C: Array
    _lower: Array
    _upper: Array

    def __init__(
        self, C: ArrayLike, lower: ArrayLike | None = None, upper: ArrayLike | None = None, name: str | None = None
    ) -> None:
        super().__init__(name)
        self.C, self.lower, self.upper = C, lower, upper

    @property
    def row_count(self) -> int:
        return _row_count(self._C)

    def compute(self, dt: float | None) -> tuple[Any, ...]:
        return self._C, self._lower, self._upper


class Bounds(Constraint):
    """``lower <= x <= upper``. A number bounds every variable, and ±inf is no bound."""

    lower = array_attribute("lower", -math.inf)
    upper = array_attribute("upper", math.inf)
    _lower: Array
    _upper: Array

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None, name: str | None = None) -> None:
        super().__init__(name)
        self.lower, self.upper = lower, upper

    @property
    def row_count(self) -> int | None:
        return next((len(bound) for bound in (self._lower, self._upper) if bound.ndim), None)

    def compute(self, dt: float | None) -> tuple[Any, ...]:
        return None, self._lower, self._upper
