"""The arguments of a search, checked."""

import math
import sys
from dataclasses import dataclass
from typing import Any

from sot._support.checks import as_count, as_number
from sot.algebra.expressions import Stack
from sot.algebra.terms import has_tasks
from sot.errors import InputError
from sot.tasks.posture import Posture
from sot.tasks.rates import JointRateTask

_PREFERENCES = (Posture, JointRateTask)


def count_goals(stack: Stack) -> int:
    """How many levels one tolerance applies to: all but the preferences at the bottom."""
    # In `posture << hand` the goal is the constraint. A posture that stands alone is a goal itself.
    count, least = len(stack), 0 if any(map(has_tasks, stack.constraints[0])) else 1
    while count > least and all(isinstance(leaf, _PREFERENCES) for leaf in stack.levels[count - 1].leaves()):
        count -= 1
    return count


def _as_count(value: object, name: str, least: int) -> int:
    """`as_count`, which is slow to recognise a plain number."""
    return value if type(value) is int and value >= least else as_count(value, None, name, least)


@dataclass
class Options:
    """As `solve_ik` describes them."""

    tolerance: Any
    restarts: int
    iterations: int
    seed: int
    prefer: str

    def __post_init__(self) -> None:
        self.restarts = _as_count(self.restarts, "restarts", 0)
        self.iterations = min(_as_count(self.iterations, "iterations", 1), sys.maxsize)
        self.seed = _as_count(self.seed, "seed", 0)
        if not isinstance(self.prefer, str) or self.prefer not in ("first", "nearest"):
            raise InputError(f"prefer must be 'first' or 'nearest', not {self.prefer!r}")

    def tolerances(self, stack: Stack, goals: int) -> tuple[float | None, ...]:
        """One per level. `goals` is from `count_goals`."""
        given, count = self.tolerance, len(stack.levels)
        if not isinstance(given, (list, tuple)) and not getattr(given, "ndim", 0):
            plain = type(given) is float and 0 < given < math.inf
            return (given if plain else as_number(given, None, "tolerance", positive=True),) * goals + (None,) * (
                count - goals
            )
        if len(given) != count:
            raise InputError(f"tolerance has {len(given)} entries, but the stack has {count} levels: {stack!r}")
        return tuple(
            None if value is None or value == math.inf else as_number(value, None, "a tolerance", positive=True)
            for value in given
        )
