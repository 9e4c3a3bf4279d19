"""One tick as plain arrays, with no robot and no task objects behind it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sot.algebra.composite import has_constraints
from sot.algebra.terms import Term
from sot.algebra.values import Array

if TYPE_CHECKING:
    from sot.solving.plan import Plan

CONFLICT_RULES = ("raise", "hold", "yield")


@dataclass(frozen=True, eq=False)
class ProblemRows:
    """``lower <= matrix @ x <= upper``, weights applied, with the fields of `Rows`. Idle rows are left out."""

    matrix: Array
    lower: Array
    upper: Array
    drift: Array
    curvature: Array
    groups: NDArray[np.int64]
    ids: NDArray[np.int64]
    conflict: NDArray[np.int64]
    """Per row, its term's `on_conflict`: 0 for "raise", 1 for "hold", 2 for "yield"."""
    names: tuple[str, ...]
    terms: tuple[str, ...]
    """Per row, the name of the task or constraint that it comes from."""

    def __len__(self) -> int:
        return len(self.lower)

    def violation(self, x: Array) -> Array:
        """Per row, how far ``matrix @ x`` is above its upper bound (positive) or below its lower (negative)."""
        value = self.matrix @ x
        return value - np.clip(value, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class ProblemLevel:
    """One level. Its cost is the squared violation of `rows`, `penalty` and `calming`, plus ``regularization·‖x‖²``."""

    name: str
    rows: ProblemRows
    constraints: ProblemRows
    """Those that come in at this level and yield to the levels above. Empty for the first: see `Problem`."""
    penalty: ProblemRows
    """The regularisation task."""
    calming: ProblemRows
    """Damping of single variables, which the solver adds while an unmet level above is at a singularity."""
    regularization: float
    automatic: bool
    """Whether the solver chose `regularization`."""
    conditioning: float
    inequality: bool
    """Whether the level has a constraint in a task's place."""
    active: bool


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that one solve was given."""

    size: int
    dt: float | None
    constraints: ProblemRows
    """The hard ones."""
    levels: tuple[ProblemLevel, ...]
    prismatic: tuple[bool, ...]

    @classmethod
    def of(cls, record: Any, plan: Plan) -> Problem:
        """Read a compiled record. Internal."""

        def rows(arrays: Any) -> ProblemRows:
            matrix, lower, upper, drift, curvature, groups, ids, terms, keys, conflict = arrays
            labels = [plan.terms[term]._label(key) for term, key in zip(terms.tolist(), keys.tolist(), strict=True)]
            owners, names = zip(*labels, strict=True) if labels else ((), ())
            return ProblemRows(matrix, lower, upper, drift, curvature, groups, ids, conflict, names, owners)

        def level(k: int, term: Term) -> ProblemLevel:
            active, automatic, regularization, conditioning = record.settings(k)
            own, local, penalty, calming = (rows(record.level_rows(k, part)) for part in range(4))
            return ProblemLevel(
                str(term.name),
                own,
                local,
                penalty,
                calming,
                regularization,
                automatic,
                conditioning,
                has_constraints(term),
                active,
            )

        levels = tuple(level(k, term) for k, term in enumerate(plan.stack.levels))
        prismatic = plan.prismatic if len(plan.prismatic) == record.size else (False,) * record.size
        return cls(record.size, record.dt or None, rows(record.hard_rows()), levels, prismatic)
