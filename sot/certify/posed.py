"""What is certified: the rows of one tick and the commands that they were given, as plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sot._support.types import Array

Plain: TypeAlias = "bool | int | float | str | list[Plain] | dict[str, Plain] | None"
"""What JSON holds."""
HOLDS, YIELDS, YIELDS_LAST = 1, 2, 3  # in `ProblemRows.conflict`


def violation(values: Array, lower: Array, upper: Array) -> Array:
    """How far each value is above its upper bound (positive) or below its lower (negative)."""
    return values - np.minimum(np.maximum(values, lower), upper)


def strict_bounds(lower: Array, upper: Array, conflict: NDArray[np.int64]) -> tuple[Array, Array]:
    """The part of hard rows that is never given up: x = 0 meets a row that may hold, and any x one that may yield."""
    room = np.array([-np.inf, 0.0, np.inf, np.inf])[conflict]
    return np.minimum(lower, -room), np.maximum(upper, room)


@dataclass(frozen=True, eq=False)
class ProblemRows:
    """``lower <= matrix @ x <= upper``, weights applied, with the fields of `Rows`. Idle rows are left out."""

    matrix: Array
    """One row for each, and one column for each variable."""
    lower: Array
    """Per row, its lower bound or -inf."""
    upper: Array
    """Per row, its upper bound or inf. It equals `lower` for an equality."""
    drift: Array
    """Per row, the part of its bounds that task scaling must not shrink."""
    curvature: Array
    """Per row, as in `sot.Rows`."""
    groups: NDArray[np.int64]
    """Per row, its group, such as an end effector."""
    ids: NDArray[np.int64]
    """Per row, an identity that stays the same from tick to tick."""
    conflict: NDArray[np.int64]
    """Per row, its term's `on_conflict`: 0 for "raise", 1 for "hold", 2 for "yield", and 3 for a "yield" that comes
    only when the rows of 0 and 1 leave no choice, as that of a robot's contacts."""
    names: tuple[str, ...]
    """Per row, its name."""
    terms: tuple[str, ...]
    """Per row, the name of the task or constraint that it comes from."""

    def __len__(self) -> int:
        return len(self.lower)

    def violation(self, x: Array) -> Array:
        """Per row, how far the command `x` puts it above its upper bound (positive) or below its lower (negative)."""
        return violation(self.matrix @ x, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class ProblemLevel:
    """One level. Its cost is the squared violation of `rows`, `penalty` and `calming`, plus ``regularization·‖x‖²``.

    On a `linear` level the part of `rows` is instead ``slopes @ abs(violation)``, plus the values of the `signed` rows.
    """

    name: str
    """The level's name."""
    rows: ProblemRows
    """The level's own."""
    constraints: ProblemRows
    """Those that come in at this level and yield to the levels above. Empty for the first: see `Problem`."""
    penalty: ProblemRows
    """The regularisation task."""
    calming: ProblemRows
    """What the default regulariser adds to `regularization` on this tick: one row per variable, or none."""
    active: bool
    """Whether the level was switched on."""
    automatic: bool
    """Whether the solver chose `regularization`."""
    regularization: float
    """The ε of ``ε‖x‖²``."""
    conditioning: float
    """As in `sot.Solver`."""
    inequality: bool
    """Whether the level has a constraint in a task's place, or a task with a tolerance."""
    backend: str
    """The name of the back end that the level had."""
    options: dict[str, Plain] | None
    """What `sot.backend` was given for it. None if that is not known, or is more than numbers, text and lists."""
    slopes: Array | None = None
    """On a linear level, per row: 1, up to 2 if a closed loop met the row in its last tick, or 0 if `signed`."""

    @property
    def linear(self) -> bool:
        """Whether the level is in the 1-norm or a linear cost. Its rows then carry their weights, not the roots."""
        return self.slopes is not None

    @property
    def signed(self) -> NDArray[np.bool_]:
        """Per row, whether it is a `LinearCost`: its bounds are 0, and its value counts with its sign."""
        return np.zeros(len(self.rows), bool) if self.slopes is None else self.slopes == 0


class Step(NamedTuple):
    """What is claimed for one level. The fields are those of `LevelResult`."""

    x: Array
    scale: float
    status: str
    relaxed: tuple[str, ...]


class Solved(NamedTuple):
    """The hard rows and the levels, a step for each level, the final command, and the hard rows that it gives up."""

    hard: ProblemRows
    levels: Sequence[ProblemLevel]
    steps: Sequence[Step]
    x: Array
    relaxed: tuple[str, ...]
    structural: NDArray[np.bool_]
    """Per hard row, whether it is no choice of the user's."""
