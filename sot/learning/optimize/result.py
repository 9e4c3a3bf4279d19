"""What a minimisation returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sot._support.types import Array
from sot.learning.optimize.problem import Sample


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every point that `minimize` evaluated, in order, one row each. The first is the start."""

    x: Array
    """The points."""
    value: Array
    """f; infinite where it had no answer, or was not called because a constraint was broken."""
    violation: Array
    """The sum of what the constraints exceed: 0 where feasible, infinite where the functions had no answer."""

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> History:
        """The history of a search's own `samples`. `minimize` calls it."""
        return cls(*(np.array([getattr(s, name) for s in samples]) for name in ("x", "cost", "violation")))

    def __len__(self) -> int:
        return len(self.value)

    def __repr__(self) -> str:
        return f"History of {len(self)} samples, {np.count_nonzero(self.violation == 0)} feasible"

    @property
    def best(self) -> Array:
        """The least feasible value so far; infinite before the first."""
        return np.minimum.accumulate(np.where(self.violation == 0, self.value, np.inf))

    def settling(self, band: float = 0.025) -> int:
        """The number of samples after which `best` stays within the fraction `band` of its last value."""
        best = self.best
        return int(np.argmax(best <= best[-1] + band * abs(best[-1]))) + 1


@dataclass(frozen=True, eq=False, repr=False)
class Minimum:
    """The answer of `minimize`."""

    x: Array
    """The best feasible sample. The functions were evaluated at exactly this point."""
    value: float
    """f at `x`."""
    constraints: dict[str, float]
    """g, and then ``|h| − tolerance``, at `x` by name. None is above 0."""
    history: History
    """Every point that was evaluated."""
    method: str
    """The name of the method."""
    seed: int
    """The seed that was used. Pass it again for the same result."""
    repaired: tuple[str, ...]
    """The constraints that the start broke."""
    last: int
    """The row of the history where the method itself ended. With penalties or SLSQP it may be infeasible."""

    def __repr__(self) -> str:
        return f"{self.method}: f = {self.value:.10g} after {len(self.history)} samples, at x = {self.x}"
